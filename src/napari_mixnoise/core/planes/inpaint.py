"""Replace masked pixels by the median of their sound neighbours, and touch nothing else."""

from functools import partial

import numpy as np

from ..arrays import Array, Image, Mask, as_float, is_lazy, saturate
from ..compute.threads import parallel_map
from .layout import Layout

_BATCH = 2**13
_LAZY_REACH = 64


def inpaint(image: Image, mask: Image, layout: Layout) -> Image:
    """`mask` has the image's shape. Wide holes fill from their rims inwards."""
    if not is_lazy(image):
        return _inpaint(image, np.asarray(mask), layout)
    import dask.array as da

    if not image.size:
        return image
    stack = dict.fromkeys(layout.order[:-2], 1)
    depth = {axis: min(_LAZY_REACH, image.shape[axis] - 1) for axis in layout.order[-2:]}
    image = image.rechunk(stack)
    return da.map_overlap(
        _inpaint, image, da.asarray(mask).rechunk(image.chunks), layout=layout,
        depth=depth, boundary="none", meta=image._meta, align_arrays=False,
    )  # fmt: skip


def _inpaint(image: Array, mask: Mask, layout: Layout) -> Array:
    result = image.copy()
    planes, masks = layout.arrange(result), layout.arrange(mask)
    parallel_map(lambda at: _fill(planes[at], masks[at]), list(np.ndindex(planes.shape[:-2])))
    return result


def _fill(plane: Array, mask: Mask) -> None:
    unsound = mask.copy()
    holes = np.array(np.divmod(np.flatnonzero(unsound), plane.shape[1]))
    while holes.size:
        batches = np.array_split(holes, holes.shape[1] // _BATCH + 1, axis=1)
        medians = np.concatenate(parallel_map(partial(_median_around, plane, unsound), batches))
        known = ~np.isnan(medians)
        if not known.any():
            return
        filled = tuple(holes[:, known])
        plane[filled], unsound[filled] = saturate(medians[known], plane.dtype), False
        holes = holes[:, ~known]


def _median_around(plane: Array, unsound: Mask, holes: Array) -> Array:
    # Beyond the border a row repeats; the hole itself is unsound, and drops out.
    rows, columns = (
        np.clip(at[:, None] + [-1, 0, 1], 0, side - 1)
        for at, side in zip(holes, plane.shape, strict=True)
    )
    windows = rows[:, :, None], columns[:, None, :]
    around = np.where(unsound[windows], np.nan, as_float(plane[windows])).reshape(-1, 9)
    around.sort(axis=1)  # NaN goes last
    count, each = np.sum(~np.isnan(around), axis=1), np.arange(len(around))
    return np.asarray(around[each, (count - 1) // 2] / 2 + around[each, count // 2] / 2)
