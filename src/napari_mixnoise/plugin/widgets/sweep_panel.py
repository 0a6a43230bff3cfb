"""The tab of Compare that varies one or two values, and plots the score against them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, Container, LineEdit
from psygnal import Signal

from ...core.operations.sweeping import Point, Sweep, variables
from ...core.parameters import Choice, Count, Parameter, Switch
from ...figures.panels import Chart
from ...figures.trials import places, sweep_chart
from ..controls import Note, Row, holding, narrow, shrinkable
from ..plots import Plot
from ..views import Viewer
from .filter_picker import FilterPicker

_NOTHING = "Nothing else"
_FIRST_CHOICES = ("strength", "similarity_width", "bandwidth_sigma", "range_width", "sparsity")


class _Variable(Row):
    def __init__(self, label: str, *, is_optional: bool) -> None:
        self._offered: dict[str, Parameter] = {}
        first = [(_NOTHING, "")] * is_optional
        self.box = narrow(
            ComboBox(choices=lambda _: first + [(p.label, p.name) for p in self._offered.values()])
        )
        self.values = shrinkable(LineEdit())
        self.values.native.setPlaceholderText("near the default")
        self.values.tooltip = "Values with commas between them, such as 5, 7, 11 or 10%, 20%."
        super().__init__(label, self.box, short=True)
        self.caption.native.setFixedWidth(34)
        self.append(self.values)
        self.native.layout().setStretch(2, 1)
        self.box.changed.connect(lambda: self.values.set_value(""))

    def offer(self, offered: dict[str, Parameter]) -> None:
        self._offered = offered
        self.box.reset_choices()

    def chosen(self) -> dict[str, list[Any]]:
        if not (name := self.box.value):
            return {}
        words = self.values.value.replace(",", " ").replace(";", " ").split()
        try:
            return {
                name: [self._offered[name].check(_value(self._offered[name], w)) for w in words]
            }
        except (TypeError, ValueError) as error:
            raise ValueError(f"{self._offered[name].label}: {error}") from error


def _value(parameter: Parameter, word: str) -> Any:
    match parameter:
        case Choice():
            return word
        case Switch():
            return {"true": True, "false": False}.get(word.lower(), word)
    try:
        number = float(word.removesuffix("%")) / (100 if word.endswith("%") else 1)
    except ValueError:
        raise ValueError(f"{word} is not a number") from None
    return int(number) if isinstance(parameter, Count) and number.is_integer() else number


class SweepPanel(Container[Any]):
    picked = Signal(int)
    """A point was clicked."""

    def __init__(self, viewer: Viewer) -> None:
        self.picker = FilterPicker("Its other settings")
        self.first = _Variable("Vary", is_optional=False)
        self.second = _Variable("And", is_optional=True)
        self.plot, self.hint = Plot(viewer, "", "", 215, (-4, -4)), Note("font-style: italic")
        rows = [self.picker, self.first, self.second, holding(self.plot.native), self.hint]
        super().__init__(widgets=rows, labels=False)
        self.margins = (0, 4, 0, 0)
        self.points: list[Point] = []
        self._offered: object = None
        self.plot.native.scene().sigMouseClicked.connect(self._on_click)
        self.clear()

    def reset_choices(self, *_: Any) -> None:
        """`offer` keeps the lists up to date."""

    def offer(self, *, can_add_noise: bool) -> None:
        method = self.picker.method.value
        if (key := (method, can_add_noise)) != self._offered:
            offered, was = variables(method, can_add_noise=can_add_noise), self.first.box.value
            is_first_time, self._offered = self._offered is None, key
            for variable in (self.first, self.second):
                variable.offer(offered)
            if is_first_time or was not in offered:
                self.first.box.value = next(n for n in (*_FIRST_CHOICES, *offered) if n in offered)

    def sweep(self, *, is_told: bool) -> Sweep:
        if self.first.box.value == self.second.box.value:
            raise ValueError("Choose two different things to vary.")
        varied = self.first.chosen() | self.second.chosen()
        return Sweep(self.picker.method.value, self.picker.settings.given, varied, is_told)

    def chart(self) -> Chart:
        return sweep_chart(self.points)

    def clear(self) -> None:
        self.points = []
        self.plot.clear()
        self.plot.native.hide()
        self.hint.say("")

    def add(self, point: Point) -> None:
        self.points.append(point)
        self.plot.show(self.chart())
        self.plot.make_room_for_legend()
        self.plot.native.show()
        self.hint.say("Click a point to see its picture.")

    def ring(self, index: int) -> None:
        self.plot.ring(*places(self.points)[index])

    def _on_click(self, event: Any) -> None:
        if self.points:
            spots: Sequence[Any] = [self.plot.on_screen(*place) for place in places(self.points)]
            distances = [(spot - event.scenePos()).manhattanLength() for spot in spots]
            self.picked.emit(int(np.argmin(np.nan_to_num(distances, nan=np.inf))))
