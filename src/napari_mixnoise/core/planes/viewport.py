"""Previews of one plane: only the tiles in view, and no work done twice."""

from dataclasses import dataclass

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

    def render(self, operation: Operation, region: Region) -> Picture:
        """Compute the whole tiles that cover `region`."""
        plan = self.plan(operation)
        region = snap(plan, region, self.plane.shape)
        tiles = {corner_of(tile): tile for tile in grid(plan, region)}
        self._tiles = {corner: self._tiles[corner] for corner in tiles.keys() & self._tiles.keys()}
        wide = widen(region, plan.margin, self.plane.shape)
        source = read(self.plane[:, *wide]) if len(self._tiles) < len(tiles) else np.empty(0)
        shape = (len(self.plane), *(span.stop - span.start for span in region))
        pixels = np.empty(shape, operation.result_dtype(self.plane.dtype))

        def paint(corner: Corner) -> None:
            if corner not in self._tiles:
                part = within(tiles[corner], wide)
                self._tiles[corner] = run_tile(plan, source, part, corner_of(wide))
            pixels[:, *within(tiles[corner], region)] = self._tiles[corner]

        parallel_map(paint, list(tiles), report=True)
        return Picture(pixels, region, plan)
