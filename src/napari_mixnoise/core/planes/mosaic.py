"""A colour camera's raw frame: four lattices of pixels, each behind its own colour filter."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Mask
from ..compute.windows import mirrored, window_median
from ..noise.model import NoiseModel
from ..noise.stabilise import Scale

ORDERS = ("RGGB", "BGGR", "GRBG", "GBRG")
_BLOCK = 8
_FEW_IMPULSES = 0.04
"""Beyond this share, adjacent pixels often stand out together by chance."""
_SKIRT = 0.15
"""The share of a real pixel's height that at least two of its neighbours reach."""
_UNLIKE = 2.5
"""How many times more red and blue must differ than the two greens do."""


def split(planes: Array) -> Array:
    """Turn (..., channel, row, column) into four times the channels, at half the size."""
    *others, channels, height, width = planes.shape
    if height % 2 or width % 2:
        rows, columns = (_evened(side) for side in (height, width))
        planes = planes[..., rows, :][..., columns]
    height, width = -(-height // 2), -(-width // 2)
    cells = planes.reshape(-1, height, 2, width, 2).transpose(0, 2, 4, 1, 3)
    return cells.reshape(*others, 4 * channels, height, width)


def join(lattices: Array, shape: tuple[int, ...]) -> Array:
    """Undo `split` for one plane, whose last two sides are those of `shape`."""
    _, height, width = lattices.shape
    cells = lattices.reshape(-1, 2, 2, height, width).transpose(0, 3, 1, 4, 2)
    return cells.reshape(-1, 2 * height, 2 * width)[:, : shape[-2], : shape[-1]]


def shown_by_other_colours(lattices: Array, noise: Sequence[NoiseModel]) -> Mask:
    """Flag what cannot be an impulse, since adjacent pixels of the mosaic stand out with it.

    A lattice has half the resolution, so on its own it shows real detail too sharp for a lens.
    """
    if max(model.impulse_density for model in noise) > _FEW_IMPULSES:
        return np.zeros(lattices.shape, bool)
    heights, sigmas = np.empty((2, *lattices.shape), np.float32)
    for height, sigma, lattice, model in zip(heights, sigmas, lattices, noise, strict=True):
        scale = Scale(model)
        levels = scale.linear(lattice)
        height[:] = (levels - window_median(mirrored(levels, 1), 3)) * np.float32(scale.unit)
        sigma[:] = model.sigma_at(lattice)
    shape = 2 * lattices.shape[1], 2 * lattices.shape[2]
    heights, sigmas = join(heights, shape), join(sigmas, shape)
    around = np.pad(heights, ((0, 0), (1, 1), (1, 1)))
    signs, least = np.sign(heights), np.maximum(_SKIRT * np.abs(heights), sigmas)
    alike = sum(
        signs * around[:, y : y + shape[0], x : x + shape[1]] > least for y, x in np.ndindex(3, 3)
    )
    return split(np.asarray(alike) > 2)


def _evened(side: int) -> Array:
    """Index an axis, and lengthen an odd one by a pixel of the colour that would come next."""
    return np.array([*range(side), *[max(side - 2, 0)] * (side % 2)])


def looks_like_bayer(sample: Array) -> bool:
    """In a Bayer mosaic the lattices on one diagonal agree, and those on the other do not.

    In a chequered picture both diagonals agree, and in a striped one neither does.
    """
    rows, columns = (side // (2 * _BLOCK) for side in sample.shape)
    if rows * columns < 4:
        return False
    with np.errstate(all="ignore"):
        cells = sample[: rows * 2 * _BLOCK, : columns * 2 * _BLOCK].astype(float)
        cells = cells.reshape(rows, 2 * _BLOCK, columns, 2 * _BLOCK)
        # All lattices share one centred window, so that a slope makes no difference between them.
        window = np.hanning(2 * _BLOCK + 2)[1:-1]
        taps = np.stack([window * (np.arange(2 * _BLOCK) % 2 == phase) for phase in (0, 1)])
        taps /= taps.sum(axis=1, keepdims=True)
        present = ~np.isnan(cells)
        sums, weights = (_by_phase(part, taps) for part in (np.where(present, cells, 0), present))
        usable = weights.min(axis=(0, 1)) > 0.3
        if usable.sum() < 4:
            return False
        (a, b), (c, d) = np.where(usable, sums / weights, 0)
        patterns = np.array([a - d, b - c, (a + d - b - c) / 2])
        falling, rising, chequer = np.quantile(np.abs(patterns[:, usable]), 0.75, 1)
        steps = np.abs(cells[:, 0, :, 2] - cells[:, 0, :, 0])
        grain = np.median(np.nan_to_num(steps[usable]))
    greens, others = sorted((falling, rising))
    rounding = 1e-9 * np.median(np.abs(a[usable]))
    stands_out = others > _UNLIKE * greens + rounding and max(others, chequer) > grain
    return bool(stands_out) and _is_coherent(patterns[int(rising > falling)])


def _by_phase(cells: Array, taps: Array) -> Array:
    """Sum (block row, row, block column, column) into (row phase, column phase, block, block)."""
    rows, side, columns, _ = cells.shape
    down = taps @ cells.reshape(rows, side, -1)
    return np.asarray(down.reshape(rows, 2, columns, side) @ taps.T).transpose(1, 3, 0, 2)


def _is_coherent(pattern: Array) -> bool:
    """Colours go on from block to block. What stars and hot pixels do to a lattice does not."""
    signs = np.sign(pattern)
    pairs = np.concatenate([(s[1:] * s[:-1]).ravel() for s in (signs, signs.T)])
    count = np.count_nonzero(pairs)
    return bool(pairs.sum() >= max(count / 3, min(3 * count**0.5, count), 4))
