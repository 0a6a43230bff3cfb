"""Cut a plane into tiles, and run a plan on them."""

import itertools

import numpy as np

from ..arrays import Array, Image, Mask, as_float, fill_missing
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
    outer = wide
    if plan.mirrored:
        rows, columns = (
            slice(span.start - plan.margin, span.stop + plan.margin) for span in region
        )
        outer = rows, columns
    values, missing = _read_tile(
        plane[:, *wide], within(wide, outer), [span.stop - span.start for span in outer]
    )
    corner = origin[0] + outer[0].start, origin[1] + outer[1].start
    inside = slice(None), *within(region, outer)
    return plan.run(Tile(values, missing, inside, plane[:, *region], corner))


def _read_tile(part: Array, place: Region, shape: list[int]) -> tuple[Array, Mask | None]:
    """Put `part` at `place` in a float array, and mirror it into the rest."""
    padding = [
        (0, 0),
        *((span.start, side - span.stop) for span, side in zip(place, shape, strict=True)),
    ]
    (top, bottom), (left, right) = padding[1:]
    fits = max(top, bottom) < part.shape[1] and max(left, right) < part.shape[2]
    if fits and not np.ma.isMaskedArray(part):
        # The usual case in one pass over the pixels: for ROAD, copies cost more than the kernel.
        values = np.empty(
            (len(part), *shape), np.promote_types(part.dtype, np.float32).newbyteorder("=")
        )
        values[:, *place] = part
        for view, before, after in ((values, top, bottom), (values.swapaxes(1, 2), left, right)):
            end = view.shape[1] - after
            view[:, :before] = view[:, before + 1 : 2 * before + 1][:, ::-1]
            view[:, end:] = view[:, end - 1 - after : end - 1][:, ::-1]
        if part.dtype.kind != "f" or np.isfinite(values).all():
            return values, None
    values = as_float(part)
    missing = np.isnan(values)
    values = np.stack([fill_missing(*pair) for pair in zip(values, missing, strict=True)])
    return np.pad(values, padding, "reflect"), np.pad(missing, padding, "reflect")


def run_tiles(plan: Plan, plane: Array, region: Region, origin: Corner = (0, 0)) -> Array:
    """Compute a region that is made of whole tiles."""
    tiles = grid(plan, region)
    pieces = parallel_map(lambda tile: run_tile(plan, plane, tile, origin), tiles, report=True)
    across = sum(tile[0] == tiles[0][0] for tile in tiles)
    return np.block([pieces[start : start + across] for start in range(0, len(pieces), across)])
