"""The Impulse map widget."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from magicgui.widgets import ComboBox, PushButton

from ...core.detectors.statistics import PROBABILITIES, STATISTICS
from ...core.noise.model import Amounts
from ...core.operations.maps import StatisticMap
from ...core.operations.repair import Detection
from ...core.parameters import Number
from ...core.planes.viewport import Finish, Viewport
from ...core.recipe import OPERATIONS, Recipe
from ...figures.panels import LOSSY_SUFFIXES, Chart
from ...figures.trials import in_words
from ..captions import Caption
from ..controls import Note, Row, narrow
from ..forms import Form, FormMemory
from ..layers import looks
from ..painting import Edits, Strokes
from ..preview.frames import Frame
from ..references import mask_under, true_mask
from ..repairing import Held, Repair, is_worth_a_draft
from ..results import Made, Part, with_axes
from ..sheets import pictures
from ..views import Layer, View, Viewer, levels_of
from ..workers import Task, Work, explain
from .acquisition_panel import AcquisitionPanel
from .base import WHOLE_STACK, Figure, LayerWidget
from .defects_bar import DefectsBar
from .impulse_steps import (
    ERROR_KEY,
    MASK_KEY,
    MASK_LOOKS,
    Drawn,
    Errors,
    Mask,
    Overlay,
    Repaired,
    Step,
    pixels_in_words,
)
from .judge_panel import Findings, JudgePanel
from .recipe_bar import RecipeBar

REPAIRED, OVERLAY, MASK, ERRORS = "Repaired", "Overlay", "Mask", "Hits and errors"
_THRESHOLD = Number(
    "threshold", "Threshold", "Pixels above this value are flagged.", None, (0, 255), intensity=True
)


_Steps = dict[str, Step]
"""By the id of each layer."""


class ImpulseMapWidget(LayerWidget):
    makes_figures = True

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, "impulse preview")
        self.statistic = narrow(ComboBox(choices=[(s.title, s.name) for s in STATISTICS.values()]))
        self.settings = Form(STATISTICS[self.statistic.value].parameters)
        self.cut = Form([_THRESHOLD], reset="Suggest a threshold")
        self.mode = narrow(ComboBox(choices=(REPAIRED, OVERLAY, MASK, ERRORS)))
        self.share = Note()
        self.repair_button = PushButton(text="Repair")
        self.repair_button.tooltip = "Replace the flagged pixels, and no others."
        self.apply_button.text = "Add the map as a layer"
        self.unpaint_button = PushButton(text="Forget what was painted", visible=False)
        self.mask = self._picker.mask_box("Flagged pixels")
        self.true_mask = self._picker.true_mask_box()
        self.defects_bar = DefectsBar(self, self._picker.mask_box(), self._series_for_defects)
        self.defects = self.defects_bar.layer
        taken = self._acquisition = AcquisitionPanel(self._viewer, self.sources, self.defects_bar)
        self.along, self.still = taken.along, taken.still
        self.nodata, self.mosaic = taken.nodata, taken.mosaic
        self.recipes = RecipeBar(self, *set(OPERATIONS) - {"denoise", "add_noise"})
        self.judge = JudgePanel(self._viewer, self.cut.controls["threshold"].set_value)
        self._typed = FormMemory(self.cut)
        self._amounts = Amounts()
        self._strokes, self._edits = Strokes(), Edits()
        self._painted: WeakKeyDictionary[Layer, Strokes] = WeakKeyDictionary()
        self._judged: object = None

        self.repair_button.clicked.connect(self.repair)
        self.unpaint_button.clicked.connect(self._unpaint)
        self.statistic.changed.connect(self._on_statistic)
        self.true_mask.changed.connect(lambda: self.judge.forget())
        for changed in (self.settings.edited, self.cut.edited, self.mode.changed, taken.edited):
            changed.connect(self.refresh)
        self._lay_out(
            Row("Show as", self.mode, "In the mask you can paint and erase, to choose yourself."),
            Row("Statistic", self.statistic),
            self.settings,
            self.cut,
            self.share,
            self.unpaint_button,
            taken.row,
            Row("Replace", self.mask, "Any Labels layer can say which pixels to replace."),
            taken.fold,
            Row("True mask", self.true_mask, "Where the impulses really are, to judge a detector."),
            self.judge,
            self.apply_button,
            self.recipes,
            main_button=self.repair_button,
        )

    @property
    def takes_channels(self) -> bool:
        return self.makes_images and self.mask.value is None and not self._strokes.pixels

    @property
    def makes_images(self) -> bool:
        return bool(self.mode.value == REPAIRED)

    def operation(self) -> StatisticMap:
        settings = self.settings.values
        if "count" not in settings:
            return StatisticMap(self.statistic.value, self._amounts, self.settings.given)
        neighbours = settings["size"] ** 2 - 1  # the count's slider ends where the window does
        self.settings.controls["count"].set_span(1, neighbours)
        self.settings.follow({"count": neighbours // 2})
        if self.settings.values["count"] > neighbours:
            self.settings.controls["count"].value = neighbours
        return StatisticMap(self.statistic.value, self._amounts, self.settings.values)

    def recipe(self, view: View | None) -> Recipe:
        """Describe Repair, or the map of a statistic that flags nothing."""
        call = self.operation().call()
        if self._flags:
            view = view and self._acquisition.with_series(self.source, view)
            call = self._detection(self.source, view).call()
        return Recipe(call.function, dict((with_axes(call, view) if view else call).arguments))

    def masks(self) -> dict[str, Any]:
        layers = {"mask": self.mask.value, "defects": self.defects.value}
        return {name: np.asarray(levels_of(each)[0]) != 0 for name, each in layers.items() if each}

    def adopt(self, recipe: Recipe) -> None:
        if "camera" in recipe.settings:
            raise ValueError("This repair uses a camera file. Run its recipe in Process folder.")
        step = recipe.step()
        statistic_map = step.statistic_map if isinstance(step, Detection) else step
        assert isinstance(statistic_map, StatisticMap)
        self.statistic.value = statistic_map.statistic
        self.mode.value = REPAIRED if isinstance(step, Detection) else OVERLAY
        self._look()
        self._amounts = statistic_map.amounts
        self.settings.give(statistic_map.settings)
        self._typed.give(self.sources(), recipe.settings)
        self._acquisition.adopt(recipe.settings, self._chosen_view())

    def repair(self) -> None:
        if self.mode.value == MASK and (result := self.preview.state.result()) is not None:
            self.mask.value = result.layers[0]  # the user may have painted in it
        self._strokes.collect()
        self.mode.value = REPAIRED
        self._apply_as("repaired")

    def apply(self) -> None:
        if self.mode.value == REPAIRED:
            self.mode.value = OVERLAY
        kind = {MASK: " mask", ERRORS: " errors"}.get(self.mode.value, "")
        self._apply_as(self.statistic.value + kind)

    def step_for(self, source: Layer, view: View) -> Detection | StatisticMap:
        """Return what the controls would do to a layer."""
        return self._detection(source, view) if self._flags else self.operation()

    def save(self, path: str | Path, *, for_showing: bool = False) -> None:
        """A picture's format cannot hold a map, so there it is drawn on its image."""
        is_picture = for_showing or Path(path).suffix.lower() in (".png", *LOSSY_SUFFIXES)
        if is_picture and self.mode.value in (OVERLAY, ERRORS):
            self.attempt(lambda: self._draw(Path(path), self._figure([])))
        else:
            super().save(path, for_showing=for_showing)

    def figure(self) -> Work[Figure]:
        return self._figure(self.judge.charts(STATISTICS[self.statistic.value].title))

    def _figure(self, charts: Sequence[Chart]) -> Work[Figure]:
        if (view := self.view()).obstacle:
            raise ValueError("Zoom in on a 2-D view of the layer to make a figure of it.")
        step, viewport = (
            self._step(self.source, view),
            self.preview.viewport(view).fork(self.operation()),
        )
        style, key = looks(self.source) | {"opacity": 1}, self._caption()
        said = in_words(self.operation().settings), self.share.value, self.judge.errors.value
        caption = f"{self.source.name}. " + " ".join(
            f"{part.rstrip('.')}." for part in said if part
        )

        def work(_: Task) -> Figure:
            return [*pictures(step.draw(view, viewport).patch, view, style, key), *charts], caption

        return work

    def _caption(self) -> Caption | None:
        if self.mode.value == REPAIRED:
            return None
        legend = {MASK: MASK_KEY, ERRORS: ERROR_KEY}.get(self.mode.value, {})
        return Caption(STATISTICS[self.statistic.value].title, legend)

    def _tag(self) -> str:
        return "_repaired" if self.mode.value == REPAIRED else "_impulses"

    def _apply_what_is_shown(self) -> None:
        if self.mode.value == REPAIRED:
            self.repair()
        else:
            self.apply()

    def _series_for_defects(self) -> tuple[Detection, View]:
        view = self._acquisition.with_series(self.source, self.view())
        if view.along is None:
            raise ValueError("Defects show in a series. Choose its axis under Use neighbours.")
        return self._detection(self.source, view), view

    # From the controls to what is done

    @property
    def _flags(self) -> bool:
        return STATISTICS[self.statistic.value].threshold is not None

    def _apply_as(self, suffix: str) -> None:
        def make(part: Part, steps: _Steps) -> Made:
            return steps[part.view.layer_id].make(part)

        self.attempt(lambda: self._make(suffix, make))

    def _view_of(self, source: Layer) -> View:
        view = super()._view_of(source).as_taken()
        is_repair = self.mode.value in (REPAIRED, MASK)
        return self._acquisition.with_series(source, view) if is_repair else view

    def _detection(self, source: Layer, view: View | None) -> Detection:
        threshold = self._typed.of(source).get("threshold")
        return Detection(self.operation(), threshold, self._acquisition.acquisition(source, view))

    def _settings(self, views: Sequence[View]) -> _Steps:
        self._strokes.collect()
        return {v.layer_id: self._step(s, v) for s, v in zip(self.sources(), views, strict=True)}

    def _step(self, source: Layer, view: View) -> Step:
        mode, threshold = self.mode.value, self._typed.of(source).get("threshold")
        if mode == OVERLAY:
            return Overlay(self.operation(), threshold)
        if not self._flags:
            raise ValueError("This statistic flags no pixels. Show it as an overlay.")
        if mode == ERRORS:
            if (truth := true_mask(view, source, self.true_mask.value)) is None:
                raise ValueError("Hits and errors need a true mask. Choose a Labels layer.")
            return Errors(self.operation(), threshold, Held(self._key(self.true_mask.value), truth))
        pixels = self._strokes.pixels
        strokes = Held(self._strokes.version, pixels) if pixels else None
        defects, mask = (self._held(box.value, source, view) for box in (self.defects, self.mask))
        repair = Repair(self._detection(source, view), view.along, defects, strokes, mask)
        return Mask(replace(repair, strokes=None), strokes) if mode == MASK else Repaired(repair)

    def _held(self, layer: Layer | None, source: Layer, view: View) -> Held | None:
        if layer is None:
            return None
        whole = self.scope.value == WHOLE_STACK
        return Held(self._key(layer), mask_under(view, source, layer, whole=whole))

    def _key(self, layer: Layer | None) -> Hashable:
        return None if layer is None else self._edits.version(layer)

    def _preview(self, views: Sequence[View], settings: _Steps) -> Work[Frame]:
        jobs: list[tuple[Any, View, Viewport]]
        jobs = [(settings[view.layer_id], view, self.preview.viewport(view)) for view in views]

        def work(task: Task) -> Frame:
            if isinstance(jobs[0][0], Repaired) and is_worth_a_draft(jobs[0][2].planes):
                drafts = [step.draw(view, viewport, draft=True) for step, view, viewport in jobs]
                task.post(_frame(drafts, Finish.DRAFT))
            return _frame([step.draw(view, viewport) for step, view, viewport in task.each(jobs)])

        return work

    # From what was found to the controls

    def _on_frame(self, frame: Frame) -> None:
        self._strokes.stop_watching()
        self._warn(doubt for each in frame.details for doubt in each.warnings)

    def _follow(self, view: View | None) -> None:
        super()._follow(view)
        self._acquisition.follow(self.source, view)
        self.cut.native.setVisible(self._flags)
        self.unpaint_button.native.setVisible(bool(self._strokes.pixels))
        frame = self.preview.frame
        self.share.say(_in_words(frame.details) if frame else "")
        if frame and frame.patches[0].style is MASK_LOOKS:
            patch = frame.patches[0]
            self._strokes.watch(self.preview.layer, patch.view.corner(patch.region))
        if view and self.preview.state.can_preview and not self.preview.worker.busy:
            self._judge(replace(view, along=None))

    def _judge(self, view: View) -> None:
        statistic_map, given = self.operation(), self.cut.given.get("threshold")
        labels, curves = self.true_mask.value, self.judge.roc_fold.is_open
        key = view, view.region, statistic_map, given, self._key(labels), curves
        if key == self._judged:
            return
        self._judged = key
        try:
            truth = true_mask(view, self.source, labels)
        except ValueError as error:
            self.judge.errors.say(explain(error))
            return
        work = self.judge.work(statistic_map, given, view, self.preview.viewport(view), truth)
        self._judging.submit(work, self._on_findings)

    def _on_findings(self, findings: Findings) -> None:
        if findings.suggested is not None:
            top = 1 if self.statistic.value in PROBABILITIES else 5 * findings.suggested
            self.cut.follow({"threshold": findings.suggested}, top / 255)
        self.settings.follow(findings.settings)
        self.judge.show_findings(findings)

    def _on_statistic(self) -> None:
        self._amounts = Amounts()
        self.settings.declare(STATISTICS[self.statistic.value].parameters)
        if not self._flags:
            self.mode.value = OVERLAY
        self._typed.forget()  # a threshold for one statistic means nothing for another

    def _on_new_source(self) -> None:
        self._strokes, self._judged = self._strokes_of(self.source), None
        self._typed.switch_to(self.source)
        self._acquisition.follow(self.source, self._chosen_view())

    def _on_sight(self, in_sight: bool) -> None:
        self._strokes.collect()
        self._judged = None
        self.judge.forget()
        super()._on_sight(in_sight)

    def _strokes_of(self, source: Layer | None) -> Strokes:
        self._strokes.stop_watching()
        return Strokes() if source is None else self._painted.setdefault(source, Strokes())

    def _unpaint(self) -> None:
        self._strokes.clear()
        self.preview.state.forget_pictures()
        self.refresh()


def _frame(drawn: Sequence[Drawn], finish: Finish = Finish.FINAL) -> Frame:
    return Frame([each.patch for each in drawn], finish, drawn)


def _in_words(drawn: Sequence[Drawn]) -> str:
    if drawn[0].flagged is None:
        return drawn[0].remark
    count = sum(np.count_nonzero(each.flagged) for each in drawn)
    share = count / sum(each.flagged.size for each in drawn)
    verb = "flagged" if drawn[0].patch.original is None else "replaced"
    return f"{pixels_in_words(count)} {verb}: {share:.2%} of the preview. {drawn[0].remark}".strip()
