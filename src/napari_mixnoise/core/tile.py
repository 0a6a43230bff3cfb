"""The piece of a plane that a filter or a detector works on."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .arrays import Array, Mask, as_float, fill_missing, saturate

WIDEST_MARGIN = 128
TILE = (256, 512)
"""Larger tiles waste less on margins, but the network runs no faster on them."""


@dataclass(frozen=True)
class Tile:
    """A piece of a plane with its margin, as (channel, row, column)."""

    values: Array
    """Finite floats in the image's units, with missing pixels filled from their neighbours."""
    missing: Mask | None
    """None if no pixel is."""
    inside: tuple[slice, slice, slice]
    """Where the piece lies within its margin."""
    original: Array
    """The piece without its margin, exactly as it is in the image."""
    corner: tuple[int, int]
    """Where in the plane the first pixel of `values` lies."""
    neighbours: Mapping[int, "Tile"] = field(default_factory=dict)
    """The same piece of nearby planes, by their distance along the series, in rising order."""
    is_mosaic: bool = False
    """Whether each four channels are the lattices of a colour mosaic."""
    excess_variance: Array | None = None
    """From a camera's calibration: each pixel's read variance less the mean."""
    frame: Any = None
    """A `movies.projection.Frame`: its plane's place in a movie that has been studied."""

    def measured(self) -> Array:
        """Return the values with NaN where they are missing."""
        return self.values if self.missing is None else np.where(self.missing, np.nan, self.values)

    def cropped(self, region: tuple[slice, slice], margin: int) -> "Tile":
        """Return a part of the inside, with this much of a margin where the tile has it."""
        spans = list(zip(region, self.inside[1:], strict=True))
        wide = [
            slice(max(s.start + i.start - margin, 0), s.stop + i.start + margin) for s, i in spans
        ]
        rows, columns = (
            slice(s.start + i.start - w.start, s.stop + i.start - w.start)
            for (s, i), w in zip(spans, wide, strict=True)
        )
        return Tile(
            self.values[:, *wide],
            None if self.missing is None else self.missing[:, *wide],
            (slice(None), rows, columns),
            self.original[:, *region],
            (self.corner[0] + wide[0].start, self.corner[1] + wide[1].start),
            {at: other.cropped(region, margin) for at, other in self.neighbours.items()},
            self.is_mosaic,
        )

    def refilled(self) -> "Tile":
        """Fill the missing pixels from those around them."""
        if self.missing is None:
            return self
        return replace(self, values=np.stack(list(map(fill_missing, self.values, self.missing))))

    def mark_missing(self, result: Array) -> Array:
        """Put NaN in a map where the image has no value."""
        if self.missing is not None:
            result[self.missing[self.inside]] = 0  # a marker is a value, and no impulse
            result[np.isnan(as_float(self.original))] = np.nan
        return result

    def restore_missing(self, result: Array) -> None:
        """Put the missing pixels back as they were. An integer has no NaN, and gets zero."""
        if self.missing is not None and (missing := self.missing[self.inside]).any():
            kept = np.ma.getdata(self.original)[missing]
            if kept.dtype.kind == "f" and result.dtype.kind == "f":
                kept = saturate(kept, result.dtype)
            elif kept.dtype != result.dtype:
                wide = kept if kept.dtype.kind == "f" else as_float(kept)
                kept = saturate(np.nan_to_num(wide), result.dtype)
            result[missing] = kept
