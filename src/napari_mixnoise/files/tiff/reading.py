"""Read a TIFF: its pixels, lazily if they are many, and all that it says about them."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ...core.arrays import Array, Image, Mask
from ...core.history import without_statement
from .. import arrays, exif, limits, ome_xml, records
from ..arrays import Handle, Index, LibraryArray, RawArray, lazily
from ..axes import named_by_steps
from ..calibration import FINEST_PRINT
from ..damage import UnreadableError
from ..dataset import DPI, EXIF, Dataset, Record, Series
from . import checks, colours, dialects, segments, sets, tags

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
    handle = Handle(sets.opened, path)
    try:
        with handle.opened() as file:
            return _dataset(path, file, handle)
    finally:
        handle.close()


def _dataset(path: Path, file: Any, handle: Handle) -> Dataset:
    if not file.series:
        raise UnreadableError("the file holds no image")
    xml = sets.description(path)[1]
    is_ome, page = file.series[0].kind == "ome", file.pages.first
    checks.check_complete(file, xml if is_ome else "")
    imagej = {} if is_ome else dict(file.imagej_metadata or {})
    series = []
    entries = file.series[:1] if page.is_lsm else file.series  # its second holds thumbnails
    for index, entry in enumerate(entries):
        with tags.reopened(entry.keyframe.parent):
            series.append(_series(file, index, handle, imagej))
    if is_ome:
        series = _with_ome(series, xml)
    if info := without_statement((file.imagej_metadata or {}).get("Info", "")):
        series = [replace(each, notes=each.notes | {"ImageJ info": info}) for each in series]

    losses = [name for entry in entries for name in _losses(entry)]
    if stray := _stray_pages(file):
        losses.append(f"{stray} of its pages, which its description leaves out")
    if xml and not is_ome:
        losses.append("its OME-XML, which does not match its pages")
    first = series[0]
    imagej_only = dialects.imagej_only(imagej, first.side("C") if "C" in first.axes else 0)
    photo = tags.photo(page, Path(file.filehandle.path)) | _print_resolution(first)
    own = [tags.name(tag) for tag in first.native.tags if tags.is_worth_naming(tag, EXIF in photo)]
    if first.native.palette is not None and np.ptp(first.native.palette, axis=0).any():
        own.append("its palette")
    # In a classic TIFF, readers work out where ScanImage's frames are instead of looking.
    needs_ome = page.is_stk or page.is_lsm
    flavour = Flavour(xml * is_ome, imagej, imagej_only, page.is_scanimage, needs_ome)
    return Dataset(
        "TIFF",
        series,
        records.parse(page.tags.valueof(tags.RECORD)),
        native=flavour,
        photo=photo,
        own=(*own, *imagej_only),
        losses=tuple(dict.fromkeys(losses)),
        peculiarity=_peculiarity(page),
        as_seen=_as_seen(page),
        handles=(handle,),
    )


def _print_resolution(series: Series) -> dict[str, Any]:
    steps = [series.spacing.get(axis, (1, "")) for axis in "XY"]
    is_for_print = all(unit == "inch" and round(1 / step) <= FINEST_PRINT for step, unit in steps)
    return {DPI: tuple(round(1 / step, 6) for step, _ in steps)} if is_for_print else {}


def _as_seen(page: Any) -> Callable[[Array], Array] | None:
    photometric, orientation = _photometric(page), page.tags.valueof(tags.ORIENTATION, 1)
    if not _peculiarity(page):
        return None
    return lambda pixels: exif.upright(colours.as_seen(pixels, photometric), orientation)


def _peculiarity(page: Any) -> str:
    if page.tags.valueof(tags.ORIENTATION, 1) != 1:
        return "the picture is stored turned"
    return _PECULIAR.get(_photometric(page), "")


def _photometric(page: Any) -> int:
    decoded = page.photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG
    if page.is_lsm:  # its channels are dyes, whatever the tag says
        return int(PHOTOMETRIC.MINISBLACK)
    return int(PHOTOMETRIC.RGB if decoded else page.photometric)


def _with_ome(series: list[Series], xml: str) -> list[Series]:
    root = ElementTree.fromstring(xml)
    described = []
    for entry, image in zip(series, ome_xml.stored_images(root), strict=True):
        facts = ome_xml.description(root, image)
        facts["spacing"] = entry.spacing | facts["spacing"]
        ours = root.get("Creator") == ome_xml.CREATOR
        notes = ome_xml.notes(root, image) if ours else {"OME-XML": xml}
        kind = "labels" if notes.pop(ome_xml.KIND, "") == "labels" else entry.kind
        described.append(replace(entry, **facts, kind=kind, notes=entry.notes | notes))
    return described


def _stray_pages(file: Any) -> int:
    levels = [level for entry in file.series for level in entry.levels]
    return max(len(file.pages) - sum(level.size // level.keyframe.size for level in levels), 0)


def _losses(entry: Any) -> Iterator[str]:
    first = entry.keyframe
    yield from tags.carried(first)[1]
    if entry.is_pyramidal or first.subifds:
        yield "its pyramid"
    last = entry[len(entry) - 1] if len(entry) > 1 else None
    if last is not None and last.offset and not first.is_lsm and tags.differ(first, last):
        yield "the tags of its later pages"


def _series(file: Any, index: int, handle: Handle, imagej: dict[str, Any]) -> Series:
    entry = file.series[index]
    page, axes = entry.keyframe, entry.axes
    if "Y" not in axes or "X" not in axes:
        raise UnreadableError(f"an image needs the axes Y and X, and this one has {axes}")
    levels = [_pixels(file, index, level, handle) for level in range(len(entry.levels))]
    photometric, to_rgb = _photometric(page), None
    palette = (
        page.colormap if photometric in (PHOTOMETRIC.PALETTE, PHOTOMETRIC.MINISBLACK) else None
    )
    palette = None if page.is_lsm else palette
    bits = int(np.max(page.bitspersample))
    # In ImageJ's and OME's files, and with 16 bits, a palette is only a way to display.
    may_index = photometric == PHOTOMETRIC.PALETTE and not (imagej or entry.kind == "ome")
    if (
        palette is not None
        and may_index
        and (bits < 8 or (bits == 8 and not colours.is_ramp(palette)))
    ):
        levels, palette = [colours.looked_up(_whole(entry), palette)], None
        axes += "S" * (levels[0].ndim - len(axes))
    elif entry.dtype == bool:
        levels, palette = [level.astype(np.uint8) * np.uint8(255) for level in levels], None
    elif isinstance(page.bitspersample, int) and bits < 8 and entry.dtype == np.uint8:
        levels, palette = [colours.in_8_bits(level, bits) for level in levels], None
    elif dialects.is_signed(imagej) and entry.dtype == np.uint16:
        levels = [(level ^ np.uint16(2**15)).astype(np.int16) for level in levels]
    elif photometric in _LAB and "S" in axes and entry.dtype.kind in "ui":
        levels = [_whole(entry).view(f"u{entry.dtype.itemsize}")]
        if photometric == PHOTOMETRIC.CIELAB:
            levels = [colours.sign_flipped(levels[0], axes.index("S"))]
        to_rgb = partial(colours.lab_to_rgb, axis=axes.index("S"))

    measured = dialects.instrument_spacing(page)
    axes = named_by_steps(axes, measured).replace("P", "R" if page.is_lsm else "P")
    stored = _page(file, index, axes, palette)
    # ImageJ leaves out a step of 1.
    settings = {"spacing": 1 if "Z" in axes else None} | imagej if imagej else stored.shaped
    steps = dialects.spacing(page, settings) | measured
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
    if page.is_lsm:
        return replace(series, **dialects.lsm_description(file.lsm_metadata, series))
    return replace(series, **dialects.imagej_description(imagej, channels, steps))


def _page(file: Any, index: int, axes: str, palette: Array | None) -> Page:
    entry = file.series[index]
    page = entry.keyframe
    texts = [
        tag.value for tag in page.tags.getall(tags.DESCRIPTION, ()) if isinstance(tag.value, str)
    ]
    free = [without_statement(text) for text in texts if not _is_structured(text, page)]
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
        () if page.is_lsm else page.extrasamples,
        resolution,
        tags.carried(page)[0],
        "\n".join(filter(None, free)),
        {key: value for key, value in shaped.items() if key not in ("shape", "axes", "truncated")},
    )


def _is_structured(text: str, page: Any) -> bool:
    return text == page.shaped_description or text.startswith("ImageJ=") or "OME>" in text[-20:]


def _pixels(file: Any, index: int, level: int, handle: Handle) -> Image:
    entry = file.series[index].levels[level]
    limits.check_shape(entry.shape, entry.axes)
    if sum(each.nbytes for each in file.series) <= arrays.SLAB_BYTES:
        return entry.asarray()
    if entry.dataoffset is not None and not entry.is_multifile:
        owner = entry.keyframe.parent
        dtype = np.dtype(entry.dtype).newbyteorder(owner.byteorder)
        raw = RawArray(Path(owner.filehandle.path), entry.dataoffset, entry.shape, dtype)
        return lazily(raw, entry.axes)
    read = partial(_read_block, index, level)
    stored = LibraryArray(handle, read, entry.shape, entry.dtype, segments.chunks(entry))
    return lazily(stored, entry.axes)


def _whole(entry: Any) -> Array:
    """Not through dask, whose threads would wait for the file that this one holds."""
    limits.check_memory(4 * entry.nbytes, "its colours", "convert it to RGB")
    return np.asarray(entry.asarray())


def _read_block(index: int, level: int, file: Any, spans: Index) -> Array:
    return segments.read_block(file.series[index].levels[level], spans)
