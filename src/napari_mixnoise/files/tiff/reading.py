"""Read a TIFF: its pixels, lazily if they are many, and all that it says about them."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ...core.arrays import Array, Image, Mask
from .. import arrays, ome_xml, records
from ..arrays import Handle, Index, LibraryArray, RawArray, lazily
from ..axes import named_by_steps
from ..dataset import Dataset, Record, Series
from . import colours, dialects, sets, tags

PHOTOMETRIC = tifffile.PHOTOMETRIC
_PECULIAR = {
    PHOTOMETRIC.MINISWHITE: "zero is white",
    PHOTOMETRIC.SEPARATED: "the channels are inks",
    PHOTOMETRIC.YCBCR: "the channels are YCbCr",
}
_LAB = (PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB)
_JPEG = (6, 7, 33007, 34892)
"""Their decoder turns YCbCr into RGB."""


@dataclass(frozen=True)
class Page:
    """How a series was stored."""

    axes: str
    photometric: int
    compression: int
    palette: Array | None
    annotations: Mask | None
    """The entries of a grey palette that stand for colours instead of values."""
    has_instrument_spacing: bool
    extrasamples: tuple[int, ...]
    resolution: dict[str, Any]
    tags: list[tags.Tag]
    description: str
    """Free text, from a program that is not ImageJ, OME or tifffile."""
    shaped: dict[str, Any]
    """What a caller of tifffile stored with the shape."""


@dataclass(frozen=True)
class Flavour:
    ome: str
    imagej: dict[str, Any]
    imagej_only: list[str]
    needs_bigtiff: bool
    needs_ome: bool


def read_record(path: Path) -> Record | None:
    with tifffile.TiffFile(path) as file:
        return records.parse(file.pages.first.tags.valueof(tags.RECORD))


def read(path: Path) -> Dataset:
    handle = Handle(_with_arrays, path)
    try:
        with handle.opened() as (file, _):
            return _dataset(path, file, handle)
    finally:
        handle.close()


@contextmanager
def _with_arrays(path: Path) -> Iterator[tuple[Any, dict[tuple[int, int], Any]]]:
    with sets.opened(path) as file:
        yield file, {}


def _dataset(path: Path, file: Any, handle: Handle) -> Dataset:
    if not file.series:
        raise ValueError("the file holds no image")
    xml = sets.description(path)[1]
    is_ome, page = file.series[0].kind == "ome", file.pages.first
    _check_complete(file, xml if is_ome else "")
    imagej = {} if is_ome else dict(file.imagej_metadata or {})
    series = []
    for index, entry in enumerate(file.series):
        with tags.reopened(entry.keyframe.parent):
            series.append(_series(file, index, handle, imagej))
    if is_ome:
        series = _with_ome(series, xml)
    if info := (file.imagej_metadata or {}).get("Info"):
        series = [replace(each, notes=each.notes | {"ImageJ info": info}) for each in series]

    losses = [name for entry in file.series for name in _losses(entry)]
    if stray := _stray_pages(file):
        losses.append(f"{stray} of its pages, which its description leaves out")
    if xml and not is_ome:
        losses.append("its OME-XML, which does not match its pages")
    first = series[0]
    imagej_only = dialects.imagej_only(imagej, first.side("C") if "C" in first.axes else 0)
    own = [tags.name(tag) for tag in first.native.tags if tags.is_worth_naming(tag)]
    if first.native.palette is not None and np.ptp(first.native.palette, axis=0).any():
        own.append("its palette")
    # In a classic TIFF, readers work out where ScanImage's frames are instead of looking.
    flavour = Flavour(xml * is_ome, imagej, imagej_only, page.is_scanimage, page.is_stk)
    return Dataset(
        "TIFF",
        series,
        records.parse(page.tags.valueof(tags.RECORD)),
        native=flavour,
        photo=tags.photo(page, Path(file.filehandle.path)),
        own=(*own, *imagej_only),
        losses=tuple(dict.fromkeys(losses)),
        peculiarity=_peculiarity(page),
        handles=(handle,),
    )


def _peculiarity(page: Any) -> str:
    if page.tags.valueof(tags.ORIENTATION, 1) != 1:
        return "the picture is stored turned"
    return _PECULIAR.get(_photometric(page), "")


def _photometric(page: Any) -> int:
    decoded = page.photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG
    return int(PHOTOMETRIC.RGB if decoded else page.photometric)


def _with_ome(series: list[Series], xml: str) -> list[Series]:
    root = ElementTree.fromstring(xml)
    described = []
    for entry, image in zip(series, ome_xml.stored_images(root), strict=True):
        facts = ome_xml.description(root, image)
        facts["spacing"] = entry.spacing | facts["spacing"]
        ours = root.get("Creator") == ome_xml.CREATOR
        notes = ome_xml.notes(root, image) if ours else {"OME-XML": xml}
        described.append(replace(entry, **facts, notes=entry.notes | notes))
    return described


def _check_complete(file: Any, xml: str) -> None:
    """tifffile reads a cut-off stack as a shorter one, and a missing plane as a black one."""
    first = file.series[0]
    planes = math.prod(
        n for n, axis in zip(first.shape, first.axes, strict=True) if axis not in "YXS"
    )
    promised = 0 if xml or file.is_micromanager else (file.imagej_metadata or {}).get("images", 0)
    file.filehandle.seek(file.pages.next_page_offset or 0)
    goes_on = any(file.filehandle.read(file.tiff.offsetsize)) and not file.is_scanimage
    if planes < promised or goes_on or _is_cut_off(file.pages[-1]):
        raise ValueError("the file is truncated")
    for entry in file.series:
        if entry.kind in ("ome", "mmstack", "ndtiff"):
            pages = list(entry.pages)
            if absent := sum(page is None for page in pages):
                raise ValueError(f"{absent} of the {len(pages)} planes that it lists are missing")
            if cut := next(filter(_is_cut_off, pages), None):
                raise ValueError(f"{cut.parent.filename} is truncated")
    if xml and len(ome_xml.stored_images(ElementTree.fromstring(xml))) != len(file.series):
        raise ValueError("some of the images that it lists are missing")


def _is_cut_off(page: Any) -> bool:
    ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
    return bool(max(ends, default=0) > page.parent.filehandle.size)


def _stray_pages(file: Any) -> int:
    levels = [level for entry in file.series for level in entry.levels]
    return max(len(file.pages) - sum(level.size // level.keyframe.size for level in levels), 0)


def _losses(entry: Any) -> Iterator[str]:
    first = entry.keyframe
    yield from tags.carried(first)[1]
    if entry.is_pyramidal or first.subifds:
        yield "its pyramid"
    last = entry.pages[-1] if len(entry.pages) > 1 else None
    if last is not None and last.offset and tags.differ(first, last):
        yield "the tags of its later pages"


def _series(file: Any, index: int, handle: Handle, imagej: dict[str, Any]) -> Series:
    entry = file.series[index]
    page, axes = entry.keyframe, entry.axes
    if "Y" not in axes or "X" not in axes:
        raise ValueError(f"an image needs the axes Y and X, and this one has {axes}")
    levels = [_pixels(file, index, level, handle) for level in range(len(entry.levels))]
    photometric, to_rgb = page.photometric, None
    palette = (
        page.colormap if photometric in (PHOTOMETRIC.PALETTE, PHOTOMETRIC.MINISBLACK) else None
    )
    # In ImageJ's and OME's files, and with 16 bits, a palette is only a way to display.
    may_index = photometric == PHOTOMETRIC.PALETTE and not (imagej or entry.kind == "ome")
    if (
        palette is not None
        and may_index
        and page.bitspersample <= 8
        and not colours.is_ramp(palette)
    ):
        levels, palette = [colours.looked_up(np.asarray(levels[0]), palette)], None
        axes += "S" * (levels[0].ndim - len(axes))
    elif entry.dtype == bool:
        levels, palette = [level.astype(np.uint8) * np.uint8(255) for level in levels], None
    elif dialects.is_signed(imagej) and entry.dtype == np.uint16:
        levels = [(level ^ np.uint16(2**15)).astype(np.int16) for level in levels]
    elif photometric in _LAB and "S" in axes and entry.dtype.kind in "ui":
        levels = [np.asarray(levels[0]).view(f"u{entry.dtype.itemsize}")]
        if photometric == PHOTOMETRIC.CIELAB:
            levels = [colours.sign_flipped(levels[0], axes.index("S"))]
        to_rgb = partial(colours.lab_to_rgb, axis=axes.index("S"))

    measured = dialects.instrument_spacing(page)
    axes = named_by_steps(axes, measured)
    stored = _page(file, index, axes, palette)
    steps = dialects.spacing(page, imagej or stored.shaped) | measured
    if "S" in axes:
        alpha = levels[0].shape[axes.index("S")] in (2, 4) and any(page.extrasamples[-1:])
    else:
        alpha = False
    notes = {
        "description": stored.description,
        "tifffile metadata": stored.shaped and json.dumps(stored.shaped),
    }
    series = Series(
        levels[0],
        axes,
        alpha,
        steps,
        name=entry.name or "",
        levels=tuple(levels[1:]),
        nodata=tags.nodata(page),
        to_rgb=to_rgb,
        notes={title: text for title, text in notes.items() if text},
        native=stored,
    )
    channels = series.side("C") if "C" in axes else 0
    return replace(series, **dialects.imagej_description(imagej, channels, steps))


def _page(file: Any, index: int, axes: str, palette: Array | None) -> Page:
    entry = file.series[index]
    page = entry.keyframe
    texts = [
        tag.value for tag in page.tags.getall(tags.DESCRIPTION, ()) if isinstance(tag.value, str)
    ]
    free = [text for text in texts if not _is_structured(text, page)]
    shaped = {}
    if page.shaped_description and page.shaped_description.startswith("{"):
        shaped = json.loads(page.shaped_description)
    resolution = {}
    if "XResolution" in page.tags:
        dots = [page.tags.valueof(f"{axis}Resolution", (1, 1)) for axis in "XY"]
        if all(all(fraction) for fraction in dots):
            resolution = {"resolution": dots, "resolutionunit": page.resolutionunit}
    return Page(
        axes,
        _photometric(page),
        page.compression,
        palette,
        None if palette is None or file.is_imagej else colours.annotations(palette),
        bool(dialects.instrument_spacing(page)),
        page.extrasamples,
        resolution,
        tags.carried(page)[0],
        "\n".join(free),
        {key: value for key, value in shaped.items() if key not in ("shape", "axes", "truncated")},
    )


def _is_structured(text: str, page: Any) -> bool:
    return text == page.shaped_description or text.startswith("ImageJ=") or "OME>" in text[-20:]


def _pixels(file: Any, index: int, level: int, handle: Handle) -> Image:
    entry = file.series[index].levels[level]
    if sum(each.nbytes for each in file.series) <= arrays.SLAB_BYTES:
        return entry.asarray()
    if entry.dataoffset is not None and not entry.is_multifile:
        owner = entry.keyframe.parent
        dtype = np.dtype(entry.dtype).newbyteorder(owner.byteorder)
        raw = RawArray(Path(owner.filehandle.path), entry.dataoffset, entry.shape, dtype)
        return lazily(raw, entry.axes)
    chunks = _zarr_array(file, index, level).chunks
    read = partial(_read_chunks, (index, level))
    return lazily(LibraryArray(handle, read, entry.shape, entry.dtype, chunks), entry.axes)


def _zarr_array(file: Any, index: int, level: int) -> Any:
    """Through Zarr, tifffile decodes only the tiles or strips that are asked for."""
    import zarr

    return zarr.open(file.series[index].aszarr(level=level), mode="r")


def _read_chunks(key: tuple[int, int], opened: Any, spans: Index) -> Array:
    file, stores = opened
    if key not in stores:
        stores[key] = _zarr_array(file, *key)
    return np.asarray(stores[key][spans])
