"""Make layers that lie exactly on the one they came from."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from napari.layers import Image as ImageLayer
from napari.layers import Labels
from napari.utils.colormaps import DirectLabelColormap

from ..core.arrays import Array, Image
from .views import Layer, Viewer

_PREVIEW = "mixnoise_preview"
_LOOKS = ("colormap", "gamma", "contrast_limits", "interpolation2d")


def usable_images(viewer: Viewer) -> list[Layer]:
    return [
        layer
        for layer in viewer.layers
        if isinstance(layer, ImageLayer) and _PREVIEW not in layer.metadata
    ]


def placement(source: Layer, corner: Sequence[int]) -> dict[str, Any]:
    """Return the options that put a layer's first pixel on the pixel `corner` of `source`."""
    names = ("scale", "rotate", "shear", "units", "axis_labels")
    options = {name: getattr(source, name) for name in names}
    moved = source.affine.inverse(source.data_to_world(corner)) if any(corner) else source.translate
    return options | {"translate": moved, "affine": source.affine.affine_matrix.copy()}


def looks(source: Layer) -> dict[str, Any]:
    return {name: getattr(source, name) for name in _LOOKS} | {"rgb": source.rgb}


def mask_looks(*colours: str) -> dict[str, Any]:
    palette: dict[int | None, str] = {None: "transparent"}
    palette.update(enumerate(("transparent", *colours)))
    return {"colormap": DirectLabelColormap(color_dict=palette), "opacity": 0.85}


def make_layer(levels: Sequence[Image], options: dict[str, Any]) -> Layer:
    """Make an image layer if the options say whether it is RGB, and otherwise a mask."""
    kind = ImageLayer if "rgb" in options else Labels
    multiscale = len(levels) > 1
    return kind(list(levels) if multiscale else levels[0], multiscale=multiscale, **options)


@contextmanager
def keeping_selection(viewer: Viewer) -> Iterator[None]:
    selected = set(viewer.layers.selection)
    yield
    if (remaining := {layer for layer in selected if layer in viewer.layers}) and (
        remaining != set(viewer.layers.selection)
    ):
        viewer.layers.selection = remaining


class Preview:
    """One layer that is updated in place, and comes back if the user deletes it."""

    def __init__(self, viewer: Viewer, name: str) -> None:
        self._viewer, self._name = viewer, name
        self._layer: Layer | None = None
        self._kind: object = None
        viewer.layers.events.removing.connect(self._claim_gl_context)

    def _claim_gl_context(self, _: Any) -> None:
        """napari frees a layer's textures in whichever OpenGL context is current.

        After a dock alone has repainted, that is the window's, and the next draw crashes.
        """
        with suppress(AttributeError, RuntimeError):  # there is no window, or it has closed
            self._viewer.window._qt_viewer.canvas.native.makeCurrent()

    @property
    def layer(self) -> Layer | None:
        return self._layer if self._layer in self._viewer.layers else None

    def show(
        self, source: Layer, data: Array, corner: Sequence[int], options: dict[str, Any]
    ) -> None:
        options = placement(source, corner) | options
        kind = (source.unique_id, options.get("rgb"), data.dtype)
        if self.layer is None or kind != self._kind:
            self.remove()
            options |= {"name": self._name, "metadata": {_PREVIEW: True}}
            self._layer, self._kind = make_layer([data], options), kind
            with keeping_selection(self._viewer):
                self._viewer.layers.append(self._layer)
        else:
            self.update(options)
            self.layer.data = data

    def update(self, options: dict[str, Any]) -> None:
        """Set the options that differ; each one that is set redraws the layer."""
        if (layer := self.layer) is not None:
            for name, value in options.items():
                current = layer.affine.affine_matrix if name == "affine" else getattr(layer, name)
                same = current is value or (name != "colormap" and np.array_equal(current, value))
                if not same:
                    setattr(layer, name, value)

    def remove(self) -> None:
        if self.layer is not None:
            with keeping_selection(self._viewer):
                self._viewer.layers.remove(self._layer)
        self._layer = None
