"""What a file holds, whatever its format. Readers fill these in, and writers read nothing else."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal, Protocol

import numpy as np

from ..core.arrays import Array, Image, Region
from ..core.history import Record as Record
from ..core.planes.layout import Layout
from . import arrays
from .arrays import Handle, Index
from .axes import picture_axes
from .calibration import Spacing

EXIF, XMP, IPTC, PROFILE, DPI = "EXIF", "XMP", "IPTC", "colour profile", "print resolution"


class Darkroom(Protocol):
    """Develops a raw file's mosaic as it lies on the sensor, so that pixels keep their places."""

    @property
    def orientation(self) -> int:
        """As EXIF counts them."""

    def whole(self, mosaic: Array) -> Array: ...

    def part(self, mosaic: Array, region: Region) -> Array:
        """Develop the pixels of `region`, quickly."""


@dataclass(frozen=True)
class Series:
    """One array of a file. Most files have one; a multi-position file has several."""

    data: Image
    """A dask array if the format can be read in pieces."""
    axes: str
    """A letter for each axis, as in tifffile: Y and X are the picture, and S is colour."""
    alpha: bool = False
    spacing: Spacing = field(default_factory=dict)
    channel_names: tuple[str, ...] = ()
    _: KW_ONLY
    origin: dict[str, float] = field(default_factory=dict)
    """Where the first pixel lies, in the units of `spacing`."""
    mirrored: str = ""
    """The axes whose steps are negative."""
    times: tuple[float, ...] = ()
    """When each frame was taken, after the first and in the unit of `spacing`, if not evenly."""
    channel_colors: tuple[str, ...] = ()
    """As RRGGBB."""
    contrast: tuple[tuple[float, float], ...] = ()
    """The values that each channel was last shown between."""
    kind: Literal["picture", "labels", "map"] = "picture"
    """Labels and maps describe a picture, and filtering would falsify them."""
    name: str = ""
    levels: tuple[Image, ...] = ()
    """The coarser levels of a pyramid."""
    nodata: float | None = None
    mosaic: bool = False
    """Whether the file says that this is a Bayer mosaic."""
    value_scale: tuple[float, float] | None = None
    """The offset and the factor that turn stored values into measured ones."""
    to_rgb: Callable[[Array], Array] | None = None
    """Turns values that are filtered as they are stored, Lab or a mosaic, into a picture."""
    darkroom: Darkroom | None = None
    notes: dict[str, str] = field(default_factory=dict)
    """The instrument's own metadata as text, by title, for a format with room for any text."""
    native: Any = None
    """The rest of its metadata, for a writer of the same format."""

    def side(self, letter: str) -> int:
        return int(self.data.shape[self.axes.index(letter)]) if letter in self.axes else 1

    @property
    def picture(self) -> str:
        return picture_axes(self.axes, self.data.shape)

    @property
    def layout(self) -> Layout:
        colour = self.axes.index("S") if "S" in self.axes else None
        picture = [self.axes.index(letter) for letter in self.picture]
        return Layout.of(self.data.shape, colour, picture, self.alpha)

    def shown(self) -> "Series":
        """Return the values that a viewer should filter. A mosaic stays one."""
        return self.in_rgb(np.asarray(self.data)) if self.to_rgb and not self.mosaic else self

    def in_rgb(self, values: Array) -> "Series":
        assert self.to_rgb
        axes = self.axes if "S" in self.axes else self.axes + "S"
        data = self.to_rgb(values)
        return replace(
            self, data=data, axes=axes, to_rgb=None, darkroom=None, mosaic=False, levels=()
        )

    def description(self) -> dict[str, Any]:
        """Return what a record needs for a replay on this array."""
        shape = [int(side) for side in self.data.shape]
        return {"axes": self.axes, "shape": shape, "picture": self.picture, "alpha": self.alpha}


@dataclass(frozen=True)
class Dataset:
    format: str
    series: list[Series]
    record: Record | None = None
    """How the file was made, if we made it."""
    _: KW_ONLY
    native: Any = None
    photo: dict[str, Any] = field(default_factory=dict)
    """What TIFF, PNG, JPEG and WebP all have a place for, under the keys above."""
    orientation: int = 1
    """How the stored pixels were turned to stand upright, as EXIF counts it."""
    own: tuple[str, ...] = ()
    """Names for what only an output of the same format will have."""
    losses: tuple[str, ...] = ()
    """Names for what no output will have."""
    warnings: tuple[str, ...] = ()
    peculiarity: str = ""
    """What would make the same values a different picture in another format."""
    as_seen: Callable[[Array], Array] | None = None
    """Undoes the peculiarity, on a picture of 8 bits."""
    handles: tuple[Handle, ...] = ()

    def close(self) -> None:
        """Let go of the file. A later read opens it again."""
        for handle in self.handles:
            handle.close()


@dataclass(frozen=True)
class Result:
    """A series to be written, whose pixels are computed as the writer asks for them."""

    source: Series
    dtype: np.dtype[Any]
    compute: Callable[[Index], Array]
    is_map: bool = False
    """A mask or a map has the source's geometry, but its values mean something else."""
    slab_scale: int = 1
    """Many threads need larger slabs to keep them all busy."""

    @classmethod
    def of(cls, series: Series) -> "Result":
        return cls(series, series.data.dtype, series.data.__getitem__)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.source.data.shape)

    @property
    def nbytes(self) -> int:
        return int(self.source.data.size) * self.dtype.itemsize

    @property
    def keeps_values(self) -> bool:
        """Does a palette or a calibration of the source's values still apply?"""
        return not self.is_map and self.dtype == self.source.data.dtype.newbyteorder("=")

    def slabs(self) -> Iterator[tuple[Index, Array]]:
        """Yield the array in C order, piece by piece."""
        itemsize = max(self.dtype.itemsize, self.source.data.dtype.itemsize)
        for index in arrays.slab_indices(self.shape, self.source.axes, itemsize / self.slab_scale):
            yield index, np.asarray(self.compute(index), self.dtype)

    def write_into(self, array: Any) -> None:
        for index, slab in self.slabs():
            array[index] = slab
            del slab  # or it stays in memory while the next is computed

    def whole(self) -> Array:
        array = np.empty(self.shape, self.dtype)
        self.write_into(array)
        return array

    def transposed(self, order: Sequence[int]) -> "Result":
        def compute(index: Index) -> Array:
            return self.compute(tuple(index[at] for at in np.argsort(order))).transpose(order)

        axes = "".join(self.source.axes[axis] for axis in order)
        source = replace(self.source, data=self.source.data.transpose(order), axes=axes)
        return replace(self, source=source, compute=compute)

    def taken(self, axis: int, at: int) -> "Result":
        def compute(index: Index) -> Array:
            return self.compute((*index[:axis], slice(at, at + 1), *index[axis:])).squeeze(axis)

        old = self.source
        data, axes = old.data[(*[slice(None)] * axis, at)], old.axes[:axis] + old.axes[axis + 1 :]
        return replace(self, source=replace(old, data=data, axes=axes), compute=compute)
