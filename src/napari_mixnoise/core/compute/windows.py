"""Means and order statistics over small square windows."""

from functools import cache

import numpy as np

from ..arrays import Floats, Mask
from .jit import inline, kernel
from .lanes import LANES, Lanes, load, maximum, minimum, splat, store
from .rows import blank, gaussian_taps, ranks, roomy, sort_window, sum_across, sum_down


def window_sum(values: Floats, taps: Floats, *, hollow: bool = False) -> Floats:
    """Sum over a separable window whose first tap is 1. The result loses the window's margin."""
    height, width = (side - 2 * (len(taps) - 1) for side in values.shape)
    out = blank(height, width)
    _window_sum(roomy(values), taps, hollow, width, blank(2, values.shape[1]), out)
    return out[:, :width]


def window_mean(values: Floats, taps: Floats) -> Floats:
    return np.asarray(window_sum(values, taps) / (2 * taps.sum() - 1) ** 2)


def count_in_5x5(mask: Mask) -> Floats:
    """Count the flagged pixels around each pixel, itself included. The result keeps the shape."""
    return window_sum(mirrored(mask.astype(np.float32), 2), np.ones(3, np.float32))


def gaussian_blur(values: Floats, width: float) -> Floats:
    """`width` is the standard deviation. The result keeps the shape."""
    radius = round(2.5 * width)
    return window_mean(mirrored(values, radius), gaussian_taps(radius, width))


@kernel
def _window_sum(
    values: Floats, taps: Floats, hollow: bool, width: int, sums: Floats, out: Floats
) -> None:
    radius = len(taps) - 1
    for y in range(len(out)):
        for x in range(0, width + 2 * radius, LANES):
            sum_down(values, y + radius, x, taps, sums, 0)
        for x in range(0, width, LANES):
            store(sum_across(sums, 0, x + radius, taps, hollow), out, y, x)


def window_median(values: Floats, size: int) -> Floats:
    """Take the median of each window. The result loses the window's margin."""
    height, width = (side - size + 1 for side in values.shape)
    out = blank(height, width)
    if size == 3:
        _median_3x3(roomy(values), width, out)
    else:
        _window_median(roomy(values), size, width, ranks(size**2 // 2 + 1), out)
    return out[:, :width]


@kernel
def _median_3x3(values: Floats, width: int, out: Floats) -> None:
    for y in range(len(out)):
        for x in range(0, width, LANES):
            store(median_of_nine(values, y + 1, x + 1, 1), out, y, x)


@kernel
def _window_median(values: Floats, size: int, width: int, lower: Floats, out: Floats) -> None:
    for y in range(len(out)):
        for x in range(0, width, LANES):
            sort_window(values, y + size // 2, x + size // 2, size // 2, lower)
            store(load(lower, len(lower) - 1, 0), out, y, x)


@inline
def _middle(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    return maximum(minimum(a, b), minimum(maximum(a, b), c))


@inline
def median_of_nine(values: Floats, y: int, x: int, step: int) -> Lanes:
    low, high = splat(-np.inf), splat(np.inf)
    first = second = third = low
    for i in (y - step, y, y + step):
        a, b, c = load(values, i, x - step), load(values, i, x), load(values, i, x + step)
        low = maximum(low, minimum(minimum(a, b), c))
        high = minimum(high, maximum(maximum(a, b), c))
        first, second, third = second, third, _middle(a, b, c)
    return _middle(low, _middle(first, second, third), high)


@inline
def span_of_nine(values: Floats, y: int, x: int) -> tuple[Lanes, Lanes]:
    low = high = load(values, y, x)
    for i in range(y - 1, y + 2):
        for j in range(x - 1, x + 2):
            low, high = minimum(low, load(values, i, j)), maximum(high, load(values, i, j))
    return low, high


@cache
def half_window(radius: int) -> np.ndarray:
    """List one of each pair of opposite offsets: a distance serves both directions."""
    offsets = np.indices((2 * radius + 1,) * 2).reshape(2, -1).T - radius
    return np.ascontiguousarray(offsets[len(offsets) // 2 + 1 :])


def mirrored(values: Floats, margin: int) -> Floats:
    return np.pad(values, margin, mode="reflect")
