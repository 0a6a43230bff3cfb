"""Choose a format by a file's name, read it, and write it with the names of what was lost."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.compute.threads import Monitor
from . import carrying
from .arrays import Index
from .atomic import drafting
from .carrying import CALIBRATION, CHANNELS, NODATA, NOTES, PHOTO
from .complaints import complaints
from .dataset import Dataset, Record, Result, Series
from .progress import Progress

INSTALL = "pip install '.[formats]'"


class Format(NamedTuple):
    """Modules are imported on first use, which keeps `--help` quick and the extra optional."""

    title: str
    module: str
    writable: bool = True
    holds: frozenset[str] = frozenset()
    """What it has a place for when the source is of another format."""
    many: bool = False
    """Whether it holds several images."""
    package: str = ""
    """What it needs from the `formats` extra."""

    def load(self) -> Any:
        try:
            return importlib.import_module(f".{self.module}", __package__)
        except ModuleNotFoundError as error:
            if not self.package:
                raise
            raise ValueError(
                f"{self.title} needs the package {error.name}; install the formats extra with "
                f"{INSTALL} in napari-mixnoise's folder, or run pip install {self.package}"
            ) from None


_OME = frozenset({CALIBRATION, CHANNELS, NOTES})
TIFF = Format("TIFF", "tiff", holds=_OME | {PHOTO, NODATA}, many=True)
ZARR = Format("OME-Zarr", "ome_zarr", holds=_OME, many=True)
JPEG = Format("JPEG", "pictures.jpeg", holds=frozenset({PHOTO}))
RAW = Format("camera raw", "instruments.camera", False, package="rawpy")
_MRC = Format("MRC", "instruments.mrc", package="mrcfile")
_FITS = Format("FITS", "instruments.fits", many=True, package="astropy")
_RAW_SUFFIXES = ".dng .cr2 .cr3 .nef .nrw .arw .raf .orf .rw2 .pef .srw"
FORMATS = {
    **dict.fromkeys((".tif", ".tiff", ".btf", ".tf8"), TIFF),
    ".ome": TIFF._replace(writable=False),  # the description of a set of TIFF files
    ".png": Format("PNG", "pictures.png", holds=frozenset({PHOTO})),
    **dict.fromkeys((".jpg", ".jpeg"), JPEG),
    ".npy": Format("NPY", "npy"),
    ".zarr": ZARR,
    **dict.fromkeys((".mrc", ".mrcs", ".map", ".rec", ".st"), _MRC),
    **dict.fromkeys((".fits", ".fit", ".fts"), _FITS),
    **dict.fromkeys((".fits.gz", ".fits.fz"), _FITS._replace(writable=False)),
    ".nd2": Format("ND2", "instruments.nikon", False, package="nd2"),
    ".czi": Format("CZI", "instruments.zeiss", False, package="czifile"),
    ".lif": Format("LIF", "instruments.leica", False, package="liffile"),
    **dict.fromkeys(_RAW_SUFFIXES.split(), RAW),
}
WRITABLE = tuple(suffix for suffix, kind in FORMATS.items() if kind.writable)
OTHER_VENDORS = frozenset({".lsm", ".oib", ".oir", ".vsi", ".ims", ".dv", ".dm3", ".dm4", ".raw"})


def suffix_of(path: Path) -> str:
    double = "".join(path.suffixes[-2:]).lower()
    return double if double in FORMATS else path.suffix.lower()


def is_store(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def can_read(path: Path) -> bool:
    return is_store(path) or suffix_of(path) in FORMATS


def format_of(path: Path) -> Format:
    suffix = ".zarr" if is_store(path) else suffix_of(path)
    if suffix in OTHER_VENDORS:
        raise ValueError(
            f"{suffix} is a vendor's format that mixnoise does not read: open it in napari through "
            "a reader plugin, such as napari-bioio, and denoise it there or save it as TIFF"
        )
    if suffix not in FORMATS:
        raise ValueError(f"the name must end in one of {', '.join(FORMATS)}")
    return FORMATS[suffix]


def read(path: Path) -> Dataset:
    """Read a file, lazily where its format allows. Missing pixel data is an error."""
    module = format_of(path).load()
    with complaints() as heard:
        dataset: Dataset = module.read(path)
    return replace(dataset, warnings=(*dataset.warnings, *heard))


def read_record(path: Path) -> Record | None:
    """Return how we made a file, without reading its pixels."""
    kind = format_of(path)
    with complaints():
        return kind.load().read_record(path) if kind.writable else None


def members(path: Path) -> list[Path]:
    """Return all the files of the data set that `path` belongs to, its description first."""
    if is_store(path) or FORMATS.get(suffix_of(path), ZARR).title != TIFF.title:
        return [path]
    with complaints():
        return list(TIFF.load().members(path))


def check_can_hold(path: Path, source: Dataset, results: list[Result]) -> None:
    """Refuse an output that would change the picture. No pixel is computed."""
    kind = format_of(path)
    if path.is_dir() and not is_store(path) and any(path.iterdir()):
        raise ValueError("a folder has that name, and it is not a Zarr store")
    if not kind.writable:
        problem = "can be read but not written"
    elif source.peculiarity and kind != TIFF:
        problem = f"cannot say that {source.peculiarity}"
    elif len(results) > 1 and not kind.many:
        problem = f"holds one image, and the input has {len(results)}"
    else:
        problem = kind.load().objection(path, source, results)
    if problem:
        advice = "" if kind == TIFF else "; write a TIFF instead, with --format tif"
        raise ValueError(f"{kind.title} {problem}{advice}")


def write(path: Path, source: Dataset, results: list[Result], record: Record | None) -> list[str]:
    """Write a file that is whole or absent. Return names for what it lacks of the source."""
    kind = format_of(path)
    same = kind.title == source.format
    results = [carrying.as_written(result, same) for result in results]
    with drafting(path) as draft:
        lost: list[str] = kind.load().write(draft, source, results, record)
        source.close()  # Windows cannot replace a file that is open
    if not same:
        lost += carrying.without_a_place(source, results, kind.holds, record is not None)
    return list(dict.fromkeys([*source.losses, *lost]))


def save(
    path: Path,
    series: Sequence[Series],
    record: Record | None = None,
    monitor: Monitor | None = None,
) -> list[str]:
    """Write arrays that come from no file, streaming the lazy ones."""
    progress = Progress(monitor or Monitor(), sum(entry.data.size for entry in series))

    def pieces(data: Any) -> Callable[[Index], Array]:
        return lambda index: progress.computed(data[index])

    source = Dataset("", list(series))
    results = [
        Result(entry, np.dtype(entry.data.dtype).newbyteorder("="), pieces(entry.data))
        for entry in series
    ]
    check_can_hold(path, source, results)
    return write(path, source, results, record)
