"""Describe a picture to the network. Nothing here is learned, and training calls the same code."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats
from ..compute.jit import kernel
from ..compute.windows import mirrored, window_mean, window_median
from ..detectors.road import road
from ..noise.octaves import opponent

CELL = 8
"""The side of a pixel at the network's coarsest resolution."""
MEASURES = 23
"""For each cell and channel."""
_QUIETEST = 1e-4
"""In levels: about what float32 resolves."""
_HADAMARD = np.kron(*[np.array([[1, 1], [1, -1]], np.float32)] * 2) / 2


class Description(NamedTuple):
    """The first four are (channel, phase, row, column): each 2x2 block is four phases."""

    levels: Floats
    median: Floats
    smooth: Floats
    """The 3x3 mean of the 3x3 median."""
    at_end: Floats
    """-1 for pepper or clipped black, and 1 for salt or saturation."""
    ground: Floats
    """(channel, row, column) for each block: a median that no 4x4 clump can move."""
    roughness: Floats
    """The same for each cell: the logarithm of a first guess at the noise."""
    measures: Floats
    """Statistics of each cell, most of them relative to its roughness."""


def describe(levels: Floats, ends: Array) -> Description:
    """`levels` is (channel, row, column) in whole cells. `ends` are each channel's two limits."""
    count, height, width = levels.shape
    blocks = np.empty((4, count, 4, height // 2, width // 2), np.float32)
    sums = np.zeros((2, count, 10, height // CELL, width // CELL), np.float32)
    mixed = _brightness_and_colour(levels)
    for channel, (low, high) in enumerate(ends.astype(np.float32)):
        padded = mirrored(levels[channel], 1)
        median = np.ascontiguousarray(window_median(padded, 3))
        smooth = window_mean(mirrored(median, 1), np.ones(2, np.float32))
        planes = levels[channel], median, smooth, np.ascontiguousarray(road(padded, 3, 3))
        _gather(*planes, low, high, channel, blocks, sums[0, channel])
        _haar_energies(mixed[channel], sums[1, channel])
    ground = np.stack([window_median(mirrored(m.mean(axis=0), 2), 5) for m in blocks[1]])
    roughness, measures = _measures(sums[0] / CELL**2, sums[1, :, :9])
    return Description._make((*blocks, ground, roughness, measures))


def _brightness_and_colour(levels: Floats) -> Floats:
    if len(levels) == len(_HADAMARD):  # the lattices of a mosaic, in any order
        return np.asarray(np.tensordot(_HADAMARD, levels, 1))
    return np.ascontiguousarray(opponent(levels) if len(levels) == 3 else levels)


def _measures(means: Floats, energies: Floats) -> tuple[Floats, Floats]:
    spread, power, skew, off_median, root, ranked, ties, lows, highs, level = means.swapaxes(0, 1)
    # A geometric mean shrugs off a hot pixel. The plain one keeps it up between sparse photons.
    roughness = _nearby(np.log(spread + _nearby(spread) / 50 + np.float32(_QUIETEST)))
    scale = np.exp(roughness)
    sizes = np.stack([spread, np.sqrt(power), off_median, root**2, ranked**2], axis=1)
    relative = (sizes / scale[:, None], np.sqrt(energies) / scale.mean(axis=0))
    others = (
        np.arcsinh(2 * skew / scale),
        np.arcsinh((level - _nearby(level)) / scale),
        2 * ties,
        2 * np.sqrt(lows),
        2 * np.sqrt(highs),
        np.clip(level / 128 - 1, -2, 2),
        roughness / 3,
        2 * (roughness - _nearby(roughness)),
        2 * (roughness - roughness.mean(axis=0)),
    )
    logs = [np.log(np.clip(part, 0.02, 50)) for part in relative]
    measures = np.concatenate([*logs, np.stack(others, axis=1)], axis=1)
    return roughness, measures.reshape(-1, *level.shape[1:])


def _nearby(cells: Floats) -> Floats:
    wide = np.pad(cells, ((0, 0), (1, 1), (1, 1)), "edge")
    down = wide[:, :-2] + 2 * wide[:, 1:-1] + wide[:, 2:]
    return np.asarray((down[..., :-2] + 2 * down[..., 1:-1] + down[..., 2:]) / 16)


@kernel
def _gather(
    levels: Floats,
    median: Floats,
    smooth: Floats,
    ranked: Floats,
    low: float,
    high: float,
    channel: int,
    blocks: Floats,
    sums: Floats,
) -> None:
    """Sort the pixels into their phases, and sum over each cell."""
    for y in range(len(levels)):
        for cell in range(sums.shape[2]):
            spread = power = skew = off_median = root = rank = np.float32(0)
            ties = lows = highs = level = np.float32(0)
            for x in range(CELL * cell, CELL * (cell + 1)):
                value, phase = levels[y, x], 2 * (y & 1) + (x & 1)
                is_low, is_high = np.float32(value == low), np.float32(value == high)
                blocks[0, channel, phase, y >> 1, x >> 1] = value
                blocks[1, channel, phase, y >> 1, x >> 1] = median[y, x]
                blocks[2, channel, phase, y >> 1, x >> 1] = smooth[y, x]
                blocks[3, channel, phase, y >> 1, x >> 1] = is_high - is_low
                step, distance = value - smooth[y, x], abs(value - median[y, x])
                spread, power, skew = spread + abs(step), power + step * step, skew + step
                off_median, root = off_median + distance, root + np.sqrt(distance)
                rank, ties = rank + np.sqrt(ranked[y, x]), ties + np.float32(distance == 0)
                lows, highs, level = lows + is_low, highs + is_high, level + smooth[y, x]
            row = spread, power, skew, off_median, root, rank, ties, lows, highs, level
            for index in range(len(row)):
                sums[index, y // CELL, cell] += row[index]


@kernel
def _haar_energies(values: Floats, out: Floats) -> None:
    """Store each cell's mean squared detail across, down and diagonally, at three scales."""
    for scale in range(3):
        height, width = len(values) // 2, values.shape[1] // 2
        coarser, shift = np.empty((height, width), np.float32), 2 - scale
        half, share = np.float32(0.5), np.float32(0.25 / 4**shift)
        for y in range(height):
            for x in range(width):
                a, b = values[2 * y, 2 * x], values[2 * y, 2 * x + 1]
                c, d = values[2 * y + 1, 2 * x], values[2 * y + 1, 2 * x + 1]
                details = (a - b) + (c - d), (a - c) + (b - d), (a - b) - (c - d)
                for index in range(3):
                    out[3 * scale + index, y >> shift, x >> shift] += share * details[index] ** 2
                coarser[y, x] = half * (a + b + c + d)
        values = coarser
