"""Save the plane on show as a picture for showing, with the looks that its layers have."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array, as_float
from ...files import formats, showing
from ...files.dataset import Dataset
from ...files.records import with_context
from ...files.showing import Look
from ..views import Layer, LayerData, View, Viewer
from ..workers import Task, Work
from .describing import record_of, series_of
from .origins import Origin
from .writing import in_our_words

_ALONG_THE_AXES = ("scale", "translate", "units")


def picture_saver(path: Path, viewer: Viewer, layers: Sequence[Layer]) -> Work[list[str]]:
    """Look at the layers now, and return the work that writes them."""
    views = [View.of(viewer, layer) for layer in layers]
    planes = list(map(_plane_on_show, layers, views))
    looks = [look for _, options, kind in planes for look in _looks(options, kind)]

    def work(task: Task) -> list[str]:
        origin, losses = Origin.of(planes)
        series = origin.described(planes) if origin else series_of(planes)
        source = origin.dataset if origin else Dataset("", [series])
        if origin:
            losses += ["its other images"] * (len(source.series) > 1)
            losses += ["its other planes"] * (origin.series.data.ndim > series.data.ndim)
        named = origin.series.channel_names if origin else ()
        results = formats.results_of([replace(series, channel_names=named)], task)
        if record := record_of([planes]):
            record = with_context(record, {showing.KEY: True})
        with in_our_words():
            return showing.write(path, source, results, record, looks) + losses

    return work


def _plane_on_show(layer: Layer, view: View) -> LayerData:
    _, options, kind = layer.as_layer_data_tuple()
    place = [slice(None) if axis in view.axes else at for axis, at in enumerate(view.place)]
    flat: dict[str, Any] = {
        name: [options[name][axis] for axis in view.axes] for name in _ALONG_THE_AXES
    }
    flat |= {"axis_labels": ["y", "x"], "multiscale": False}
    kept = {name: options[name] for name in options if name not in ("rotate", "shear", "affine")}
    return view.data[tuple(place)], kept | flat | {"colormap": layer.colormap}, kind


def _looks(options: dict[str, Any], kind: str) -> list[Look]:
    if kind == "labels":
        return [partial(_mapped, options["colormap"])]

    def shares(values: Array) -> Array:
        low, high = options["contrast_limits"]
        return np.asarray(((as_float(values) - low) / (high - low)).clip(0, 1) ** options["gamma"])

    def primary(colour: Array, values: Array) -> Array:
        return np.asarray(shares(values)[..., None] * colour)

    if options["rgb"]:
        return [partial(primary, colour) for colour in np.eye(3, dtype=np.float32)]
    return [lambda values: _mapped(options["colormap"], shares(values))]


def _mapped(colormap: Any, values: Array) -> Array:
    """What is transparent lies on black, as on the canvas."""
    colours = np.asarray(colormap.map(values.ravel()), np.float32).reshape(*values.shape, 4)
    return np.asarray(colours[..., :3] * colours[..., 3:])
