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
from ..dataset import DPI, EXIF, IPTC, PROFILE, XMP, Dataset, Record, Result
from . import common

Chunk = tuple[bytes, bytes]
_SIGNATURE_BYTES, _HEADER_BYTES = 8, 33  # without and with the IHDR chunk
_RECORD_START, _XMP_START = KEY.encode() + b"\0", b"XML:com.adobe.xmp\0"
_WRITTEN_ANEW = {b"IHDR", b"PLTE", b"IDAT", b"tRNS", b"iCCP", b"eXIf", b"pHYs"}
_TIED_TO_THE_PALETTE = {b"bKGD", b"hIST", b"sBIT"}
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
                raise ValueError("the file is truncated, or is not a PNG") from None
            if kind == b"IEND":
                return
            yield kind, b"" if kind == b"IDAT" else file.read(length)
            file.seek(start + length + 4)


def read_record(path: Path) -> Record | None:
    texts = (content for kind, content in _chunks(path) if kind == b"tEXt")
    ours = next((text for text in texts if text.startswith(_RECORD_START)), b"")
    return records.parse(ours.removeprefix(_RECORD_START))


def read(path: Path) -> Dataset:
    with path.open("rb") as file:
        if file.read(2) == b"\xff\xd8":  # a JPEG under the wrong name
            from . import jpeg

            return jpeg.read(path)
    chunks = list(_chunks(path))
    with PngImagePlugin.PngImageFile(path) as picture:
        if getattr(picture, "n_frames", 1) > 1:
            raise ValueError("an animated PNG is not supported; save its frames as a TIFF stack")
        dataset = common.dataset(picture, lambda: _decode(path, picture), read_record(path))
        stale = (
            _TIED_TO_THE_PALETTE if picture.mode in "P1" or picture.has_transparency_data else ()
        )
    others = [
        (kind, content)
        for kind, content in chunks
        if kind not in _WRITTEN_ANEW and not content.startswith((_RECORD_START, _XMP_START))
    ]
    kept = [chunk for chunk in others if chunk[0] not in stale]
    lost = [chunk for chunk in others if chunk[0] in stale]
    return replace(dataset, native=kept, own=_names(kept), losses=_names(lost))


def _names(chunks: list[Chunk]) -> tuple[str, ...]:
    return tuple(f"its {_NAMES.get(kind, kind.decode() + ' chunk')}" for kind, _ in chunks)


def _decode(path: Path, picture: PngImagePlugin.PngImageFile) -> Array:
    if picture.mode == "1":
        return np.asarray(picture.convert("L"))
    pixels: Array = imagecodecs.png_decode(path.read_bytes())  # Pillow keeps 8 bits of colour
    if picture.mode == "P" and not np.ptp(pixels[..., :3], axis=-1).any():
        return pixels[..., 0] if pixels.shape[-1] == 3 else pixels[..., [0, 3]]
    return pixels


def objection(path: Path, source: Dataset, results: list[Result]) -> str:
    return common.objection(results[0], ("uint8", "uint16"), 4)


def write(path: Path, source: Dataset, results: list[Result], record: Record | None) -> list[str]:
    series, photo = common.flattened(results[0]), source.photo
    chunks = list(source.native) if source.format == "PNG" else []
    if record := records.with_description(record, series):
        chunks.append((b"tEXt", _RECORD_START + json.dumps(record).encode()))
    if PROFILE in photo and not results[0].is_map:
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
    return [f"its {IPTC}"] * (IPTC in photo)
