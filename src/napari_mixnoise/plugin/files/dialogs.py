"""Ask for files, and wait for one to be written."""

from pathlib import Path
from typing import NamedTuple, TypeVar

from qtpy.QtCore import QEventLoop, Qt, QTimer
from qtpy.QtWidgets import QFileDialog, QMessageBox, QProgressDialog, QWidget

from ...files import formats, showing
from ..workers import Task, Work, Worker

Result = TypeVar("Result")

IMAGES = "Images ({});;All files (*)".format(
    " ".join(["zarr.json", ".zattrs", *(f"*{suffix}" for suffix in formats.FORMATS)])
)
RECIPES, MODELS = "Recipes (*.json)", "Models (*.model)"
_SAVED_AS = {
    "OME-TIFF (*.ome.tif)": ".ome.tif",
    "TIFF (*.tif *.tiff)": ".tif",
    "OME-Zarr (*.zarr)": ".ome.zarr",
    "PNG (*.png)": ".png",
}
_FOR_SHOWING = {
    "For showing: 8-bit JPEG (*.jpg *.jpeg)": ".jpg",
    "For showing: 8-bit PNG (*.png)": ".png",
    "For showing: 8-bit WebP (*.webp)": ".webp",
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


def ask_for_images_to_open(parent: QWidget) -> list[Path]:
    title = "Open an image, the frames of a movie, or any file at the top of a Zarr folder"
    return ask_for_images(parent, title)


def ask_for_images(parent: QWidget, title: str = "Choose images") -> list[Path]:
    answers = QFileDialog.getOpenFileNames(parent, title, str(_last_folder), IMAGES)[0]
    return [path for path in map(_remembered, answers) if path]


def ask_for_folder(parent: QWidget, title: str) -> Path | None:
    return _remembered(QFileDialog.getExistingDirectory(parent, title, str(_last_folder)))


def ask_for_name(parent: QWidget, title: str, name: str, kinds: str) -> Path | None:
    return _remembered(
        QFileDialog.getSaveFileName(parent, title, str(_last_folder / name), kinds)[0]
    )


def ask_for_figure_name(parent: QWidget) -> Path | None:
    path = ask_for_name(parent, "Save a figure", "figure.png", "Figures (*.png *.pdf *.svg)")
    return path if path is None or path.suffix else path.with_suffix(".png")


class Destination(NamedTuple):
    path: Path
    for_showing: bool


def ask_where_to_save(parent: QWidget, name: str) -> Destination | None:
    """The kind of file is where the user asks for a picture for showing."""
    suffix = formats.stem_and_suffix(Path(name))[1]
    own = f"{formats.format_of(Path(name)).title} (*{suffix})"
    first = next((kind for kind in _SAVED_AS if _SAVED_AS[kind] == suffix), own)
    kinds = {first: suffix} | _SAVED_AS | _FOR_SHOWING
    answer, kind = QFileDialog.getSaveFileName(
        parent, "Save", str(_last_folder / name), ";;".join(kinds), first
    )
    if (typed := _remembered(answer)) is None:
        return None
    path = _with_suffix(typed, kinds.get(kind, suffix), suggested=suffix, kind=kind)
    # The dialog asked about the name as it was typed, and not about this one.
    yes = QMessageBox.StandardButton.Yes
    is_free = (
        path == typed
        or not path.exists()
        or QMessageBox.question(parent, "Save", f"Replace {path.name}?") == yes
    )
    return Destination(path, kind in _FOR_SHOWING) if is_free else None


def _with_suffix(typed: Path, wanted: str, *, suggested: str, kind: str) -> Path:
    """An ending that the user typed counts. Some dialogs leave ours as another kind is chosen."""
    found = formats.FORMATS.get(formats.suffix_of(typed))
    if found is None:
        return typed.with_name(typed.name + wanted)
    stem, suffix = formats.stem_and_suffix(typed)
    is_unfit = kind in _FOR_SHOWING and (found not in showing.FORMATS or ".ome." in suffix)
    return typed.with_name(stem + wanted) if suffix == suggested or is_unfit else typed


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
    worker = Worker(lambda message: None, lambda: None if worker.busy else loop.quit())
    dialog.canceled.connect(worker.cancel)
    timer.timeout.connect(lambda: dialog.setValue(round(100 * worker.progress)))
    timer.start(_LOOK_MS)
    worker.submit(guarded, lambda _: None)
    loop.exec()
    timer.stop()
    dialog.reset()
    dialog.deleteLater()
    if failures:
        raise failures[0]
    return results[0] if results else None
