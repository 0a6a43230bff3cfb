"""The controls that choose a file which a recipe names: a camera or a model."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from magicgui.widgets import Container, LineEdit, PushButton
from psygnal import Signal

from ..controls import Row, side_by_side
from ..files.dialogs import ask_for_file


class FileChoice(Container[Any]):
    edited = Signal()

    def __init__(self, label: str, tooltip: str, kinds: str, load: Callable[[Path], None]) -> None:
        """`load` is to read the file, and to `use` it if that goes well."""
        self._kinds, self._read = kinds, load
        self.stored: dict[str, Any] = {}
        self.file_name = LineEdit()
        self.file_name.native.setReadOnly(True)
        self.file_name.native.setPlaceholderText("none")
        self.choose_button = PushButton(text="Choose…")
        self.clear_button = PushButton(text="Clear", enabled=False)
        buttons = side_by_side(self.choose_button, self.clear_button)
        super().__init__(widgets=[Row(label, self.file_name, tooltip), buttons], labels=False)
        self.margins = (0, 0, 0, 0)
        self.choose_button.clicked.connect(self._ask)
        self.clear_button.clicked.connect(lambda: self.use({}))

    def use(self, stored: dict[str, Any]) -> None:
        self.stored = stored
        self.file_name.value = Path(stored.get("path", "")).name
        self.clear_button.enabled = bool(stored)
        self.edited.emit()

    def _ask(self) -> None:
        if path := ask_for_file(self.native, "Choose a file", self._kinds):
            self._read(path)
