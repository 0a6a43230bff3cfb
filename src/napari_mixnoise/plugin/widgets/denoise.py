"""The Denoise widget."""

from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox

from ...core.arrays import Image
from ...core.filters import DEFAULT_FILTER, FILTERS
from ...core.metrics import Score, score
from ...core.noise.model import AMOUNTS, Amounts, NoiseModel
from ...core.noise.stabilise import Scale
from ...core.operations.denoising import Denoising
from ...core.planes.survey import read
from ...core.planes.viewport import Picture, Viewport
from ...core.recipe import Recipe, record
from .. import truths
from ..controls import Fold, Form, Note, Row, Toggle, narrow
from ..layers import looks
from ..results import compute_first_sight, run_on_levels
from ..views import Layer, View, Viewer
from .base import LayerWidget
from .recipe_bar import RecipeBar

BEFORE, AFTER = "Before", "After"


@dataclass(frozen=True)
class _Scores:
    before: Score
    after: Score


class DenoiseWidget(LayerWidget):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, "denoise preview")
        self._result: Layer | None = None
        self._loaded: dict[str, Any] = {}
        """Settings of a loaded recipe that have no control."""
        choices = [(f"{name}: {entry.title}", name) for name, entry in FILTERS.items()]
        self.method = narrow(ComboBox(choices=choices, value=DEFAULT_FILTER))
        self.amounts = Form(AMOUNTS, reset="Estimate the noise again")
        self.settings = Form(FILTERS[DEFAULT_FILTER].parameters, reset="Back to the defaults")
        self.as_float = CheckBox(text="32-bit float result")
        self.as_float.tooltip = "Rounding to integers wastes much of the gain at low counts."
        self.show_side = Toggle(BEFORE, AFTER, value=AFTER)
        self.advice, self.scores = Note("font-style: italic"), Note()
        self.recipes = RecipeBar(self, "denoise")
        self.fold = Fold("Filter settings", self.settings, self.as_float)

        self.method.changed.connect(self._on_method)
        for changed in (self.amounts.edited, self.settings.edited, self.as_float.changed):
            changed.connect(self._on_edit)
        self.show_side.changed.connect(self._flick)
        self._lay_out(
            Row("Filter", self.method), self.advice, self.amounts, self.fold,
            Row("Show", self.show_side), self.scores, self.recipes,
        )  # fmt: skip

    def operation(self) -> Denoising:
        dtype = "float32" if self.as_float.value else self._loaded.get("dtype")
        amounts = Amounts(**self.amounts.given, value_range=self._loaded.get("value_range"))
        return Denoising(self.method.value, amounts, self.settings.given, dtype)

    def recipe(self, view: View) -> Recipe:
        return Recipe("denoise", dict(self.operation().call().arguments))

    def adopt(self, recipe: Recipe) -> None:
        settings = recipe.settings
        self.method.value = settings["method"]
        self.as_float.value = settings.get("dtype") == "float32"
        dtype = None if self.as_float.value else settings.get("dtype")
        self._loaded = {"value_range": settings["value_range"], "dtype": dtype}
        self.amounts.give(settings)
        self.settings.give(settings)

    def _on_method(self) -> None:
        self.settings.declare(FILTERS[self.method.value].parameters)
        self._on_edit()

    def _on_edit(self) -> None:
        self.show_side.value = AFTER
        self.refresh()

    def _on_new_source(self) -> None:
        self._result, self._loaded = None, {}
        self.advice.say("")
        self.scores.say("")
        self.amounts.reset()  # amounts in one layer's units mean nothing for another

    def _flick(self) -> None:
        for layer in (self.preview.layer, self._result):
            if layer is not None:
                layer.visible = self.show_side.value == AFTER

    def _follow_looks(self) -> None:
        self.preview.update(looks(self._source))

    def _preview(self, view: View) -> None:
        operation, viewport = self.operation(), self._viewport_of(view)

        def work(early: Any) -> Picture | _Scores:
            picture = viewport.render(operation, view.region, early)
            if (truth := truths.recall(view.levels[0])) is None:
                return picture
            early(picture)
            return _score(view, viewport, picture, truth)

        self._previewing.submit(work, partial(self._show, view, operation))

    def _show(self, view: View, operation: Denoising, result: Picture | _Scores) -> None:
        if isinstance(result, _Scores):
            self.scores.say(f"Before: {result.before}\nAfter: {result.after}")
            return
        self._covered = result.region
        options = looks(self._source) | {"visible": self.show_side.value == AFTER}
        corner = view.corner(result.region)
        self.preview.show(self._source, view.unfold(result.pixels), corner, options)
        middle = len(result.pixels) // 2  # in a photo, green: most of its brightness
        noise = result.plan.noise[middle]
        unit = Scale(noise).unit
        self.amounts.follow(asdict(noise), unit)
        if result.final:
            self.settings.follow(result.plan.settings[middle], unit)
        self.advice.say(operation.advice(noise))

    def _apply(self, view: View, corner: tuple[int, ...]) -> None:
        operation = self.operation()

        def work(_: Any) -> tuple[list[Image], list[NoiseModel]]:
            levels, noise = run_on_levels(operation, view)
            compute_first_sight(levels, view)
            return levels, noise

        def deliver(result: tuple[list[Image], list[NoiseModel]]) -> None:
            levels, noise = result
            made = record(operation.call(), noise, axes=list(view.axes))
            self._result = self._add_image(levels, corner, operation.method, made)
            self.show_side.value = AFTER

        self._start(work, deliver)


def _score(view: View, viewport: Viewport, picture: Picture, truth: truths.Truth) -> _Scores:
    planes = (view.plane(truth.clean), viewport.plane)
    clean, noisy = (np.asanyarray(read(plane[:, *picture.region])) for plane in planes)
    return _Scores(*(score(clean, shown, truth.value_range) for shown in (noisy, picture.pixels)))
