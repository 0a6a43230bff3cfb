"""A movie's frames, each moved to where its scene usually lies, and read a few at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Array, Floats, Region
from ..compute.threads import checkpoint
from .footprints import BINS, PATCH, STEP

Read = Callable[[Sequence[int], Region], Floats]
"""Returns part of some frames as (frame, channel, row, column), in levels with NaN for no data."""

_BAND_PIXELS = 2**16
"""So much of each frame is studied at a time."""
_BATCH_PIXELS = 2**21


def batches_of(count: int, pixels: int) -> list[range]:
    size = BINS[-1] * min(max(_BATCH_PIXELS // (pixels * BINS[-1]), 1), 10)
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


@dataclass(frozen=True)
class Canvas:
    read: Read
    shape: tuple[int, ...]
    """(frame, channel, row, column)"""
    corners: Array
    size: tuple[int, ...]

    def placed(self, numbers: Sequence[int], rows: slice) -> Floats:
        """Return some rows of the canvas for these frames, with NaN where they do not reach."""
        checkpoint()
        _, channels, height, width = self.shape
        lowest, highest = self.corners[:, 0].min(), self.corners[:, 0].max()
        wanted = slice(
            min(max(rows.start - highest, 0), height - 1), min(max(rows.stop - lowest, 1), height)
        )
        placed = np.full(
            (len(numbers), channels, rows.stop - rows.start, self.size[1]), np.nan, "f4"
        )
        frames = self.read(numbers, (wanted, slice(0, width)))
        for target, frame, (top, left) in zip(placed, frames, self.corners[numbers], strict=True):
            top += wanted.start - rows.start
            part = frame[:, max(-top, 0) : max(target.shape[1] - top, 0)]
            target[:, max(top, 0) : max(top, 0) + part.shape[1], left : left + width] = part
        return placed

    def batches(self, rows: slice, every: int = 1) -> Iterator[tuple[range, Floats]]:
        pixels = self.shape[1] * (rows.stop - rows.start) * self.size[1]
        for numbers in batches_of(self.shape[0], pixels):
            yield numbers[::every], self.placed(numbers[::every], rows)

    def bands(self) -> list[slice]:
        """They overlap, so that each patch lies whole in exactly one."""
        steps = self.size[0] // STEP - 1
        count = min(-(-self.size[0] * self.size[1] // _BAND_PIXELS), max(steps // 4, 1))
        ends = STEP * np.linspace(0, steps, count + 1).astype(int)
        return [slice(start, stop + STEP) for start, stop in pairwise(ends.tolist())]

    def widened(self, rows: slice) -> slice:
        return slice(max(rows.start - 2 * PATCH, 0), min(rows.stop + 2 * PATCH, self.size[0]))
