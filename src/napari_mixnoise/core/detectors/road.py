"""Rank-ordered differences: ROAD (Garnett et al. 2005) and its relatives.

Each function takes a tile and returns it without the window's margin.
"""

import numpy as np

from ..arrays import Floats
from ..compute.jit import kernel
from ..compute.lanes import LANES, load, splat, store
from ..compute.rows import blank, insert_sorted, roomy


def road(tile: Floats, size: int, count: int) -> Floats:
    """Sum the `count` smallest differences to a pixel's neighbours (Hu et al. 2016, eq. 12)."""
    height, width = (side - size + 1 for side in tile.shape)
    out = blank(height, width)
    _sum_of_smallest(roomy(tile), size, width, np.empty((count, LANES), np.float32), out)
    return out[:, :width]


def roadgi(tile: Floats, size: int, count: int, sigma: float | Floats) -> Floats:
    """Average those differences, less what Gaussian noise explains (Jin et al. 2017, eq. 14)."""
    excess: Floats = np.maximum(road(tile, size, count) / np.float32(count) - sigma, 0)
    return excess


@kernel
def _sum_of_smallest(tile: Floats, size: int, width: int, smallest: Floats, out: Floats) -> None:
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
                summed += load(smallest, rank, 0)
            store(summed, out, y, x)
