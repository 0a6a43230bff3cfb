"""The layers of Compare's grid: the noisy and the clean image, results, and what they removed."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from ..core.arrays import Array, Image
from ..core.operations.comparison import Bench, Trial
from ..core.operations.denoising import Denoising
from ..core.recipe import KEY
from ..figures.trials import scores_of
from .benches import Excerpt
from .layers import keeping_selection, looks, make_layer, placement
from .preview.frames import AS_PAINTED
from .results import record_of
from .views import Layer, Viewer


class TrialLayers:
    def __init__(self, viewer: Viewer, chosen: Callable[[], tuple[Layer, Layer]]) -> None:
        """`chosen` returns the widget's source and its reference, which are never removed."""
        self._viewer, self._chosen = viewer, chosen
        self.results: list[Layer] = []
        self._titles: dict[Layer, str] = {}
        self._ours: list[Layer] = []
        self._removed: dict[Layer, Layer] = {}
        """The picture that stands in for a result."""

    def on_show(self) -> dict[Layer, str]:
        """Return the titles, in the order of the layers, unless none of ours is left."""
        layers = (each for each in self._viewer.layers if each not in self._removed)
        titles = {layer: self._titles[layer] for layer in layers if layer in self._titles}
        return titles if titles.keys() & set(self._ours) else {}

    def plane_of(self, layer: Layer, excerpt: Excerpt, bench: Bench) -> Image:
        """Return what a tile shows of the excerpt, as (channel, row, column)."""
        if layer in self._removed.values():
            return replace(excerpt.view, rgb=True, levels=[layer.data]).fold(layer.data)
        original = bench.image if layer is self._chosen()[0] else bench.reference
        return excerpt.plane_on_show(layer.data if layer in self._ours else original)

    def add_originals(self, excerpt: Excerpt, bench: Bench, *, is_new: bool = False) -> None:
        source, reference = self._chosen()
        noisy = self._add(excerpt, bench.image, "other noise") if is_new else source
        self._titles = {noisy: f"noisy\n{scores_of(*bench.before)}"}
        if bench.reference is not None:
            self._titles[reference or self._add(excerpt, bench.reference, "clean")] = "clean"

    def add_result(self, excerpt: Excerpt, trial: Trial, name: str) -> None:
        call = Denoising.of(trial.method, trial.settings).call()
        context = {"corner": list(excerpt.corner), "source": excerpt.name}
        record = record_of(call, excerpt.view, trial.noise, **context)
        self.results.append(layer := self._add(excerpt, trial.result, name, metadata={KEY: record}))
        self._titles[layer] = f"{name}\n{scores_of(trial.psnr, trial.ssim, trial.score)}"

    def show_removed(self, excerpt: Excerpt, pictures: Mapping[Layer, Array]) -> None:
        """Put each picture in the place of its result."""
        self._remove(self._removed.values())
        self._removed = {}
        for result in (layer for layer in pictures if layer in self._viewer.layers):
            layer = self._add(excerpt, pictures[result], "removed", result, **AS_PAINTED)
            name, colour = self._titles[result].splitlines()[0], " from green" * excerpt.view.rgb
            self._removed[result], self._titles[layer] = layer, f"{name}\nremoved{colour}"

    def clear(self) -> None:
        self._remove(self._ours)
        self._ours, self.results, self._titles, self._removed = [], [], {}, {}

    def _add(
        self, excerpt: Excerpt, pixels: Array, suffix: str, over: Layer = None, **own: Any
    ) -> Layer:
        """One that goes `over` a result is a picture of the plane on show."""
        source, layers = self._chosen()[0], self._viewer.layers
        name = f"{over.name if over else excerpt.name} {suffix}"
        corner = excerpt.corner_of_plane if over else excerpt.corner
        options = {"name": name, "rgb": excerpt.view.rgb} | placement(source, corner)
        self._ours.append(layer := make_layer([pixels], options | looks(source) | own))
        with keeping_selection(self._viewer):
            layers.insert(layers.index(over) + 1 if over else len(layers), layer)
        return layer

    def _remove(self, layers: Iterable[Layer]) -> None:
        in_use = self._chosen()
        with self._viewer.layers.batched_update():
            for layer in layers:
                if layer in self._viewer.layers and layer not in in_use:
                    self._viewer.layers.remove(layer)
