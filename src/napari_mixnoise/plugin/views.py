"""A snapshot of what the viewer shows of a layer, safe to hand to a worker."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import dask.array as da
import numpy as np

from ..core.arrays import Array, Image, is_lazy
from ..core.checks import check_image
from ..core.planes.layout import Layout
from ..core.planes.tiles import Region

Layer: TypeAlias = Any
Viewer: TypeAlias = Any

_LARGEST_PREVIEW = 4608**2


@dataclass(frozen=True)
class View:
    layer_id: str
    data_id: int
    axes: tuple[int, int]
    place: tuple[int, ...]
    """The index of the plane on show along each axis of the layer; 0 along `axes`."""
    region: Region = field(compare=False)
    obstacle: str
    """Why there can be no preview, or empty."""
    rgb: bool
    levels: list[Image] = field(compare=False, repr=False)
    """The layer's data, finest first."""

    @classmethod
    def of(cls, viewer: Viewer, layer: Layer) -> "View":
        shape = [int(side) for side in layer.level_shapes[0]]
        extra = viewer.dims.ndim - layer.ndim
        shown = sorted(axis - extra for axis in viewer.dims.displayed if axis >= extra)
        point = np.round(layer.world_to_data(viewer.dims.point)).astype(int)
        obstacle = ""
        if viewer.dims.ndisplay == 3 and layer.ndim > 2:
            obstacle = "There is no preview in the 3-D view."
        elif len(shown) != 2:
            obstacle = "There is no preview, because the view is edge-on to this layer."
        if len(shown) != 2:
            shown = [layer.ndim - 2, layer.ndim - 1]
        place = [0 if axis in shown else int(point[axis]) for axis in range(layer.ndim)]
        inside = tuple(min(max(at, 0), side - 1) for at, side in zip(place, shape, strict=True))
        if inside != tuple(place):
            obstacle = obstacle or "There is no preview, because this layer has no plane here."

        zoom = layer.downsample_factors[layer.data_level]
        first, last = layer.corner_pixels[0] * zoom, (layer.corner_pixels[1] + 1) * zoom
        rows, columns = (
            slice(min(int(first[axis]), shape[axis] - 1), min(math.ceil(last[axis]), shape[axis]))
            for axis in shown
        )
        if (rows.stop - rows.start) * (columns.stop - columns.start) > _LARGEST_PREVIEW:
            obstacle = obstacle or "Zoom in to see a preview at full resolution."
        return cls(
            str(layer.unique_id), id(layer.data), (shown[0], shown[1]), inside, (rows, columns),
            obstacle, layer.rgb, list(layer.data) if layer.multiscale else [layer.data],
        )  # fmt: skip

    @property
    def data(self) -> Image:
        return self.level(0)

    def level(self, index: int) -> Image:
        """Return a level as an array. What is not in memory, or is multiscale, stays lazy."""
        data = self.levels[index]
        data = data.data if hasattr(data, "dims") else data  # xarray
        if not is_lazy(data) and (len(self.levels) > 1 or not isinstance(data, np.ndarray)):
            chunks = getattr(data, "chunks", None) or 1024
            return check_image(da.from_array(data, chunks=chunks, name=False))
        return check_image(data)

    @property
    def is_stack(self) -> bool:
        shape = self.levels[0].shape[: len(self.place)]
        return any(side > 1 for axis, side in enumerate(shape) if axis not in self.axes)

    @property
    def layout(self) -> Layout:
        shape = self.levels[0].shape
        alpha = self.rgb and shape[-1] == 4
        return Layout.of(shape, -1 if self.rgb else None, self.axes, alpha)

    def index(self, region: Region | None = None) -> tuple[slice, ...]:
        """Select the plane on show, or a region of it, keeping every axis."""
        index = [slice(at, at + 1) for at in self.place]
        for axis, span in zip(self.axes, region or (slice(None),) * 2, strict=True):
            index[axis] = span
        return tuple(index)

    def corner(self, region: Region | None = None) -> tuple[int, ...]:
        return tuple(span.start or 0 for span in self.index(region))

    def plane(self, data: Image = None) -> Image:
        """Return the plane on show as (channel, row, column), from an array like the layer's."""
        planes = self.layout.arrange((self.data if data is None else data)[self.index()])
        return self.layout.colour(planes)[(0,) * (planes.ndim - 3)]

    def unfold(self, pixels: Array) -> Array:
        """Give (channel, row, column), or a grey (row, column), the layer's axes."""
        index: list[Any] = [
            slice(None) if axis in self.axes else None for axis in range(len(self.place))
        ]
        if pixels.ndim == 3:
            pixels = np.moveaxis(pixels, 0, -1) if self.rgb else pixels[0]
        return np.asarray(pixels[tuple(index)])

    def same_plane(self, other: "View") -> bool:
        return replace(other, obstacle=self.obstacle) == self

    def with_levels(self, levels: list[Image]) -> "View":
        return replace(self, levels=levels)

    def only_this_plane(self) -> "View":
        """Return the view of a layer that holds just the plane on show."""
        levels = []
        for number, level in enumerate(self.levels):
            index = list(self.index())
            for axis, span in enumerate(index):
                if axis not in self.axes:  # a pyramid may shrink this axis too
                    at = span.start * level.shape[axis] // self.levels[0].shape[axis]
                    index[axis] = slice(at, at + 1)
            levels.append(self.level(number)[tuple(index)])
        return replace(self, levels=levels, place=(0,) * len(self.place))


def covers(outer: Region, inner: Region) -> bool:
    return all(a.start <= b.start and b.stop <= a.stop for a, b in zip(outer, inner, strict=True))
