"""The controls that choose a camera's file, place a crop on it, and calibrate a new one."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox, Container, LineEdit, PushButton
from psygnal import Signal

from ...core.arrays import Image
from ...core.artefacts.camera import Camera, stored
from ...core.operations.calibration import calibrate_camera
from ...core.parameters import Settings
from ...files.cameras import check_camera_name, save_camera
from ...files.frames import in_natural_order, read_planes
from ..controls import Row, side_by_side
from ..files.dialogs import ask_for_file, ask_for_images, ask_for_name
from ..files.origins import told_by
from ..jobs import Task, explain
from ..remedies import CROP
from ..views import View, Viewer
from .base import LayerWidget

_CAMERAS = "Cameras (*.tif *.tiff)"


class FramesRow(Row):
    """Frames for a calibration: a layer or some files, whichever was chosen last."""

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


class CameraPanel(Container[Any]):
    """The camera stays as other layers are chosen, since it took them too."""

    edited = Signal()

    def __init__(self, widget: LayerWidget, layer_box: Callable[[], ComboBox]) -> None:
        self._served = widget
        self._file: dict[str, Any] = {}
        self.file_name, self.origin = LineEdit(), LineEdit()
        self.file_name.native.setReadOnly(True)
        self.file_name.native.setPlaceholderText("none")
        self.origin.native.setPlaceholderText("row, column")
        self.choose_button = PushButton(text="Choose…")
        self.clear_button = PushButton(text="Clear")
        self.calibrate_button = PushButton(text="Calibrate…")
        self.calibrate_button.tooltip = "Measure the camera from these frames, save it and use it."
        self.darks = FramesRow("Darks", layer_box(), "Two or more frames taken with no light.")
        self.flats = FramesRow("Flats", layer_box(), "Frames of even light, if you have any.")
        rows = [
            Row("Camera file", self.file_name, "Evens out the sensor's fixed pattern first."),
            side_by_side(self.choose_button, self.clear_button),
            Row(CROP, self.origin, "The sensor's row and column under a cropped image's corner."),
            self.darks,
            self.flats,
            self.calibrate_button,
        ]
        super().__init__(widgets=rows, labels=False)
        self.margins = (0, 0, 0, 0)
        self.choose_button.clicked.connect(self._ask_to_load)
        self.clear_button.clicked.connect(lambda: self.adopt({}))
        self.calibrate_button.clicked.connect(self._ask_to_calibrate)
        self.origin.changed.connect(lambda: self.edited.emit())
        self._use({})

    def setting(self) -> dict[str, Any] | None:
        """Return the camera as a recipe names it."""
        text = self.origin.value.strip()
        if not self._file or not text:
            return self._file or None
        if (found := re.fullmatch(r"(\d+)[\s,;]+(\d+)", text)) is None:
            raise ValueError(f"A crop starts at a row and a column, such as 0, 512, not {text!r}.")
        return self._file | {"origin": list(map(int, found.groups()))}

    def adopt(self, settings: Settings) -> None:
        camera = dict(settings.get("camera", {}))
        self.origin.value = ", ".join(map(str, camera.pop("origin", ())))
        self._use(camera)

    def load(self, path: str | Path) -> None:
        self._served.in_background(lambda _: Camera.load(path), partial(self._take, "Loaded"))

    def calibrate(self, path: str | Path) -> None:
        """Measure in a worker, save the camera under `path`, and use it."""
        try:
            readers = self._readers()
            check_camera_name(Path(path), [*self.darks.paths, *self.flats.paths])
        except ValueError as error:
            self._served.status.say(explain(error))
            return

        def work(_: Task) -> Camera:
            camera = calibrate_camera(*(read() for read in readers), channel_axis=-3)
            save_camera(camera, Path(path))
            return camera

        self._served.in_background(work, partial(self._take, "Saved"))

    def reset_choices(self, *_: Any) -> None:
        """The source picker keeps the lists of layers up to date."""

    def _readers(self) -> list[Callable[[], Image]]:
        darks, flats = (row.reader(self._served.viewer) for row in (self.darks, self.flats))
        if darks is None:
            raise ValueError("Choose a layer or files of dark frames first.")
        return [darks] if flats is None else [darks, flats]

    def _take(self, verb: str, camera: Camera) -> None:
        self._use(stored(camera))
        self._served.status.say(f"{verb} {self.file_name.value}: {camera}.")

    def _use(self, file: dict[str, Any]) -> None:
        self._file = file
        self.file_name.value = Path(file.get("path", "")).name
        self.origin.enabled = self.clear_button.enabled = bool(file)
        self.edited.emit()

    def _ask_to_load(self) -> None:
        if path := ask_for_file(self.native, "Choose a camera file", _CAMERAS):
            self.load(path)

    def _ask_to_calibrate(self) -> None:
        try:
            self._readers()
        except ValueError as error:
            self._served.status.say(explain(error))
            return
        if path := ask_for_name(self.native, "Save the camera", "camera.tif", _CAMERAS):
            self.calibrate(path)
