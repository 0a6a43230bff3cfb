"""Borrow napari's grid mode, and give it back as it was."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

from .views import Layer, Viewer


class SideBySide:
    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self._found: dict[str, Any] | None = None
        self._camera: tuple[Any, float] = (0, 0, 0), 1.0
        self._was_labelled: WeakKeyDictionary[Layer, bool] = WeakKeyDictionary()
        self._ours: WeakSet[Layer] = WeakSet()

    def show(self, layers: Sequence[Layer]) -> None:
        """Show `layers` beside the others, each in a tile with its name."""
        grid, camera = self._viewer.canvas.grid, self._viewer.scene.camera
        if self._found is None:
            self._found = {name: getattr(grid, name) for name in ("stride", "shape", "enabled")}
            self._camera = camera.center, camera.zoom
        self._ours = WeakSet(layers)
        for layer in layers:
            layer.visible = True
        for layer in self._viewer.layers:
            self._was_labelled.setdefault(layer, layer.name_overlay.visible)
            layer.name_overlay.visible = True
        grid.update({"stride": 1, "shape": (-1, -1), "enabled": True})
        across = max(grid.actual_shape(self._viewer.layers))
        camera.center, camera.zoom = self._camera[0], self._camera[1] / across

    def leave(self) -> None:
        """Outside a grid our layers would lie on top of each other, so they are hidden."""
        if self._found is None:
            return
        for layer, was_labelled in self._was_labelled.items():
            if layer in self._viewer.layers:
                layer.name_overlay.visible = was_labelled
                layer.visible &= self._found["enabled"] or layer not in self._ours
        self._viewer.canvas.grid.update(self._found)
        camera = self._viewer.scene.camera
        camera.center, camera.zoom = self._camera
        self._found = None
        self._was_labelled.clear()
