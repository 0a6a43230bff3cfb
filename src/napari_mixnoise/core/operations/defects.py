"""`find_defects`: the pixels that are wrong in every plane of a series."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Array, Image, as_float, is_lazy, median_of_present
from ..checks import check_image
from ..compute.threads import checkpoint
from ..noise.model import Amounts
from ..planes.acquisition import Acquisition
from ..planes.apply import apply
from ..planes.layout import Layout
from .detection import Detection
from .maps import StatisticMap

_MOST_PLANES = 64
_GROUP = 4
"""The median of this many planes drops a hit, and keeps 84% of the precision of their mean."""


def find_defects(
    stack: Image,
    along: int = 0,
    *,
    sensitivity: float = 1,
    polarity: str = "both",
    channel_axis: int | None = None,
    axes: tuple[int, int] | None = None,
    alpha: bool = False,
    nodata: float | None = None,
    mosaic: bool | str | None = None,
) -> Image:
    """Find a sensor's hot and dead pixels, even those too faint to see in one frame.

    Up to 64 planes `along` the stack are averaged, which lowers the noise but not the defects.
    What is too sharp for a lens in that mean is a defect, so a real spot that stays still is not.
    The arguments are those of `repair_impulses`.

    Returns
    -------
    A mask of the stack's shape without that axis. Pass it to `repair_impulses` as `defects`, for
    any data from the same camera.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_mixnoise import find_defects
    >>> movie = np.random.default_rng(0).normal(100, 4, (40, 64, 64))
    >>> movie[:, 10, 20] += 10
    >>> np.argwhere(find_defects(movie)).tolist()
    [[10, 20]]
    """
    statistic_map = StatisticMap(
        "sharpness", settings={"sensitivity": sensitivity, "polarity": polarity}
    )
    detection = Detection(statistic_map, acquisition=Acquisition(nodata, mosaic))
    stack = check_image(stack)
    layout = Layout.of(stack.shape, channel_axis, axes, alpha, along).of_exposures()
    return defects_of(detection, stack, layout)


def defects_of(
    detection: Detection,
    stack: Image,
    layout: Layout,
    compute: Callable[[Image], Array] | None = None,
) -> Image:
    """Return the mask of a series, without its axis.

    Dask would hold all the medians at once. With `compute`, a lazy stack gives them up one by one.
    """
    planes = layout.arrange(stack)
    count = planes.shape[-4]
    chosen = np.linspace(0, count - 1, min(count, _MOST_PLANES)).round().astype(int)
    # Adjacent planes are alike, so their median loses no detail.
    groups = np.array_split(chosen, max(len(chosen) // _GROUP, 1))
    total: Image = 0
    present: Image = 0
    for group in groups:
        checkpoint()
        median = _median(planes[..., group, :, :, :])
        median = compute(median) if compute and is_lazy(median) else median
        total, present = total + np.nan_to_num(median), present + ~np.isnan(median)
    mean = layout.restore(total / np.where(present, present, np.nan))

    steering = {
        k: v
        for k, v in detection.statistic_map.settings.items()
        if k in ("sensitivity", "polarity")
    }
    statistic_map = StatisticMap("sharpness", Amounts(), steering)
    in_mean = Detection(statistic_map, acquisition=replace(detection.acquisition, still=False))
    return apply(in_mean, mean, replace(layout, is_series=False)).image.squeeze(layout.along)


def _median(planes: Image) -> Image:
    if is_lazy(planes):
        planes = planes.rechunk({-4: -1})
        chunks = (*planes.chunks[:-4], (1,), *planes.chunks[-3:])
        return planes.map_blocks(_median, chunks=chunks, meta=np.empty((0,) * planes.ndim))
    median: Array = median_of_present(np.moveaxis(as_float(planes), -4, 0))
    return np.expand_dims(median, -4).astype(float)
