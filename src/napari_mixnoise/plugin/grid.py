"""Borrow napari's grid mode, and give it back as it was."""

from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

from .captions import Caption, Captions
from .views import Layer, Viewer


class SideBySide:
    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self._found: dict[str, Any] | None = None
        self._camera: tuple[Any, float] = (0, 0, 0), 1.0
        self._was_visible: WeakKeyDictionary[Layer, bool] = WeakKeyDictionary()
        self.titles: WeakKeyDictionary[Layer, str] = WeakKeyDictionary()
        self.captions = Captions(viewer)

    def show(self, titles: Mapping[Layer, str]) -> None:
        """Show these layers and no others, each in a tile with its title."""
        grid, camera = self._viewer.canvas.grid, self._viewer.scene.camera
        if self._found is None:
            self._found = {name: getattr(grid, name) for name in ("stride", "shape", "enabled")}
            self._camera = camera.center, camera.zoom
        self.titles = WeakKeyDictionary(titles)
        for layer in self._viewer.layers:
            self._was_visible.setdefault(layer, layer.visible)
            if layer.visible != (layer in titles):
                layer.visible = layer in titles
        grid.update({"stride": 1, "shape": (-1, -1), "enabled": True})
        across = max(grid.actual_shape(self._viewer.layers))
        camera.center, camera.zoom = self._camera[0], self._camera[1] / across
        self.follow()

    def follow(self) -> None:
        """Keep each title on its tile, as the window is resized and layers are hidden or moved."""
        grid, layers = self._viewer.canvas.grid, self._viewer.layers
        captions = [
            Caption(self.titles.get(layer, layer.name), cell=grid.position(index, layers))
            for index, layer in enumerate(layers)
            if layer.visible and grid.enabled and self._found is not None
        ]
        self.captions.show(captions, grid.actual_shape(layers) if captions else (1, 1))

    def leave(self) -> None:
        if self._found is None:
            return
        self.captions.show([])
        for layer, was_visible in self._was_visible.items():
            if layer in self._viewer.layers and layer.visible != was_visible:
                layer.visible = was_visible
        self._viewer.canvas.grid.update(self._found)
        camera = self._viewer.scene.camera
        camera.center, camera.zoom = self._camera
        self._found = None
        self._was_visible.clear()
