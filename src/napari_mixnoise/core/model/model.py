"""A trained model: its file, and what it says of a plane and of a tile."""

import os
import threading
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Floats
from ..compute.jit import kernel
from ..compute.networks import WEIGHTS, Network, logistic
from ..lazy import lazy
from ..named_files import Location, NamedFile, digest, write_whole
from .archive import Archive
from .description import CELL, Description, describe

CHANNELS = {"grey": 1, "colour": 3, "mosaic": 4}
"""How many channels each of the shipped models takes together."""


class Survey(NamedTuple):
    """What a model finds in a plane's sample. Levels run from 0 to 255."""

    context: Floats
    """All that it wants to remember for the tiles."""
    curve: Floats
    """For each channel the log variance in the dark, the log of the light that doubles it, and
    the dark level."""
    shares: Floats
    """The square roots of the shares of random impulses, and of salt and pepper."""
    spectra: Floats
    """The log strength at four scales over sigma, in brightness and then in colour."""
    kinds: Floats
    """The log odds that there is no grain, that the channels are one photo, and of a mosaic."""


class Restoration:
    """A model's outputs for a tile, each as (channel, row, column) in levels."""

    def __init__(self, outputs: Mapping[str, Floats], shape: tuple[int, ...]) -> None:
        self._outputs, self._shape = outputs, shape

    @lazy
    def picture(self) -> Floats:
        return self._pixels(self._outputs["picture"])

    @lazy
    def log_odds(self) -> Floats:
        """Of each pixel being an impulse."""
        return self._pixels(self._outputs["log_odds"])

    @lazy
    def noise(self) -> Floats:
        """Its standard deviation."""
        return self._pixels(np.repeat(self._outputs["sigma"][:, None], 4, axis=1))

    @lazy
    def error(self) -> Floats:
        """The picture's expected error, as a standard deviation."""
        return self._pixels(np.exp(self._outputs["log_error"]))

    @property
    def probability(self) -> Floats:
        return logistic(self.log_odds)

    def _pixels(self, phases: Floats) -> Floats:
        pixels = np.empty(self._shape, np.float32)
        _interleave(phases, pixels)
        return pixels


class Model:
    """A trained network, from `learn` or `Model.load`. Pass it to `denoise` as `model`."""

    def __init__(self, content: bytes, path: Location | None = None) -> None:
        self._content, self._sha256 = content, digest(content)
        self._path = None if path is None else ModelFile.located(path)
        self.archive = Archive.unpacked(content, str(path or "this"))

    @classmethod
    def load(cls, path: Location) -> "Model":
        """Read a file that `save` wrote."""
        return cls(ModelFile.read(path), path)

    def save(self, path: Location) -> None:
        """Write one file. Its name usually ends in ``.model``."""
        write_whole(path, self._content)
        self._path = ModelFile.located(path)

    @property
    def channels(self) -> int:
        """1 for grey planes, and 3 for colour."""
        return self.archive.channels

    @property
    def about(self) -> dict[str, Any]:
        """What it learnt from, and how it scored on the part that was held out."""
        return self.archive.about

    def check_fits(self, channels: int) -> None:
        if self.channels == CHANNELS["colour"] != channels:
            raise ValueError(
                "this model learnt from colour pictures, and the image is not one of three channels"
            )
        if channels == CHANNELS["colour"] != self.channels:
            raise ValueError(
                "this model learnt from grey pictures, and the image is in colour; learn from "
                "colour pictures, or filter each channel as a plane of its own"
            )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and other._sha256 == self._sha256

    def __hash__(self) -> int:
        return hash(self._sha256)

    def __repr__(self) -> str:
        return f"<Model {self._path or self._sha256[:12]}>"

    def __reduce__(self) -> tuple[Any, ...]:
        if self._path == str(_shipped_path(self.channels)):  # every worker has it
            return shipped, (self.channels,)
        return Model, (self._content, self._path)

    def survey(self, sample: Floats, ends: Array) -> Survey:
        """`sample` is (channel, row, column), and `ends` are as for `describe`."""
        return Survey(**self._run("survey", _described(sample, ends)._asdict()))

    def look(self, levels: Floats, ends: Array, survey: Survey, told: Floats) -> dict[str, Array]:
        """Return what the U-Net sees of a tile, with the noise that the curve `told` gives."""
        inputs = _described(levels, ends)._asdict() | survey._asdict() | {"told": told}
        return inputs | self._run("noise", inputs)

    def restore(
        self,
        levels: Floats,
        ends: Array,
        survey: Survey,
        told: Floats,
        prior: float = 0,
        neighbours: Mapping[int, Floats] | None = None,
        read: Floats | None = None,
    ) -> Restoration:
        """Remove the noise that the curve `told` gives, as it varies from place to place.

        `prior` adds to the log odds of every impulse. `neighbours` are the same tile in nearby
        planes, by their distance. `read` is each pixel's variance less the sensor's mean.
        """
        inputs = self.look(levels, ends, survey, told) | {"prior": np.array([prior])}
        inputs["read"] = np.zeros_like(inputs["levels"]) if read is None else phases(_padded(read))
        if neighbours:
            inputs["others"] = _padded(np.stack([*neighbours.values()]))
            inputs["offsets"] = np.array([*neighbours])
        outputs = self._run("series" if neighbours else "unet", inputs)
        return Restoration(outputs | {"sigma": inputs["sigma"]}, levels.shape)

    def _run(self, graph: str, inputs: Mapping[str, Array]) -> dict[str, Floats]:
        with _loading:
            network = _network(self, graph)
        return network(**inputs)


