"""The controls that choose a camera's file, place a crop on it, and calibrate a new one."""

import re
from collections.abc import Callable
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
from ..controls import Row
from ..files.dialogs import ask_for_name
from ..remedies import CROP
from ..workers import Task, explain
from .base import LayerWidget
from .file_choice import FileChoice
from .frames_row import FramesRow

_CAMERAS = "Cameras (*.tif *.tiff)"


class CameraPanel(Container[Any]):
    """The camera stays as other layers are chosen, since it took them too."""

    edited = Signal()

    def __init__(self, widget: LayerWidget, layer_box: Callable[[], ComboBox]) -> None:
        self._served = widget
        tooltip = "Evens out the sensor's fixed pattern first."
        self._file = FileChoice("Camera file", tooltip, _CAMERAS, self.load)
        self.file_name, self.origin = self._file.file_name, LineEdit(enabled=False)
        self.choose_button, self.clear_button = self._file.choose_button, self._file.clear_button
        self.origin.native.setPlaceholderText("row, column")
        self.calibrate_button = PushButton(text="Calibrate…")
        self.calibrate_button.tooltip = "Measure the camera from these frames, save it and use it."
        self.darks = FramesRow("Darks", layer_box(), "Two or more frames taken with no light.")
        self.flats = FramesRow("Flats", layer_box(), "Frames of even light, if you have any.")
        rows = [
            self._file,
            Row(CROP, self.origin, "The sensor's row and column under a cropped image's corner."),
            self.darks,
            self.flats,
            self.calibrate_button,
        ]
        super().__init__(widgets=rows, labels=False)
        self.margins = (0, 0, 0, 0)
        self._file.edited.connect(self._on_file)
        self.calibrate_button.clicked.connect(self._ask_to_calibrate)
        self.origin.changed.connect(lambda: self.edited.emit())

    def setting(self) -> dict[str, Any] | None:
        """Return the camera as a recipe names it."""
        text, file = self.origin.value.strip(), self._file.stored
        if not file or not text:
            return file or None
        if (found := re.fullmatch(r"(\d+)[\s,;]+(\d+)", text)) is None:
            raise ValueError(f"A crop starts at a row and a column, such as 0, 512, not {text!r}.")
        return file | {"origin": list(map(int, found.groups()))}

    def adopt(self, settings: Settings) -> None:
        camera = dict(settings.get("camera", {}))
        self.origin.value = ", ".join(map(str, camera.pop("origin", ())))
        self._file.use(camera)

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
        self._file.use(stored(camera))
        self._served.status.say(f"{verb} {self.file_name.value}: {camera}.")

    def _on_file(self) -> None:
        self.origin.enabled = bool(self._file.stored)
        if not self._file.stored:
            self.origin.value = ""
        self.edited.emit()

    def _ask_to_calibrate(self) -> None:
        try:
            self._readers()
        except ValueError as error:
            self._served.status.say(explain(error))
            return
        if path := ask_for_name(self.native, "Save the camera", "camera.tif", _CAMERAS):
            self.calibrate(path)
