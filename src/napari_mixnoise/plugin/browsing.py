"""Browse a lazy result without filtering on the GUI thread, whatever napari's settings.

A layer's data stays a plain dask array, so that scripts, writers and clusters get true pixels.
Only what napari reads for the canvas is diverted: it gets the chunks that are ready, black for
the others, and a refresh once a worker has computed them.
"""

import itertools
import threading
import weakref
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask
import numpy as np
from dask.base import compute
from napari.utils.notifications import show_error

from ..core.arrays import Array, Image, is_lazy
from .internals import Diversion
from .views import Layer
from .workers import Worker

_CACHE_BYTES = 2**28

Key = tuple[int, tuple[int, ...]]
"""A level, and the number of a chunk along each of its axes."""


class Chunks:
    """The latest computed chunks of a layer's levels."""

    def __init__(self, levels: Sequence[Image]) -> None:
        self.levels = levels
        self._edges = [[np.cumsum([0, *sides]) for sides in level.chunks] for level in levels]
        self._kept: OrderedDict[Key, Array] = OrderedDict()
        self._lock = threading.Lock()

    def under(self, level: int, spans: Sequence[range]) -> Iterator[tuple[Key, list[range]]]:
        """Yield the chunks that hold any of `spans`, each with the indices that it holds."""
        edges = self._edges[level]
        numbers = [
            range(np.searchsorted(edge, span.start, "right") - 1, np.searchsorted(edge, span.stop))
            for edge, span in zip(edges, spans, strict=True)
        ]
        for chunk in itertools.product(*numbers):
            held = [range(edge[at], edge[at + 1]) for edge, at in zip(edges, chunk, strict=True)]
            yield (level, chunk), held

    def get(self, key: Key) -> Array | None:
        with self._lock:
            if key in self._kept:
                self._kept.move_to_end(key)
            return self._kept.get(key)

    def compute(self, keys: Sequence[Key]) -> dict[Key, Array]:
        """Return these chunks, and keep all of them, however large."""
        found = {key: chunk for key in keys if (chunk := self.get(key)) is not None}
        missing = [key for key in keys if key not in found]
        parts = [self.levels[level].blocks[chunk] for level, chunk in missing]
        # Our operations spread over the cores by themselves, and can be cancelled on this thread.
        scheduler = dask.config.get("scheduler", None) or "synchronous"
        found |= zip(missing, compute(*parts, scheduler=scheduler), strict=True)
        with self._lock:
            self._kept |= found
            size = sum(chunk.nbytes for chunk in self._kept.values())
            while size > _CACHE_BYTES and len(self._kept) > len(found):
                size -= self._kept.popitem(last=False)[1].nbytes
        return found

    def learn(self, corner: Sequence[int], pixels: Array) -> None:
        """Take the full-resolution chunks that lie within `pixels`, which start on `corner`."""
        starts = itertools.zip_longest(corner, pixels.shape, fillvalue=0)
        spans = [range(start, start + side) for start, side in starts]
        for key, held in self.under(0, spans):
            chunk = pixels[_within(held, spans)]
            if chunk.shape == tuple(map(len, held)):
                with self._lock:
                    self._kept[key] = chunk


class Browser:
    """Diverts a layer's reading for the canvas."""

    def __init__(self, layer: Layer) -> None:
        self.chunks = Chunks(list(layer.data) if layer.multiscale else [layer.data])
        self.worker = Worker(show_error)
        self._layer = weakref.ref(layer)
        self._wanted: list[Key] = []
        Diversion(layer, self, self._begin, self._stand_in)

    def _begin(self) -> None:
        self._wanted = []
        self.worker.cancel()

    def _stand_in(self, data: Image) -> Any:
        for number, level in enumerate(self.chunks.levels):
            if data is level:
                return _Part(self, number, tuple(map(range, level.shape)))
        return data  # the layer was given other data

    def read(self, level: int, spans: Sequence[range]) -> Array:
        places = dict(self.chunks.under(level, spans))
        if threading.current_thread() is threading.main_thread():
            found = {key: chunk for key in places if (chunk := self.chunks.get(key)) is not None}
            wanted = self._wanted = [*self._wanted, *places]
            if len(found) < len(places):
                self.worker.submit(lambda _: self.chunks.compute(wanted), self._refresh)
        else:  # napari's own asynchronous slicing
            found = self.chunks.compute(list(places))
        pixels = np.zeros(list(map(len, spans)), self.chunks.levels[level].dtype)
        for key, chunk in found.items():
            pixels[_within(places[key], spans)] = chunk[_within(spans, places[key])]
        return pixels

    def _refresh(self, _: object) -> None:
        if (layer := self._layer()) is not None:
            layer.refresh(extent=False)


@dataclass(frozen=True)
class _Part:
    """A part of a level, which is read only when it is made an array."""

    browser: Browser
    level: int
    index: tuple[range | int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(span) for span in self.index if isinstance(span, range))

    def __getitem__(self, index: tuple[slice | int, ...]) -> "_Part":
        given = iter(index)
        narrowed = (
            span[next(given, slice(None))] if isinstance(span, range) else span
            for span in self.index
        )
        return replace(self, index=tuple(narrowed))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        spans = [span if isinstance(span, range) else range(span, span + 1) for span in self.index]
        return np.asarray(self.browser.read(self.level, spans).reshape(self.shape), dtype)


def _within(spans: Sequence[range], outer: Sequence[range]) -> tuple[slice, ...]:
    """Select from an array that holds `outer` what it has of `spans`."""
    return tuple(
        slice(max(span.start - around.start, 0), span.stop - around.start)
        for span, around in zip(spans, outer, strict=True)
    )


def browse_in_background(layer: Layer) -> Browser | None:
    """Return None for a layer in memory, and under a napari that slices in some other way."""
    lazy = is_lazy(layer.data[0] if layer.multiscale else layer.data)
    return Browser(layer) if lazy and Diversion.suits(layer) else None


def browser_of(layer: Layer) -> Browser | None:
    return diversion.owner if (diversion := Diversion.of(layer)) else None
