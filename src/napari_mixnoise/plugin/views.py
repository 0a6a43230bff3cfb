"""A snapshot of what the viewer shows of a layer, safe to hand to a worker."""

import math
import re
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, TypeAlias

import dask.array as da
import numpy as np
from napari.utils.transforms import Affine

from ..core.arrays import Array, Image, Region, is_lazy
from ..core.checks import check_image
from ..core.planes.layout import Layout
from ..files.axes import UNNAMED
from ..files.calibration import METERS
from . import raws

Layer: TypeAlias = Any
Viewer: TypeAlias = Any
LayerData: TypeAlias = tuple[Any, dict[str, Any], str]
"""A layer as napari hands it to readers and writers: its data, its options and its kind."""

_LARGEST_PREVIEW = 4608**2
_AXIS_WORDS = {
    "T": r"t|times?|frames?|time ?points?",
    "Z": r"z|depth|slices?|planes?",
    "C": r"c|ch|channels?|colou?rs?|s|e|wavelength|lambda",
    "Y": r"y|rows?",
    "X": r"x|col(umn)?s?",
}


@dataclass(frozen=True)
class View:
    layer_id: str
    data_id: int
    axes: tuple[int, int]
    place: tuple[int, ...]
    """The index of the plane on show along each axis of the layer; 0 along `axes`."""
    region: Region = field(compare=False)
    obstacle: str = field(compare=False)
    """Why there can be no preview, or empty."""
    rgb: bool
    levels: list[Image] = field(compare=False, repr=False)
    """The layer's data, finest first."""
    placement: bytes = field(default=b"", compare=False, repr=False)
    """Changes when the layer is moved or scaled."""
    along: int | None = None
    """The axis whose planes are taken as neighbours in depth or time."""
    in_colour: "View | None" = field(default=None, compare=False, repr=False)
    """The layer as it is shown, if this is the mosaic behind it."""

    @classmethod
    def of(cls, viewer: Viewer, layer: Layer) -> "View":
        shape = [int(side) for side in layer.level_shapes[0]]
        extra = viewer.dims.ndim - layer.ndim
        shown = sorted(axis - extra for axis in viewer.dims.displayed if axis >= extra)
        to_data = world_to_data(viewer, layer)
        point = np.round(to_data @ [*viewer.dims.point[extra:], 1]).astype(int)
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
        thickness = viewer.dims.thickness[extra:]
        if layer.projection_mode != "none" and any(np.delete(thickness, shown)):
            obstacle = obstacle or "There is no preview of thick slices."

        seen = _canvas_corners(viewer)[:, extra:] @ to_data.T
        rows, columns = (_pixels_between(seen[:, axis], shape[axis]) for axis in shown)
        if (rows.stop - rows.start) * (columns.stop - columns.start) > _LARGEST_PREVIEW:
            obstacle = obstacle or "Zoom in to see a preview at full resolution."
        return cls(
            layer_id=str(layer.unique_id),
            data_id=id(layer.data),
            axes=(shown[0], shown[1]),
            place=inside,
            region=(rows, columns),
            obstacle=obstacle,
            rgb=layer.rgb if hasattr(layer, "rgb") else False,
            levels=levels_of(layer),
            placement=to_data.tobytes(),
        )

    @property
    def raw(self) -> raws.RawPhoto | None:
        return raws.behind((self.in_colour or self).levels[0])

    def as_taken(self) -> "View":
        """Return the view of a raw photo's mosaic. Any other layer is as it was taken."""
        if self.raw is None or self.in_colour:
            return self
        return replace(self, rgb=False, levels=[self.raw.mosaic], in_colour=self)

    @property
    def data(self) -> Image:
        return self.level(0)

    def level(self, index: int) -> Image:
        """Return a level as an array. What is not in memory, or is multiscale, stays lazy."""
        return check_image(as_image(self.levels[index], lazily=len(self.levels) > 1))

    @property
    def shape(self) -> tuple[int, ...]:
        """The layer's shape, without the axis of colours."""
        return tuple(self.levels[0].shape[: len(self.place)])

    @property
    def is_rolled(self) -> bool:
        return self.axes != (len(self.place) - 2, len(self.place) - 1)

    @property
    def stack_index(self) -> tuple[int, ...]:
        return tuple(self.place[axis] for axis in self.layout.stack_axes)

    @property
    def series_index(self) -> int:
        return 0 if self.along is None else self.place[self.along]

    @property
    def first_of_series(self) -> "View":
        """The view that all planes of this series have in common."""
        return self.at_plane(0)

    def at_plane(self, index: int) -> "View":
        place = (index if axis == self.along else at for axis, at in enumerate(self.place))
        return replace(self, place=tuple(place))

    @property
    def is_stack(self) -> bool:
        return any(side > 1 for axis, side in enumerate(self.shape) if axis not in self.axes)

    @property
    def layout(self) -> Layout:
        shape = self.levels[0].shape
        alpha = self.rgb and shape[-1] == 4
        return Layout.of(shape, -1 if self.rgb else None, self.axes, alpha, self.along)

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

    def fold(self, part: Array) -> Array:
        """Undo `unfold`, and leave out any opacity."""
        planes = self.layout.arrange(part)
        return np.asarray(planes.reshape(planes.shape[-3:])[:3])

    def series(self, data: Image = None) -> Image:
        """Return the plane on show and all those `along` it, as (plane, channel, row, column)."""
        planes = self.layout.colour(self.layout.arrange(self.data if data is None else data))
        if self.along is None:
            return planes[self.stack_index][None]
        return planes[self.stack_index[:-1]]

    def plane_of_level(self, level: Image) -> Image:
        """Cut any level down to the plane on show, keeping every axis."""
        index = [slice(None)] * len(self.place)
        for axis in self.layout.stack_axes:  # a pyramid may shrink these axes too
            at = self.place[axis] * level.shape[axis] // self.shape[axis]
            index[axis] = slice(at, at + 1)
        return level[tuple(index)]

    def only_this_plane(self) -> "View":
        """Return the view of a layer that holds just the plane on show."""
        levels = [self.plane_of_level(self.level(at)) for at in range(len(self.levels))]
        return replace(self, levels=levels, place=(0,) * len(self.place), along=None)


