"""The small controls that the widgets are made of."""

import math
import re
import unicodedata
from html import escape
from typing import Any

from magicgui.widgets import (
    ComboBox,
    Container,
    Label,
    LineEdit,
    PushButton,
    RadioButtons,
    Slider,
)
from magicgui.widgets.bases import ValuedContainerWidget
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QRadioButton, QSizePolicy, QWidget

_LABEL_WIDTH = 124
_SHORT_LABEL_WIDTH = 68
_STEPS = 500


class ValueSlider(ValuedContainerWidget[float]):
    """A slider with a text field, for numbers of any magnitude. Typing may pass the slider's end.

    Its travel is quadratic unless it counts in steps, so that small values are easy to set.
    """

    def __init__(self, low: float, high: float, *, step: int = 0, percent: bool = False) -> None:
        self._low, self._high, self._step = low, high, step
        self._shown_per_unit = 100 if percent else 1
        self._number = low
        self._slider = Slider(min=0, max=_STEPS, readout=False)
        self._field = LineEdit()
        self._field.native.setFixedWidth(62)
        super().__init__(widgets=[self._slider, self._field], layout="horizontal", labels=False)
        self.margins = (0, 0, 0, 0)
        self._slider.changed.connect(self._on_slide)
        self._field.native.editingFinished.connect(self._on_typing)
        self.set_span(low, high)

    def get_value(self) -> float:
        return int(self._number) if self._step else self._number

    def set_value(self, value: float) -> None:
        self._number = value
        self._draw()
        self.changed.emit(self.get_value())

    def set_span(self, low: float, high: float) -> None:
        self._low, self._high = low, high
        self._draw()

    def _draw(self) -> None:
        travel = min(max((self._number - self._low) / (self._high - self._low or 1), 0), 1)
        with self._slider.changed.blocked():
            self._slider.max = int(self._high - self._low) // self._step if self._step else _STEPS
            self._slider.value = round(self._slider.max * (travel if self._step else travel**0.5))
        self._field.value = self._text()
        self._field.native.setCursorPosition(0)

    def _text(self) -> str:
        shown = self._number * self._shown_per_unit
        digits = 2 if abs(shown) < 0.01 else 3  # so that it fits the field
        return f"{shown:.0f}" if 1000 <= abs(shown) < 1e7 else f"{shown:.{digits}g}"

    def _on_slide(self, position: int) -> None:
        if self._step:
            self.set_value(self._low + position * self._step)
        else:
            exact = self._low + (position / _STEPS) ** 2 * (self._high - self._low)
            self.set_value(float(f"{exact:.3g}"))

    def _on_typing(self) -> None:
        try:
            typed = float(self._field.value.replace(",", ".").rstrip("% "))
        except ValueError:
            typed = math.nan
        if math.isfinite(typed) and self._field.value != self._text():
            self.set_value(typed / self._shown_per_unit)
        else:
            self._draw()


class Note(Label):
    """Wrapping plain text, hidden while empty. A layer's name in it is never taken for HTML."""

    def __init__(self, style: str = "") -> None:
        super().__init__()
        self.native.setTextFormat(Qt.TextFormat.PlainText)
        shrinkable(self)
        self.native.setWordWrap(True)
        self.native.setStyleSheet(style)
        self.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.say("")

    def say(self, text: str) -> None:
        if text != self.value:
            self.value = text
        self.native.setVisible(bool(text))


class Row(Container[Any]):
    """A control behind a label of fixed width, so that rows line up across groups."""

    def __init__(self, label: str, control: Any, tooltip: str = "", *, short: bool = False) -> None:
        self.caption = Label(value=label)
        self.caption.native.setFixedWidth(_SHORT_LABEL_WIDTH if short else _LABEL_WIDTH)
        super().__init__(widgets=[self.caption, control], layout="horizontal", labels=False)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setStretch(1, 1)
        self.tooltip = tooltip


def column(*widgets: Any) -> Container[Any]:
    group: Container[Any] = Container(widgets=list(widgets), labels=False)
    group.margins = (0, 0, 0, 0)
    return group


def side_by_side(*widgets: Any) -> Container[Any]:
    group: Container[Any] = Container(widgets=list(widgets), layout="horizontal", labels=False)
    group.margins = (0, 0, 0, 0)
    return group


def holding(native: QWidget) -> Container[Any]:
    """Wrap a plain Qt widget."""
    holder = column()
    holder.native.layout().addWidget(native)
    return holder


def shrinkable(widget: Any) -> Any:
    """Keep a long text from widening the dock."""
    widget.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return widget


def as_in_print(text: str) -> str:
    """Return HTML in which the papers' symbols have their Greek letters and subscripts."""
    for name in ("sigma", "lambda", "rho", "alpha"):
        letter = unicodedata.lookup(f"greek small letter {name.replace('mb', 'm')}")
        text = re.sub(rf"\b{name}(?=_|\b)(?!-)", letter, text)
    text = escape(text.replace("sqrt", "√").replace(" x ", " \N{MULTIPLICATION SIGN} "))
    return re.sub(r"(?<=\b\w)_([A-Za-z0-9](?:,[A-Z])?)(?![a-z])", r"<sub>\1</sub>", text)


def narrow(box: ComboBox) -> ComboBox:
    """Keep a long entry from widening the dock."""
    box.native.setSizeAdjustPolicy(
        box.native.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
    )
    box.native.setMinimumContentsLength(8)
    return box


class Toggle(RadioButtons):
    """A row of fixed alternatives."""

    def __init__(self, *options: str, value: str) -> None:
        super().__init__(choices=options, orientation="horizontal")
        self.value = value
        self.native.layout().setContentsMargins(0, 0, 0, 0)

    def enable(self, option: str, enabled: bool) -> None:
        for button in self.native.findChildren(QRadioButton):
            if button.text() == option:
                button.setEnabled(enabled)

    def reset_choices(self, *_: Any) -> None:
        # Rebuilding on each change of parent or layers would look like a click.
        if not self.choices:
            super().reset_choices()


class Fold(Container[Any]):
    """Controls that stay out of sight until asked for."""

    toggled = Signal()

    def __init__(self, title: str, *widgets: Any) -> None:
        self._title, self._content = title, column(*widgets)
        self.button = PushButton()
        self.button.native.setStyleSheet("text-align: left")
        super().__init__(widgets=[self.button, self._content], labels=False)
        self.margins = (0, 0, 0, 0)
        self.button.clicked.connect(lambda: self.unfold(not self.is_open))
        self.unfold(False)

    @property
    def is_open(self) -> bool:
        return not self._content.native.isHidden()

    def unfold(self, is_open: bool = True) -> None:
        self._content.native.setVisible(is_open)
        self.button.text = f"{'▾' if is_open else '▸'} {self._title}"
        self.toggled.emit()
