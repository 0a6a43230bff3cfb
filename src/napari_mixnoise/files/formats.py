"""Choose a format by a file's name, and write so that a file is whole or absent."""

import importlib
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .dataset import Dataset, Result


class Format(NamedTuple):
    """Modules are imported on first use, which keeps `--help` quick."""

    title: str
    module: str
    writer: str = "write"
    objector: str = "objection"

    def function(self, name: str) -> Any:
        return getattr(importlib.import_module(f".{self.module}", __package__), name)


_TIFF, _JPEG = Format("TIFF", "tiff"), Format("JPEG", "pictures", "write_jpeg", "jpeg_objection")
FORMATS = {
    ".tif": _TIFF, ".tiff": _TIFF, ".btf": _TIFF, ".jpg": _JPEG, ".jpeg": _JPEG,
    ".png": Format("PNG", "pictures", "write_png", "png_objection"),
    ".npy": Format("NPY", "npy"), ".zarr": Format("OME-Zarr", "ome_zarr"),
}  # fmt: skip
VENDOR_SUFFIXES = frozenset(
    {".czi", ".nd2", ".lif", ".lsm", ".oib", ".oir", ".vsi", ".ims", ".dv", ".dm3", ".dm4"}
    | {".cr2", ".cr3", ".nef", ".arw", ".dng", ".raf", ".orf", ".rw2", ".raw"}
)


def is_store(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def format_of(path: Path) -> Format:
    suffix = ".zarr" if is_store(path) else path.suffix.lower()
    if suffix in VENDOR_SUFFIXES:
        raise ValueError(
            f"{suffix} is a camera's or a vendor's format: open it in napari through a reader "
            "plugin, such as napari-bioio, and denoise it there or save it as TIFF"
        )
    if suffix not in FORMATS:
        raise ValueError(f"the name must end in one of {', '.join(FORMATS)}")
    return FORMATS[suffix]


def read(path: Path) -> Dataset:
    dataset: Dataset = format_of(path).function("read")(path)
    return dataset


def check_can_hold(path: Path, source: Dataset, dtypes: list[np.dtype[Any]]) -> None:
    kind = format_of(path)
    problem = kind.function(kind.objector)(source, dtypes)
    if (
        len(source.series) > 1
        and kind != _TIFF
        and not (source.format == "zarr" and kind == FORMATS[".zarr"])
    ):
        problem = f"holds one image, and the input has {len(source.series)}"
    if source.peculiarity and kind != _TIFF:
        problem = f"cannot say that {source.peculiarity}"
    if problem:
        raise ValueError(f"{kind.title} {problem}; write a TIFF instead, with --format tif")


def write(path: Path, source: Dataset, results: list[Result], record: dict[str, Any]) -> None:
    """Write in a hidden folder beside `path`, and move the result into place once it is whole."""
    kind = format_of(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    prefix = f".{path.name[:100]}.partial-"
    for stale in path.parent.iterdir():  # left by a run that was killed
        if stale.name.startswith(prefix):
            shutil.rmtree(stale, ignore_errors=True)
    with tempfile.TemporaryDirectory(prefix=prefix, dir=path.parent) as folder:
        draft = Path(folder, path.name)
        kind.function(kind.writer)(draft, source, results, record)
        for companion in set(Path(folder).iterdir()) - {draft}:
            companion.replace(path.with_name(companion.name))
        if draft.is_file():
            with draft.open("rb+") as file:
                os.fsync(file.fileno())  # some file systems report a full disk only now
        elif is_store(path):
            path.replace(Path(folder, "replaced"))
        draft.replace(path)
