"""PNG. imagecodecs reads and writes every depth, and the chunks of metadata are spliced in."""

import io
import json
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import PngImagePlugin

from ...core.arrays import Array
from ...core.recipe import KEY
from .. import records
from ..calibration import METERS, resolution
from ..damage import UnreadableError, cut_short
from ..dataset import DPI, EXIF, IPTC, PROFILE, XMP, Dataset, Record, Result, Series
from . import common

Chunk = tuple[bytes, bytes]
_SIGNATURE_BYTES, _HEADER_BYTES = 8, 33  # without and with the IHDR chunk
_RECORD_START, _XMP_START = KEY.encode() + b"\0", b"XML:com.adobe.xmp\0"
_WRITTEN_ANEW = {b"IHDR", b"PLTE", b"IDAT", b"tRNS", b"iCCP", b"eXIf", b"pHYs", b"tIME"}
_TIED_TO_THE_STORAGE = {b"bKGD", b"sBIT"}
_STILL_TRUE = {
    b"gAMA",
    b"cHRM",
    b"sRGB",
    b"cICP",
    b"mDCV",
    b"cLLI",
    b"sCAL",
    b"pCAL",
    b"sPLT",
    b"sTER",
}
"""Of the chunks that are marked unsafe to copy, these hold for filtered pixels too."""
_NAMES = dict.fromkeys((b"tEXt", b"zTXt", b"iTXt"), "text") | {b"gAMA": "gamma"}


def _chunks(path: Path) -> Iterator[Chunk]:
    """Yield every chunk, with nothing for the pixels."""
    with path.open("rb") as file:
        file.seek(_SIGNATURE_BYTES)
        stream = PngImagePlugin.ChunkStream(file)
        while True:
            try:
                kind, start, length = stream.read()
            except (struct.error, SyntaxError):
                raise cut_short() from None
            if kind == b"IEND":
                return
            yield kind, b"" if kind == b"IDAT" else file.read(length)
            file.seek(start + length + 4)


def read_record(path: Path) -> Record | None:
    texts = (content for kind, content in _chunks(path) if kind == b"tEXt")
    ours = next((text for text in texts if text.startswith(_RECORD_START)), b"")
    return records.parse(ours.removeprefix(_RECORD_START))


def read(path: Path) -> Dataset:
    chunks = list(_chunks(path))
    with PngImagePlugin.PngImageFile(path) as picture:
        if getattr(picture, "n_frames", 1) > 1:
            raise UnreadableError(
                "an animated PNG is not supported; save its frames as a TIFF stack"
            )
        dataset = common.dataset(picture, lambda: _decode(path, picture), read_record(path))
        is_recoded = picture.mode in "P1" or picture.has_transparency_data
    valid = _STILL_TRUE if is_recoded else _STILL_TRUE | _TIED_TO_THE_STORAGE
    others = [
        (kind, content)
        for kind, content in chunks
        if kind not in _WRITTEN_ANEW and not content.startswith((_RECORD_START, _XMP_START))
    ]
    kept = [chunk for chunk in others if chunk[0] in valid or _is_safe_to_copy(chunk[0])]
    lost = [chunk for chunk in others if chunk not in kept]
    return replace(dataset, native=kept, own=_names(kept), losses=_names(lost))


def _is_safe_to_copy(kind: bytes) -> bool:
    """The others depend on the pixels, as Apple's offsets in iDOT do."""
    return kind[3:].islower()


def _names(chunks: list[Chunk]) -> tuple[str, ...]:
    return tuple(f"its {_NAMES.get(kind, kind.decode() + ' chunk')}" for kind, _ in chunks)


def _decode(path: Path, picture: PngImagePlugin.PngImageFile) -> Array:
    if picture.mode == "1":
        return np.asarray(picture.convert("L"))
    pixels: Array = imagecodecs.png_decode(path.read_bytes())  # Pillow keeps 8 bits of colour
    return common.grey_if_it_is(pixels) if picture.mode == "P" else pixels


def objection(path: Path, source: Dataset, results: list[Result]) -> str:
    return common.objection(results[0], ("uint8", "uint16"), 4)


def write(path: Path, source: Dataset, results: list[Result], record: Record | None) -> list[str]:
    series = common.flattened(results[0])
    photo, lost = common.photo_for(source, results[0], is_grey=series.side("S") < 3)
    chunks = list(source.native) if source.format == "PNG" else []
    if chunks and _storage(series) != _storage(source.series[0]):
        lost += _names([chunk for chunk in chunks if chunk[0] in _TIED_TO_THE_STORAGE])
        chunks = [chunk for chunk in chunks if chunk[0] not in _TIED_TO_THE_STORAGE]
    if record := records.with_description(record, series):
        chunks.append((b"tEXt", _RECORD_START + json.dumps(record).encode()))
    if PROFILE in photo:
        chunks.append((b"iCCP", b"ICC Profile\0\0" + zlib.compress(photo[PROFILE])))
    if EXIF in photo:
        chunks.append((b"eXIf", photo[EXIF].removeprefix(b"Exif\0\0")))
    if XMP in photo:
        chunks.append((b"iTXt", _XMP_START + b"\0\0\0\0" + photo[XMP]))
    printed = [dots / METERS["inch"] for dots in photo.get(DPI, ())]
    if per_meter := resolution(series.spacing, "meter") or printed:
        chunks.append((b"pHYs", struct.pack(">IIB", *map(round, per_meter), 1)))
    metadata, encoded = io.BytesIO(), bytes(imagecodecs.png_encode(series.data))
    for kind, content in chunks:
        PngImagePlugin.putchunk(metadata, kind, content)
    path.write_bytes(encoded[:_HEADER_BYTES] + metadata.getvalue() + encoded[_HEADER_BYTES:])
    return lost + [f"its {IPTC}"] * (IPTC in photo)


def _storage(series: Series) -> tuple[str, int]:
    return series.data.dtype.name, series.side("S")
