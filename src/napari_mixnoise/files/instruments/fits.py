"""FITS. The science images are filtered, and every other extension is copied byte for byte."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits

from ...core.arrays import Array
from ...core.history import statement
from ...core.recipe import KEY
from .. import arrays, records
from ..arrays import Handle, Index, LibraryArray, lazily
from ..damage import cut_short
from ..dataset import Dataset, Record, Result, Series
from . import fits_units

_BLOCK = 2880
_MOST_NOISE_RECORDS = 4  # a header is read by people
_ABOUT_STORAGE = ("BZERO", "BSCALE", "BLANK", "DATAMIN", "DATAMAX", "CHECKSUM", "DATASUM")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with fits.open(path, memmap=False, ignore_blank=True, do_not_scale_image_data=True) as file:
        yield file


def read_record(path: Path) -> Record | None:
    with _opened(path) as file:
        found = (records.parse(unit.header.get(KEY)) for unit in file)
        return next(filter(None, found), None)


def read(path: Path) -> Dataset:
    handle = Handle(_opened, path)
    try:
        with handle.opened() as file:
            _check_complete(file)
            images = fits_units.images(file)
            pictures = fits_units.pictures(images)
            chosen = pictures or list(images)
            series = [_series(file, number, images[number], handle) for number in chosen]
            others = [
                unit.name or "unnamed"
                for n, unit in enumerate(file)
                if n not in chosen and unit.size
            ]
            packed = any(isinstance(file[number], fits.CompImageHDU) for number in chosen)
    finally:
        handle.close()
    return Dataset(
        "FITS",
        series if pictures else [replace(each, kind="map") for each in series],
        read_record(path),
        native=handle,
        own=tuple(f"its extension {name}" for name in others),
        losses=("its compression",) if packed else (),
        warnings=_doubts(images, chosen),
        handles=(handle,),
    )


def _check_complete(file: Any) -> None:
    """Many programs leave out the padding at the end. astropy passes over half a header."""
    unit, place = file[-1], file[-1].fileinfo()
    stream, end = place["file"], place["datLoc"] + place["datSpan"]
    is_packed = isinstance(unit, fits.CompImageHDU)
    if not stream.compression and stream.size < (
        end - _BLOCK if is_packed else place["datLoc"] + unit.size
    ):
        raise cut_short()
    if stream.compression or stream.size > end:
        stream.seek(end)
        if stream.read(8) == b"XTENSION":
            raise cut_short()


def _doubts(images: dict[int, Any], chosen: list[int]) -> tuple[str, ...]:
    """A file that names its science images leaves no doubt about the others."""
    names = [fits_units.name_of(images[n]) or f"number {n}" for n in images if n not in chosen]
    if not names or fits_units.is_science(images[chosen[0]]):
        return ()
    return (f"these extensions are not taken for pictures, and go unfiltered: {', '.join(names)}",)


def _series(file: Any, number: int, header: Any, handle: Handle) -> Series:
    unit = file[number]
    axes = fits_units.axes_of(header, unit.shape)
    zero, scale, blank = header.get("BZERO", 0), header.get("BSCALE", 1), header.get("BLANK")
    dtype = _physical_type(header["BITPIX"], zero, scale)
    reader = partial(_read, number, dtype, zero, scale, blank)
    chunks = (*[1] * (len(axes) - 2), 1024, unit.shape[-1])  # whole rows read fastest
    both = fits_units.header_of(file[0]), header
    headers = dict.fromkeys(each.tostring("\n", False, False) for each in both)
    return Series(
        lazily(LibraryArray(handle, reader, unit.shape, dtype, chunks), axes),
        axes,
        spacing=fits_units.spacing(header, axes),
        mosaic="S" not in axes and fits_units.is_mosaic(header),
        name=unit.name * (number > 0),
        nodata=blank + int(zero) if isinstance(blank, int) and dtype.kind != "f" else None,
        notes={"FITS header": "\n".join(headers)},
        native=number,
    )


def _offset(dtype: np.dtype[Any]) -> int:
    """FITS has unsigned bytes and signed words. The others are stored with an offset."""
    if dtype.kind == "f" or (dtype.kind == "u") == (dtype.itemsize == 1):
        return 0
    return int(2 ** (8 * dtype.itemsize - 1)) if dtype.kind == "u" else -128


def _physical_type(bits: int, zero: float, scale: float) -> np.dtype[Any]:
    if bits < 0:
        return np.dtype(f"f{-bits // 8}")
    exact = (np.dtype(f"{kind}{bits // 8}") for kind in "iu")
    fallback = np.dtype("f4" if bits <= 16 else "f8")
    return next((dtype for dtype in exact if (zero, scale) == (_offset(dtype), 1)), fallback)


def _read(
    number: int,
    dtype: np.dtype[Any],
    zero: float,
    scale: float,
    blank: Any,
    file: Any,
    spans: Index,
) -> Array:
    stored = np.asarray(file[number].section[spans])
    if dtype.kind != "f":
        return np.asarray(stored.astype(dtype) ^ dtype.type(_offset(dtype)))
    values = (
        stored.astype(dtype) * dtype.type(scale) + dtype.type(zero)
        if (zero, scale) != (0, 1)
        else stored
    )
    return np.where(stored == blank, np.nan, values) if stored.dtype.kind != "f" else values


def objection(path: Path, source: Dataset, results: list[Result]) -> str:
    if source.format != "FITS":
        return "is written only from FITS, with all the planes of an image"
    odd = [r.dtype.name for r in results if r.dtype.name == "float16" or r.dtype.itemsize > 8]
    return f"cannot hold {odd[0]}" if odd else ""


def write(path: Path, source: Dataset, results: list[Result], record: Record | None) -> list[str]:
    by_number = {result.source.native: result for result in results}
    with source.native.opened() as file:
        units = [(fits_units.header_of(unit), unit.fileinfo()) for unit in file]
    with path.open("wb") as output:
        for number, (header, place) in enumerate(units):
            if number in by_number:
                _write_image(output, header, by_number[number], record)
            else:
                _copy(output, source.native, place["hdrLoc"], place["datLoc"] + place["datSpan"])
    summed = [number for number in by_number if "CHECKSUM" in units[number][0]]
    if summed and sum(result.nbytes for result in results) > arrays.SLAB_BYTES:
        return ["its checksums"]  # astropy would load the image whole
    if summed:
        with fits.open(path, "update", memmap=False, do_not_scale_image_data=True) as written:
            for number in summed:
                written[number].add_checksum()
    return []


def _copy(output: BinaryIO, handle: Handle, start: int, stop: int) -> None:
    with handle.opened() as file:
        stream = file[0].fileinfo()["file"]
        stream.seek(start)
        for at in range(start, stop, arrays.SLAB_BYTES):
            count = min(arrays.SLAB_BYTES, stop - at)
            output.write(stream.read(count).ljust(count, b"\0"))


def _write_image(output: BinaryIO, header: Any, result: Result, record: Record | None) -> None:
    dtype, offset = result.dtype, _offset(result.dtype)
    for key in (*_ABOUT_STORAGE, KEY, *["BUNIT"] * result.is_map):
        header.remove(key, ignore_missing=True, remove_all=True)
    if "SIMPLE" in header and output.tell():  # a compressed image may have been the first
        header = fits.ImageHDU(np.broadcast_to(np.uint8(0), result.shape), header).header
    header["BITPIX"] = dtype.itemsize * (-8 if dtype.kind == "f" else 8)
    if offset:
        header.update(BSCALE=1, BZERO=offset)
    nodata = result.source.nodata
    if nodata is not None and dtype.kind != "f":
        header["BLANK"] = int(nodata) - offset
    if record:
        header[KEY] = json.dumps(record | {"noise": record.get("noise", [])[:_MOST_NOISE_RECORDS]})
        for line in statement(record).splitlines()[-1:]:  # earlier steps have their cards
            header.add_history(line)
        header.setdefault("LONGSTRN", "OGIP 1.0")
    output.write(header.tostring().encode("ascii"))
    for _, slab in result.slabs():
        if offset:
            slab = slab ^ dtype.type(offset)
        elif nodata is not None and dtype.kind == "f":
            slab = np.where(slab == nodata, np.nan, slab)
        output.write(np.ascontiguousarray(slab, dtype.newbyteorder(">")).data)
    output.write(bytes(-output.tell() % _BLOCK))
