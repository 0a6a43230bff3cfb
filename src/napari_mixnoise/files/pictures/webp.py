"""WebP. A result is lossless, unless it comes from a photo that never was."""

import io
import json
import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image, WebPImagePlugin

from .. import records
from ..damage import UnreadableError, cut_short
from ..dataset import DPI, IPTC, Dataset, Record, Result
from . import common

QUALITY = 95
_LONGEST_SIDE = 16383
_HEADER_BYTES = 12
_RECORD, _LOSSY, _EXTENDED = b"mixn", b"VP8 ", b"VP8X"
_KNOWN = {_RECORD, _LOSSY, _EXTENDED, b"VP8L", b"ALPH", b"ICCP", b"EXIF", b"XMP "}
_HAS_ALPHA = 0x10


def _chunks(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    at, end = _HEADER_BYTES, 8 + int.from_bytes(content[4:8], "little")
    if end > len(content):
        raise cut_short()
    while at + 8 <= end:
        kind, length = struct.unpack_from("<4sI", content, at)
        yield kind, content[at + 8 : at + 8 + length]
        at += 8 + length + length % 2


def _chunk(kind: bytes, content: bytes) -> bytes:
    return struct.pack("<4sI", kind, len(content)) + content + b"\0" * (len(content) % 2)


def read_record(path: Path) -> Record | None:
    return records.parse(dict(_chunks(path.read_bytes())).get(_RECORD))


def read(path: Path) -> Dataset:
    chunks = dict(_chunks(path.read_bytes()))
    if b"ANIM" in chunks:
        raise UnreadableError("an animated WebP is not supported; save its frames as a TIFF stack")
    with common.opened(WebPImagePlugin.WebPImageFile, path) as picture:
        record = records.parse(chunks.get(_RECORD))
        dataset = common.dataset(picture, lambda: np.asarray(picture), record)
    others = [
        f"its {kind.decode('latin-1').strip()} chunk" for kind in chunks if kind not in _KNOWN
    ]
    return replace(dataset, format="WebP", native=_LOSSY in chunks, losses=tuple(others))


def objection(path: Path, source: Dataset, results: list[Result]) -> str:
    return common.objection(results[0], ("uint8",), 4, _LONGEST_SIDE)


def write(path: Path, source: Dataset, results: list[Result], record: Record | None) -> list[str]:
    series = common.flattened(results[0])
    photo, lost = common.photo_for(source, results[0], is_grey=False)
    is_lossy = source.native if source.format == "WebP" else source.format in ("JPEG", "camera raw")
    lossless = not is_lossy or results[0].is_map
    picture, encoded = Image.fromarray(series.data), io.BytesIO()
    picture.convert("RGBA" if series.alpha else "RGB").save(
        encoded,
        "WEBP",
        lossless=lossless,
        exact=True,
        quality=50 if lossless else QUALITY,
        **common.pillow_options(photo),
    )
    body = encoded.getvalue()[_HEADER_BYTES:]
    if record := records.with_description(record, series):
        if not body.startswith(_EXTENDED):  # only that kind of file may have further chunks
            sides = b"".join((side - 1).to_bytes(3, "little") for side in picture.size)
            body = _chunk(_EXTENDED, struct.pack("<I", _HAS_ALPHA * series.alpha) + sides) + body
        body += _chunk(_RECORD, json.dumps(record).encode())
    path.write_bytes(_chunk(b"RIFF", b"WEBP" + body))
    return lost + [f"its {name}" for name in (IPTC, DPI) if name in photo]
