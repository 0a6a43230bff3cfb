"""What a file holds, whatever its format."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.arrays import Array, Image
from ..core.planes.layout import Layout

Index = tuple[slice, ...]
Slabs = Iterator[tuple[Index, Array]]
SLAB_BYTES = 2**26


@dataclass(frozen=True)
class Series:
    """One array of a file. Most files have one; a multi-position file has several."""

    data: Image
    """A dask array if the format can be read in pieces."""
    axes: str
    """A letter for each axis, as in tifffile: Y and X are the picture, and S is colour."""
    alpha: bool = False
    spacing: dict[str, tuple[float, str]] = field(default_factory=dict)
    """The step along an axis, and its unit as OME-Zarr spells it."""
    channel_names: tuple[str, ...] = ()
    native: Any = None
    """The rest of its metadata, for a writer of the same format."""

    @property
    def layout(self) -> Layout:
        colour = self.axes.index("S") if "S" in self.axes else None
        picture = self.axes.index("Y"), self.axes.index("X")
        return Layout.of(self.data.shape, colour, picture, self.alpha)


@dataclass(frozen=True)
class Dataset:
    format: str
    series: list[Series]
    record: dict[str, Any] | None = None
    """How the file was made, if we made it."""
    native: Any = None
    losses: tuple[str, ...] = ()
    """What is in the file that no output will have."""
    peculiarity: str = ""
    """What would make the same values a different picture in another format."""


@dataclass(frozen=True)
class Result:
    """A series to be written, whose pixels are computed as the writer asks for them."""

    source: Series
    dtype: np.dtype[Any]
    slabs: Callable[[], Slabs]
    """Yields the array in C order, piece by piece."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.source.data.shape)

    def whole(self) -> Array:
        array = np.empty(self.shape, self.dtype)
        for index, slab in self.slabs():
            array[index] = slab
        return array


def slab_indices(shape: tuple[int, ...], axes: str, itemsize: int, budget: int) -> Iterator[Index]:
    """Cut an array into runs that follow each other in C order, each of about `budget` bytes."""
    last = axes.index("Y")  # nothing to the right of the rows is ever cut
    axis = next((a for a in range(last) if math.prod(shape[a + 1 :]) * itemsize <= budget), last)
    step = max(budget // max(math.prod(shape[axis + 1 :]) * itemsize, 1), 1)
    step = max(step // 1024, 1) * 1024 if axis == last else step
    tail = [slice(0, side) for side in shape[axis + 1 :]]
    for lead in np.ndindex(shape[:axis]):
        for start in range(0, shape[axis], step):
            yield (
                *(slice(at, at + 1) for at in lead),
                slice(start, min(start + step, shape[axis])),
                *tail,
            )


def guess_axes(shape: tuple[int, ...]) -> str:
    """Name the axes of a bare array as napari would."""
    colour = len(shape) > 2 and shape[-1] in (3, 4) and shape[-2] > 4
    return "Q" * (len(shape) - 2 - colour) + "YX" + "S" * colour


def ome_axes(axes: str) -> str:
    """Give each axis one of OME's five letters, or return nothing if they do not go round."""
    free = [letter for letter in "ZTC" if letter not in axes.replace("S", "C")]
    named = ""
    for letter in reversed(axes.replace("S", "C")):
        named = (letter if letter in "TCZYX" else free.pop(0) if free else "?") + named
    return named if "?" not in named and len(set(named)) == len(named) else ""


def lazily(reader: Any, axes: str) -> Image:
    """Wrap an array on disk, with chunks that are planes or large pieces of them."""
    import dask.array as da

    stored = getattr(reader, "chunks", None) or [2048 if axis in "YXS" else 1 for axis in axes]
    chunks = [
        step * max(1024 // step, 1) if axis in "YX" else step
        for step, axis in zip(stored, axes, strict=True)
    ]
    meta = np.empty((0,) * len(axes), reader.dtype)
    return da.from_array(reader, chunks=tuple(chunks), name=False, meta=meta, inline_array=True)


class RawArray:
    """Uncompressed values in a file. Each read maps it anew, so no pages stay resident."""

    def __init__(
        self, path: str, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any], order: Any = "C"
    ) -> None:
        self._mapping = {
            "filename": path,
            "offset": offset,
            "shape": shape,
            "dtype": dtype,
            "order": order,
        }
        self.shape, self.dtype, self.ndim = shape, dtype.newbyteorder("="), len(shape)
        self[(slice(0, 0),) * self.ndim]  # a truncated file fails now, not after an hour's work

    def __getitem__(self, index: Any) -> Array:
        return np.array(np.memmap(mode="r", **self._mapping)[index], self.dtype)