@dataclass(frozen=True)
class ModelFile(NamedFile):
    """A model as a recipe names it."""

    kind = "model"


def check_model(model: Any) -> Model | ModelFile | None:
    """Take a model, a path, or what `stored` returns."""
    if isinstance(model, str | os.PathLike):
        model = {"path": model}
    if isinstance(model, dict) and {"path"} <= model.keys() <= {"path", "sha256"}:
        path = ModelFile.located(model["path"])
        return ModelFile(path, str(model.get("sha256") or Model.load(path)._sha256))
    if model is None or isinstance(model, Model | ModelFile):
        return model
    raise TypeError(f"model must be a Model or the path of its file, got {model!r}")


def stored(model: Model | ModelFile) -> dict[str, Any]:
    """Name a model in plain data."""
    if isinstance(model, ModelFile):
        return asdict(model)
    if model._path is None:
        raise ValueError("a recipe names a model by its file; save the model first")
    return asdict(ModelFile(model._path, model._sha256))


def loaded(model: Model | ModelFile) -> Model:
    if isinstance(model, Model):
        return model
    found = _loaded(model.path, model.modified)
    model.check_unchanged(found._sha256)
    return found


@cache
def shipped(channels: int) -> Model:
    return Model.load(_shipped_path(channels))


def _shipped_path(channels: int) -> Location:
    name = next((name for name, count in CHANNELS.items() if count == channels), "")
    return WEIGHTS / f"{name}.model"


@lru_cache(2)
def _loaded(path: str, modified: int) -> Model:
    return Model.load(path)


_loading = threading.Lock()


@lru_cache(24)
def _network(model: Model, graph: str) -> Network:
    archive = model.archive
    try:
        return Network(archive.graphs[graph], {n: archive.weights[n] for n in archive.uses[graph]})
    except Exception as error:  # the runtime's errors share no base
        raise ValueError(f"{model._path} is damaged: its network cannot be loaded") from error


def _described(levels: Floats, ends: Array) -> Description:
    return describe(_padded(levels), ends)


def _padded(values: Floats) -> Floats:
    ends = [(0, -side % CELL) for side in values.shape[-2:]]
    values = np.ascontiguousarray(values.clip(-1e6, 1e6))
    return (
        np.pad(values, [(0, 0)] * (values.ndim - 2) + ends, "symmetric") if np.any(ends) else values
    )


def phases(pixels: Floats) -> Floats:
    """Turn (channel, row, column) into (channel, phase, row, column)."""
    return np.stack([pixels[:, y::2, x::2] for y, x in np.ndindex(2, 2)], axis=1)


@kernel
def _interleave(phases: Floats, out: Floats) -> None:
    for channel in range(len(out)):
        for y in range(out.shape[1]):
            for x in range(out.shape[2]):
                out[channel, y, x] = phases[channel, 2 * (y & 1) + (x & 1), y >> 1, x >> 1]
