"""Which of a viewer's layers are visible, so that an After can take its source's place.

Each layer has a resting visibility, which is the user's. A widget may override it for as long as
it has the stage, and only one widget has it at a time.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np

from ..browsing import browser_of
from ..internals import claim_gl_context, forget_extent
from ..layers import is_opaque, usable_images
from ..views import Layer, Viewer


@dataclass(frozen=True)
class _Origin:
    source: Callable[[], Layer | None]
    replaces: bool
    """Whether the result stands in for its source, as against lying over it like a map."""


class Stage:
    def __init__(self, viewer: Viewer) -> None:
        self.owner: object = None
        self.dismiss: Callable[[], None] = lambda: None
        """Makes the owner give up the stage."""
        self._viewer = ref(viewer)
        self._origins: WeakKeyDictionary[Layer, _Origin] = WeakKeyDictionary()
        self._resting: WeakKeyDictionary[Layer, bool] = WeakKeyDictionary()
        self._overridden: WeakKeyDictionary[Layer, bool] = WeakKeyDictionary()
        viewer.layers.events.removing.connect(self._claim_gl_context)
        viewer.layers.events.removed.connect(self._on_removed)
        viewer.layers.events.inserted.connect(_on_inserted)
        for layer in viewer.layers:
            _keep_extent_current(layer)

    @staticmethod
    def of(viewer: Viewer) -> "Stage":
        if viewer not in _stages:
            _stages[viewer] = Stage(viewer)
        return _stages[viewer]

    @property
    def viewer(self) -> Viewer:
        return self._viewer()

    def arrange(self, wanted: Mapping[Layer, bool]) -> None:
        """Override the visibility of these layers, and put all others to rest."""
        self.toggled()
        released = {layer: was for layer, was in self._resting.items() if layer not in wanted}
        for layer in released:
            del self._resting[layer], self._overridden[layer]
        for layer, visible in wanted.items():
            self._resting.setdefault(layer, layer.visible)
            self._overridden[layer] = visible
        for layer, visible in {**released, **wanted}.items():
            if layer.visible != visible:
                layer.visible = visible

    def toggled(self) -> list[Layer]:
        """Return the overridden layers whose eye the user has clicked, and let that stand."""
        layers = [layer for layer, set_to in self._overridden.items() if layer.visible != set_to]
        for layer in layers:
            del self._resting[layer], self._overridden[layer]
        return layers

    def rest(self, layer: Layer, visible: bool) -> None:
        """Say how a layer is to be left."""
        if layer in self._resting:
            self._resting[layer] = visible
        elif layer.visible != visible:
            layer.visible = visible

    def is_wanted(self, source: Layer) -> bool:
        """Whether the user means to see a source, itself or as a result in its place."""
        return any(map(self.rests_visible, [source, *self.stand_ins(source)]))

    def rests_visible(self, layer: Layer) -> bool:
        return bool(self._resting.get(layer, layer.visible))

    def add_result(self, layer: Layer, source: Layer, *, replaces: bool, whole: bool) -> None:
        """Record where a layer came from, and leave it in its source's place."""
        if replaces and whole:
            for other in (source, *self.stand_ins(source)):
                self.rest(other, False)
        self._origins[layer] = _Origin(ref(source), replaces)
        # A single plane cannot stand in for a stack, and one that mixes would count twice.
        self.rest(layer, whole or not replaces or is_opaque(layer))

    def replaces(self, layer: Layer | None) -> bool:
        return layer is not None and layer in self._origins and self._origins[layer].replaces

    def stand_ins(self, source: Layer) -> list[Layer]:
        """Return the results made from `source`, or from those in turn, that take its place."""
        return [layer for layer in self.viewer.layers if source in self.ancestors(layer)]

    def ancestors(self, layer: Layer) -> list[Layer]:
        source = self._origins[layer].source() if self.replaces(layer) else None
        return [] if source is None else [source, *self.ancestors(source)]

    def covering(self, layers: Sequence[Layer], spared: Sequence[Layer]) -> list[Layer]:
        """Return the opaque images that lie over any of `layers`, visible or not."""
        viewer = self.viewer
        if viewer.canvas.grid.enabled:
            return []
        lowest = min(layers, key=viewer.layers.index)
        return [
            other
            for other in usable_images(viewer)
            if viewer.layers.index(other) > viewer.layers.index(lowest)
            and other not in layers
            and not any(layer in spared for layer in (other, *self.ancestors(other)))
            and is_opaque(other)
            and _overlap(lowest, other)
        ]

    def _on_removed(self, event: Any) -> None:
        layer = event.value
        was_visible = self._resting.pop(layer, layer.visible)
        self._overridden.pop(layer, None)
        if (browser := browser_of(layer)) is not None:
            browser.worker.cancel()
        remaining = [source for source in self.ancestors(layer) if source in self.viewer.layers]
        if was_visible and remaining and not self.is_wanted(remaining[0]):
            self.rest(remaining[0], True)

    def _claim_gl_context(self, _: Any) -> None:
        """napari frees a layer's textures in whichever OpenGL context is current.

        After a dock alone has repainted, that is the window's, and the next draw crashes.
        """
        claim_gl_context(self.viewer)


_stages: WeakKeyDictionary[Viewer, Stage] = WeakKeyDictionary()


def _on_inserted(event: Any) -> None:
    _keep_extent_current(event.value)


def _keep_extent_current(layer: Layer) -> None:
    """napari overlooks a hidden layer's new size or place, and we hide layers that are in use."""
    for name in ("data", "scale", "translate", "rotate", "shear", "affine"):
        getattr(layer.events, name).connect(_clear_extent, position="first")


def _clear_extent(event: Any) -> None:
    if not event.source.visible:
        forget_extent(event.source)


def _overlap(layer: Layer, other: Layer) -> bool:
    if layer.units[-2:] != other.units[-2:]:
        return True
    first, second = (each.extent.world[:, -2:] for each in (layer, other))
    return bool(np.all((first[0] <= second[1]) & (second[0] <= first[1])))
