"""Remember what the user paints into a mask preview, although each preview replaces the last."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array, Image, is_lazy
from .views import Layer


class Strokes:
    """Pixels that were painted in or erased, by their index in the source layer."""

    def __init__(self) -> None:
        self._pixels: dict[tuple[int, ...], bool] = {}
        self._watched: tuple[Layer, Array, Sequence[int]] | None = None

    def watch(self, layer: Layer | None, corner: Sequence[int]) -> None:
        self._watched = None if layer is None else (layer, layer.data.copy(), corner)

    def collect(self) -> dict[tuple[int, ...], bool]:
        """Take in the changes to the watched layer, and return all strokes so far."""
        if self._watched is not None:
            layer, given, corner = self._watched
            if layer.data.shape == given.shape and not np.array_equal(layer.data, given):
                changed = layer.data != given
                places = map(tuple, (np.argwhere(changed) + corner).tolist())
                self._pixels.update(zip(places, (layer.data[changed] != 0).tolist(), strict=True))
                given[changed] = layer.data[changed]
        return dict(self._pixels)


def paint(mask: Image, corner: Sequence[int], strokes: dict[tuple[int, ...], bool]) -> Image:
    """Lay strokes over a mask whose first pixel lies on `corner` of the source layer."""
    if not strokes:
        return mask
    places, values = np.array(list(strokes)) - corner, np.array(list(strokes.values()))

    def painted(block: Array, block_info: Any = None) -> Array:
        start = [span[0] for span in block_info[0]["array-location"]] if block_info else 0
        inside = np.all((places >= start) & (places - start < block.shape), axis=1)
        block = block.copy()
        block[tuple((places - start)[inside].T)] = values[inside]
        return block

    return mask.map_blocks(painted, meta=mask._meta) if is_lazy(mask) else painted(mask)
