"""The Impulse map widget."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, PushButton
from napari.utils.colormaps import Colormap, ensure_colormap

from ...core.arrays import Array, Image
from ...core.detectors.statistics import PROBABILITIES, STATISTICS
from ...core.evaluation import Judgement, verdicts
from ...core.noise.model import Amounts, NoiseModel
from ...core.operations.maps import Mapping
from ...core.operations.repair import Detection
from ...core.parameters import Number, Settings
from ...core.planes.survey import Survey, read
from ...core.planes.tiles import Region
from ...core.recipe import KEY, OPERATIONS, Recipe, record
from .. import truths
from ..controls import Form, Note, Row, column, narrow
from ..layers import mask_looks
from ..painting import Strokes, paint
from ..plots import BLUE, VERMILION, YELLOW
from ..repairing import repair_levels
from ..results import compute_first_sight, run_on_levels
from ..views import Layer, View, Viewer
from .base import LayerWidget
from .judge_panel import Findings, JudgePanel, rival_curves
from .recipe_bar import RecipeBar

OVERLAY, MASK, ERRORS = "Overlay", "Mask", "Hits and errors"
_ERROR_LOOKS = mask_looks(BLUE, VERMILION, YELLOW)
_ERROR_KEY = "Blue is a hit, red a miss and yellow a false alarm."
_HEAT = Colormap(
    [[0.84, 0.37, 0, 0], [0.84, 0.37, 0, 0.8], [0.94, 0.89, 0.26, 1]],
    controls=[0, 0.15, 1], name="impulses",
)  # fmt: skip
_DEGREES = ensure_colormap("viridis")
_MASK_LOOKS = mask_looks("#ff3fa4")
_THRESHOLD = Number(
    "threshold", "Threshold", "Pixels above this value are flagged.", None, (0, 255),
    intensity=True,
)  # fmt: skip


@dataclass(frozen=True)
class _Map:
    shown: Array
    region: Region
    suggested: float | None
    summary: str
    findings: Findings
    settings: Settings


class ImpulseMapWidget(LayerWidget):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, "impulse preview")
        self.statistic = narrow(ComboBox(choices=[(s.title, s.name) for s in STATISTICS.values()]))
        self.settings = Form(STATISTICS[self.statistic.value].parameters)
        self.cut = Form([_THRESHOLD], reset="Suggest a threshold")
        self.mode = narrow(ComboBox(choices=(OVERLAY, MASK, ERRORS)))
        self.share = Note()
        self.repair_button = PushButton(text="Repair")
        self.repair_button.tooltip = (
            "Replace the flagged pixels. Paint or erase in the mask to choose."
        )
        self.repair_button.clicked.connect(self.repair)
        self.recipes = RecipeBar(
            self, *(name for name in OPERATIONS if name not in ("denoise", "add_noise"))
        )
        self.judge = JudgePanel(self._viewer, self.cut.controls["threshold"].set_value)
        self.judge.roc_fold.toggled.connect(self.refresh)
        self._rivals: tuple[View, Region, dict[str, Judgement]] | None = None
        self._flagging = column(Row("Show as", self.mode), self.cut)
        self._amounts = Amounts()
        self._strokes = Strokes()
        self._applied_mask: tuple[Layer, tuple[int, ...]] | None = None
        self.statistic.changed.connect(self._on_statistic)
        for changed in (self.settings.edited, self.cut.edited, self.mode.changed):
            changed.connect(self.refresh)
        self._lay_out(
            Row("Statistic", self.statistic), self.settings, self._flagging,
            self.share, self.judge, self.repair_button, self.recipes,
        )  # fmt: skip

    def operation(self) -> Mapping:
        settings = self.settings.values
        if "count" in settings:  # the count's slider ends where the window does
            neighbours = settings["size"] ** 2 - 1
            self.settings.controls["count"].set_span(1, neighbours)
            self.settings.follow({"count": neighbours // 2})
            if self.settings.values["count"] > neighbours:
                self.settings.controls["count"].value = neighbours
        return Mapping(
            self.statistic.value,
            self._amounts,
            self.settings.values if "count" in settings else self.settings.given,
        )

    def recipe(self, view: View) -> Recipe:
        """Describe Repair if `repair_impulses` would do the same, and otherwise the map."""
        mapping = self.operation()
        call = mapping.call()
        if STATISTICS[mapping.statistic].threshold is not None:
            call = Detection(mapping, self.cut.given.get("threshold")).call()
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
        flags = STATISTICS[self.statistic.value].threshold is not None
        self._flagging.visible = self.repair_button.visible = flags
        if not flags:
            self.mode.value = OVERLAY
        self.cut.reset()

    def _on_new_source(self) -> None:
        self.share.say("")
        self._strokes, self._applied_mask, self._rivals = Strokes(), None, None
        self.cut.reset()

    def _true_mask(self, view: View) -> Image | None:
        truth = truths.recall(view.levels[0])
        if truth is None and self.mode.value == ERRORS:
            raise ValueError(
                "Hits and errors need the true mask, which a layer from Add noise has."
            )
        return truth and truth.mask

    def _preview(self, view: View) -> None:
        operation, viewport, truth = (
            self.operation(),
            self._viewport_of(view),
            self._true_mask(view),
        )
        given, mode = self.cut.given.get("threshold"), self.mode.value
        known = self._rivals is not None and self._rivals[:2] == (view, view.region)
        wants_curves = truth is not None and self.judge.roc_fold.is_open and not known

        def work(early: Any) -> _Map | dict[str, Judgement]:
            picture = viewport.render(operation, view.region)
            suggested = _suggest(operation, viewport.survey)
            threshold = suggested if given is None else given
            struck = None if truth is None else read(view.plane(truth)[:, *picture.region])
            findings = Findings.of(picture.pixels, struck, threshold)
            shown = np.nan_to_num(np.fmax.reduce(picture.pixels))
            if threshold is None:
                summary = f"The mean in the preview is {np.nanmean(picture.pixels):.3f}."
            else:
                summary = f"{np.mean(picture.pixels > threshold):.2%} of the preview is flagged."
                shown = shown if mode == OVERLAY else (shown > threshold).view(np.uint8)
            if mode == ERRORS and findings.judgement:
                shown, summary = findings.judgement.verdicts.max(axis=0), f"{summary} {_ERROR_KEY}"
            found = _Map(
                shown, picture.region, suggested, summary, findings, picture.plan.settings[0]
            )
            if not wants_curves:
                return found
            early(found)
            return rival_curves(view, picture.region, truth)

        self._previewing.submit(work, partial(self._show, view, mode))

    def _show(self, view: View, mode: str, found: _Map | dict[str, Judgement]) -> None:
        if isinstance(found, dict):
            self._rivals = view, view.region, found
            self.judge.show_curves(found)
            return
        self._covered = found.region
        corner, shown = view.corner(found.region), view.unfold(found.shown)
        strokes = self._strokes.collect()
        shown = paint(shown, corner, strokes) if mode == MASK else shown
        self.preview.show(self._source, shown, corner, _looks(mode, found.findings.threshold))
        self._strokes.watch(self.preview.layer if mode == MASK else None, corner)
        if found.suggested is not None:
            top = 1 if self.statistic.value in PROBABILITIES else 5 * found.suggested
            self.cut.follow({"threshold": found.suggested}, top / 255)
        self.settings.follow(found.settings)
        self.share.say(found.summary)
        self.judge.show_findings(found.findings)

    def _threshold_for(self, operation: Mapping, view: View) -> Callable[[], float | None]:
        """Read the control now, and leave the estimate to the worker."""
        given = self.cut.given.get("threshold")
        return lambda: _suggest(operation, Survey(view.plane())) if given is None else given

    def _apply(self, view: View, corner: tuple[int, ...]) -> None:
        operation, mode, strokes = self.operation(), self.mode.value, self._strokes.collect()
        find_threshold = self._threshold_for(operation, view)
        truth = self._true_mask(self.view())
        if mode == ERRORS and truth is not None:
            truth = truth[
                tuple(
                    slice(at, at + side) for at, side in zip(corner, view.data.shape, strict=False)
                )
            ]

        def work(_: Any) -> tuple[list[Image], list[NoiseModel], float | None]:
            threshold = find_threshold()

            def finish(values: Image) -> Image:
                if mode == ERRORS:
                    values = verdicts(values, truth, threshold or 0)
                values = values.max(axis=-1) if view.rgb else values
                return (values > threshold).astype(np.uint8) if mode == MASK else values

            levels, noise = run_on_levels(operation, view, finish)
            if mode == MASK:
                levels[0] = paint(levels[0], corner, strokes)
            compute_first_sight(levels, view)
            return levels, noise, threshold

        def deliver(result: tuple[list[Image], list[NoiseModel], float | None]) -> None:
            levels, noise, threshold = result
            source: Layer = self._source
            made = record(
                operation.call(), noise, source=source.name, threshold=threshold, shown_as=mode
            )
            suffix = operation.statistic + {MASK: " mask", ERRORS: " errors"}.get(mode, "")
            layer = self._add_result(
                levels, corner, suffix, _looks(mode, threshold) | {"metadata": {KEY: made}}
            )
            self._applied_mask = (layer, corner) if mode == MASK else None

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
        operation = self.operation()
        find_threshold = self._threshold_for(operation, view)
        strokes = self._strokes.collect() if self.mode.value == MASK else {}
        mask_layer = self._mask_layer_on_show(view, corner)

        def work(_: Any) -> tuple[list[Image], dict[str, Any]]:
            detection = Detection(operation, find_threshold() or 0)
            return repair_levels(view, corner, detection, strokes, mask_layer)

        def deliver(result: tuple[list[Image], dict[str, Any]]) -> None:
            self._add_image(result[0], corner, "repaired", result[1])

        self._start(work, deliver)


def _suggest(operation: Mapping, survey: Survey) -> float | None:
    if (threshold := STATISTICS[operation.statistic].threshold) is None:
        return None
    return max(threshold(noise, operation.settings) for noise in survey.noise(Amounts()))


def _looks(mode: str, threshold: float | None) -> dict[str, Any]:
    if mode != OVERLAY:
        return dict(_MASK_LOOKS if mode == MASK else _ERROR_LOOKS)
    if threshold is None:
        return {"rgb": False, "colormap": _DEGREES, "contrast_limits": [0, 1], "opacity": 0.7}
    limits = [threshold, 2 * threshold or 1]
    return {"rgb": False, "colormap": _HEAT, "contrast_limits": limits, "opacity": 1}
