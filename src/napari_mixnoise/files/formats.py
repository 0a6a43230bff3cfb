"""Choose a format by a file's name, read it, and write it with the names of what was lost."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.compute.threads import Monitor
from ..core.messages import FOR_SHOWING, WRITE_TIFF, Message
from . import carrying, signatures
from .arrays import Index
from .atomic import drafting
from .carrying import CALIBRATION, CHANNELS, MIRRORING, NODATA, NOTES, PHOTO, TIMES
from .complaints import complaints
from .damage import UnreadableError, explained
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


_OME = frozenset({CALIBRATION, CHANNELS, NOTES, TIMES})
TIFF = Format("TIFF", "tiff", holds=_OME | {PHOTO, NODATA}, many=True)
ZARR = Format("OME-Zarr", "ome_zarr", holds=_OME | {MIRRORING}, many=True)
JPEG = Format("JPEG", "pictures.jpeg", holds=frozenset({PHOTO}))
PNG = Format("PNG", "pictures.png", holds=frozenset({PHOTO}))
WEBP = Format("WebP", "pictures.webp", holds=frozenset({PHOTO}))
RAW = Format("camera raw", "instruments.camera", False, package="rawpy")
MRC = Format("MRC", "instruments.mrc", package="mrcfile")
FITS = Format("FITS", "instruments.fits", many=True, package="astropy")
_BMP, _PNM = Format("BMP", "pictures.bmp"), Format("PNM", "pictures.pnm")
PICTURES = {kind.title: kind for kind in (PNG, JPEG, WEBP, _BMP, _PNM)}
_RAW_SUFFIXES = """
    .dng .cr2 .cr3 .crw .nef .nrw .arw .sr2 .srf .raf .orf .rw2 .rwl .pef .srw .3fr .iiq .erf
    .kdc .dcr .mef .mos .mrw
"""
FORMATS = {
    **dict.fromkeys((".tif", ".tiff", ".btf", ".tf8"), TIFF),
    # The description of a set of TIFF files, and Zeiss's and MetaMorph's own kinds of TIFF.
    **dict.fromkeys((".ome", ".lsm", ".stk"), TIFF._replace(writable=False)),
    ".png": PNG,
    **dict.fromkeys((".jpg", ".jpeg", ".jpe", ".jfif"), JPEG),
    ".webp": WEBP,
    ".bmp": _BMP,
    **dict.fromkeys((".pgm", ".ppm", ".pnm"), _PNM),
    ".npy": Format("NPY", "npy"),
    ".zarr": ZARR,
    **dict.fromkeys((".mrc", ".mrcs", ".map", ".rec", ".st"), MRC),
    **dict.fromkeys((".fits", ".fit", ".fts"), FITS),
    **dict.fromkeys((".fits.gz", ".fits.fz"), FITS._replace(writable=False)),
    ".nd2": Format("ND2", "instruments.nikon", False, package="nd2"),
    ".czi": Format("CZI", "instruments.zeiss", False, package="czifile"),
    ".lif": Format("LIF", "instruments.leica", False, package="liffile"),
    **dict.fromkeys(_RAW_SUFFIXES.split(), RAW),
}
WRITABLE = tuple(suffix for suffix, kind in FORMATS.items() if kind.writable)
_UNREAD_SUFFIXES = """
    .oib .oif .oir .vsi .ims .dv .r3d .ics .zvi .lof .xlef .lei .sld .pic .ipl .sif .spe .dcimg
    .sdt .ptu .flex .dm3 .dm4 .emd .eer .ser .svs .ndpi .scn .mrxs .bif .qptiff .dcm .nii
    .nii.gz .nrrd .mha .mhd .xisf .fz .raw .x3f .gif .heic .heif .avif .jxl .jp2 .j2k .jxr .psd
    .exr .tga .pbm .pfm .mpo .avi
