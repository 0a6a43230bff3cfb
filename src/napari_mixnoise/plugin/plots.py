"""Plots that follow napari's theme, in colours that colour-blind readers can tell apart."""

from typing import Any

import qtpy  # noqa: F401  # isort: skip  # pyqtgraph takes whichever Qt binding is loaded
import numpy as np
import pyqtgraph as pg
from napari.utils.theme import get_theme

from ..figures.panels import BLUE, ORANGE, SERIES, VERMILION, YELLOW, Chart
from .views import Viewer

__all__ = ["BLUE", "ORANGE", "SERIES", "VERMILION", "YELLOW", "Plot"]


class Plot:
    def __init__(
        self,
        viewer: Viewer,
        across: str,
        up: str,
        height: int = 190,
        corner: tuple[int, int] = (-4, 4),
    ) -> None:
        self._viewer, self._labels = viewer, {"bottom": across, "left": up}
        self.native = pg.PlotWidget(enableMenu=False)
        self.native.setFixedHeight(height)
        self.native.setMinimumWidth(200)
        self.native.setMouseEnabled(False, False)  # the wheel belongs to the dock
        self.native.hideButtons()
        for side in self._labels:
            self.native.getAxis(side).enableAutoSIPrefix(False)
        self._legend = self.native.addLegend(offset=corner, verticalSpacing=-6)
        self.curves: dict[str, Any] = {}
        self._marks: list[Any] = []
        self._ring = pg.ScatterPlotItem(size=22, brush=None, pen=pg.mkPen(ORANGE, width=2))
        self.native.addItem(self._ring, ignoreBounds=True)
        viewer.events.theme.connect(self._follow_theme)
        self.native.destroyed.connect(lambda: viewer.events.theme.disconnect(self._follow_theme))
        self._follow_theme()

    def draw(
        self, name: str, x: Any, y: Any, colour: str, *, bars: bool = False, **style: Any
    ) -> None:
        if bars:
            style |= {"stepMode": "center", "fillLevel": 0, "brush": colour + "60"}
        self.curves[name] = self.native.plot(
            x, y, name=name or None, pen=pg.mkPen(colour, width=2), **style
        )

    def show(self, chart: Chart) -> None:
        """Draw what a figure would, but for upright lines."""
        self.clear()
        self._labels = {"bottom": chart.across, "left": chart.up}
        for curve in chart.curves:
            dots = {"symbol": "o", "symbolSize": 7, "symbolBrush": curve.colour, "symbolPen": None}
            style = dots if curve.has_points else {}
            self.draw(curve.name, curve.x, curve.y, curve.colour, bars=curve.is_histogram, **style)
        for mark in (mark for mark in chart.marks if mark.y is not None):
            star = {"symbol": "star", "symbolSize": 17, "symbolBrush": VERMILION, "symbolPen": None}
            name = mark.name or None
            self._marks.append(self.native.plot([mark.x], [mark.y], name=name, pen=None, **star))
        self.native.getAxis("bottom").setTicks([list(chart.ticks.items())] if chart.ticks else None)
        self._follow_theme()

    def make_room_for_legend(self) -> None:
        """Widen the range downwards, until the curves lie above a legend at the foot."""
        heights = np.concatenate([item.yData for item in (*self.curves.values(), *self._marks)])
        low, high, share = (
            np.nanmin(heights),
            np.nanmax(heights),
            min(0.1 + 0.1 * len(self._legend.items), 0.6),
        )
        self.native.setYRange(low - (high - low) * share / (1 - share), high, padding=0.08)

    def ring(self, x: float, y: float) -> None:
        """Single out one point."""
        self._ring.setData([x], [y])

    def on_screen(self, x: float, y: float) -> Any:
        return self.native.getPlotItem().vb.mapViewToScene(pg.Point(x, y))

    def clear(self) -> None:
        for item in (*self.curves.values(), *self._marks):
            self.native.removeItem(item)
        self.curves, self._marks = {}, []
        self._ring.setData([], [])

    def _follow_theme(self, _: Any = None) -> None:
        theme = get_theme(self._viewer.theme)
        ink = theme.text.as_hex()
        self.native.setBackground(theme.background.as_hex())
        self._legend.setLabelTextColor(ink)
        for _, label in self._legend.items:
            label.setText(label.text, color=ink)
        for side, text in self._labels.items():
            axis = self.native.getAxis(side)
            axis.setPen(ink)
            axis.setTextPen(ink)
            axis.setLabel(text, color=ink)
