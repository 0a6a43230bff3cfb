"""The part of Impulse map that judges a detector: its histogram, its errors, and ROC curves."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyqtgraph as pg
from magicgui.widgets import Container

from ...core.arrays import Array, Image
from ...core.evaluation import Judgement, histograms, judge_detector
from ...core.operations.maps import Mapping
from ...core.planes.survey import read
from ...core.planes.tiles import Region, within
from ...core.planes.viewport import Viewport
from ..controls import Fold, Note, column
from ..plots import BLUE, ORANGE, SERIES, VERMILION, Plot
from ..views import View, Viewer

RIVALS = {
    "road": "ROAD",
    "roadgi": "ROADGI",
    "rold": "ROLD",
    "sharpness": "sharpness",
    "bayes": "bayes",
}
_ROC_SIDE = 512


@dataclass(frozen=True)
class Findings:
    edges: Array
    counts: list[Array]
    threshold: float | None
    judgement: Judgement | None

    @classmethod
    def of(cls, values: Array, truth: Array | None, threshold: float | None) -> "Findings":
        top = float(np.nan_to_num(np.fmax.reduce(values, axis=None)))
        judged = truth is not None and threshold is not None
        judgement = judge_detector(values, truth, threshold or 0) if judged else None
        return cls(
            *histograms(values, truth, min(top, 6 * (threshold or top))), threshold, judgement
        )


def rival_curves(view: View, shown: Region, truth: Image) -> dict[str, Judgement]:
    """Judge every detector, at its defaults, on the middle of the region shown."""
    rows, columns = (
        slice(
            start := max((span.start + span.stop - _ROC_SIDE) // 2, span.start),
            min(start + _ROC_SIDE, span.stop),
        )
        for span in shown
    )
    region: Region = rows, columns
    viewport, struck, curves = Viewport(view.plane()), read(view.plane(truth)[:, *region]), {}
    for name in RIVALS:
        picture = viewport.render(Mapping(name), region)
        curves[name] = judge_detector(picture.pixels[:, *within(region, picture.region)], struck, 0)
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
        holders = column(), column()
        for holder, plot in zip(holders, (self.histogram, self.roc), strict=True):
            holder.native.layout().addWidget(plot.native)
        self.roc_fold = Fold("ROC curves of all detectors", holders[1])
        super().__init__(widgets=[holders[0], self.errors, self.roc_fold], labels=False)
        self.margins = (0, 0, 0, 0)

    def show_findings(self, findings: Findings) -> None:
        self.histogram.clear()
        names = ["all pixels"] if len(findings.counts) == 1 else ["sound", "struck"]
        for name, counts, colour in zip(names, findings.counts, (BLUE, ORANGE), strict=False):
            self.histogram.draw(name, findings.edges, np.log10(counts + 1), colour, bars=True)
        headroom = 1.5 * np.log10(np.max(findings.counts) + 2)  # for the legend
        self.histogram.native.setYRange(0, headroom, padding=0)
        self.line.setVisible(findings.threshold is not None)
        if not self.line.moving:
            self.line.setValue(findings.threshold or 0)
        judged = findings.judgement
        self.errors.say(
            f"Precision {judged.precision:.1%}, recall {judged.recall:.1%}" if judged else ""
        )
        self.roc_fold.native.setVisible(len(names) == 2)

    def show_curves(self, curves: dict[str, Judgement]) -> None:
        self.roc.clear()
        for (name, curve), colour in zip(curves.items(), SERIES, strict=True):
            label = f"{RIVALS[name]}, area {curve.area:.3f}"
            self.roc.draw(label, curve.false_alarm_rates, curve.recalls, colour)
