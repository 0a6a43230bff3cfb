"""The controls that choose what is on show, and the caption that says what is."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import CheckBox, Container

from ..controls import Note, Toggle, side_by_side
from ..preview.state import PreviewState, Side


class ShowBar(Container[Any]):
    def __init__(self, state: PreviewState, on_change: Callable[[], None]) -> None:
        self._state, self._on_change = state, on_change
        self.switch = CheckBox(text="Preview", value=state.enabled)
        self.switch.tooltip = "Compute what is in view while you adjust the controls."
        self.divider = CheckBox(text="Divider")
        self.divider.tooltip = "Show Before and After at once, parted by a line that you can drag."
        self.side = Toggle(*(side.value for side in Side), value=state.side.value)
        self.side.tooltip = "Removed is Before less After: structure in it is detail that was lost."
        self.caption = Note("font-weight: bold")
        self.controls = side_by_side(self.switch, self.divider), self.side
        super().__init__(widgets=[*self.controls, self.caption], labels=False)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(2)
        self.switch.changed.connect(self._on_switch)
        self.divider.changed.connect(self._on_divider)
        self.side.changed.connect(self._on_side)

    def follow(self, caption: str, *, compares: bool) -> None:
        """Show the state. `compares` says whether After is an image, rather than a map."""
        state = self._state
        compares = compares and state.enabled
        if not compares:
            state.divided = False
            state.side = Side.AFTER if state.side is Side.REMOVED else state.side
        self.divider.enabled = compares
        self.side.enable(Side.REMOVED.value, compares)
        values = state.enabled, state.divided, state.side.value
        for control, value in zip((self.switch, self.divider, self.side), values, strict=True):
            if control.value != value:
                with control.changed.blocked():
                    control.value = value
        self.caption.say(caption)

    def _on_switch(self, enabled: bool) -> None:
        self._state.enabled = enabled
        self._state.resume()
        self._on_change()

    def _on_divider(self, divided: bool) -> None:
        self._state.divided, self._state.side = divided, Side.AFTER
        self._on_change()

    def _on_side(self, side: str) -> None:
        self._state.side = Side(side)
        self._state.resume()
        self._on_change()
