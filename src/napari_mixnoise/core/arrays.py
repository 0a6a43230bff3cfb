"""Array types, and conversions that saturate instead of wrapping."""

import sys
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float32]
Mask: TypeAlias = NDArray[np.bool_]
Region: TypeAlias = tuple[slice, slice]
"""Rows and columns."""
Image: TypeAlias = Any
"""A NumPy, masked or dask array; from a caller, anything that converts to one."""


def is_lazy(image: Image) -> bool:
    # Nobody can hold a dask array before dask is imported, and importing it is slow.
    dask_array = sys.modules.get("dask.array")
    return isinstance(image, getattr(dask_array, "Array", ()))


def as_float(values: Array) -> Array:
    """Return a float copy that is wide enough to be exact, with NaN where data are missing."""
    exact = np.promote_types(values.dtype, np.float32).newbyteorder("=")
    floats = np.array(np.ma.getdata(values), dtype=exact, order="C")
    if values.dtype.kind == "f" and not np.isfinite(floats).all():
        floats[np.isinf(floats)] = np.nan
    if np.ma.is_masked(values):
        floats[np.ma.getmaskarray(values)] = np.nan
    return floats


def saturate(values: Array, dtype: np.dtype[Any]) -> Array:
    """Convert floats to `dtype`, rounding for integers and stopping at the type's limits."""
    if dtype.kind == "f":
        if dtype.itemsize < values.dtype.itemsize:
            largest = float(np.finfo(dtype).max)
            values = np.where(np.isfinite(values), np.clip(values, -largest, largest), values)
        return values.astype(dtype, copy=False)
    limits = np.iinfo(dtype)
    values = values.astype(np.result_type(values, dtype), copy=False)
    # The largest 64-bit integers round up as floats, and would then wrap.
    top = limits.max if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
    rounded: Array = np.clip(np.rint(values), limits.min, top)
    return rounded.astype(dtype)


def rescale(floats: Array, zero: float, unit: float) -> Floats:
    """Return (floats - zero) / unit as float32, small enough that sums of squares stay finite."""
    if not 1e-30 < unit < 1e30:
        floats = floats.astype(np.float64)
    with np.errstate(over="ignore"):
        scaled = floats - zero
        scaled /= unit
    return np.asarray(np.clip(scaled, -1e9, 1e9, out=scaled), np.float32)


def places(mask: Mask) -> Array:
    """Return the rows and columns of a 2-D mask's pixels, several times faster than `nonzero`."""
    return np.array(np.divmod(np.flatnonzero(mask), mask.shape[1]))


def fill_missing(floats: Array, missing: Mask) -> Array:
    """Mirror a 2-D array into its missing pixels, so that their noise is like that around them."""
    if not missing.any():
        return floats
    if missing.all():
        return np.zeros_like(floats)
    filled, last = floats.copy(), np.array(floats.shape)[:, None] - 1
    holes = places(missing)
    # Lone pixels need no more than this. A copy of the adjacent pixel would double an impulse.
    for step in ((0, -2), (0, 2), (-2, 0), (2, 0)):
        beside = np.clip(holes + np.array(step)[:, None], 0, last)
        found = ~missing[*beside]
        filled[*holes[:, found]] = floats[*beside[:, found]]
        holes = holes[:, ~found]
    if holes.size:
        from scipy.ndimage import distance_transform_edt

        nearest = distance_transform_edt(missing, return_distances=False, return_indices=True)
        nearest = nearest[:, *holes]
        mirror = np.clip(2 * nearest - holes, 0, last)
        filled[*holes] = floats[*np.where(missing[*mirror], nearest, mirror)]
    return filled


def median_of_present(values: Array) -> Array:
    """Take the median along the first axis, leaving out NaN."""
    ranked = np.sort(values, axis=0)  # NaN goes last
    count = np.sum(~np.isnan(ranked), axis=0, keepdims=True)
    lower, upper = (np.take_along_axis(ranked, at, 0)[0] for at in ((count - 1) // 2, count // 2))
    return np.asarray(lower / 2 + upper / 2)
