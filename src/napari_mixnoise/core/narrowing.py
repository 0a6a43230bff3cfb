"""Refuse a result type that has no room for the image. Converting never rescales."""

import math
from typing import Any

import numpy as np

from .arrays import Array, Image, as_float, saturate
from .messages import DTYPE, SHOW_INSTEAD, Message
from .planes.layout import Layout
from .planes.sample import read_sample

_TOLERANCE = 1 / 32
"""How far, as a share of the result's range, clipped pixels may lie outside it on average."""
_CHANCE = 4
"""How many times further noise may take a single pixel."""


class NoRoomError(ValueError):
    def __init__(self, dtype: np.dtype[Any], harm: str) -> None:
        advice = " does not rescale; for an 8-bit picture, leave it out and ", SHOW_INSTEAD
        super().__init__(Message(f"{dtype} would {harm}, since ", DTYPE, *advice))


def is_narrower(dtype: np.dtype[Any], source: np.dtype[Any]) -> bool:
    return dtype.kind != "f" and not np.can_cast(source, dtype)


def check_room(image: Image, layout: Layout, dtype: np.dtype[Any], nodata: float | None) -> None:
    """Judge by a sample of the middle plane, before any work. Impulses do not count."""
    if not is_narrower(dtype, image.dtype) or not image.size:
        return
    from scipy.ndimage import median_filter

    middle = (
        slice(side // 2, side // 2 + 1) if axis in layout.stack_axes else slice(None)
        for axis, side in enumerate(image.shape)
    )
    plane = layout.colour(layout.arrange(image[*middle]))
    sample = read_sample(plane[(0,) * (plane.ndim - 3)])
    present = ~np.isnan(sample) & (sample != nodata)
    if not present.any():
        return
    smooth = median_filter(np.where(present, sample, np.median(sample[present])), (1, 5, 5))
    check_unclipped(smooth, saturate(smooth, dtype), nodata)
    low, high = np.quantile(sample[present], [0.001, 0.999])
    if high - low < 2 and (sample[present] % 1).any():
        raise NoRoomError(dtype, "round this image away")


def check_unclipped(source: Array, result: Array, nodata: float | None) -> None:
    """Look at the source wherever the result stops at an end of its type."""
    if not is_narrower(result.dtype, source.dtype):
        return
    limits, result = np.iinfo(result.dtype), np.ma.getdata(result)
    tolerance = _TOLERANCE * max(float(result.max(initial=0)) - float(result.min(initial=0)), 255)
    for end, outwards in ((limits.min, -1), (limits.max, 1)):
        values = as_float(source[result == end]).astype(float)
        beyond = outwards * (values[~np.isnan(values) & (values != nodata)] - end)
        # Noise takes as many pixels to the inside of an end as to its outside.
        beyond = beyond[beyond != 0]
        if beyond.sum() > tolerance * (beyond.size + _CHANCE * math.sqrt(beyond.size)):
            reach = end + outwards * beyond.max()
            raise NoRoomError(result.dtype, f"clip this image, whose values reach {reach:.0f}")
