"""Find a sample's range of values, and the spikes that salt and pepper leave in its histogram."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats

_SIDES = ((0, 1), (2, 1), (1, 0), (1, 2))


class Spikes(NamedTuple):
    pepper: float
    salt: float
    share: float


def find_range(values: Floats, median: Floats) -> tuple[float, float]:
    """Span the picture and its impulses, but neither Gaussian tails nor a few hot pixels."""
    lowest, highest = float(median.min()), float(median.max())
    values, median = _thin(values), _thin(median)
    ranked = np.sort(median)
    dark, middle, bright = (float(quantile(ranked, share)) for share in (0.005, 0.5, 0.995))
    # The median image's extremes include small objects, and overshoot by about the noise.
    noise = 2.5 * float(quantile(np.sort(np.abs(values - median)), 0.4))
    # Impulses reach each end from the far half of the picture, where Gaussian tails do not.
    low = quantile(np.sort(values[median >= middle]), 0.002)
    high = quantile(np.sort(values[median <= middle]), 0.998)
    return min(low, dark, lowest + noise), max(high, bright, highest - noise)


def find_spikes(values: Floats, median: Floats) -> Spikes | None:
    """Find two values that turn up regardless of the pixels around them."""
    thinned = _thin(values)
    excess = thinned - _thin(median)
    ranked = np.sort(excess)
    tail = max(0.001, 8 / len(ranked))
    pepper = _commonest(thinned[excess <= quantile(ranked, tail)])
    salt = _commonest(thinned[excess >= quantile(ranked, 1 - tail)])
    if pepper is None or salt is None or pepper >= salt or min(values.shape) < 3:
        return None
    if not (_stands_out(thinned, pepper) and _stands_out(thinned, salt)):
        return None

    # True black and clipped highlights lie among their like. Count pepper only among bright
    # neighbours and salt only among dark ones; neither depends on the pixel itself.
    height, width = values.shape
    ordinary = (values != pepper) & (values != salt)
    side = np.sign(values - np.float32((pepper + salt) / 2)) * ordinary
    votes = sum(side[y : height - 2 + y, x : width - 2 + x] for y, x in _SIDES)
    centre = values[1:-1, 1:-1]
    among_bright, among_dark = centre[votes > 0], centre[votes < 0]
    hits = np.array([np.sum(among_bright == pepper), np.sum(among_dark == salt)])
    sites = np.array([len(among_bright), len(among_dark)])
    if hits.sum() < 8:
        return None
    # Both come equally often, so a rate well above the other is something else.
    rate = min(hits.sum() / sites.sum(), *((hits + 2 * np.sqrt(hits) + 4) / np.maximum(sites, 1)))
    rate = min(1.1 * rate, np.mean(centre == pepper), np.mean(centre == salt))  # the surer count
    return Spikes(pepper, salt, min(2 * float(rate), 1.0)) if rate > 2e-4 else None


def quantile(ranked: Array, share: float) -> float:
    """Look up a quantile of sorted values, never the outermost of more than two."""
    last = len(ranked) - 1
    guard = int(last > 1)
    return float(ranked[min(max(round(share * last), guard), last - guard)])


def _thin(values: Floats) -> Floats:
    return values.ravel()[:: (values.size // 20_000) | 1]


def _commonest(values: Floats) -> float | None:
    levels, counts = np.unique(values, return_counts=True)
    common = counts.max() >= max(4, len(values) / 5)
    return float(levels[counts.argmax()]) if common else None


def _stands_out(values: Floats, level: float) -> bool:
    """Is `level` an end of the histogram, or far commoner than the levels beside it?"""
    below, above = values[values < level], values[values > level]
    if not (len(below) and len(above)):
        return True
    beside = max(np.sum(below == below.max()), np.sum(above == above.min()))
    return bool(np.sum(values == level) > 3 * beside)
