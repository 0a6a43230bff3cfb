"""A row that chooses images to measure or to learn from."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from magicgui.widgets import ComboBox, PushButton

from ...core.arrays import Image
from ...files.frames import in_natural_order, read_planes
from ..controls import Row
from ..files.dialogs import ask_for_images
from ..files.origins import told_by
from ..views import View, Viewer


class FramesRow(Row):
    """A layer or some files, whichever was chosen last."""

    def __init__(self, label: str, layer: ComboBox, tooltip: str) -> None:
        super().__init__(label, layer, tooltip, short=True)
        self.layer = layer
        self._files: list[Path] = []
        self.files_button = PushButton(text="Files…")
        self.append(self.files_button)
        self.files_button.clicked.connect(lambda: self.choose(ask_for_images(self.native)))
        layer.changed.connect(self._on_layer)

    def _on_layer(self) -> None:
        if self.layer.value is not None:
            self.choose([])

    def choose(self, files: Sequence[Path]) -> None:
        self._files = in_natural_order(files)
        if files:
            self.layer.value = None
        self.files_button.text = f"Files ({len(files)})…" if files else "Files…"

    @property
    def paths(self) -> list[Path]:
        """The files that the frames come from."""
        if (layer := self.layer.value) is None:
            return self._files
        path = told_by(layer.as_layer_data_tuple()).get("path") or layer.source.path
        return [Path(path)] if path else []

    def reader(self, viewer: Viewer) -> Callable[[], Image] | None:
        """Return what gives (plane, colour, row, column) in a worker, if anything is chosen."""
        if self.layer.value is None:
            return partial(read_planes, self._files) if self._files else None
        view = View.of(viewer, self.layer.value).as_taken()
        return lambda: view.layout.colour(view.layout.arrange(view.data))
