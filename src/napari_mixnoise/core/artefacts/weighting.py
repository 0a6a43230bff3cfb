"""Tell a filter each pixel's own noise from a calibration, if it has no input for that."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..compute.windows import gaussian_blur, mirrored, window_median, window_sum
from ..noise.model import NoiseModel
from ..noise.stabilise import Scale
from ..tile import Tile

_NEIGHBOURS = np.array([1, 0.5], np.float32)
_MOST_WEIGHT = 2
_NEARBY = 3
"""In pixels: the standard deviation of the window over which the weights average to 1."""


def weighted_by_precision(tile: Tile, noise: Sequence[NoiseModel]) -> Tile:
    """Scale each pixel's difference from its neighbours by its precision.

    To first order, a plain mean of the result is the inverse-variance mean of the tile.
    """
    if tile.excess_variance is None:
        return tile
    values = tile.values.copy()
    for channel, excess, model in zip(values, tile.excess_variance, noise, strict=True):
        scale = Scale(model)
        levels = scale.linear(channel)
        typical = np.square(scale.linear_noise.sigma_at(window_median(mirrored(levels, 1), 3)))
        variance = np.maximum(1 + excess / scale.unit**2 / (typical + 1e-12), 1 / _MOST_WEIGHT)
        weights = (1 / variance).astype(np.float32)
        total, weight = (
            window_sum(mirrored(part, 1), _NEIGHBOURS, hollow=True)
            for part in (weights * levels, weights)
        )
        change = 1 - weights / gaussian_blur(weights, _NEARBY)
        channel += change * (total / (weight + 1e-30) - levels) * scale.unit
    others = {at: weighted_by_precision(other, noise) for at, other in tile.neighbours.items()}
    return replace(tile, values=values, neighbours=others, excess_variance=None)
