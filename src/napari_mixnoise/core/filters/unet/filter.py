"""The steps around the network, and the declaration of `unet`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from ...arrays import Floats
from ...compute.inpaint import inpaint
from ...compute.windows import gaussian_blur, mirrored
from ...detectors import sharpness
from ...noise.clipping import unclipped
from ...noise.model import NoiseModel
from ...noise.stabilise import Scale
from ...tile import Tile
from ..base import BEYOND_RANGE, GAUSSIAN, IMPULSES, Filter, StrengthSetup, with_clipping
from .alignment import aligned
from .network import is_colour, predict
from .shrinkage import shrunk

S = TypeVar("S", bound=StrengthSetup)

REACH = 24
_RARE = (0.004, 0.012)
"""Over these shares of impulses the network takes over from the test of sharpness."""
_DENSE = 0.06
_MARGINS = (1.1, 1.3, 1.5, 1.75)
"""Factors on correlated noise at each scale. It is measured where the picture is flattest, which is
too low for the brighter parts, and blotches that the network does not expect become spots."""
_SPREAD, _TALLEST = 3, 8
"""The width of a blur in pixels, and a height in standard deviations or photons."""
CORRELATED = (0.15, 0.35)
"""The correlations between adjacent pixels over which noise goes from white to correlated."""


class Restoration(NamedTuple):
    """A whole tile, on the linear scale of 0 to 255."""

    estimate: Floats
    filled: Floats
    """The noisy tile with its impulses replaced."""
    probability: Floats
    """Of each pixel being an impulse."""


def restore_by_network(
    scales: Sequence[Scale], setups: Sequence[StrengthSetup], tile: Tile, views: int = 1
) -> Restoration:
    noise = [scale.linear_noise for scale in scales]
    levels = _linear(scales, tile)
    denied = setups[0].scene.denied and not any(model.salt_pepper for model in noise)
    plain = np.zeros_like(levels) if denied else _take_out_plain_impulses(levels, noise)
    others = aligned(levels, {at: _linear(scales, t) for at, t in tile.neighbours.items()})
    told = [_as_told(model, setup.strength) for model, setup in zip(noise, setups, strict=True)]
    found = predict(levels, told, [scale.unit for scale in scales], others, views)
    probability = found.probability
    if denied:  # what the network took for an impulse stays
        found.estimate[:] += probability * (levels - found.estimate)
        probability = plain
    filled = levels + probability * (found.estimate - levels)
    for channel, noisy, given, model in zip(found.estimate, filled, levels, noise, strict=True):
        # Where impulses are rare the classifier has the last word, so what else the network took
        # out is light, such as a tall pulse. It goes back, spread too thin to make a speck.
        if share := 1 - float(np.interp(model.impulse_density, _RARE, [0, 1])):
            most = _TALLEST * (model.sigma_at(channel) + model.gain).astype(np.float32)
            light = share * gaussian_blur(np.clip(given - noisy, -most, most), _SPREAD)
            channel += light
            noisy += light
    if not (others or is_colour(noise)):  # other planes or colours are further evidence
        for channel, noisy, model in zip(found.estimate, filled, noise, strict=True):
            channel[:] = shrunk(channel, noisy, _correlated(model))
    return Restoration(found.estimate, filled, np.maximum(probability, plain))


def finish(estimate: Floats, filled: Floats, setups: Sequence[StrengthSetup], tile: Tile) -> Floats:
    """Give each channel its mean back, leave the grain that was asked for, and trim the margin."""
    for channel, noisy, setup in zip(estimate, filled, setups, strict=True):
        channel += np.mean(noisy - channel, dtype=float)
        np.clip(channel, noisy.min(), noisy.max(), out=channel)
        if setup.scene.clipped:
            channel[:] = unclipped(channel, setup.scene.sigma, setup.scene.clipped)
        if setup.strength < 1:
            channel += np.float32(1 - setup.strength) * (noisy - channel)
    return estimate[tile.inside]


def _linear(scales: Sequence[Scale], tile: Tile) -> Floats:
    return np.stack([s.linear(channel) for s, channel in zip(scales, tile.values, strict=True)])


def _take_out_plain_impulses(levels: Floats, noise: Sequence[NoiseModel]) -> Floats:
    """Replace hot pixels, clumps and tracks in place, and return the classifier's chances."""
    chances = np.zeros_like(levels)
    for channel, chance, model in zip(levels, chances, noise, strict=True):
        if model.impulse < _DENSE and not model.salt_pepper:
            chance[:] = sharpness.probability(mirrored(channel, sharpness.REACH), model)
            # Once the network is told of impulses, it fills those within the range better.
            least = np.interp(model.impulse, _RARE, [0.5, 1])
            chance *= (chance > least) | (np.abs(channel - 127.5) > BEYOND_RANGE)
            if (flagged := chance > 0.5).any():
                channel[:] = inpaint(channel, flagged)
    return chances


def _correlated(noise: NoiseModel) -> float:
    return float(np.interp(noise.correlation, CORRELATED, [0, 1]))


def _as_told(noise: NoiseModel, strength: float) -> NoiseModel:
    margins = np.power(_MARGINS, _correlated(noise) * (noise.colour_spectrum is None))
    factor = max(strength, 1) * float(margins[0])
    return replace(
        noise,
        sigma=noise.sigma * factor,
        spectrum=tuple(margins / margins[0] * noise.spectrum),
        gain=noise.gain * factor**2,
        impulse=noise.impulse * float(np.interp(noise.impulse, _RARE, [0, 1])),
    )


@dataclass(frozen=True, kw_only=True)
class NetworkFilter(Filter[S]):
    """Its influence fades within `reach` rather than ending."""

    adapts: bool = True

    mirrored = False
    uses_neighbours = True

    def restore(self, scales: Sequence[Scale], setups: Sequence[S], tile: Tile) -> Floats:
        estimate, filled, _ = restore_by_network(scales, setups, tile)
        return finish(estimate, filled, setups, tile)

    def summary(self, setups: Sequence[S], with_neighbours: bool) -> str:
        return "network, with nearby planes" if with_neighbours else "network"

    def impulse_probability(
        self, scales: Sequence[Scale], setups: Sequence[S], tile: Tile
    ) -> Floats:
        return restore_by_network(scales, setups, tile).probability[tile.inside]


UNET: NetworkFilter[StrengthSetup] = NetworkFilter(
    "unet",
    "a neural network, for any noise",
    parameters=StrengthSetup.parameters(),
    removes=GAUSSIAN | IMPULSES,
    reach=lambda setup: REACH,
    refine=with_clipping,
)
