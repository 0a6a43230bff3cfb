"""Read a block of a series, decoding only the strips or tiles that it touches.

tifffile can do so through Zarr, but only with the version of Zarr that was current at its release.
"""

import itertools
import math
from typing import Any

import numpy as np

from ...core.arrays import Array
from ..arrays import Index, extent, positions
from .tags import reopened


def chunks(entry: Any) -> tuple[int, ...]:
    """Return the shape of what is decoded at once."""
    outer = _outer_axes(entry)
    inner, sides = entry.shape[outer:], _segment(entry.keyframe)
    if (places := _places(entry.keyframe, inner)) is not None:
        inner = [1 if place is None else sides[place] for place in places]
    return (*[1] * outer, *inner)


def read_block(entry: Any, spans: Index) -> Array:
    outer, key = _outer_axes(entry), entry.keyframe
    places, parts = _places(key, entry.shape[outer:]), []
    for at in positions(spans[:outer]):
        page = entry[int(np.ravel_multi_index(at, entry.shape[:outer])) if at else 0]
        with reopened(page.parent) as handle:
            if places is None:
                parts.append(page.asarray().reshape(entry.shape[outer:])[spans[outer:]])
            else:
                given = dict(zip(places, spans[outer:], strict=True))
                wanted = tuple(given.get(place, slice(0, 1)) for place in range(len(key.shaped)))
                parts.append(_read_page(page, handle, wanted))
    return np.reshape(parts, extent(spans))


def _outer_axes(entry: Any) -> int:
    """Count the axes that run over pages."""
    sizes = [math.prod(entry.shape[axis:]) for axis in range(len(entry.shape))]
    return sizes.index(entry.keyframe.size)


def _segment(page: Any) -> tuple[int, ...]:
    """As tifffile shapes a page: separate samples, depth, rows, columns and adjacent samples."""
    if page.is_tiled:
        return 1, page.tiledepth, page.tilelength, page.tilewidth, page.shaped[-1]
    return 1, 1, min(page.rowsperstrip, page.imagelength), *page.shaped[-2:]


def _places(page: Any, inner: tuple[int, ...]) -> list[int | None] | None:
    """Find each of a series' last axes among the page's. None if the series has reshaped them."""
    long = [place for place, side in enumerate(page.shaped) if side > 1]
    if [page.shaped[place] for place in long] != [side for side in inner if side > 1]:
        return None
    return [long.pop(0) if side > 1 else None for side in inner]


def _read_page(page: Any, handle: Any, spans: Index) -> Array:
    key, sides = page.keyframe, _segment(page.keyframe)
    counts = [-(-whole // side) for whole, side in zip(key.shaped, sides, strict=True)]
    block = np.full(extent(spans), key.nodata, key.dtype)
    touched = (range(s.start // n, -(-s.stop // n)) for s, n in zip(spans, sides, strict=True))
    for at in itertools.product(*touched):
        number = int(np.ravel_multi_index(at, counts))
        if not (page.dataoffsets[number] and page.databytecounts[number]):
            continue  # a sparse file leaves out what is empty
        handle.seek(page.dataoffsets[number])
        stored = handle.read(page.databytecounts[number])
        values = key.decode(stored, number, jpegtables=page.jpegtables, jpegheader=key.jpegheader)[
            0
        ]
        source, target = [], []
        for span, start, side in zip(
            spans, np.multiply(at, sides), (1, *values.shape), strict=True
        ):
            low, high = max(span.start, start), min(span.stop, start + side)
            source.append(slice(low - start, high - start))
            target.append(slice(low - span.start, high - span.start))
        block[tuple(target)] = values[None][tuple(source)]
    return block