def levels_of(layer: Layer) -> list[Image]:
    return list(layer.data) if layer.multiscale else [layer.data]


def as_image(data: Any, *, lazily: bool = False) -> Image:
    """Return a layer's data as a NumPy array if it is one, and otherwise as a dask array."""
    data = data.data if hasattr(data, "dims") else data  # xarray
    if not is_lazy(data) and (lazily or not isinstance(data, np.ndarray)):
        return da.from_array(data, chunks=getattr(data, "chunks", None) or 1024, name=False)
    return data


def finest(layer: LayerData) -> Image:
    data, options, _ = layer
    return as_image(data[0] if options.get("multiscale") else data)


def axis_names(viewer: Viewer, layer: Layer) -> list[str]:
    """Return what the layer, or else the viewer, calls each axis. Empty if it has only a number."""
    pairs = zip(layer.axis_labels, viewer.dims.axis_labels[-layer.ndim :], strict=True)
    return [
        next((name for name in pair if not re.fullmatch(r"(axis )?-?\d*", name)), "")
        for pair in pairs
    ]


def axis_letter(label: str, unit: str = "") -> str:
    """Return OME's letter for an axis, going by its label and then by its unit."""
    word = re.split(r"\s*[(\[]", label.strip().lower())[0]  # as in "time (s)"
    for letter, words in _AXIS_WORDS.items():
        if re.fullmatch(words, word):
            return letter
    return "T" if unit and unit not in METERS else UNNAMED


def world_to_data(viewer: Viewer, layer: Layer) -> Array:
    """Return the matrix that takes (*position, 1), along the layer's axes, to its indices.

    The viewer's positions are in the smallest unit among the layers, and a layer's in its own.
    """
    units = viewer.dims.units or ()
    ratios = [1.0] * layer.ndim
    if len(units) >= layer.ndim:
        ratios = list(map(_ratio, units[-layer.ndim :], layer.units))
    own = Affine(
        scale=layer.scale, translate=layer.translate, rotate=layer.rotate, shear=layer.shear
    )
    to_world = layer.affine.affine_matrix @ own.affine_matrix
    return np.asarray(np.linalg.inv(to_world) * [*ratios, 1])[:-1]


def data_to_world(viewer: Viewer, layer: Layer) -> Array:
    """Return the inverse of `world_to_data`, with a last row that keeps the 1."""
    to_data = np.vstack([world_to_data(viewer, layer), np.eye(layer.ndim + 1)[-1]])
    return np.asarray(np.linalg.inv(to_data))


@cache
def _ratio(unit: Any, other: Any) -> float:
    first, second = ((1.0 * each).to_base_units().magnitude for each in (unit, other))
    return float(first / second)


def _canvas_corners(viewer: Viewer) -> Array:
    """Return the world positions of the canvas's corners, each followed by a 1."""
    camera = viewer.scene.camera
    corners = np.tile([*viewer.dims.point, 1.0], (4, 1))
    reach = np.divide(viewer.canvas.size, 2 * camera.zoom)
    signs = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
    corners[:, list(viewer.dims.displayed[-2:])] = camera.center[-2:] + signs * reach
    return corners


def _pixels_between(positions: Array, length: int) -> slice:
    first = min(max(math.floor(positions.min()), 0), length - 1)
    return slice(first, min(max(math.ceil(positions.max()), first) + 1, length))
