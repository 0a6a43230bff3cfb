"""Means and order statistics over small square windows."""

import numpy as np

from ..arrays import Floats
from .jit import kernel
from .lanes import LANES, load, store
from .rows import blank, ranks, roomy, sort_window, sum_across, sum_down


def window_sum(values: Floats, taps: Floats, *, hollow: bool = False) -> Floats:
    """Sum over a separable window whose first tap is 1. The result loses the window's margin."""
    height, width = (side - 2 * (len(taps) - 1) for side in values.shape)
    out = blank(height, width)
    _window_sum(roomy(values), taps, hollow, width, blank(2, values.shape[1]), out)
    return out[:, :width]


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
    _window_median(roomy(values), size, width, ranks(size**2 // 2 + 1), out)
    return out[:, :width]


@kernel
def _window_median(values: Floats, size: int, width: int, lower: Floats, out: Floats) -> None:
    for y in range(len(out)):
        for x in range(0, width, LANES):
            sort_window(values, y + size // 2, x + size // 2, size // 2, lower)
            store(load(lower, len(lower) - 1, 0), out, y, x)


def half_window(radius: int) -> np.ndarray:
    """List one of each pair of opposite offsets: a distance serves both directions."""
    offsets = np.indices((2 * radius + 1,) * 2).reshape(2, -1).T - radius
    return np.ascontiguousarray(offsets[len(offsets) // 2 + 1 :])


def mirrored(values: Floats, margin: int) -> Floats:
    return np.pad(values, margin, mode="reflect")
