"""The Add noise widget."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from magicgui.widgets import CheckBox, SpinBox

from ...core.arrays import Image, is_lazy
from ...core.noise.model import AMOUNTS, Amounts
from ...core.operations.synthesis import ARTEFACTS, CORRELATION, Noising, plain_range
from ...core.planes.layout import Layout
from ...core.planes.sample import read
from ...core.planes.tiles import widen
from ...core.recipe import KEY, Recipe, record
from .. import ground_truth
from ..controls import Fold, Row
from ..forms import Form, FormMemory
from ..layers import mask_looks
from ..plots import YELLOW
from ..preview.frames import Change, Frame, Patch
from ..results import Made, Part, add_layer
from ..views import Layer, View, Viewer
from ..workers import Task, Work
from .base import PLANE_ON_SHOW, LayerWidget
from .recipe_bar import RecipeBar

_SPARE = 128  # pixels around the view, so that a small pan needs no new preview

_Settings = tuple[Noising, bool]
"""The noise, and whether it is drawn for the plane on show alone."""


class AddNoiseWidget(LayerWidget):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, "noise preview")
        self.amounts = Form([*AMOUNTS, CORRELATION])
        self.artefacts = Form(ARTEFACTS)
        self.fold = Fold("Stripes, ripple and line shift", self.artefacts)
        self.seed = SpinBox(min=0, max=2**31 - 1)
        self.with_mask = CheckBox(text="Also add the true impulse mask")
        self._typed = FormMemory(self.amounts)
        self._typed_artefacts = FormMemory(self.artefacts)
        self._shown_range = 0.0, 255.0
        for changed in (
            self.amounts.edited,
            self.artefacts.edited,
            self.seed.changed,
            self.scope.changed,
        ):
            changed.connect(self.refresh)
        seed = Row("Seed", self.seed, "The same seed gives the same noise.")
        self.recipes = RecipeBar(self, "add_noise")
        self._lay_out(self.amounts, self.fold, seed, self.with_mask, self.recipes)

    def recipe(self, view: View | None) -> Recipe:
        return Recipe("add_noise", dict(self._noising(view).call().arguments))

    def adopt(self, recipe: Recipe) -> None:
        self.seed.value = recipe.settings["rng"]
        self._typed.give(self.sources(), recipe.settings, extra=["value_range"])
        self._typed_artefacts.give(self.sources(), recipe.settings)

    def apply(self) -> None:
        masks: list[Made] = []
        with_mask = self.with_mask.value

        def make(part: Part, settings: _Settings) -> Made:
            noising, view = settings[0], part.own_view
            pairs = [_run(noising, view, level) for level in range(len(view.levels))]
            value_range = noising.amounts.value_range or plain_range(view.data)
            truth = view.data, pairs[0][1], value_range, noising.call().arguments
            ground_truth.remember(pairs[0][0], ground_truth.GroundTruth(*truth))
            made = Made([noisy for noisy, _ in pairs], record(noising.call()))
            if with_mask:
                levels = [(m.any(-1) if view.rgb else m).astype(np.uint8) for _, m in pairs]
                masks.append(replace(made, levels=levels, style=mask_looks(YELLOW)))
            return made

        def add_masks(parts: Sequence[Part], layers: Sequence[Layer]) -> None:
            for part, mask in zip(parts, masks, strict=False):
                named = {"name": f"{part.source.name} impulses", "metadata": {KEY: mask.record}}
                add_layer(self.preview.stage, part, mask, mask.style | named).visible = True
            self._viewer.layers.selection = set(layers)

        self.attempt(lambda: self._make("noisy", make, add_masks))

    def _tag(self) -> str:
        return "_noisy"

    def _on_new_source(self) -> None:
        self._typed.switch_to(source := self.source)
        self._typed_artefacts.switch_to(source)
        if source is not None:
            low, high = (0, 255) if source.dtype == np.uint8 else source.contrast_limits
            self._shown_range = float(low), float(high)
            defaults = {"sigma": (high - low) / 25.5, "gain": 0, "impulse": 0.1, "salt_pepper": 0}
            self.amounts.follow(defaults, (high - low) / 255)
            self.artefacts.follow({}, (high - low) / 255)

    def _noising(self, view: View | None) -> Noising:
        amounts, value_range = self.amounts.values, self._typed.of(self.source).get("value_range")
        if value_range is None and view is not None and is_lazy(view.data):
            value_range = self._shown_range  # finding its lowest and highest would read all of it
        correlation = amounts.pop(CORRELATION.name)
        given = Amounts(**amounts, value_range=value_range)
        return Noising(given, self.seed.value, correlation, self.artefacts.values)

    def _settings(self, views: Sequence[View]) -> _Settings:
        return self._noising(views[0]), views[0].is_stack and self.scope.value == PLANE_ON_SHOW

    def _preview(self, views: Sequence[View], settings: _Settings) -> Work[Frame]:
        [view], (noising, is_one_plane) = views, settings

        def work(_: Task) -> Frame:
            part = view.only_this_plane() if is_one_plane else view
            region = widen(view.region, _SPARE, view.plane().shape)
            index = part.index(region) + (slice(0, part.data.shape[-1]),) * view.rgb
            if noising.correlation or noising.artefacts:
                noisy = read(_run(noising, part, 0)[0][index])
            else:
                noisy = noising.part(part.data, index)[0]
            original = read(view.plane()[:, *region])
            patch = Patch.replacing(view, noisy := view.fold(noisy), original, region)
            # Here it is After that has the noise.
            return Frame([replace(patch, change=Change(noisy, original))])

        return work


def _run(noising: Noising, view: View, level: int) -> tuple[Image, Image]:
    """The noise lies in the array's own planes, as in a recipe, however the axes are rolled."""
    data, last = view.level(level), len(view.place) - 1
    layout = Layout.of(data.shape, -1 if view.rgb else None, (last - 1, last), view.layout.alpha)
    return noising.run(data, layout)
