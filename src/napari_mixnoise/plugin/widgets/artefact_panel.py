"""The controls that insist on removing stripes, ripple and line shift, or deny them."""

from collections.abc import Callable, Sequence
from typing import Any
from weakref import WeakKeyDictionary

from magicgui.widgets import ComboBox, Container, LineEdit
from psygnal import Signal

from ...core.parameters import Settings
from ...core.planes.acquisition import STRIPES
from ...core.recipe import ESTIMATE
from ..controls import Row, narrow
from ..views import Layer

_FIND_OUT = "Find out"
_STRIPES = ((_FIND_OUT, ESTIMATE), *((s.capitalize(), s) for s in STRIPES), ("Leave", False))
_RIPPLE = ((_FIND_OUT, ESTIMATE), ("Remove", True), ("Leave", False))
_UNTOLD = {"stripes": ESTIMATE, "ripple": ESTIMATE, "line_shift": ""}
"""Not None, for which a drop-down list sends no signal."""


class ArtefactPanel(Container[Any]):
    """What is set is remembered for each layer: a shift that mends one image combs another."""

    edited = Signal()

    def __init__(self, sources: Callable[[], Sequence[Layer]]) -> None:
        self._sources = sources
        self._told: WeakKeyDictionary[Layer, dict[str, Any]] = WeakKeyDictionary()
        self.stripes = narrow(ComboBox(choices=_STRIPES))
        self.ripple = narrow(ComboBox(choices=_RIPPLE))
        self.line_shift = LineEdit()
        self.line_shift.native.setPlaceholderText(_FIND_OUT)
        shift = "By how many pixels the odd rows of a bidirectional scan lie right. 0 leaves them."
        rows = [
            Row("Stripes", self.stripes, "Offsets and gains of whole rows or columns."),
            Row("Ripple", self.ripple, "Periodic interference. In one frame it may be the scene."),
            Row("Line shift", self.line_shift, shift),
        ]
        super().__init__(widgets=rows, labels=False)
        self.margins = (0, 0, 0, 0)
        for name in _UNTOLD:
            getattr(self, name).changed.connect(lambda value, name=name: self._tell({name: value}))

    def settings(self, source: Layer) -> dict[str, Any]:
        told = {name: value for name, value in self._of(source).items() if value != ESTIMATE}
        text = self._of(source)["line_shift"].strip()
        try:
            return told | {"line_shift": float(text.replace(",", ".")) if text else None}
        except ValueError:
            raise ValueError(f"The line shift must be a number, got {text!r}.") from None

    def adopt(self, settings: Settings) -> None:
        told = {name: settings.get(name, untold) for name, untold in _UNTOLD.items()}
        self._tell(told | {"line_shift": str(told["line_shift"])})

    def follow(self, source: Layer) -> None:
        for name, value in self._of(source).items():
            if (control := getattr(self, name)).value != value:
                with control.changed.blocked():
                    control.value = value

    def reset_choices(self, *_: Any) -> None:
        """These choices do not depend on the layers."""

    def _of(self, source: Layer) -> dict[str, Any]:
        return _UNTOLD if source is None else self._told.get(source, _UNTOLD)

    def _tell(self, changes: dict[str, Any]) -> None:
        for source in self._sources():
            self._told[source] = self._of(source) | changes
        self.edited.emit()
