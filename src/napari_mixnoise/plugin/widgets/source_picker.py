"""The controls that say what to work on: the layer, and which of its channels."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox, Container, PushButton
from psygnal import Signal

from .. import ground_truth
from ..channels import channels_of
from ..choices import layer_box
from ..controls import Note, Row, narrow
from ..layers import usable_images, usable_masks
from ..views import Layer, View, Viewer, axis_names, levels_of

ALL_CHANNELS, ONE_CHANNEL = "All channels", "This channel only"
NOT_CHOSEN, REMEMBERED = "Not chosen", "From Add noise"


class SourcePicker(Container[Any]):
    picked = Signal()
    """Another layer is chosen."""
    spoilt = Signal(object)
    """A layer was removed, or given other data."""

    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self.layer = layer_box(lambda: usable_images(viewer))
        self.channels = narrow(ComboBox(choices=(ALL_CHANNELS, ONE_CHANNEL)))
        self._channels_row = Row("Channels", self.channels, short=True)
        self.axes = Note("font-style: italic")
        self._other_boxes: list[ComboBox] = []
        self.open_button = PushButton(text="Open…")
        self.open_button.tooltip = "Open a file with its axes and calibration, or many as a movie."
        first = Row("Layer", self.layer, short=True)
        first.append(self.open_button)
        rows = [first, self._channels_row, self.axes]
        super().__init__(widgets=rows, labels=False)
        self.margins = (0, 0, 0, 0)
        if (active := viewer.layers.selection.active) in self.layer.choices:
            self.layer.value = active
        self.chosen: Layer | None = self.layer.value
        self._image: list[Layer] = []
        self._is_stale = True
        self.layer.changed.connect(self._on_choice)
        for layer in viewer.layers:
            layer.events.data.connect(self._on_data)
        for event, handler in self._subscriptions():
            event.connect(handler)

    def sources(self, together: bool) -> list[Layer]:
        """Return the layers to work on. `together` says whether the widget can take several."""
        if self.chosen is None:
            return []
        if self._is_stale:
            self._image, self._is_stale = self._find_image(), False
        is_offered = together and len(self._image) > 1
        return self._image if is_offered and self.channels.value == ALL_CHANNELS else [self.chosen]

    def image_box(self) -> ComboBox:
        """Return a further list of the images, which is kept up to date."""
        return self._box(usable_images, NOT_CHOSEN)

    def mask_box(self, nothing: str = NOT_CHOSEN) -> ComboBox:
        return self._box(usable_masks, nothing)

    def reference_box(self) -> ComboBox:
        return self._box(usable_images, self._known_truth)

    def true_mask_box(self) -> ComboBox:
        return self._box(usable_masks, self._known_truth)

    def has_reference(self, box: ComboBox) -> bool:
        return box.value is not None or self._known_truth() == REMEMBERED

    def _box(self, layers: Callable[[Viewer], list[Layer]], nothing: Any) -> ComboBox:
        self._other_boxes.append(layer_box(lambda: layers(self._viewer), nothing))
        return self._other_boxes[-1]

    def _known_truth(self) -> str:
        is_known = self.chosen is not None and ground_truth.recall(levels_of(self.chosen)[0])
        return REMEMBERED if is_known else NOT_CHOSEN

    def _find_image(self) -> list[Layer]:
        """Dragging layers about changes neither what belongs together, nor the channels' order."""
        found = channels_of(self._viewer, self.chosen)
        known = [layer for layer in self._image if layer in self._viewer.layers]
        known = known if self.chosen in known else []
        return known + [layer for layer in found if layer not in known]

    def follow(self, view: View | None, together: bool) -> None:
        self._channels_row.native.setVisible(together and len(self._image) > 1)
        words = ""
        if view is not None and view.is_rolled:
            names = axis_names(self._viewer, self.chosen)
            first, second = (names[axis] or f"axis {axis}" for axis in view.axes)
            words = f"The axes are rolled: this works on the planes of {first} and {second}."
        self.axes.say(words)

    def reset_choices(self, *_: Any) -> None:
        """The lists are kept up to date by `_on_list`."""

    def release(self) -> None:
        for event, handler in self._subscriptions():
            event.disconnect(handler)
        for layer in self._viewer.layers:
            layer.events.data.disconnect(self._on_data)

    def _subscriptions(self) -> list[tuple[Any, Any]]:
        events = self._viewer.layers.events
        return [
            (events.inserted, self._on_inserted),
            (events.removed, self._on_removed),
            (events.renamed, self._on_list),
        ]

    def _on_inserted(self, event: Any) -> None:
        layer = event.value
        if layer in usable_images(self._viewer):
            layer.events.data.connect(self._on_data)
        self._on_list()
        # Whoever opens a file wants to see it, and the preview of another would hide it.
        is_opened = layer.source.path or layer.source.sample
        if is_opened and layer in self.layer.choices:
            self.layer.value = channels_of(self._viewer, layer)[0]

    def _on_removed(self, event: Any) -> None:
        event.value.events.data.disconnect(self._on_data)
        self.spoilt.emit(event.value)
        self._on_list()

    def _on_data(self, event: Any) -> None:
        if event.source in self.layer.choices:
            self._image, self._is_stale = [], True
            self._list_others()
            self.spoilt.emit(event.source)

    def _on_list(self, _: Any = None) -> None:
        before = self.layer.choices
        with self.layer.changed.blocked():
            self.layer.reset_choices()
        self._is_stale |= set(before) != set(self.layer.choices)
        self._list_others()
        self._on_choice()

    def _list_others(self) -> None:
        for box in self._other_boxes:
            box.reset_choices()

    def _on_choice(self) -> None:
        if self.layer.value is not self.chosen:
            self.chosen = self.layer.value
            self._is_stale |= self.chosen not in self._image
            self._list_others()
            self.picked.emit()
