"""Patches on a grid, and the search for their look-alikes."""

import numpy as np

from ..arrays import Array, Floats
from .jit import inline, kernel
from .lanes import LANES, load, splat, store, total
from .rows import blank, roomy
from .threads import checkpoint

_ROWS_PER_CHECKPOINT = 2048


def patch_grid(shape: tuple[int, ...], size: int, step: int, corner: tuple[int, int]) -> Array:
    """List the (row, column) of patches that cover a tile, on a grid anchored to its plane."""
    starts = [
        np.unique([0, *range(-start % step, side - size, step), side - size])
        for side, start in zip(shape[-2:], corner, strict=True)
    ]
    return np.stack(np.meshgrid(*starts, indexing="ij"), -1).reshape(-1, 2).astype(np.int32)


def at_least(tile: Floats, side: int) -> Floats:
    """Mirror a tile that is too small for a patch and its look-alikes."""
    lacking = [(0, 0), *((0, max(side - length, 0)) for length in tile.shape[1:])]
    return np.pad(tile, lacking, mode="reflect") if np.any(lacking) else tile


def match(
    guide: Floats, patches: Array, size: int, radius: int, count: int
) -> tuple[Array, Floats]:
    """Find each patch's `count` nearest in `guide` (channel, row, column), itself first.

    Returns their corners and their mean squared differences. There must be that many to find.
    """
    corners = np.empty((len(patches), count, 2), np.int32)
    distances = np.empty((len(patches), count), np.float32)
    padded, window = roomy(guide), blank(2 * radius + 1, 2 * radius + 1)
    for start in range(0, len(patches), _ROWS_PER_CHECKPOINT):
        checkpoint()
        part = slice(start, start + _ROWS_PER_CHECKPOINT)
        _match(
            padded,
            guide.shape[2],
            patches[part],
            size,
            radius,
            window,
            corners[part],
            distances[part],
        )
    distances /= size * size * len(guide)
    return corners, distances


@inline
def _measure(
    guide: Floats,
    y: int,
    x: int,
    size: int,
    top: int,
    left: int,
    rows: int,
    columns: int,
    window: Floats,
) -> None:
    """Fill `window` with the distances from the patch at (y, x), and infinity where it ends."""
    for i in range(rows):
        for j in range(0, columns, 2 * LANES):
            first, second = splat(0), splat(0)
            for channel in range(len(guide)):
                for dy in range(size):
                    for dx in range(size):
                        own = guide[channel, np.uint32(y + dy), np.uint32(x + dx)]
                        a = load(guide, channel, top + i + dy, left + j + dx) - own
                        b = load(guide, channel, top + i + dy, left + j + dx + LANES) - own
                        first += a * a
                        second += b * b
            store(first, window, i, j)
            store(second, window, i, j + LANES)
        store(splat(np.inf), window, i, columns)


@inline
def _cutoff(
    window: Floats, rows: int, columns: int, count: int, guess: float
) -> tuple[float, float]:
    """Return limits with at most `count` distances under the first, and at least that many under
    the second. Counting is vector code, so bisection beats a heap.
    """
    low, high, trial = 0.0, np.inf, guess
    for _ in range(40):
        under = splat(0)
        for i in range(rows):
            for j in range(0, columns, LANES):
                under += load(window, i, j) < trial
        if total(under) == count:
            return trial, trial
        low, high = (trial, high) if total(under) < count else (low, trial)
        trial = 4 * low + 1 if high == np.inf else (low + high) / 2
        if high - low < 1e-5 * low + 1e-6:
            break
    return low, high


@kernel
def _match(
    guide: Floats,
    width: int,
    patches: Array,
    size: int,
    radius: int,
    window: Floats,
    corners: Array,
    distances: Floats,
) -> None:
    count, high = corners.shape[1], 1.0
    for patch in range(len(patches)):
        y, x = patches[patch, 0], patches[patch, 1]
        top, left = max(y - radius, 0), max(x - radius, 0)
        rows = min(y + radius, guide.shape[1] - size) + 1 - top
        columns = min(x + radius, width - size) + 1 - left
        _measure(guide, y, x, size, top, left, rows, columns, window)
        window[y - top, x - left] = np.inf
        low, high = _cutoff(window, rows, columns, count - 1, 100.0 * size * size)
        corners[patch, :, 0], corners[patch, :, 1], distances[patch] = y, x, 0
        found = 1
        for least, most in ((-1.0, low), (low, high)):  # the second round only settles ties
            for i in range(rows if found < count else 0):
                for j in range(columns):
                    distance = window[np.uint32(i), np.uint32(j)]
                    if np.float32(least) <= distance < np.float32(most) and found < count:
                        corners[patch, found, 0], corners[patch, found, 1] = top + i, left + j
                        distances[patch, found] = distance
                        found += 1