"""
UNREAD = frozenset(_UNREAD_SUFFIXES.split())
"""Images that we cannot read. In a folder they are named, and not passed over like other files."""


def suffix_of(path: Path) -> str:
    double = "".join(path.suffixes[-2:]).lower()
    return double if double in FORMATS or double in UNREAD else path.suffix.lower()


def stem_and_suffix(path: Path) -> tuple[str, str]:
    """Part a name as it is spelt. ".ome" belongs to the suffix."""
    stem = path.name[: len(path.name) - len(suffix_of(path))]
    if stem.lower().endswith((".ome", ".companion")):
        stem = stem.rpartition(".")[0]
    return stem, path.name[len(stem) :]


def result_suffix(source: Path) -> str:
    """Return the ending of a result that keeps the most of `source`."""
    suffix, kind = stem_and_suffix(source)[1], FORMATS.get(suffix_of(source), TIFF)
    if is_store(source):
        return suffix if kind == ZARR else f"{suffix}.zarr"
    if kind.writable:
        return suffix
    return {RAW.title: ".tif", FITS.title: ".fits"}.get(kind.title, ".ome.tif")


def is_litter(path: Path) -> bool:
    """What macOS and Windows leave beside files and in folders."""
    return path.name.startswith("._") or path.name in (".DS_Store", "Thumbs.db", "desktop.ini")


def why_unread(path: Path) -> str:
    return (
        f"{suffix_of(path)} is a format that mixnoise does not read: open it in napari, if need be "
        "through a reader plugin such as napari-bioio, and denoise it there or save it as TIFF"
    )


def is_store(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def can_read(path: Path) -> bool:
    return is_store(path) or suffix_of(path) in FORMATS


def format_of(path: Path) -> Format:
    suffix = ".zarr" if is_store(path) else suffix_of(path)
    if suffix in UNREAD:
        raise ValueError(why_unread(path))
    if suffix not in FORMATS:
        raise ValueError(f"the name must end in one of {', '.join(FORMATS)}")
    return FORMATS[suffix]


def read(path: Path) -> Dataset:
    """Read a file, lazily where its format allows. Missing pixel data is an error."""
    format_of(path).load()  # what it says as it is imported is no fault of the file's
    with complaints() as heard:
        dataset = read_in_any_thread(path)
    return replace(dataset, warnings=(*dataset.warnings, *heard))


def read_in_any_thread(path: Path) -> Dataset:
    """Read without collecting warnings, which only one thread at a time may do."""
    format_of(path).load()  # a missing package is no fault of the file's
    module = _true_format(path).load()
    with explained():
        dataset: Dataset = module.read(path)
    return dataset


def _true_format(path: Path) -> Format:
    """Pictures often bear each other's names, and viewers show them all the same."""
    named = format_of(path)
    if named == ZARR:
        if not is_store(path):
            path.stat()  # says so if there is nothing at all
            raise UnreadableError("it is not a Zarr store, or the store is cut short")
        return named
    found = signatures.title_of(path)
    if not path.stat().st_size:
        raise UnreadableError("the file is cut short: it is empty")
    if named.title in PICTURES and found in PICTURES:
        return PICTURES[found]
    is_wrapped = suffix_of(path) == ".ome" or (named.title, found) == (FITS.title, "gzip")
    is_unsure = (
        named.title not in signatures.CERTAIN if not found else (named, found) == (RAW, "TIFF")
    )
    if found == named.title or is_wrapped or is_unsure:
        return named
    article = "an" if named.title in ("NPY", "ND2", "MRC") else "a"
    raise UnreadableError(
        f"it is not {article} {named.title} file" + f", but starts like {found}" * bool(found)
    )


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
        advice = [] if kind == TIFF else ["; ", WRITE_TIFF]
        if kind.title in PICTURES and len(results) == 1:
            advice = ["; for a picture to look at, ", FOR_SHOWING, ", or else ", WRITE_TIFF]
        raise ValueError(Message(f"{kind.title} {problem}", *advice))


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
    source, results = Dataset("", list(series)), results_of(series, monitor)
    check_can_hold(path, source, results)
    return write(path, source, results, record)


def results_of(series: Sequence[Series], monitor: Monitor | None) -> list[Result]:
    progress = Progress(monitor or Monitor(), sum(entry.data.size for entry in series))

    def pieces(data: Any) -> Callable[[Index], Array]:
        return lambda index: progress.computed(data[index])

    return [
        Result(entry, np.dtype(entry.data.dtype).newbyteorder("="), pieces(entry.data))
        for entry in series
    ]
