"""Building blocks for kernels that walk along rows, 16 pixels at a time.

A kernel reads and writes whole vectors, so its arrays have spare columns on the right. What it
computes there is never used.
"""

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Array, Floats
from .jit import inline, kernel
from .lanes import (
    LANES,
    Lanes,
    exponent_of,
    floor,
    load,
    maximum,
    minimum,
    power_of_two,
    store,
    where,
)

_LOG2_E = 1.442695041
NEGLIGIBLE = 40.0
"""exp(-40) counts as zero. The product of two larger weights is still a normal float32, which
matters because subnormal arithmetic is many times slower."""


def blank(*shape: int) -> Floats:
    """Return zeros with spare columns, each row starting on a cache line."""
    return _aligned(np.zeros, shape)


def _aligned(make: Callable[..., Floats], shape: tuple[int, ...]) -> Floats:
    shape = (*shape[:-1], (shape[-1] // LANES + 3) * LANES)
    size = math.prod(shape)
    memory = make(size + LANES, np.float32)
    start = -memory.ctypes.data % (4 * LANES) // 4
    return memory[start : start + size].reshape(shape)


def ranks(count: int) -> Floats:
    """Return room for `count` vectors, one to a row."""
    return blank(count * LANES)[: count * LANES].reshape(count, LANES)


def roomy(values: Array, margin: int = 0) -> Floats:
    """Copy `values` into an array with spare columns, and `margin` zeros on every side."""
    *leading, height, width = values.shape
    shape = (*leading, height + 2 * margin, width + 2 * margin)
    copy = _aligned(np.zeros if margin else np.empty, shape)
    copy[..., width:] = 0
    copy[..., margin : margin + height, margin : margin + width] = values
    return copy


def trim(values: Array, margin: int) -> Array:
    """Drop `margin` pixels from every side of the last two axes."""
    height, width = values.shape[-2:]
    return values[..., margin : height - margin, margin : width - margin]


def gaussian_taps(radius: int, width: float) -> Floats:
    """Return a Gaussian's values at 0, 1, ... `radius`, with negligible ones as zero."""
    exponent = np.square(np.arange(radius + 1) / max(width, 1e-6)) / 2
    return np.where(exponent < NEGLIGIBLE / 2, np.exp(-exponent), 0).astype(np.float32)


def weight_of(values: Floats, width: float) -> Floats:
    """Return exp(-values² / 2 width²), with negligible weights as zero."""
    if values.size < LANES:
        return weight_of(roomy(values), width)[..., : values.shape[-1]]
    weights = np.empty(values.shape, np.float32)
    flat = np.require(values, np.float32, ["C", "W"]).reshape(-1)
    _to_weights(flat, math.sqrt(0.5) / max(width, 1e-6), weights.reshape(-1))
    return weights


@kernel
def _to_weights(values: Floats, scale: float, out: Floats) -> None:
    for start in range(0, len(values), LANES):
        x = min(start, len(values) - LANES)
        scaled = load(values, x) * scale
        store(decay_to_zero(scaled * scaled), out, x)


@inline
def decay(x: Lanes) -> Lanes:
    """Return exp(-x) for x from 0 to 80, to 5 digits. The library's exp is not vector code."""
    exponent = x * -_LOG2_E
    whole = floor(exponent)
    f = exponent - whole
    two_to_f = 1.0 + f * (0.69304484 + f * (0.24128021 + f * (0.05224245 + f * 0.01342668)))
    return two_to_f * power_of_two(whole)


@inline
def decay_to_zero(x: Lanes) -> Lanes:
    return where(x < NEGLIGIBLE, decay(minimum(x, NEGLIGIBLE)), 0.0)


@inline
def log2(positive: Lanes) -> Lanes:
    """Return the logarithm to 5 decimals, from the series of artanh."""
    whole = exponent_of(positive * math.sqrt(2))
    fraction = positive * power_of_two(0.0 - whole)
    t = (fraction - 1.0) / (fraction + 1.0)
    return whole + (2 * _LOG2_E) * t * (1.0 + t * t * (1 / 3 + t * t * (1 / 5)))


@inline
def insert_sorted(value: Lanes, smallest: Floats, seen: int) -> None:
    """Keep the smallest values so far in rising order, one to a row of `smallest`.

    A chain of min and max sorts 16 pixels at once, where a sort would branch for each.
    """
    for rank in range(min(seen, len(smallest))):
        held = load(smallest, rank, 0)
        store(minimum(held, value), smallest, rank, 0)
        value = maximum(held, value)
    if seen < len(smallest):
        store(value, smallest, seen, 0)


@inline
def sort_window(values: Floats, y: int, x: int, radius: int, ranked: Floats) -> None:
    """Sort the windows centred on (y, x) and the 15 pixels after it, as far as `ranked` holds."""
    seen = 0
    for i in range(y - radius, y + radius + 1):
        for j in range(x - radius, x + radius + 1):
            insert_sorted(load(values, i, j), ranked, seen)
            seen += 1


@inline
def sum_down(values: Floats, y: int, x: int, taps: Floats, sums: Floats, row: int) -> None:
    """First half of a separable window sum: the columns centred on row `y`.

    `sums[row]` gets them whole and `sums[row + 1]` without their middle pixel.
    """
    hollow = load(values, y, x) * 0.0
    for step in range(1, len(taps)):
        hollow += (load(values, y - step, x) + load(values, y + step, x)) * taps[step]
    store(hollow + load(values, y, x), sums, row, x)
    store(hollow, sums, row + 1, x)


@inline
def sum_down_twice(values: Floats, y: int, x: int, taps: Floats, sums: Floats, row: int) -> None:
    """`sum_down` for rows `y` and `y + 1`, which share all their loads but two.

    Only the whole columns are stored, in `sums[row]` and `sums[row + 1]`.
    """
    first, second = above, below = load(values, y, x), load(values, y + 1, x)
    for step in range(1, len(taps)):
        higher, deeper = load(values, y - step, x), load(values, y + 1 + step, x)
        first += (higher + below) * taps[step]
        second += (above + deeper) * taps[step]
        above, below = higher, deeper
    store(first, sums, row, x)
    store(second, sums, row + 1, x)


@inline
def sum_across(sums: Floats, row: int, x: int, taps: Floats, hollow: bool) -> Lanes:
    """Second half: the window centred on column `x`, without its centre if `hollow`.

    Subtracting the centre afterwards would lose every digit beside a hot pixel.
    """
    window = load(sums, row + hollow, x)
    for step in range(1, len(taps)):
        window += (load(sums, row, x - step) + load(sums, row, x + step)) * taps[step]
    return window
