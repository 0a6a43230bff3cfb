"""The preview's own layers: one for each source, updated in place."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..layers import PREVIEW, keeping_selection, make_layer, placement, restyle
from ..views import Layer, Viewer
from .frames import Patch
from .looks import Looks


class _Kind(NamedTuple):
    """What cannot change without making another layer."""

    rgb: bool | None
    dtype: object
    replaces: bool
    is_styled: bool


class PreviewLayers:
    def __init__(self, viewer: Viewer, name: str) -> None:
        self._viewer, self._name = viewer, name
        self._layers: dict[Layer, tuple[Layer, _Kind]] = {}

    def of(self, source: Layer) -> Layer | None:
        layer = self._layers[source][0] if source in self._layers else None
        return layer if layer in self._viewer.layers else None

    def replaces(self, source: Layer) -> bool:
        """Whether the source's layer takes its place, rather than lying over it."""
        return source in self._layers and self._layers[source][1].replaces

    def looks_like(self, source: Layer) -> bool:
        return source in self._layers and not self._layers[source][1].is_styled

    def stands_alone(self, source: Layer) -> bool:
        """Whether the source's layer is a measurement, which no other channel may tint."""
        return self.of(source) is not None and self.replaces(source) and not self.looks_like(source)

    def show(self, source: Layer, patch: Patch, looks: Looks, *, is_channel: bool) -> None:
        options: dict[str, Any] = {} if patch.original is None else looks.options()
        options |= placement(source, patch.view.corner(patch.region)) | patch.style
        data = patch.view.unfold(patch.pixels)
        kind = _Kind(options.get("rgb"), data.dtype, patch.original is not None, bool(patch.style))
        layer = self.of(source)
        if layer is not None and kind == self._layers[source][1]:
            restyle(layer, options)
            layer.data = data
            return
        self._remove(source)
        name = f"preview of {source.name}" if is_channel else self._name
        layer = make_layer([data], options | {"name": name, "metadata": {PREVIEW: True}})
        if not patch.style:
            layer.contrast_limits_range = looks.limits_range
        if patch.has_key:
            layer.colorbar.visible = True
        self._layers[source] = layer, kind
        with keeping_selection(self._viewer):
            self._viewer.layers.insert(self._viewer.layers.index(source) + 1, layer)

    def keep_in_place(self) -> None:
        """Keep each layer just over its source, wherever either is dragged."""
        layers = self._viewer.layers
        for source in self._layers:
            if (layer := self.of(source)) is not None and source in layers:
                place, wanted = layers.index(layer), layers.index(source) + 1
                if place != wanted:
                    with keeping_selection(self._viewer):
                        layers.move(place, wanted)

    def keep_only(self, sources: Sequence[Layer]) -> None:
        for source in [source for source in self._layers if source not in sources]:
            self._remove(source)

    def _remove(self, source: Layer) -> None:
        if (layer := self.of(source)) is not None:
            with keeping_selection(self._viewer):
                self._viewer.layers.remove(layer)
        self._layers.pop(source, None)
