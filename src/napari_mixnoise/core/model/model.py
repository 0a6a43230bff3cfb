"""A trained model: its file, and what it says of a plane and of a tile."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats
from ..compute.jit import kernel
from ..compute.networks import WEIGHTS, logistic, run_network
from ..lazy import lazy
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


@dataclass(frozen=True)
class Model:
    """The file is an archive of four ONNX graphs. `training/export.py` writes it."""

    path: Path

    @classmethod
    def shipped(cls, channels: int) -> "Model":
        (name,) = (name for name, count in CHANNELS.items() if count == channels)
        return cls(WEIGHTS / f"{name}.model")

    def survey(self, sample: Floats, ends: Array) -> Survey:
        """`sample` is (channel, row, column), and `ends` are as for `describe`."""
        return Survey(**run_network(self.path, "survey", **_described(sample, ends)._asdict()))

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
        seen = _described(levels, ends)
        inputs = seen._asdict() | survey._asdict() | {"told": told, "prior": np.array([prior])}
        inputs |= run_network(self.path, "noise", **inputs)
        inputs["read"] = np.zeros_like(seen.levels) if read is None else _phases(_padded(read))
        if neighbours:
            inputs["others"] = _padded(np.stack([*neighbours.values()]))
            inputs["offsets"] = np.array([*neighbours])
        outputs = run_network(self.path, "series" if neighbours else "unet", **inputs)
        return Restoration(outputs | {"sigma": inputs["sigma"]}, levels.shape)


def _described(levels: Floats, ends: Array) -> Description:
    return describe(_padded(levels), ends)


def _padded(values: Floats) -> Floats:
    ends = [(0, -side % CELL) for side in values.shape[-2:]]
    values = np.ascontiguousarray(values.clip(-1e6, 1e6))
    return (
        np.pad(values, [(0, 0)] * (values.ndim - 2) + ends, "symmetric") if np.any(ends) else values
    )


def _phases(pixels: Floats) -> Floats:
    return np.stack([pixels[:, y::2, x::2] for y, x in np.ndindex(2, 2)], axis=1)


@kernel
def _interleave(phases: Floats, out: Floats) -> None:
    for channel in range(len(out)):
        for y in range(out.shape[1]):
            for x in range(out.shape[2]):
                out[channel, y, x] = phases[channel, 2 * (y & 1) + (x & 1), y >> 1, x >> 1]
