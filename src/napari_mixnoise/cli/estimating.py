"""`mixnoise estimate`: the noise of each image, and of each of its channels."""

import json
from argparse import Namespace
from dataclasses import asdict, replace
from pathlib import Path

from ..batch.adapting import acquisition_of, check_along, find_axis
from ..batch.inputs import Input, as_movies, find_inputs
from ..batch.processing import load
from ..batch.reports import sentence
from ..core.artefacts.camera import check_camera
from ..core.messages import Message
from ..core.noise.model import NoiseModel
from ..core.operations.estimation import estimate_noise
from ..files.axes import SPECTRAL
from ..files.complaints import complaints
from ..files.dataset import Series
from .options import camera_of, settings_of
from .reporting import SOME_FAILED, say, warn


def estimate(options: Namespace) -> int:
    status, inputs = 0, find_inputs(options.inputs)
    options.setting_camera = check_camera(camera_of(options, {}).get("camera"))
    for entry in as_movies(inputs) if options.frames else inputs:
        if problem := entry.obstacle or _print_file(entry, options):
            say(problem)
            status = SOME_FAILED
    return status


def _print_file(entry: Input, options: Namespace) -> str:
    """Return what went wrong, if anything."""
    path = entry.path
    try:
        with complaints() as heard:
            dataset = load(path, options.axes, entry.members if entry.is_movie else ())
            heard += [] if options.along is None else check_along(dataset, options.along)
            for series in dataset.series:
                _print_series(path, series, options)
    except Exception as error:  # one bad file must not stop the others
        return Message(f"{path}: ", sentence(error))
    for warning in (*dataset.warnings, *heard):
        warn(path, warning)
    return ""


def _print_series(path: Path, series: Series, options: Namespace) -> None:
    channels = [(name, _noise(one, options)) for name, one in _channels(series)]
    if options.json:
        listed = [{"name": name, **asdict(noise)} for name, noise in channels]
        pooled = {"file": str(path), **asdict(_noise(series, options))}
        print(json.dumps(pooled | ({"channels": listed} if listed else {})))
        return
    for name, noise in channels:
        print(f"{path}: {name}: {noise}")
    if not channels:
        print(f"{path}: {_noise(series, options)}")


def _channels(series: Series) -> list[tuple[str, Series]]:
    """Each keeps all the axes, so that a number after --along means the same."""
    letter = next((letter for letter in ("C", SPECTRAL) if series.side(letter) > 1), None)
    if letter is None:
        return []
    before, names = [slice(None)] * series.axes.index(letter), series.channel_names
    return [
        (
            (*names[at:], "")[0] or f"channel {at + 1}",
            replace(series, data=series.data[(*before, slice(at, at + 1))]),
        )
        for at in range(series.side(letter))
    ]


def _noise(series: Series, options: Namespace) -> NoiseModel:
    axis = None if options.along is None else find_axis(series, options.along)
    layout, settings = (
        series.layout.with_series(axis),
        acquisition_of(series) | settings_of(options),
    )
    planes = layout.colour(layout.arrange(series.data))
    return estimate_noise(planes, channel_axis=-3, along=None if axis is None else -4, **settings)
