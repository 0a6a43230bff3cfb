"""Hand a tile to the trained networks. `training/unet.py` defines them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Floats
from ...compute.networks import logistic, run_network
from ...compute.threads import checkpoint
from ...noise.model import NoiseModel
from ...noise.octaves import WHITE

_STRIDE = 8
"""The side of a pixel at the coarsest resolution."""
_QUIETEST = 0.02
"""In levels. The network divides by the noise."""
_VIEWS = [(last, flipped) for last in (-1, -2) for flipped in ((), (-2, -1), (-1,), (-2,))]
"""The axis that comes last, and those that are flipped."""


class Prediction(NamedTuple):
    estimate: Floats
    log_odds: Floats
    """Of each pixel being an impulse."""

    @property
    def probability(self) -> Floats:
        return logistic(self.log_odds)


def predict(
    levels: Floats,
    noise: Sequence[NoiseModel],
    units: Sequence[float],
    neighbours: Mapping[int, Floats] | None = None,
    views: int = 1,
) -> Prediction:
    """Denoise (channel, row, column), on the linear scale of 0 to 255 that `noise` is on too.

    `units` are the channels' levels in the image's units. The errors of up to eight `views` of the
    tile, each flipped or transposed another way, partly cancel.
    """
    groups = [slice(0, 3)] if is_colour(noise) else [slice(c, c + 1) for c in range(len(levels))]
    outputs = np.zeros((2, *levels.shape), np.float32)
    for group in groups:
        hints = _hints(noise[group], units[group])
        others = {at: other[group] for at, other in (neighbours or {}).items()}
        for last, axes in _VIEWS[:views]:
            checkpoint()
            own, *rest = (
                np.flip(v, axes).swapaxes(-1, last) for v in (levels[group], *others.values())
            )
            found = _run(own, dict(zip(others, rest, strict=True)), hints)
            outputs[:, group] += np.flip(found.swapaxes(-1, last), axes)
    return Prediction(*(outputs / np.float32(views)))


def is_colour(noise: Sequence[NoiseModel]) -> bool:
    return len(noise) == 3 and noise[0].colour_spectrum is not None


def _run(levels: Floats, others: Mapping[int, Floats], hints: dict[str, Array]) -> Array:
    name = "colour" if len(levels) == 3 else "grey"
    inputs = {"levels": _padded(levels), **hints}
    if others:
        name = f"{name}_series"
        inputs |= {"others": _padded(np.stack([*others.values()])), "offsets": np.array([*others])}
    estimate, log_odds = run_network(name, **inputs)[:2]
    return np.stack([estimate, log_odds])[..., : levels.shape[1], : levels.shape[2]]


def _padded(values: Floats) -> Floats:
    ends = [(0, -side % _STRIDE) for side in values.shape[-2:]]
    return np.pad(values.clip(-1e6, 1e6), [(0, 0)] * (values.ndim - 2) + ends, "symmetric")


def _hints(noise: Sequence[NoiseModel], units: Sequence[float]) -> dict[str, Array]:
    channels = [
        (
            max(min(model.sigma, 1e4), _QUIETEST) ** 2,
            min(model.gain, 1e4),
            model.offset,
            min(model.impulse, 0.9),
            min(model.salt_pepper, 0.9),
            unit / max(units),
        )
        for model, unit in zip(noise, units, strict=True)
    ]
    colour = noise[0].colour_spectrum if len(noise) == 3 else None
    return {
        "channels": np.array(channels),
        "spectra": np.array([noise[0].spectrum, colour or WHITE]),
    }
