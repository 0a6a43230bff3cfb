"""Words on the canvas. napari can show a layer's name, but no score and no key to labels."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QWidget

from .internals import canvas_of
from .views import Viewer

_STYLE = "background: rgba(0, 0, 0, 190); color: white; padding: 2px 5px"


class Caption(NamedTuple):
    text: str
    legend: Mapping[str, str] = {}
    """Colours, by what they mean."""
    cell: tuple[int, int] = (0, 0)
    """The row and column of the grid's tile, in whose upper left corner it stands."""


class Captions:
    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self.labels: list[QLabel] = []
        self._shown: Any = None

    def show(self, captions: Sequence[Caption], grid: tuple[int, int] = (1, 1)) -> None:
        wanted = (captions, grid, tuple(self._viewer.canvas.size)) if captions else None
        if wanted != self._shown:
            self._shown = wanted
            for label in self.labels:
                label.hide()
                label.deleteLater()
            canvas = canvas_of(self._viewer) if captions else None
            self.labels = [self._label(c, grid, canvas) for c in captions if canvas is not None]

    def _label(self, caption: Caption, grid: tuple[int, int], canvas: QWidget) -> QLabel:
        height, width = canvas.height() // grid[0], canvas.width() // grid[1]
        keys = (f'<font color="{c}">■</font> {escape(name)}' for name, c in caption.legend.items())
        label = QLabel("<br>".join([*map(escape, caption.text.splitlines()), *keys]), canvas)
        label.setTextFormat(Qt.TextFormat.RichText)
        label.setStyleSheet(_STYLE)
        label.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        label.ensurePolished()
        label.setFixedWidth(min(label.sizeHint().width(), width - 8))
        label.setWordWrap(True)
        label.setFixedHeight(label.heightForWidth(label.width()))
        label.move(caption.cell[1] * width + 4, caption.cell[0] * height + 4)
        label.show()
        return label
