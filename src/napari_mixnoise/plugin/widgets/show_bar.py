"""The controls that choose what is on show, and the caption that says what is."""

from collections.abc import Callable, Mapping
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container

from ...core.residual import SPAN
from ..controls import Note, Row, Toggle, narrow, side_by_side
from ..preview.state import PreviewState, Side

_KEYS = {
    Side.REMOVED: f"Even grain is noise. Black and white are {SPAN} times the noise. "
    "Orange marks where more than noise was taken.",
    Side.ERROR: "How far After is likely to be off: a standard deviation, in the image's units.",
}


class ShowBar(Container[Any]):
    def __init__(self, state: PreviewState, on_change: Callable[[], None], has_error: bool) -> None:
        self._state, self._on_change = state, on_change
        self._refusal = ""
        self.switch = CheckBox(text="Preview", value=state.enabled)
        self.switch.tooltip = "Compute what is in view while you adjust the controls."
        self.divider = CheckBox(text="Divider")
        self.divider.tooltip = "Show Before and After at once, parted by a line that you can drag."
        self.side = Toggle(
            *(s.value for s in Side if has_error or s is not Side.ERROR), value=state.side.value
        )
        self.side.tooltip = "Removed is Before less After, in units of the noise."
        self._channels: Mapping[Any, str] = {}
        self.channel = narrow(ComboBox(choices=self._channel_choices))
        self._channel_row = Row("Channel", self.channel, short=True)
        self._channel_row.native.setVisible(False)
        self.key = Note()
        self.caption = Note("font-weight: bold")
        self.controls = side_by_side(self.switch, self.divider), self.side
        rows = [*self.controls, self._channel_row, self.caption, self.key]
        super().__init__(widgets=rows, labels=False)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(2)
        self.switch.changed.connect(self._on_switch)
        self.divider.changed.connect(self._on_divider)
        self.side.changed.connect(self._on_side)
        self.channel.changed.connect(self._on_channel)

    def follow(self, caption: str, *, compares: bool, why_no_error: str) -> None:
        """Show the state. `compares` says whether After is an image, rather than a map."""
        state = self._state
        compares = compares and state.enabled
        if not compares:
            state.divided = False
            state.side = Side.AFTER if state.side.is_measurement else state.side
        if why_no_error and state.side is Side.ERROR:
            state.side, self._refusal = Side.AFTER, why_no_error
        if self._refusal != why_no_error:
            self._refusal = ""
        self.divider.enabled = compares
        for side in _KEYS:
            self.side.enable(side.value, compares)
        values = state.enabled, state.divided, state.side.value
        for control, value in zip((self.switch, self.divider, self.side), values, strict=True):
            if control.value != value:
                with control.changed.blocked():
                    control.value = value
        self.caption.say(caption)
        self.key.say(_KEYS.get(state.side, self._refusal))

    def offer(self, channels: Mapping[Any, str], shown: object) -> None:
        """List the channels by name, while a measurement has several to choose from."""
        is_choice = self._state.side.is_measurement and len(channels) > 1
        self._channel_row.native.setVisible(is_choice)
        with self.channel.changed.blocked():
            if channels != self._channels:
                self._channels = channels
                self.channel.reset_choices()
            if shown in channels and shown != self.channel.value:
                self.channel.value = shown

    def reset_choices(self, *_: Any) -> None:
        """`offer` keeps the list up to date."""

    def _channel_choices(self, _: Any) -> list[tuple[str, Any]]:
        return [(name, channel) for channel, name in self._channels.items()]

    def _on_channel(self, channel: object) -> None:
        self._state.channel = channel
        self._on_change()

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
