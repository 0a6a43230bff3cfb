"""The Add noise widget."""

from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, SpinBox

from ...core.arrays import Array, Image, is_lazy
from ...core.noise.model import AMOUNTS, Amounts
from ...core.operations.synthesis import Noising, plain_range
from ...core.planes.tiles import widen
from ...core.recipe import KEY, Recipe, record
from .. import truths
from ..controls import Form, Row
from ..layers import looks, mask_looks
from ..results import browsable, compute_first_sight
from ..views import Layer, View, Viewer
from .base import PLANE_ON_SHOW, LayerWidget
from .recipe_bar import RecipeBar

_SPARE = 128  # pixels around the view, so that a small pan needs no new preview


class AddNoiseWidget(LayerWidget):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, "noise preview")
        self._value_range: tuple[float, float] | None = None
        self.amounts = Form(AMOUNTS)
        self.seed = SpinBox(min=0, max=2**31 - 1)
        self.with_mask = CheckBox(text="Also add the true impulse mask")
        for changed in (self.amounts.edited, self.seed.changed, self.scope.changed):
            changed.connect(self.refresh)
        seed = Row("Seed", self.seed, "The same seed gives the same noise.")
        self.recipes = RecipeBar(self, "add_noise")
        self._lay_out(self.amounts, seed, self.with_mask, self.recipes)

    def recipe(self, view: View) -> Recipe:
        return Recipe("add_noise", dict(self._noising(view).call().arguments))

    def adopt(self, recipe: Recipe) -> None:
        self._value_range = recipe.settings["value_range"]
        self.seed.value = recipe.settings["rng"]
        self.amounts.give(recipe.settings)

    def _on_new_source(self) -> None:
        if self._source is not None:
            low, high = self._shown_range()
            self._value_range = None
            self.amounts.reset()
            defaults = {"sigma": (high - low) / 25.5, "gain": 0, "impulse": 0.1, "salt_pepper": 0}
            self.amounts.follow(defaults, (high - low) / 255)

    def _shown_range(self) -> tuple[float, float]:
        source: Layer = self._source
        low, high = (0, 255) if source.dtype == np.uint8 else source.contrast_limits
        return float(low), float(high)

    def _noising(self, view: View) -> Noising:
        # Finding the lowest and highest value of lazy data would read all of it.
        value_range = self._value_range or (self._shown_range() if is_lazy(view.data) else None)
        return Noising(Amounts(**self.amounts.values, value_range=value_range), self.seed.value)

    def _follow_looks(self) -> None:
        self.preview.update(looks(self._source))

    def _preview(self, view: View) -> None:
        noising = self._noising(view)
        part = view.only_this_plane() if self.scope.value == PLANE_ON_SHOW else view
        region = self._covered = widen(view.region, _SPARE, view.plane().shape)
        index = part.index(region) + (slice(0, part.data.shape[-1]),) * view.rgb

        def work(_: Any) -> Array:
            noisy, _ = noising.part(part.data, index)
            return noisy[..., :3] if view.rgb else noisy

        self._previewing.submit(work, partial(self._show, view, view.corner(region)))

    def _show(self, view: View, corner: tuple[int, ...], noisy: Array) -> None:
        self.preview.show(self._source, noisy, corner, looks(self._source))

    def _apply(self, view: View, corner: tuple[int, ...]) -> None:
        noising, with_mask = self._noising(view), self.with_mask.value

        def work(_: Any) -> tuple[list[Image], list[Image]]:
            pairs = [
                noising.run(view.level(level), view.layout) for level in range(len(view.levels))
            ]
            levels = [browsable(noisy) for noisy, _ in pairs]
            value_range = noising.amounts.value_range or plain_range(view.data)
            truths.remember(levels[0], truths.Truth(view.data, pairs[0][1], value_range))
            compute_first_sight(levels, view)
            masks = [(mask.any(-1) if view.rgb else mask).astype(np.uint8) for _, mask in pairs]
            return levels, masks

        def deliver(result: tuple[list[Image], list[Image]]) -> None:
            made = record(noising.call())
            noisy = self._add_image(result[0], corner, "noisy", made)
            if with_mask:
                options = mask_looks("#f0e442") | {"metadata": {KEY: made}}
                self._add_result(result[1], corner, "impulses", options)
                self._viewer.layers.selection.active = noisy

        self._start(work, deliver)
