"""The Impulse map widget."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, PushButton
from napari.utils.colormaps import Colormap

from ...core.arrays import Array, Image
from ...core.detectors.statistics import STATISTICS
from ...core.noise.model import Amounts, NoiseModel
from ...core.operations.maps import Mapping
from ...core.operations.repair import Detection, spread
from ...core.parameters import Call, Number
from ...core.planes.apply import apply
from ...core.planes.inpaint import inpaint
from ...core.planes.survey import Survey
from ...core.planes.tiles import Region
from ...core.recipe import KEY, OPERATIONS, Recipe, record
from ..controls import Form, Note, Row, Toggle, narrow
from ..layers import mask_looks
from ..painting import Strokes, paint
from ..results import browsable, compute_first_sight, run_on_levels
from ..views import Layer, View, Viewer
from .base import LayerWidget
from .recipe_bar import RecipeBar

OVERLAY, MASK = "Overlay", "Mask"
_HEAT = Colormap(
    [[0.84, 0.37, 0, 0], [0.84, 0.37, 0, 0.8], [0.94, 0.89, 0.26, 1]],
    controls=[0, 0.15, 1], name="impulses",
)  # fmt: skip
_MASK_LOOKS = mask_looks("#ff3fa4")
_THRESHOLD = Number(
    "threshold", "Threshold", "Pixels above this value are flagged.", None, (0, 255),
    intensity=True,
)  # fmt: skip


@dataclass(frozen=True)
class _Map:
    shown: Array
    region: Region
    threshold: float
    suggested: float
    flagged: float


class ImpulseMapWidget(LayerWidget):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, "impulse preview")
        self.statistic = narrow(
            ComboBox(choices=[(s.title, s.name) for s in STATISTICS.values() if s.threshold])
        )
        self.settings = Form(STATISTICS[self.statistic.value].parameters)
        self.cut = Form([_THRESHOLD], reset="Suggest a threshold")
        self.mode = Toggle(OVERLAY, MASK, value=OVERLAY)
        self.share = Note()
        self.repair_button = PushButton(text="Repair")
        self.repair_button.tooltip = (
            "Replace the flagged pixels. Paint or erase in the mask to choose."
        )
        self.repair_button.clicked.connect(self.repair)
        self.recipes = RecipeBar(
            self, *(name for name in OPERATIONS if name not in ("denoise", "add_noise"))
        )
        self._amounts = Amounts()
        self._strokes = Strokes()
        self._applied_mask: tuple[Layer, tuple[int, ...]] | None = None
        self.statistic.changed.connect(self._on_statistic)
        for changed in (self.settings.edited, self.cut.edited, self.mode.changed):
            changed.connect(self.refresh)
        self._lay_out(
            Row("Statistic", self.statistic), self.settings, Row("Show as", self.mode), self.cut,
            self.share, self.repair_button, self.recipes,
        )  # fmt: skip

    def operation(self) -> Mapping:
        settings = self.settings.values
        if "count" in settings:  # the count's slider ends where the window does
            neighbours = settings["size"] ** 2 - 1
            self.settings.controls["count"].set_span(1, neighbours)
            self.settings.follow({"count": neighbours // 2})
            if self.settings.values["count"] > neighbours:
                self.settings.controls["count"].value = neighbours
        return Mapping(self.statistic.value, self._amounts, self.settings.values)

    def recipe(self, view: View) -> Recipe:
        """Describe Repair if `repair_impulses` would do the same, and otherwise the map."""
        detection = Detection(self.operation(), self.cut.given.get("threshold", 0.5))
        call = detection.call() if detection.is_standard else detection.mapping.call()
        return Recipe(call.function, dict(call.arguments))

    def adopt(self, recipe: Recipe) -> None:
        step = recipe.step()
        mapping = step.mapping if isinstance(step, Detection) else step
        assert isinstance(mapping, Mapping)
        self.statistic.value = mapping.statistic
        self._amounts = mapping.amounts
        self.settings.give(mapping.settings)
        self.cut.reset()

    def repair(self) -> None:
        self._run_on_layer(self._repair)

    def _on_statistic(self) -> None:
        self._amounts = Amounts()
        self.settings.declare(STATISTICS[self.statistic.value].parameters)
        self.cut.reset()

    def _on_new_source(self) -> None:
        self.share.say("")
        self._strokes, self._applied_mask = Strokes(), None
        self.cut.reset()

    def _preview(self, view: View) -> None:
        operation, viewport = self.operation(), self._viewport_of(view)
        given, as_mask = self.cut.given.get("threshold"), self.mode.value == MASK

        def work(_: Any) -> _Map:
            picture = viewport.render(operation, view.region)
            suggested = _suggest(operation, viewport.survey)
            threshold = suggested if given is None else given
            values = np.fmax.reduce(picture.pixels)
            mask = values > threshold
            shown = mask.view(np.uint8) if as_mask else np.nan_to_num(values)
            flagged = np.count_nonzero(picture.pixels > threshold) / picture.pixels.size
            return _Map(shown, picture.region, threshold, suggested, flagged)

        self._previewing.submit(work, partial(self._show, view, as_mask))

    def _show(self, view: View, as_mask: bool, found: _Map) -> None:
        self._covered = found.region
        options = _looks(as_mask, found.threshold)
        corner, shown = view.corner(found.region), view.unfold(found.shown)
        if as_mask:
            shown = paint(shown, corner, self._strokes.collect())
        self.preview.show(self._source, shown, corner, options)
        if as_mask:
            self._strokes.watch(self.preview.layer, corner)
        self.cut.follow(
            {"threshold": found.suggested},
            (2 if found.suggested == 0.5 else 5) * found.suggested / 255,
        )
        self.share.say(f"{found.flagged:.2%} of the pixels in the preview are flagged.")

    def _apply(self, view: View, corner: tuple[int, ...]) -> None:
        operation = self.operation()
        given, as_mask = self.cut.given.get("threshold"), self.mode.value == MASK

        strokes = self._strokes.collect()

        def work(_: Any) -> tuple[list[Image], list[NoiseModel], float]:
            threshold = _suggest(operation, Survey(view.plane())) if given is None else given

            def finish(values: Image) -> Image:
                values = values.max(axis=-1) if view.rgb else values
                return (values > threshold).astype(np.uint8) if as_mask else values

            levels, noise = run_on_levels(operation, view, finish)
            if as_mask:
                levels[0] = paint(levels[0], corner, strokes)
            compute_first_sight(levels, view)
            return levels, noise, threshold

        def deliver(result: tuple[list[Image], list[NoiseModel], float]) -> None:
            levels, noise, threshold = result
            source: Layer = self._source
            made = record(operation.call(), noise, source=source.name, threshold=threshold)
            options = _looks(as_mask, threshold) | {"metadata": {KEY: made}}
            layer = self._add_result(
                levels, corner, operation.statistic + " mask" * as_mask, options
            )
            self._applied_mask = (layer, corner) if as_mask else None

        self._start(work, deliver)

    def _mask_layer_on_show(self, view: View, corner: tuple[int, ...]) -> Image | None:
        """Return the part under `view` of the mask that Apply added, if no preview replaced it."""
        if self._applied_mask is None or self.preview.layer is not None:
            return None
        layer, start = self._applied_mask
        if layer not in self._viewer.layers:
            return None
        data = layer.data[0] if layer.multiscale else layer.data
        shape = view.data.shape[: len(corner)]
        spans = [
            slice(a - b, a - b + side) for a, b, side in zip(corner, start, shape, strict=True)
        ]
        if min(span.start for span in spans) < 0 or data[tuple(spans)].shape != shape:
            raise ValueError(
                f"{layer.name} does not cover what is to be repaired; change Apply to."
            )
        return data[tuple(spans)]

    def _repair(self, view: View, corner: tuple[int, ...]) -> None:
        operation, given = self.operation(), self.cut.given.get("threshold")
        strokes = self._strokes.collect() if self.mode.value == MASK else {}
        mask_layer = self._mask_layer_on_show(view, corner)

        def work(_: Any) -> tuple[list[Image], dict[str, Any]]:
            threshold = _suggest(operation, Survey(view.plane())) if given is None else given
            detection = Detection(operation, threshold)
            found = [
                apply(detection, view.level(at), view.layout) for at in range(len(view.levels))
            ]
            masks = [outcome.image for outcome in found]
            flagged = masks[0].any(axis=-1) if view.rgb else masks[0]
            shown = paint(flagged, corner, strokes) if mask_layer is None else mask_layer != 0
            if view.rgb:  # a flagged pixel loses its struck channels, and a painted one all three
                shown = shown[..., None] & (masks[0] | ~flagged[..., None])
            masks[0] = spread(shown, view.data, view.layout)
            levels = [
                browsable(inpaint(view.level(at), mask, view.layout))
                for at, mask in enumerate(masks)
            ]
            compute_first_sight(levels, view)
            if detection.is_standard and not strokes and mask_layer is None:
                return levels, record(detection.call(), found[0].noise)
            mask = {"statistic": operation.statistic, **operation.settings, "threshold": threshold}
            may_be_edited = bool(strokes) or mask_layer is not None
            return levels, record(Call("repair_impulses", {}), mask=mask, edited=may_be_edited)

        def deliver(result: tuple[list[Image], dict[str, Any]]) -> None:
            self._add_image(result[0], corner, "repaired", result[1])

        self._start(work, deliver)


def _suggest(operation: Mapping, survey: Survey) -> float:
    threshold = STATISTICS[operation.statistic].threshold
    assert threshold is not None
    return max(threshold(noise, operation.settings) for noise in survey.noise(Amounts()))


def _looks(as_mask: bool, threshold: float) -> dict[str, Any]:
    if as_mask:
        return dict(_MASK_LOOKS)
    limits = [threshold, 2 * threshold or 1]
    return {"rgb": False, "colormap": _HEAT, "contrast_limits": limits, "blending": "translucent"}
