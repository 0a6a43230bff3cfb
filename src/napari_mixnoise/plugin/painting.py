"""Remember what the user paints into a mask preview, although each preview replaces the last."""

from collections import Counter
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Array, Image, is_lazy
from .internals import undone_strokes
from .views import Layer


class Strokes:
    """Pixels that were painted in or erased, by their index in the source layer."""

    def __init__(self) -> None:
        self.pixels: dict[tuple[int, ...], bool] = {}
        """Replaced at each change and never altered, so that a worker may hold it."""
        self.version = 0
        self._watched: tuple[Layer, Array, Sequence[int]] | None = None

    def watch(self, layer: Layer | None, corner: Sequence[int]) -> None:
        if self._watched is None and layer is not None:
            self._watched = layer, layer.data.copy(), corner

    def stop_watching(self) -> None:
        self.collect()
        self._watched = None

    def collect(self) -> None:
        """Take in the changes to the watched layer."""
        if self._watched is None:
            return
        layer, given, corner = self._watched
        if layer.data.shape == given.shape and not np.array_equal(layer.data, given):
            changed = layer.data != given
            places = map(tuple, (np.argwhere(changed) + corner).tolist())
            painted = zip(places, (layer.data[changed] != 0).tolist(), strict=True)
            self.pixels, self.version = self.pixels | dict(painted), self.version + 1
            given[changed] = layer.data[changed]

    def clear(self) -> None:
        self.pixels, self.version, self._watched = {}, self.version + 1, None


class Edits:
    """Tells when a Labels layer was last painted in, without reading it."""

    def __init__(self) -> None:
        self._strokes: Counter[object] = Counter()

    def version(self, layer: Layer) -> Hashable:
        if layer.unique_id not in self._strokes:
            self._strokes[layer.unique_id] = 0
            layer.events.paint.connect(self._on_paint)
        undone = undone_strokes(layer)
        return layer.unique_id, id(layer.data), self._strokes[layer.unique_id], undone

    def _on_paint(self, event: Any) -> None:
        self._strokes[event.source.unique_id] += 1


def paint(mask: Image, corner: Sequence[int], strokes: dict[tuple[int, ...], bool]) -> Image:
    """Lay strokes over a mask whose first pixel lies on `corner` of the source layer."""
    if not strokes:
        return mask
    places, values = np.array(list(strokes)) - corner, np.array(list(strokes.values()))

    painted = partial(_paint_block, places, values)
    return mask.map_blocks(painted, meta=mask._meta) if is_lazy(mask) else painted(mask)


def _paint_block(places: Array, values: Array, block: Array, block_info: Any = None) -> Array:
    start = [span[0] for span in block_info[0]["array-location"]] if block_info else 0
    inside = np.all((places >= start) & (places - start < block.shape), axis=1)
    block = block.copy()
    block[tuple((places - start)[inside].T)] = values[inside]
    return block
