"""Argument checks. Each error names the argument, what was given and what would do."""

import difflib
import math
from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np

from .arrays import Image, is_lazy


def check_image(image: Image) -> Image:
    """Return `image` as a real array of two or more axes, without copying or computing it."""
    if is_lazy(getattr(image, "data", None)):
        image = image.data  # an xarray around a dask array
    if not (is_lazy(image) or np.ma.isMaskedArray(image)):
        if not isinstance(image, np.ndarray) and isinstance(getattr(image, "nbytes", None), int):
            check_memory(image.nbytes)
        try:
            image = np.asarray(image)
        except ValueError as error:
            raise ValueError(f"image must be a rectangular array: {error}") from None
    if image.dtype.kind not in "iuf":
        raise TypeError(
            f"image must hold integers or floats, got dtype {image.dtype}; "
            "convert it first, for example with image.astype('float32')"
        )
    if image.ndim < 2:
        raise ValueError(f"image must have at least 2 axes, got shape {image.shape}")
    return image


def check_memory(nbytes: int) -> None:
    """Refuse a result that cannot fit in this machine's memory."""
    import psutil

    if nbytes > 2**28 and nbytes > (limit := psutil.virtual_memory().total):
        raise ValueError(
            f"image needs {nbytes / 2**30:.0f} GiB for its result, over this machine's memory of "
            f"{limit / 2**30:.0f} GiB; pass dask.array.from_array(image) to get a lazy result"
        )


def check_number(name: str, value: Any, low: float = 0, high: float = math.inf) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    number = float(value)
    if not (math.isfinite(number) and low <= number <= high):
        span = f"from {low:g} to {high:g}" if math.isfinite(high) else f"of at least {low:g}"
        hint = f"; for {number:g}% pass {number / 100:g}" if high == 1 < number <= 100 else ""
        raise ValueError(f"{name} must be a finite number {span}, got {number:g}{hint}")
    return number


def check_integer(name: str, value: Any, low: int, high: int, *, odd: bool = False) -> int:
    kind = f"{'an odd' if odd else 'a'} whole number from {low} to {high}"
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be {kind}, got {value!r}")
    number = float(value)
    if low <= number <= high and number.is_integer() and (number % 2 or not odd):
        return int(number)
    nearest = int(min(max(number, low), high)) | odd if math.isfinite(number) else low
    advice = "; to reach further, downscale the image" if odd and number > high else ""
    raise ValueError(f"{name} must be {kind}, got {value}; the nearest is {nearest}{advice}")


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    raise ValueError(f"unknown {name} {value!r}; {suggestion(value, choices)}")


def suggestion(word: object, choices: Collection[str]) -> str:
    nearest = difflib.get_close_matches(str(word).lower(), list(choices), n=1, cutoff=0.5)
    guess = f"did you mean {nearest[0]!r}? " if nearest else ""
    return f"{guess}choose from {', '.join(choices)}"


def check_range(value_range: Any) -> tuple[float, float] | None:
    if value_range is None:
        return None
    problem = f"value_range must be (low, high), finite, with low < high, got {value_range!r}"
    try:
        low, high = (check_number("value_range", end, -math.inf) for end in value_range)
    except (TypeError, ValueError):
        raise ValueError(problem) from None
    if low >= high:
        raise ValueError(problem)
    return low, high


def check_dtype(dtype: Any) -> np.dtype[Any] | None:
    if dtype is None:
        return None
    problem = f"dtype must be an integer or float type such as 'float32', got {dtype!r}"
    try:
        checked: np.dtype[Any] = np.dtype(dtype)
    except TypeError:
        raise TypeError(problem) from None
    if checked.kind not in "iuf":
        raise TypeError(problem)
    return checked
