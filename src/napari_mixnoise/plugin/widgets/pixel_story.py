"""The parts of Explain pixel that show its answer."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from magicgui.widgets import Container, Image, Label
from napari.utils.colormaps import ensure_colormap
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSizePolicy

from ...core.arrays import Array
from ...core.explaining.steps import Step, middle
from ..controls import Note, as_in_print, column, side_by_side

COLOURS = ensure_colormap("viridis")
_THUMBNAIL = 64
_WIDEST_TABLE = 7


class Story(Container[Any]):
    """The values around the pixel, and the steps. No user's text is among them."""

    def __init__(self) -> None:
        self.neighbours, self.steps = Note(), Note()
        for note in (self.neighbours, self.steps):
            note.native.setTextFormat(Qt.TextFormat.RichText)
        super().__init__(widgets=[self.neighbours, self.steps], labels=False)
        self.margins = (0, 0, 0, 0)

    def clear(self) -> None:
        self.neighbours.say("")
        self.steps.say("")

    def tell(self, values: Array, steps: Sequence[Step]) -> None:
        values = middle(values, min(len(values), _WIDEST_TABLE))
        digits = 4 if np.abs(values).max() < 1e4 else 5
        cells = [[f"{value:.{digits}g}" for value in row] for row in values]
        at = len(values) // 2
        cells[at][at] = f"<b><u>{cells[at][at]}</u></b>"
        rows = ("".join(f'<td align="right">&nbsp;{cell}</td>' for cell in row) for row in cells)
        self.neighbours.say(f'<table width="90%"><tr>{"</tr><tr>".join(rows)}</tr></table>')
        lines = (f"<b>{step.title}.</b> {as_in_print(step.text)}" for step in steps)
        self.steps.say("".join(f'<p style="margin: 3px 0">{line}</p>' for line in lines))


class Thumbnails(Container[Any]):
    """Each factor of the weights, and then the weights."""

    def __init__(self) -> None:
        self.key_top, self._row = Label(), side_by_side()
        self.key = side_by_side(Label(value="0"), _ramp(), self.key_top)
        self.key.tooltip = "The colours on the canvas. Each small picture runs up to its own top."
        self.key.native.layout().setStretch(1, 1)
        super().__init__(widgets=[self._row, self.key], labels=False)
        self.margins = (0, 0, 0, 0)

    def draw(self, maps: Mapping[str, Array], top: float) -> None:
        for old in list(self._row):
            self._row.remove(old)
            old.native.deleteLater()
        first, *factors = maps
        for name in (*factors, first):
            cells = np.arange(_THUMBNAIL) * len(maps[name]) // _THUMBNAIL
            picture = _picture(maps[name][np.ix_(cells, cells)] / (maps[name].max() or 1))
            self._row.append(column(picture, Label(value=name.split()[-1])))
        self.key_top.value = f"{top:.3g}"


def _ramp() -> Label:
    places = np.linspace(0, 1, 9)
    colours = (255 * COLOURS.map(places)[:, :3]).round().astype(int).tolist()
    stops = (f"stop: {at} rgb{tuple(rgb)}" for at, rgb in zip(places, colours, strict=True))
    ramp = Label()
    ramp.native.setStyleSheet(f"background: qlineargradient(x1: 0, x2: 1, {', '.join(stops)})")
    ramp.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
    return ramp


def _picture(shares: Array) -> Image:
    colours = COLOURS.map(shares.ravel()).reshape(*shares.shape, 4)
    picture = Image(value=(255 * colours).astype(np.uint8))
    picture.native.setFixedSize(*shares.shape[::-1])
    return picture
