"""A picture and its maps travel through tiles, previews and dask as one array of records."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Image, is_lazy

_PICTURE = "picture"


def with_maps(picture: np.dtype[Any], names: Sequence[str]) -> np.dtype[Any]:
    fields = [(_PICTURE, picture), *((name, np.dtype(np.float32)) for name in names)]
    return np.dtype(fields) if names else picture


def picture_of(result: Image) -> Image:
    """Return a view."""
    return result[_PICTURE] if result.dtype.names else result


def parted(result: Image) -> tuple[Image, dict[str, Image]]:
    """Return the picture, and each map by its name."""
    parts = {name: result[name] for name in result.dtype.names or ()}
    parts = {name: part if is_lazy(part) else part.copy() for name, part in parts.items()}
    return parts.pop(_PICTURE, result), parts
