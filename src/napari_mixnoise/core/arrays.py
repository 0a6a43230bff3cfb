"""Array types, and conversions that saturate instead of wrapping."""

import sys
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float32]
Mask: TypeAlias = NDArray[np.bool_]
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


def fill_missing(floats: Array, missing: Mask) -> Array:
    """Give each missing pixel of a 2-D array the value of the nearest one that is there."""
    if not missing.any():
        return floats
    if missing.all():
        return np.zeros_like(floats)
    from scipy.ndimage import distance_transform_edt

    nearest = distance_transform_edt(missing, return_distances=False, return_indices=True)
    return np.asarray(floats[tuple(nearest)])
