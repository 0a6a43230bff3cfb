"""A raw photo's layer holds it in colour, and the mosaic behind that is what gets filtered."""

from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Array, Region, as_float, saturate
from ..core.planes.tiles import Corner, corner_of, widen, within
from ..files.dataset import Darkroom
from .companions import Companions

_BLOCK = 256
_MARGIN = 8
"""How far developing reaches."""


@dataclass(eq=False)
class RawPhoto:
    mosaic: Array
    darkroom: Darkroom
    _blocks: dict[Corner, tuple[Array, Array]] = field(default_factory=dict)
    """Those of the last preview, before and after developing. The next changes only a few."""

    def developed(self) -> Array:
        """Return the data for a layer."""
        colour = self.darkroom.whole(_as_counts(self.mosaic))
        _known.remember(colour, self)
        return colour

    def preview(self, pixels: Array, region: Region, before: Array) -> Array:
        """Develop a filtered region of the mosaic. `before` is the whole photo in colour."""
        wide = widen(region, _MARGIN, self.mosaic.shape)
        original = _as_counts(self.mosaic[wide])
        filtered, colour = original.copy(), before[region].copy()
        filtered[within(region, wide)] = _as_counts(pixels)
        earlier, blocks = self._blocks, {}
        for block in _blocks_of(region):
            around = widen(block, _MARGIN, self.mosaic.shape)
            counts = filtered[within(around, wide)]
            if np.array_equal(counts, original[within(around, wide)]):
                continue
            known = earlier.get(corner_of(around))
            if known is None or not np.array_equal(known[0], counts):
                known = counts.copy(), self.darkroom.part(counts, around)
            blocks[corner_of(around)] = known
            colour[within(block, region)] = known[1][within(block, around)]
        self._blocks = blocks
        return colour


_known = Companions[RawPhoto]()
behind = _known.recall


def _as_counts(mosaic: Array) -> Array:
    return mosaic if mosaic.dtype == np.uint16 else saturate(as_float(mosaic), np.dtype(np.uint16))


def _blocks_of(region: Region) -> list[Region]:
    rows, columns = (
        [slice(at, min(at + _BLOCK, span.stop)) for at in range(span.start, span.stop, _BLOCK)]
        for span in region
    )
    return [(row, column) for row in rows for column in columns]
