"""Cut a plane into tiles, and run a plan on them."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Array, Image, Mask, Region, as_float, fill_missing
from ..artefacts.correction import Correction
from ..compute.threads import parallel_map
from ..movies.projection import Frame
from ..tile import Tile
from .nodata import Nodata
from .operation import Plan
from .sample import read
from .series import window

Corner = tuple[int, int]
Neighbours = Mapping[int, Array]
"""The same part of nearby planes, by their distance along the series."""
Corrections = Mapping[int, Correction | None]
"""Those of a plane, under 0, and of its neighbours."""


def corner_of(region: Region) -> Corner:
    return region[0].start, region[1].start


def whole(plane: Image) -> Region:
    return slice(0, plane.shape[-2]), slice(0, plane.shape[-1])


def snap(plan: Plan, region: Region, shape: tuple[int, ...]) -> Region:
    """Widen `region` to whole tiles of a plane of `shape`."""
    return snap_to(plan.tile_shape, region, shape)


def snap_to(steps: tuple[int, int], region: Region, shape: tuple[int, ...]) -> Region:
    rows, columns = (
        slice(span.start // side * side, min(-(-span.stop // side) * side, length))
        for span, side, length in zip(region, steps, shape[-2:], strict=True)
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


def correction_of(plan: Plan, plane: Image) -> Correction | None:
    """Measure a whole plane for what the plan takes out before its tiles."""
    if plan.corrector is None:
        return None
    return plan.corrector.measure(lambda: plan.nodata.blank(as_float(read(plane))))


def run_tile(
    plan: Plan,
    plane: Array,
    region: Region,
    origin: Corner = (0, 0),
    neighbours: Neighbours | None = None,
    corrections: Corrections | None = None,
    frame: Frame | None = None,
) -> Array:
    """Compute one tile. `plane` may be a part of the plane that starts at `origin`.

    Without `corrections`, it and its neighbours must be whole.
    """
    planes = {0: plane, **(neighbours if neighbours and plan.uses_neighbours else {})}
    corrections = corrections or {at: correction_of(plan, part) for at, part in planes.items()}
    others = {
        at: _read_tile(plan, planes[at], region, origin, corrections[at]) for at in sorted(planes)
    }
    tile = others.pop(0)
    present = {at: t for at, t in others.items() if t.missing is None or not t.missing.all()}
    return plan.run(replace(tile, neighbours=present, frame=frame) if present or frame else tile)


def neighbours_of(planes: Image, index: int) -> Neighbours:
    """Pick from a series of (plane, channel, row, column) what `run_tile` needs beside a plane."""
    return {other - index: planes[other] for other in window(index, len(planes)) if other != index}


def _read_tile(
    plan: Plan, plane: Array, region: Region, origin: Corner, correction: Correction | None
) -> Tile:
    wide = widen(region, plan.margin, plane.shape)
    outer = wide
    if plan.mirrored:
        rows, columns = (
            slice(span.start - plan.margin, span.stop + plan.margin) for span in region
        )
        outer = rows, columns
    spans = zip(wide, outer, strict=True)
    padding = [(0, 0), *((w.start - o.start, o.stop - w.stop) for w, o in spans)]
    values, missing = _read_values(plane[:, *wide], padding, plan.nodata)
    excess = None
    if correction is not None:
        rows, columns = (
            slice(s.start + at, s.stop + at) for s, at in zip(wide, origin, strict=True)
        )
        corrected = correction.apply(values[:, *within(wide, outer)], (rows, columns))
        values = np.pad(corrected, padding, "reflect")
        if camera := correction.corrector.camera:
            excess = np.broadcast_to(camera.excess_variance((rows, columns)), corrected.shape)
            excess = np.pad(excess, padding, "reflect")
    corner = origin[0] + outer[0].start, origin[1] + outer[1].start
    inside = slice(None), *within(region, outer)
    return Tile(values, missing, inside, plane[:, *region], corner, excess_variance=excess)


def _read_values(
    part: Array, padding: list[tuple[int, int]], nodata: Nodata
) -> tuple[Array, Mask | None]:
    """Convert `part` to floats, and mirror it into the padding."""
    (top, bottom), (left, right) = padding[1:]
    channels, height, width = part.shape
    if max(top, bottom) < height and max(left, right) < width and not np.ma.isMaskedArray(part):
        # The usual case in one pass over the pixels: for ROAD, copies cost more than the kernel.
        exact = np.promote_types(part.dtype, np.float32).newbyteorder("=")
        values = np.empty((channels, top + height + bottom, left + width + right), exact)
        unpadded = values[:, top : top + height, left : left + width]
        unpadded[:] = part
        for view, before, after in ((values, top, bottom), (values.swapaxes(1, 2), left, right)):
            end = view.shape[1] - after
            view[:, :before] = view[:, before + 1 : 2 * before + 1][:, ::-1]
            view[:, end:] = view[:, end - 1 - after : end - 1][:, ::-1]
        finite = part.dtype.kind != "f" or np.isfinite(values).all()
        if finite and all(nodata.find(channel) is None for channel in unpadded):
            return values, None
    values = nodata.blank(as_float(part))
    missing = np.isnan(values)
    values = np.stack(list(map(fill_missing, values, missing)))
    return np.pad(values, padding, "reflect"), np.pad(missing, padding, "reflect")


def run_tiles(
    plan: Plan,
    plane: Array,
    region: Region,
    origin: Corner = (0, 0),
    neighbours: Neighbours | None = None,
    corrections: Corrections | None = None,
    frame: Frame | None = None,
) -> Array:
    """Compute a region that is made of whole tiles."""
    planes = {0: plane, **(neighbours or {})}
    corrections = corrections or {at: correction_of(plan, part) for at, part in planes.items()}
    run = partial(
        run_tile,
        plan,
        plane,
        origin=origin,
        neighbours=neighbours,
        corrections=corrections,
        frame=frame,
    )
    return map_tiles(run, grid(plan, region))


def map_tiles(run: Callable[[Region], Array], tiles: list[Region]) -> Array:
    """Run on each tile of a `grid`, and join the pieces."""
    pieces = parallel_map(run, tiles, report=True)
    across = sum(tile[0] == tiles[0][0] for tile in tiles)
    return np.block([pieces[start : start + across] for start in range(0, len(pieces), across)])
