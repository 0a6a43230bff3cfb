"""Previews of one plane: only the tiles in view, and no work done twice."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Image
from ..compute.threads import parallel_map
from .operation import Operation, Plan
from .survey import Survey, read
from .tiles import Corner, Region, corner_of, grid, run_tile, snap, widen, within


@dataclass(frozen=True)
class Picture:
    pixels: Array
    """(channel, row, column)"""
    region: Region
    plan: Plan
    final: bool = True


class Viewport:
    """Keeps a plane's survey, and the tiles of the last operation that are still in view."""

    def __init__(self, plane: Image) -> None:
        self.plane = plane
        self.survey = Survey(plane)
        self._last: tuple[Operation, Plan] | None = None
        self._tiles: dict[Corner, Array] = {}

    def plan(self, operation: Operation) -> Plan:
        if self._last is None or self._last[0] != operation:
            self._last, self._tiles = (operation, operation.plan(self.survey)), {}
        return self._last[1]

    def render(
        self, operation: Operation, region: Region, early: Callable[[Picture], None] | None = None
    ) -> Picture:
        """Compute the whole tiles that cover `region`.

        If the operation has a draft, `early` gets that first, and then again as tiles replace it.
        """
        draft = operation.draft() if early else None
        sketch = None
        if early and draft and not self._has(operation, region):
            sketch = self._paint(draft, draft.plan(self.survey), region, {})
            early(replace(sketch, pixels=sketch.pixels.copy(), final=False))
        return self._paint(operation, self.plan(operation), region, self._tiles, sketch, early)

    def _has(self, operation: Operation, region: Region) -> bool:
        if self._last is None or self._last[0] != operation:
            return False
        plan = self._last[1]
        return all(
            corner_of(tile) in self._tiles
            for tile in grid(plan, snap(plan, region, self.plane.shape))
        )

    def _paint(
        self, operation: Operation, plan: Plan, region: Region, done: dict[Corner, Array],
        sketch: Picture | None = None, early: Callable[[Picture], None] | None = None,
    ) -> Picture:  # fmt: skip
        region = snap(plan, region, self.plane.shape)
        tiles = {corner_of(tile): tile for tile in grid(plan, region)}
        for corner in done.keys() - tiles.keys():
            del done[corner]
        wide = widen(region, plan.margin, self.plane.shape)
        source = read(self.plane[:, *wide]) if len(done) < len(tiles) else np.empty(0)
        shape = (len(self.plane), *(span.stop - span.start for span in region))
        refining = sketch is not None and sketch.region == region
        pixels = (
            sketch.pixels
            if sketch and refining
            else np.empty(shape, operation.result_dtype(self.plane.dtype))
        )

        def paint(corner: Corner) -> None:
            fresh = corner not in done
            if fresh:
                done[corner] = run_tile(plan, source, within(tiles[corner], wide), corner_of(wide))
            pixels[:, *within(tiles[corner], region)] = done[corner]
            if early and refining and fresh and len(done) < len(tiles):
                early(Picture(pixels.copy(), region, plan, final=False))

        def urgency(corner: Corner) -> tuple[bool, float]:
            offsets = (
                a.start + a.stop - b.start - b.stop
                for a, b in zip(tiles[corner], region, strict=True)
            )
            return corner not in done, math.hypot(*offsets)

        parallel_map(paint, sorted(tiles, key=urgency), report=True)
        return Picture(pixels, region, plan)
