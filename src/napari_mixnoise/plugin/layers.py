"""Make layers that lie exactly on the one they came from."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image as ImageLayer
from napari.layers import Labels
from napari.utils.colormaps import Colormap, DirectLabelColormap

from ..core.arrays import Image
from ..files import formats
from .views import Layer, Viewer

PREVIEW = "mixnoise_preview"
"""The key that marks a preview layer's metadata."""
FILE = "mixnoise_file"
"""The key for what a layer's file says, and napari has no place for."""
ORIGIN = "origin"
"""Under that: the file's path, and which of its images and channels the layer is."""
_LOOKS = ("colormap", "gamma", "contrast_limits", "interpolation2d", "blending", "opacity")


def usable_images(viewer: Viewer) -> list[Layer]:
    return _usable(viewer, ImageLayer)


def usable_masks(viewer: Viewer) -> list[Layer]:
    return _usable(viewer, Labels)


def _usable(viewer: Viewer, kind: Any) -> list[Layer]:
    return [
        layer
        for layer in viewer.layers
        if isinstance(layer, kind) and PREVIEW not in layer.metadata
    ]


def file_facts(layer: Layer) -> dict[str, Any]:
    """Return what is known of a layer's file, whichever reader opened it."""
    path = Path(layer.source.path or "")
    if FILE in layer.metadata or not (path.is_file() and formats.can_read(path)):
        return dict(layer.metadata.get(FILE, {}))
    return {ORIGIN: {"path": str(path.absolute())}}


def is_opaque(layer: Layer) -> bool:
    """Whether an image hides what lies under it, rather than mixing with it."""
    return bool(
        layer.blending.startswith(("opaque", "translucent"))
        and layer.opacity > 0.99
        and layer.colormap.colors[:, 3].min() > 0.99
    )


def placement(source: Layer, corner: Sequence[int]) -> dict[str, Any]:
    """Return the options that put a layer's first pixel on the pixel `corner` of `source`."""
    names = ("scale", "rotate", "shear", "units", "axis_labels")
    options = {name: getattr(source, name) for name in names}
    moved = source.affine.inverse(source.data_to_world(corner)) if any(corner) else source.translate
    return options | {"translate": moved, "affine": source.affine.affine_matrix.copy()}


def looks(source: Layer) -> dict[str, Any]:
    return {name: getattr(source, name) for name in _LOOKS}


def mask_looks(*colours: str) -> dict[str, Any]:
    palette: dict[int | None, str] = {None: "transparent"}
    palette.update(enumerate(("transparent", *colours)))
    return {"colormap": DirectLabelColormap(color_dict=palette), "opacity": 0.85}


def make_layer(levels: Sequence[Image], options: dict[str, Any]) -> Layer:
    """Make an image layer if the options say whether it is RGB, and otherwise a mask."""
    kind = ImageLayer if "rgb" in options else Labels
    multiscale = len(levels) > 1
    # Hidden at first, since napari reads a visible layer's data as soon as it is made.
    data = list(levels) if multiscale else levels[0]
    return kind(data, multiscale=multiscale, visible=False, **options)


def restyle(layer: Layer, options: dict[str, Any]) -> None:
    """Set the options that differ; each one that is set redraws the layer."""
    for name, value in options.items():
        current = layer.affine.affine_matrix if name == "affine" else getattr(layer, name)
        if not is_same(current, value):
            setattr(layer, name, value)


def is_same(first: Any, second: Any) -> bool:
    """Compare two values of a layer's option."""
    if isinstance(first, Colormap | DirectLabelColormap):
        return first is second
    return np.array_equal(first, second)


@contextmanager
def keeping_selection(viewer: Viewer) -> Iterator[None]:
    selected = set(viewer.layers.selection)
    yield
    if (remaining := {layer for layer in selected if layer in viewer.layers}) and (
        remaining != set(viewer.layers.selection)
    ):
        viewer.layers.selection = remaining
