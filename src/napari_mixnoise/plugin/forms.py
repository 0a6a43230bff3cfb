"""Controls for declared parameters. Each follows its default until the user touches it."""

from collections.abc import Callable, Sequence
from typing import Any
from weakref import WeakKeyDictionary, ref

from magicgui.widgets import CheckBox, ComboBox, Container, PushButton
from psygnal import Signal

from ..core.parameters import Choice, Count, Number, Parameter, Settings, Switch
from .controls import Row, ValueSlider, as_in_print, column, narrow
from .docking import guard_wheel


class Form(Container[Any]):
    """A row for each parameter. A touched one turns bold, and stays put until Reset."""

    edited = Signal()

    def __init__(
        self, parameters: Sequence[Parameter] = (), *, reset: str = "", featured: Sequence[str] = ()
    ) -> None:
        super().__init__(labels=False)
        self.featured = column()
        """Holds the rows of the `featured` parameters, for the widget to put elsewhere."""
        self._featured = featured
        self.margins = (0, 0, 0, 0)
        self.controls: dict[str, Any] = {}
        self._rows: dict[str, Row] = {}
        self._parameters: Sequence[Parameter] = ()
        self._touched: set[str] = set()
        self.reset_button = PushButton(text=reset, visible=False)
        self.reset_button.clicked.connect(self.reset)
        self.append(self.reset_button)
        self.declare(parameters)

    def declare(self, parameters: Sequence[Parameter]) -> None:
        for name, row in self._rows.items():
            (self.featured if name in self._featured else self).remove(row)
            row.native.deleteLater()
        self._parameters, self.controls, self._rows = parameters, {}, {}
        for parameter in parameters:
            control = self.controls[parameter.name] = _control_for(parameter)
            if parameter.is_constant:
                control.value = parameter.default
            control.changed.connect(lambda _, name=parameter.name: self._on_touch(name))
            symbol = f" In the paper: {parameter.symbol}." if parameter.symbol else ""
            row = self._rows[parameter.name] = Row(
                _caption(parameter),
                control,
                parameter.help + symbol,
                short=parameter.name in self._featured,
            )
            row.caption.native.setWordWrap(True)
            guard_wheel(row.native)
            if parameter.name in self._featured:
                self.featured.append(row)
            else:
                self.insert(len(self) - 1, row)
        if self._featured:
            self.featured.native.setVisible(len(self.featured) > 0)
        self._mark(set())

    @property
    def given(self) -> dict[str, Any]:
        """The values that the user has set."""
        return {name: value for name, value in self.values.items() if name in self._touched}

    @property
    def values(self) -> dict[str, Any]:
        return {name: control.value for name, control in self.controls.items()}

    def give(self, settings: Settings) -> None:
        """Set these as if by hand, and let the others follow their defaults."""
        self._touched = set()
        constant = {p.name: p.default for p in self._parameters if p.is_constant}
        given = {name: settings[name] for name in self.controls if settings.get(name) is not None}
        self.follow(constant | given)
        self._mark(set(given))
        self.edited.emit()

    def reset(self) -> None:
        self.give({})

    def follow(self, defaults: Settings, unit: float | None = None) -> None:
        """Show `defaults` in the untouched controls. `unit` is a 255th of the image's range."""
        for parameter in self._parameters:
            control = self.controls[parameter.name]
            if unit and isinstance(parameter, Number) and parameter.intensity:
                control.set_span(*(end * unit for end in parameter.usual))
            if parameter.name in defaults and parameter.name not in self._touched:
                with control.changed.blocked():
                    control.value = defaults[parameter.name]

    def _on_touch(self, name: str) -> None:
        self._mark(self._touched | {name})
        self.edited.emit()

    def _mark(self, touched: set[str]) -> None:
        self._touched = touched
        if self.reset_button.text:
            self.reset_button.visible = bool(touched)
            for name, row in self._rows.items():
                font = row.caption.native.font()
                font.setBold(name in touched)
                row.caption.native.setFont(font)


class FormMemory:
    """Keeps what was typed into a form for each layer, since it is in that layer's units."""

    def __init__(self, form: Form) -> None:
        self._form = form
        self._layer: Callable[[], Any] = lambda: None
        self._typed: WeakKeyDictionary[Any, dict[str, Any]] = WeakKeyDictionary()

    def of(self, layer: Any) -> dict[str, Any]:
        typed = {} if layer is None else self._typed.get(layer, {})
        if layer is not self._layer():
            return typed
        controlled = self._form.controls
        return {name: typed[name] for name in typed if name not in controlled} | self._form.given

    def switch_to(self, layer: Any) -> None:
        if (last := self._layer()) is not None:
            self._typed[last] = self.of(last)
        self._layer = (lambda: None) if layer is None else ref(layer)
        self._form.give({} if layer is None else self._typed.get(layer, {}))

    def give(self, layers: Sequence[Any], settings: Settings, extra: Sequence[str] = ()) -> None:
        """Set several layers' values. Those named in `extra` have no control."""
        names = [name for name in (*self._form.controls, *extra) if settings.get(name) is not None]
        for layer in layers:
            self._typed[layer] = {name: settings[name] for name in names}
        self._form.give(settings)

    def forget(self) -> None:
        self._typed.clear()
        self._form.reset()


def _caption(parameter: Parameter) -> str:
    if not (symbol := parameter.symbol.partition(" in eq.")[0]):
        return parameter.label
    word, comma, unit = parameter.label.partition(",")
    return f"{word} <i>{as_in_print(symbol).replace(' ', '&nbsp;')}</i>{comma}{unit}"


def _control_for(parameter: Parameter) -> Any:
    match parameter:
        case Number():
            return ValueSlider(*parameter.usual, percent=parameter.label.endswith("%"))
        case Count():
            return ValueSlider(*parameter.limits, step=1 + parameter.odd)
        case Switch():
            return CheckBox(text=" ")
        case Choice():
            return narrow(ComboBox(choices=parameter.options))
    raise TypeError(f"no control for {parameter!r}")
