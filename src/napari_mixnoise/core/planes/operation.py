"""The contract between a public function and the code that walks over arrays.

An operation looks at a whole plane once and freezes what it finds in a plan. A plan is local.
Tiles lie on a grid anchored to the plane, so a preview, a dask chunk and the whole array run the
very same tiles and agree to the last bit.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from ..arrays import Array, Mask, as_float, fill_missing, saturate
from ..noise.model import NoiseModel
from ..parameters import Call, Settings
from .nodata import Nodata
from .survey import Survey

WIDEST_MARGIN = 128
TILE = (256, 512)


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

    def measured(self) -> Array:
        """Return the values with NaN where they are missing."""
        return self.values if self.missing is None else np.where(self.missing, np.nan, self.values)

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


@dataclass(frozen=True)
class Plan:
    run: Callable[[Tile], Array]
    """Returns the result for the inside of a tile."""
    margin: int
    noise: Sequence[NoiseModel] = ()
    """For each channel, if the operation needed it."""
    settings: Sequence[Settings] = ()
    """For each channel, the value that each parameter took."""
    tile_shape: tuple[int, int] = TILE
    mirrored: bool = True
    """Whether the margin goes on past the plane's border, as its mirror image."""
    nodata: Nodata = field(default_factory=Nodata)
    uses_neighbours: bool = False
    """Whether tiles need the nearby planes of their series."""
    summary: str = ""
    """What runs, in a few words, if that depends on the image."""
    slow: bool = False
    """Whether a draft is worth showing first."""
    warnings: Sequence[Warning] = ()


class Operation(ABC):
    is_map: ClassVar[bool] = False
    """A map describes the image instead of replacing it, so alpha does not carry over."""

    @abstractmethod
    def plan(self, survey: Survey) -> Plan: ...

    @abstractmethod
    def result_dtype(self, dtype: np.dtype[Any]) -> np.dtype[Any]: ...

    @abstractmethod
    def call(self) -> Call:
        """Return the call of a public function that does the same."""

    @property
    def may_use_neighbours(self) -> bool:
        """Whether any of its plans could. A lazy result must know before it has seen a pixel."""
        return False

    def doubts(self, plan: Plan, plane: Array, result: Array) -> list[Warning]:
        """Return what the user should know about the `result` for a plane, or for part of one."""
        return list(plan.warnings)

    def draft(self) -> "Operation | None":
        """Return a quick stand-in to show while a slow operation runs."""
        return None

    def on_coarser_level(self) -> "Operation":
        """Adapt to a shrunken copy of the image, whose noise is not the original's."""
        return self

    def alpha(self, channel: Array) -> Array:
        """Return what the result holds in the alpha channel."""
        dtype = self.result_dtype(channel.dtype)
        return np.zeros(channel.shape, dtype) if self.is_map else channel.astype(dtype)
