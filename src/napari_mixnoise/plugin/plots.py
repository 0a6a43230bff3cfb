"""Plots that follow napari's theme, in colours that colour-blind readers can tell apart."""

from typing import Any

import qtpy  # noqa: F401  # isort: skip  # pyqtgraph takes whichever Qt binding is loaded
import pyqtgraph as pg
from napari.utils.theme import get_theme

from ..figures.panels import BLUE, ORANGE, SERIES, VERMILION, YELLOW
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
        self._legend = self.native.addLegend(offset=corner, verticalSpacing=-6)
        self.curves: dict[str, Any] = {}
        viewer.events.theme.connect(self._follow_theme)
        self.native.destroyed.connect(lambda: viewer.events.theme.disconnect(self._follow_theme))
        self._follow_theme()

    def draw(
        self, name: str, x: Any, y: Any, colour: str, *, bars: bool = False, **style: Any
    ) -> None:
        if bars:
            style |= {"stepMode": "center", "fillLevel": 0, "brush": colour + "60"}
        self.curves[name] = self.native.plot(
            x, y, name=name, pen=pg.mkPen(colour, width=2), **style
        )

    def clear(self) -> None:
        for curve in self.curves.values():
            self.native.removeItem(curve)
        self.curves = {}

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
            axis.enableAutoSIPrefix(False)
            axis.setLabel(text, color=ink)
