"""Arrays that stay on disk until a piece is asked for."""

import math
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array, Image
from . import limits
from .damage import cut_short, explained

Index = tuple[slice, ...]
Opener = Callable[[Path], AbstractContextManager[Any]]
SLAB_BYTES = 2**26
_SLAB_PLANES, _MANY_CHUNKS = 1024, 2**14
BAND_ROWS = 1024
"""A plane that is larger than a slab is cut at multiples of this."""


def slab_indices(shape: tuple[int, ...], axes: str, itemsize: float) -> Iterator[Index]:
    """Cut an array into runs that follow each other in C order, each of about `SLAB_BYTES`."""
    last = min(axes.index("Y"), axes.index("X"))  # nothing to the right of the rows is ever cut
    sizes = [max(math.prod(shape[axis + 1 :]) * itemsize, 1) for axis in range(last + 1)]
    for axis in range(last):  # however small a plane is, it has tasks of its own
        sizes[axis] = max(
            sizes[axis], math.prod(shape[axis + 1 : last]) * SLAB_BYTES / _SLAB_PLANES
        )
    axis = next((axis for axis in range(last) if sizes[axis] <= SLAB_BYTES), last)
    step = max(int(SLAB_BYTES / sizes[axis]), 1)
    step = max(step // BAND_ROWS, 1) * BAND_ROWS if axis == last else step
    tail = [slice(0, side) for side in shape[axis + 1 :]]
    for lead in np.ndindex(shape[:axis]):
        for start in range(0, shape[axis], step):
            span = slice(start, min(start + step, shape[axis]))
            yield (*(slice(at, at + 1) for at in lead), span, *tail)


def lazily(reader: Any, axes: str) -> Image:
    """Wrap an array on disk, with chunks that are planes or large pieces of them."""
    import dask.array as da

    limits.check_shape(reader.shape, axes)
    stored = getattr(reader, "chunks", None) or [2048 if axis in "YXS" else 1 for axis in axes]
    piece = math.prod(map(min, stored, reader.shape)) * reader.dtype.itemsize
    limits.check_memory(2 * piece, "the pieces that it is stored in", "store it in smaller ones")
    chunks = [
        step * max(1024 // step, 1) if axis in "YX" else step
        for step, axis in zip(stored, axes, strict=True)
    ]
    counts = [-(-side // step) for side, step in zip(reader.shape, chunks, strict=True)]
    if stack := [axis for axis, letter in enumerate(axes) if letter not in "YXS"]:
        # Each computation on a part costs as much as the whole has chunks.
        room = (
            SLAB_BYTES
            // 4
            // max(math.prod(map(min, chunks, reader.shape)) * reader.dtype.itemsize, 1)
        )
        chunks[max(stack, key=counts.__getitem__)] *= max(
            min(math.prod(counts) // _MANY_CHUNKS, room), 1
        )
    meta = np.empty((0,) * len(axes), reader.dtype)
    return da.from_array(
        reader, chunks=tuple(chunks), name=False, meta=meta, inline_array=True, fancy=False
    )


class RawArray:
    """Uncompressed values in a file. Each read maps it anew, so no pages stay resident."""

    def __init__(
        self, path: Path, offset: int, shape: Sequence[int], dtype: np.dtype[Any], order: Any = "C"
    ) -> None:
        self.shape, self.dtype, self.ndim = tuple(shape), dtype.newbyteorder("="), len(shape)
        self._mapping = (str(path.resolve()), dtype, "r", offset, self.shape, order)
        if offset + math.prod(shape) * dtype.itemsize > path.stat().st_size:
            raise cut_short()

    def __getitem__(self, index: Any) -> Array:
        return np.array(np.memmap(*self._mapping)[index], self.dtype)  # type: ignore[call-overload]


class Handle:
    """A file that opens when it is needed, for one thread at a time.

    Only its path travels to a worker.
    """

    def __init__(self, opener: Opener, path: Path) -> None:
        self._opener, self._path = opener, path.resolve()
        self._lock, self._stack = threading.RLock(), ExitStack()
        self._file: Any = None
        weakref.finalize(self, self._stack.close)

    @contextmanager
    def opened(self) -> Iterator[Any]:
        with self._lock:
            if self._file is None:
                self._file = self._stack.enter_context(self._opener(self._path))
            yield self._file

    def close(self) -> None:
        with self._lock:
            self._file = None
            self._stack.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared_handle, (self._opener, self._path, self._path.stat().st_mtime_ns)


@lru_cache(maxsize=4)
def _shared_handle(opener: Opener, path: Path, modified: int) -> Handle:
    """Spare a worker opening the file again for each chunk."""
    return Handle(opener, path)


class LibraryArray:
    """An array that a library reads: `read(file, spans)` is given a plain slice for each axis."""

    def __init__(
        self,
        handle: Handle,
        read: Callable[[Any, Index], Array],
        shape: Sequence[int],
        dtype: Any,
        chunks: Sequence[int] | None = None,
    ) -> None:
        self._handle, self._read = handle, read
        self.shape, self.ndim, self.chunks = tuple(map(int, shape)), len(shape), chunks
        self.dtype = np.dtype(dtype).newbyteorder("=")

    def __getitem__(self, index: tuple[slice | int, ...]) -> Array:
        index = (*index, *[slice(None)] * (self.ndim - len(index)))
        spans, picks = [], []
        for part, side in zip(index, self.shape, strict=True):
            chosen = range(side)[part]
            covered = chosen if isinstance(chosen, range) else range(chosen, chosen + 1)
            ends = (covered[0], covered[-1]) if covered else (0, -1)
            spans.append(slice(min(ends), max(ends) + 1) if covered else slice(0, 0))
            picks.append(slice(None, None, covered.step) if isinstance(chosen, range) else 0)
        shape = extent(tuple(spans))
        if not all(shape):
            return np.empty(shape, self.dtype)[tuple(picks)]
        with explained(), self._handle.opened() as file:
            block = np.array(self._read(file, tuple(spans)), self.dtype).reshape(shape)
        return block[tuple(picks)]


class StoredArray:
    """A Zarr array, whose damaged chunks are explained."""

    def __init__(self, array: Any) -> None:
        self._array, self.chunks, self.dtype = array, array.chunks, array.dtype
        self.shape, self.ndim = array.shape, array.ndim

    def __getitem__(self, index: Any) -> Array:
        with explained():
            return np.asarray(self._array[index])


def extent(index: Index) -> tuple[int, ...]:
    return tuple(span.stop - span.start for span in index)


def positions(index: Index) -> Iterator[tuple[int, ...]]:
    """Walk over every position within the spans, in C order."""
    for steps in np.ndindex(extent(index)):
        yield tuple(span.start + step for span, step in zip(index, steps, strict=True))
