"""A small network that fuses a pixel's predictions into a value and a chance of being clean.

It sees ratios and never brightness. It stands in for the formula that would weigh a Gaussian
likelihood against the impulse density: real prediction errors have long tails, and how long
depends on the surroundings. `training/bayes.py` fits one for each pass.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...compute.jit import inline, kernel
from ...compute.lanes import LANES, Lanes, load, maximum, minimum, sqrt, store
from ...compute.networks import WEIGHTS, Network
from ...compute.rows import blank, log2
from ...compute.windows import mirrored

FEATURES = 47
_BATCH = 2048
"""In pixels. The layers of so many stay in the processor's cache."""
Fusion = Callable[[Floats], Floats]
"""Turns (feature, pixel) into (output, pixel)."""


class PixelMaps(NamedTuple):
    """Everything known of one channel's pixels, as maps of one shape."""

    noisy: Floats
    prediction: Floats
    p_clean: Floats
    estimate: Floats
    wiener: Floats
    spread: Floats
    """The standard deviation of the prediction's error nearby: the unit of most features."""
    wide_spread: Floats
    model_variance: Floats
    disagreement: Floats
    prior_odds: Floats
    p_clean_nearby: Floats
    p_clean_in_other_channels: Floats


def trained(number: int) -> Fusion:
    """Return the network of one pass."""
    return lambda features: _networks()(features=features, number=np.array(number))["outputs"]


@cache
def _networks() -> Network:
    return Network((WEIGHTS / "bayes.onnx").read_bytes())


def features_of(
    maps: PixelMaps, sigma: float, correlation: float, colour: bool
) -> Iterator[Floats]:
    """Yield a few rows at a time, as (feature, row, column) with spare columns."""
    (height, width), stacked = maps.noisy.shape, _stack(maps)
    step = -(-_BATCH // width)
    for top in range(0, height, step):
        out = np.empty((FEATURES, min(step, height - top), -(-width // LANES) * LANES), np.float32)
        _all_features(stacked, top, (sigma, correlation, float(colour)), out)
        yield out


def evaluate(
    maps: PixelMaps, network: Fusion, sigma: float, correlation: float, colour: bool
) -> Floats:
    """Return three maps: the log odds of being clean, and the true value if it is and if not.

    The values are given as (noisy - true) / sigma and as (true - prediction) / spread.
    """
    bands = [
        network(rows.reshape(FEATURES, -1)).reshape(-1, *rows.shape[1:])
        for rows in features_of(maps, sigma, correlation, colour)
    ]
    return np.concatenate(bands, axis=1)[..., : maps.noisy.shape[1]]


def _stack(maps: PixelMaps) -> Floats:
    height, width = maps.noisy.shape
    stacked = blank(len(maps), height + 2, width + 2)
    stacked[..., width + 2 :] = 1  # keeps the spare lanes finite
    for padded, values in zip(stacked, maps, strict=True):
        padded[:, : width + 2] = mirrored(values, 1)
    return stacked


@inline
def _squash(ratio: Lanes) -> Lanes:
    return ratio / sqrt(4 + ratio * ratio / 4)


@inline
def _octaves(ratio: Lanes) -> Lanes:
    return log2(minimum(maximum(ratio, 2**-12), 2**12)) / 4


@inline
def _features(
    maps: Floats, y: int, x: int, noise: tuple[float, float, float], out: Floats, row: int
) -> None:
    sigma, correlation, colour = noise
    noisy, prediction, p_clean = load(maps, 0, y, x), load(maps, 1, y, x), load(maps, 2, y, x)
    estimate, wiener, spread = load(maps, 3, y, x), load(maps, 4, y, x), load(maps, 5, y, x)
    odds, unit, one = load(maps, 9, y, x), 1 / spread, spread * 0 + 1
    error = (noisy - prediction) * unit
    own = (
        _squash(error),
        _octaves(1 + error * error),
        _octaves(load(maps, 6, y, x) * unit) * 4,
        _octaves(load(maps, 7, y, x) * unit * unit),
        _octaves(load(maps, 8, y, x) * unit * unit),
        _octaves(unit * sigma) * 2,
        _octaves(one * min(sigma / 8, 2.0)),
        _octaves(odds * 16),
        _octaves(odds * spread),
        2 * p_clean - 1,
        2 * load(maps, 10, y, x) - 1,
        2 * load(maps, 11, y, x) - 1,
        _squash((wiener - prediction) * unit * 2),
        _squash((estimate - prediction) * unit * 2),
        _squash((noisy - wiener) / sigma),
        _squash((noisy - estimate) / sigma),
        _squash((wiener - estimate) / sigma * 2),
        _squash((noisy - prediction) / sigma),
        _squash(abs(error)),
        _squash(abs(noisy - estimate) * unit),
        one * correlation * 3,
        one * colour,
        _squash(abs(wiener - prediction) * unit * 2),
    )
    for index in range(len(own)):
        store(own[index], out, index, row, x - 1)
    index = len(own)
    for i in range(y - 1, y + 2):
        for j in range(x - 1, x + 2):
            if i != y or j != x:
                weight, other = load(maps, 2, i, j), load(maps, 1, i, j)
                store(
                    weight * _squash((load(maps, 0, i, j) - other) * unit), out, index, row, x - 1
                )
                store(_squash((load(maps, 4, i, j) - wiener) * unit), out, index + 1, row, x - 1)
                store(2 * weight - 1, out, index + 2, row, x - 1)
                index += 3


@kernel
def _all_features(maps: Floats, top: int, noise: tuple[float, float, float], out: Floats) -> None:
    for row in range(out.shape[1]):
        for column in range(0, out.shape[2], LANES):
            _features(maps, top + row + 1, column + 1, noise, out, row)
