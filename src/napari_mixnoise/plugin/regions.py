"""Turn a drawn shape, or a label, into pixels of the layer that is measured."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from napari.layers import Shapes

from ..core.arrays import Array, is_lazy, places
from ..core.planes.sample import read
from ..core.regions import Area, Line
from ..figures.panels import YELLOW, PixelSize
from .layers import placement, usable_masks
from .painting import Edits
from .views import Layer, View, Viewer, data_to_world, world_to_data

_LINES = ("line", "path")


@dataclass(frozen=True)
class Shape:
    kind: str
    vertices: tuple[tuple[float, float], ...]
    """In the rows and columns of the plane."""

    is_lazy = False

    @property
    def is_line(self) -> bool:
        return self.kind in _LINES

    def area(self, shape: tuple[int, ...]) -> Area:
        make = Area.of_ellipse if self.kind == "ellipse" else Area.of_polygon
        return make(np.array(self.vertices), shape)

    def line(self, shape: tuple[int, ...], width: int, pixel: PixelSize) -> Line:
        return Line.through(np.array(self.vertices), shape, width, (pixel.height, pixel.width))


@dataclass(frozen=True)
class Label:
    """One label's pixels, in the plane on show."""

    view: View
    number: int
    version: Hashable
    to_labels: Array = field(compare=False)
    """Takes (row, column, 1) of the measured plane to the labels' row and column."""

    is_line = False

    @property
    def is_lazy(self) -> bool:
        return is_lazy(self.view.data)

    def area(self, shape: tuple[int, ...]) -> Area:
        found = np.asarray(read(self.view.plane())[0] == self.number)
        if not found.any():
            raise ValueError(f"Label {self.number} is not in the plane on show.")
        # A border of nothing stands for all that lies outside.
        padded, linear, shift = np.pad(found, 1), self.to_labels[:, :2], self.to_labels[:, 2]
        (top, left), (bottom, right) = (end(places(found), axis=1) for end in (np.min, np.max))
        box = np.array([(y, x) for y in (top - 1, bottom + 1) for x in (left - 1, right + 1)])

        def covers(rows: Array, columns: Array) -> Array:
            at = (
                np.floor(y * rows + x * columns + c + 1.5).astype(int) for y, x, c in self.to_labels
            )
            return np.asarray(padded[*map(np.clip, at, (0, 0), np.subtract(padded.shape, 1))])

        return Area.around((box - shift) @ np.linalg.pinv(linear).T, shape, covers)


def region_layers(viewer: Viewer) -> list[Layer]:
    masks = usable_masks(viewer)
    return [layer for layer in viewer.layers if isinstance(layer, Shapes) or layer in masks]


def region_in(
    viewer: Viewer, drawn: Layer, measured: Layer, view: View, edits: Edits
) -> Shape | Label:
    """Return the selected or newest shape, or the selected label. `view` is that of `measured`."""
    if not isinstance(drawn, Shapes):
        own = View.of(viewer, drawn)
        points = np.tile(view.place, (3, 1))
        points[:, view.axes] = np.eye(3, 2)
        down, across, origin = _carried(viewer, points, measured, drawn)[:, own.axes]
        to_labels = np.stack([down - origin, across - origin, origin], axis=1)
        version = edits.version(drawn), to_labels.tobytes()
        return Label(own, int(drawn.selected_label), version, to_labels)
    if not drawn.nshapes:
        raise ValueError("Draw an area or a line on the image.")
    number = min(max(drawn.selected_data, default=drawn.nshapes), drawn.nshapes - 1)
    vertices = _carried(viewer, drawn.data[number], drawn, measured)[:, view.axes]
    return Shape(drawn.shape_type[number], tuple(map(tuple, vertices.round(3).tolist())))


def _carried(viewer: Viewer, points: Array, source: Layer, target: Layer) -> Array:
    """Take points of one layer to the indices of another, which may have more axes or fewer."""
    ones = np.ones((len(points), 1))
    world = np.tile([*viewer.dims.point, 1.0], (len(points), 1))
    world[:, -source.ndim - 1 :] = np.hstack([points, ones]) @ data_to_world(viewer, source).T
    return np.asarray(world[:, -target.ndim - 1 :] @ world_to_data(viewer, target).T)


def add_shapes(viewer: Viewer, over: Layer) -> Layer:
    """Add a layer to draw in. Unless the axes are rolled, its shapes show in every plane."""
    view = View.of(viewer, over)
    options: dict[str, Any] = placement(over, (0,) * over.ndim)
    if not view.is_rolled:
        options = {name: options[name][-2:] for name in ("scale", "translate", "units")}
    width = max(1.0, 2 / (viewer.scene.camera.zoom * abs(over.scale[view.axes[1]])))
    looks = {"face_color": "transparent", "edge_color": YELLOW, "edge_width": width}
    return viewer.add_shapes(name="region", ndim=len(options["scale"]), **options, **looks)
