"""Ask for files, and wait for one to be written."""

from pathlib import Path
from typing import TypeVar

from qtpy.QtCore import QEventLoop, Qt, QTimer
from qtpy.QtWidgets import QFileDialog, QMessageBox, QProgressDialog, QWidget

from ...files import formats
from ..jobs import Job, Task, Work

Result = TypeVar("Result")

IMAGES = "Images ({});;All files (*)".format(
    " ".join(["zarr.json", ".zattrs", *(f"*{suffix}" for suffix in formats.FORMATS)])
)
RECIPES = "Recipes (*.json)"
_SAVED_AS = {
    "OME-TIFF (*.ome.tif *.tif *.tiff)": ".ome.tif",
    "OME-Zarr (*.zarr)": ".ome.zarr",
    "PNG (*.png)": ".png",
}
_LOOK_MS = 30
_last_folder = Path()


def _remembered(answer: str) -> Path | None:
    global _last_folder
    if not answer:
        return None
    _last_folder = Path(answer).parent
    return Path(answer)


def ask_for_file(parent: QWidget, title: str, kinds: str) -> Path | None:
    return _remembered(QFileDialog.getOpenFileName(parent, title, str(_last_folder), kinds)[0])


def ask_for_image(parent: QWidget) -> Path | None:
    return ask_for_file(parent, "Open an image, or any file at the top of a Zarr folder", IMAGES)


def ask_for_images(parent: QWidget) -> list[Path]:
    answers = QFileDialog.getOpenFileNames(parent, "Choose images", str(_last_folder), IMAGES)[0]
    return [path for path in map(_remembered, answers) if path]


def ask_for_folder(parent: QWidget, title: str) -> Path | None:
    return _remembered(QFileDialog.getExistingDirectory(parent, title, str(_last_folder)))


def ask_for_name(parent: QWidget, title: str, name: str, kinds: str) -> Path | None:
    return _remembered(
        QFileDialog.getSaveFileName(parent, title, str(_last_folder / name), kinds)[0]
    )


def ask_where_to_save(parent: QWidget, name: str) -> Path | None:
    first = next(kind for kind, suffix in _SAVED_AS.items() if name.endswith(suffix))
    answer, kind = QFileDialog.getSaveFileName(
        parent, "Save", str(_last_folder / name), ";;".join(_SAVED_AS), first
    )
    if (path := _remembered(answer)) is None or formats.suffix_of(path) in formats.FORMATS:
        return path
    path = path.with_name(path.name + _SAVED_AS.get(kind, ".ome.tif"))
    # The dialog asked about the name as it was typed, and not about this one.
    yes = QMessageBox.StandardButton.Yes
    is_free = (
        not path.exists() or QMessageBox.question(parent, "Save", f"Replace {path.name}?") == yes
    )
    return path if is_free else None


def with_progress(title: str, work: Work[Result]) -> Result | None:
    """Run `work` in a worker, and wait behind a dialog. Return None if that was cancelled."""
    results: list[Result] = []
    failures: list[Exception] = []

    def guarded(task: Task) -> None:
        try:
            results.append(work(task))
        except Exception as error:
            if not task.cancelled:
                failures.append(error)

    dialog = QProgressDialog("", "Cancel", 0, 101)
    dialog.setWindowTitle(title)
    dialog.setWindowModality(Qt.WindowModality.ApplicationModal)
    dialog.setMinimumDuration(500)
    loop, timer = QEventLoop(), QTimer()
    job = Job(lambda message: None, lambda: None if job.busy else loop.quit())
    dialog.canceled.connect(job.cancel)
    timer.timeout.connect(lambda: dialog.setValue(round(100 * job.progress)))
    timer.start(_LOOK_MS)
    job.submit(guarded, lambda _: None)
    loop.exec()
    timer.stop()
    dialog.reset()
    dialog.deleteLater()
    if failures:
        raise failures[0]
    return results[0] if results else None
