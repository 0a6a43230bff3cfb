"""Cut a plane into tiles, and run a plan on them."""

import itertools

import numpy as np

from ..arrays import Array, Image, as_float, fill_missing
from ..compute.threads import parallel_map
from .operation import Plan, Tile

Region = tuple[slice, slice]
Corner = tuple[int, int]


def corner_of(region: Region) -> Corner:
    return region[0].start, region[1].start


def whole(plane: Image) -> Region:
    return slice(0, plane.shape[-2]), slice(0, plane.shape[-1])


def snap(plan: Plan, region: Region, shape: tuple[int, ...]) -> Region:
    """Widen `region` to whole tiles of a plane of `shape`."""
    rows, columns = (
        slice(span.start // side * side, min(-(-span.stop // side) * side, length))
        for span, side, length in zip(region, plan.tile_shape, shape[-2:], strict=True)
    )
    return rows, columns


def grid(plan: Plan, region: Region) -> list[Region]:
    """List the tiles of a region that starts on the grid."""
    rows, columns = (
        [slice(start, min(start + side, span.stop)) for start in range(span.start, span.stop, side)]
        for span, side in zip(region, plan.tile_shape, strict=True)
    )
    return list(itertools.product(rows, columns))


def widen(region: Region, margin: int, shape: tuple[int, ...]) -> Region:
    rows, columns = (
        slice(max(span.start - margin, 0), min(span.stop + margin, length))
        for span, length in zip(region, shape[-2:], strict=True)
    )
    return rows, columns


def within(region: Region, outer: Region) -> Region:
    """Give `region` in the coordinates of `outer`."""
    rows, columns = (
        slice(span.start - around.start, span.stop - around.start)
        for span, around in zip(region, outer, strict=True)
    )
    return rows, columns


def run_tile(plan: Plan, plane: Array, region: Region, origin: Corner = (0, 0)) -> Array:
    """Compute one tile. `plane` may be a part of the plane that starts at `origin`."""
    wide = widen(region, plan.margin, plane.shape)
    values = as_float(plane[:, *wide])
    missing = np.isnan(values)
    if missing.any():
        values = np.stack([fill_missing(*pair) for pair in zip(values, missing, strict=True)])
    inside = within(region, wide)
    if plan.mirrored:
        lacking = [
            (plan.margin - span.start, plan.margin - (length - span.stop))
            for span, length in zip(inside, values.shape[1:], strict=True)
        ]
        if any(before or after for before, after in lacking):
            values = np.pad(values, [(0, 0), *lacking], mode="reflect")
            filled = missing.any()
            missing = np.pad(missing, [(0, 0), *lacking], "reflect") if filled else np.isnan(values)
        rows, columns = (slice(plan.margin, side - plan.margin) for side in values.shape[1:])
        inside = rows, columns
    top, left = (at + a.start - b.start for at, a, b in zip(origin, region, inside, strict=True))
    return plan.run(Tile(values, missing, (slice(None), *inside), plane[:, *region], (top, left)))


def run_tiles(plan: Plan, plane: Array, region: Region, origin: Corner = (0, 0)) -> Array:
    """Compute a region that is made of whole tiles."""
    tiles = grid(plan, region)
    pieces = parallel_map(lambda tile: run_tile(plan, plane, tile, origin), tiles, report=True)
    across = sum(tile[0] == tiles[0][0] for tile in tiles)
    return np.block([pieces[start : start + across] for start in range(0, len(pieces), across)])
