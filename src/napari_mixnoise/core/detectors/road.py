"""Rank-ordered differences: ROAD (Garnett et al. 2005) and its relatives.

Each function takes a tile and returns it without the window's margin.
"""

import numpy as np

from ..arrays import Floats
from ..compute.jit import inline, kernel
from ..compute.lanes import LANES, Lanes, load, maximum, minimum, splat, store
from ..compute.rows import blank, insert_sorted, log2, ranks, roomy


def road(tile: Floats, size: int, count: int) -> Floats:
    """Sum the `count` smallest differences to a pixel's neighbours (Hu et al. 2016, eq. 12)."""
    return _ranked_sum(tile, size, count, logarithmic=False)


def rold(tile: Floats, size: int, count: int) -> Floats:
    """Sum 1 + max(log2 difference, -5) / 5 instead, on a scale of 0 to 1 (Dong et al. 2007)."""
    return _ranked_sum(tile, size, count, logarithmic=True)


def roadgi(tile: Floats, size: int, count: int, sigma: float | Floats) -> Floats:
    """Average those differences, less what Gaussian noise explains (Jin et al. 2017, eq. 14)."""
    excess: Floats = np.maximum(road(tile, size, count) / np.float32(count) - sigma, 0)
    return excess


def _ranked_sum(tile: Floats, size: int, count: int, logarithmic: bool) -> Floats:
    height, width = (side - size + 1 for side in tile.shape)
    if size == 3 and count in (3, 4) and not logarithmic and width >= LANES:
        out = np.empty((height, width), np.float32)
        _usual_road(np.require(tile, np.float32, ["C", "W"]), count, width, out)
        return out
    out = blank(height, width)
    _sum_of_smallest(roomy(tile), size, logarithmic, width, ranks(count), out)
    return out[:, :width]


@inline
def _sorted_differences(centre: Lanes, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, ...]:
    a, b, c, d = abs(a - centre), abs(b - centre), abs(c - centre), abs(d - centre)
    a, b, c, d = minimum(a, b), maximum(a, b), minimum(c, d), maximum(c, d)
    a, c, b, d = minimum(a, c), maximum(a, c), minimum(b, d), maximum(b, d)
    return a, minimum(b, c), maximum(b, c), d


@kernel
def _usual_road(tile: Floats, count: int, width: int, out: Floats) -> None:
    """The smallest four of eight, in registers: sort each half, and pair them off in reverse."""
    for y in range(len(out)):
        for start in range(0, width, LANES):
            x = min(start, width - LANES)  # overlapping at the end spares a copy with spare columns
            centre = load(tile, y + 1, x + 1)
            above = load(tile, y, x), load(tile, y, x + 1), load(tile, y, x + 2)
            below = load(tile, y + 2, x), load(tile, y + 2, x + 1), load(tile, y + 2, x + 2)
            p = _sorted_differences(centre, above[0], above[1], above[2], load(tile, y + 1, x))
            q = _sorted_differences(centre, below[0], below[1], below[2], load(tile, y + 1, x + 2))
            a, b = minimum(p[0], q[3]), minimum(p[1], q[2])
            c, d = minimum(p[2], q[1]), minimum(p[3], q[0])
            if count == 3:  # the largest goes; subtracting it would lose the others' digits
                a, c = minimum(a, b) + minimum(c, d), minimum(maximum(a, b), maximum(c, d))
                store(a + c, out, y, x)
            else:
                store(a + b + c + d, out, y, x)


@kernel
def _sum_of_smallest(
    tile: Floats, size: int, logarithmic: bool, width: int, smallest: Floats, out: Floats
) -> None:
    radius = size // 2
    for y in range(len(out)):
        for x in range(0, width, LANES):
            centre = load(tile, y + radius, x + radius)
            seen = 0
            for dy in range(size):
                for dx in range(size):
                    if dy != radius or dx != radius:
                        insert_sorted(abs(load(tile, y + dy, x + dx) - centre), smallest, seen)
                        seen += 1
            summed = splat(0)
            for rank in range(len(smallest)):
                difference = load(smallest, rank, 0)
                summed += 1 + log2(maximum(difference, 2**-5)) / 5 if logarithmic else difference
            store(summed, out, y, x)
