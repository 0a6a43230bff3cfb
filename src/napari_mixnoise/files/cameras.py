"""Save a camera's calibration, and never over the frames that it came from."""

from collections.abc import Iterable
from pathlib import Path

from ..core.artefacts.camera import Camera

_SUFFIXES = (".tif", ".tiff")


def check_camera_name(path: Path, frames: Iterable[Path]) -> None:
    if path.suffix.lower() not in _SUFFIXES or path.is_dir():
        raise ValueError(f"{path}: a camera is one file, whose name must end in .tif")
    if path.exists() and any(frame.exists() and path.samefile(frame) for frame in frames):
        raise ValueError(f"{path} holds frames of this calibration; choose another name")


def is_camera(path: Path) -> bool:
    try:
        Camera.load(path)
    except ValueError:
        return False
    return True


def save_camera(camera: Camera, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    camera.save(path)
