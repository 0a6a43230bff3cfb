"""The part of Impulse map that judges a detector: its histogram, its errors, and ROC curves."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyqtgraph as pg
from magicgui.widgets import Container

from ...core.arrays import Array, Region
from ...core.evaluation import Judgement, histograms, judge_detector
from ...core.operations.maps import StatisticMap
from ...core.parameters import Settings
from ...core.planes.tiles import snap_to, within
from ...core.planes.viewport import Viewport
from ...core.tile import TILE
from ...figures.panels import Chart, Curve, Mark
from ..controls import Fold, Note, holding
from ..docking import scroll_to
from ..plots import BLUE, ORANGE, SERIES, VERMILION, Plot
from ..views import View, Viewer
from ..workers import Task, Work
from .impulse_steps import beside_truth, threshold_for

RIVALS = {
    "road": "ROAD",
    "roadgi": "ROADGI",
    "rold": "ROLD",
    "sharpness": "sharpness",
    "unet": "network",
    "bayes": "bayes",
}
_ROC_SIDE = 512


@dataclass(frozen=True)
class Findings:
    edges: Array
    counts: list[Array]
    threshold: float | None
    suggested: float | None
    judgement: Judgement | None
    settings: Settings
    """The value that each of the statistic's parameters took."""
    curves: dict[str, Judgement] = field(default_factory=dict)


def _findings(
    statistic_map: StatisticMap,
    given: float | None,
    region: Region,
    viewport: Viewport,
    truth: View | None,
) -> Findings:
    picture = viewport.render(statistic_map, region)
    values, mask = picture.pixels, None
    suggested = threshold_for(statistic_map, None, viewport.planes.sample)
    threshold, judgement = suggested if given is None else given, None
    if truth is not None:
        values, mask = beside_truth(values, truth, picture.region)
        judgement = None if threshold is None else judge_detector(values, mask, threshold)
    top = float(np.nan_to_num(np.fmax.reduce(values, axis=None)))
    edges, counts = histograms(values, mask, min(top, 6 * (threshold or top)))
    return Findings(edges, counts, threshold, suggested, judgement, picture.plan.settings[0])


def _rival_curves(viewport: Viewport, shown: Region, truth: View) -> dict[str, Judgement]:
    """Judge every detector, at its defaults, on the middle of the region shown."""
    starts = [max((span.start + span.stop - _ROC_SIDE) // 2, span.start) for span in shown]
    rows, columns = (
        slice(start, min(start + _ROC_SIDE, span.stop))
        for start, span in zip(starts, shown, strict=True)
    )
    curves = {}
    for name in RIVALS:
        picture = viewport.render(StatisticMap(name), (rows, columns))
        values = picture.pixels[:, *within((rows, columns), picture.region)]
        curves[name] = judge_detector(*beside_truth(values, truth, (rows, columns)), 0)
    return curves


class JudgePanel(Container[Any]):
    def __init__(self, viewer: Viewer, on_threshold: Callable[[float], None]) -> None:
        self.histogram = Plot(viewer, "value", "log10 pixels", 150)
        self.line = pg.InfiniteLine(movable=True, pen=pg.mkPen(VERMILION, width=2))
        self.line.sigDragged.connect(
            lambda line: on_threshold(max(float(f"{line.value():.3g}"), 0))
        )
        self.histogram.native.addItem(self.line, ignoreBounds=True)
        self.errors = Note()
        self.roc = Plot(viewer, "false alarm rate", "recall", 220, (-4, -4))
        self.roc.native.setRange(xRange=(0, 1), yRange=(0, 1))
        self.roc_fold = Fold("ROC curves of all detectors", holding(self.roc.native))
        rows = [holding(self.histogram.native), self.errors, self.roc_fold]
        super().__init__(widgets=rows, labels=False)
        self.findings: Findings | None = None
        self.margins = (0, 0, 0, 0)
        self._viewport: Viewport | None = None
        self._curves: tuple[object, dict[str, Judgement]] = None, {}

    def work(
        self,
        statistic_map: StatisticMap,
        given: float | None,
        view: View,
        shared: Viewport,
        truth: View | None,
    ) -> Work[Findings]:
        """`shared` is the preview's, which another thread may be using. Run one work at a time."""
        wants_curves = self.roc_fold.is_open

        def judge(task: Task) -> Findings:
            own = self._viewport
            if own is None or own.planes is not shared.planes or shared.known(statistic_map):
                own = self._viewport = shared.fork(statistic_map)
            findings = _findings(statistic_map, given, view.region, own, truth)
            if truth is None or not wants_curves:
                return findings
            region = snap_to(TILE, view.region, own.plane.shape)
            if (key := (view, region)) != self._curves[0]:
                task.post(findings)
                self._curves = key, _rival_curves(Viewport(own.planes), region, truth)
            return replace(findings, curves=self._curves[1])

        return judge

    def forget(self) -> None:
        self._viewport, self._curves = None, (None, {})

    def charts(self, statistic: str) -> list[Chart]:
        """Return the plots that are on show."""
        if (findings := self.findings) is None:
            return []
        return [_histogram(findings, statistic), *[_roc(findings)] * bool(findings.curves)]

    def show_findings(self, findings: Findings) -> None:
        self.findings = findings
        self.histogram.show(_histogram(findings, "value"))
        headroom = 1.5 * np.log10(np.max(findings.counts) + 2)  # for the legend
        self.histogram.native.setYRange(0, headroom, padding=0)
        self.line.setVisible(findings.threshold is not None)
        if not self.line.moving:
            self.line.setValue(findings.threshold or 0)
        self.errors.say(_in_words(findings.judgement))
        self.roc_fold.native.setVisible(len(findings.counts) == 2)
        is_new = bool(findings.curves) and not self.roc.curves
        self.roc.show(_roc(findings))
        if is_new:
            scroll_to(self.roc.native)


def _in_words(judged: Judgement | None) -> str:
    if judged is None:
        return ""
    if np.isnan(judged.recall):
        return "There are no true impulses here."
    if np.isnan(judged.precision):
        return "No pixel is flagged, so the recall is 0%."
    return f"Precision {judged.precision:.1%}, recall {judged.recall:.1%}"


def _histogram(findings: Findings, across: str) -> Chart:
    names = ["all pixels"] if len(findings.counts) == 1 else ["clean", "impulse"]
    curves = [
        Curve(name, findings.edges, np.log10(counts + 1), colour, is_histogram=True)
        for name, counts, colour in zip(names, findings.counts, (BLUE, ORANGE), strict=False)
    ]
    cut = findings.threshold
    marks = [] if cut is None else [Mark(f"threshold {cut:.3g}", cut)]
    return Chart("Histogram", across, "log10 pixels", curves, marks)


def _roc(findings: Findings) -> Chart:
    curves = [
        Curve(f"{RIVALS[name]}, area {each.area:.3f}", each.false_alarm_rates, each.recalls, colour)
        for (name, each), colour in zip(findings.curves.items(), SERIES, strict=False)
    ]
    return Chart("ROC curves", "false alarm rate", "recall", curves)
