"""JPEG. Its segments of metadata are copied, whatever they hold."""

import json
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image, JpegImagePlugin

from ...core.arrays import Array
from .. import records
from ..dataset import EXIF, IPTC, XMP, Dataset, Record, Result
from . import common

QUALITY = 97
_LONGEST_SEGMENT = 65000
_LONGEST = {EXIF: 65533, XMP: 65504, IPTC: _LONGEST_SEGMENT}
_LONGEST_SIDE = 65500
_WRITTEN_ANEW = (b"JFIF", b"JFXX", b"Exif\0", b"ICC_PROFILE", b"Adobe", b"http://ns.adobe.com/xap/")
_MORE_PICTURES = b"MPF\0"
_PHOTOSHOP, _IPTC_RESOURCE = b"Photoshop 3.0\0", 0x0404


def read_record(path: Path) -> Record | None:
    with common.opened(JpegImagePlugin.JpegImageFile, path) as picture:
        return records.parse(picture.info.get("comment"))


def read(path: Path) -> Dataset:
    with common.opened(JpegImagePlugin.JpegImageFile, path) as picture:
        record = records.parse(picture.info.get("comment"))
        dataset = common.dataset(picture, lambda: _decode(picture), record)
        iptc = picture.info.get("photoshop", {}).get(_IPTC_RESOURCE)
        losses = ["its inks, which became RGB"] * (picture.mode == "CMYK")
        segments, own = [], []
        for marker, content in picture.applist:
            if content.startswith(_MORE_PICTURES):
                losses.append("its further pictures")
            elif not content.startswith(_WRITTEN_ANEW) and not records.parse(content):
                segments.append(_segment(marker, content))
                if not (iptc and content.startswith(_PHOTOSHOP)):
                    own.append("its comment" if marker == "COM" else f"its {marker} segment")
    photo = dataset.photo | ({IPTC: iptc} if iptc else {})
    return replace(dataset, native=segments, photo=photo, own=tuple(own), losses=tuple(losses))


def _decode(picture: Image.Image) -> Array:
    return np.asarray(picture if picture.mode in ("L", "RGB") else picture.convert("RGB"))


def _segment(marker: str, content: bytes) -> bytes:
    code = 0xFE if marker == "COM" else 0xE0 + int(marker.removeprefix("APP"))
    return struct.pack(">BBH", 0xFF, code, len(content) + 2) + content


def objection(path: Path, source: Dataset, results: list[Result]) -> str:
    return common.objection(results[0], ("uint8",), 3, _LONGEST_SIDE)


def write(path: Path, source: Dataset, results: list[Result], record: Record | None) -> list[str]:
    series = common.flattened(results[0])
    photo, lost = common.photo_for(source, results[0], is_grey=series.data.ndim == 2)
    too_long = [name for name, most in _LONGEST.items() if len(photo.get(name, "")) > most]
    photo = {name: value for name, value in photo.items() if name not in too_long}
    segments = list(source.native) if source.format == "JPEG" else []
    if IPTC in photo and source.format != "JPEG":
        resource = struct.pack(">4sHHI", b"8BIM", _IPTC_RESOURCE, 0, len(photo[IPTC])) + photo[IPTC]
        segments.append(_segment("APP13", _PHOTOSHOP + resource + b"\0" * (len(resource) % 2)))
    if record := records.with_description(record, series):
        segments.append(_segment("COM", json.dumps(record).encode()[:_LONGEST_SEGMENT]))
    Image.fromarray(series.data).save(
        path,
        "JPEG",
        quality=QUALITY,
        subsampling=0,
        extra=b"".join(segments),
        **common.pillow_options(photo),
    )
    return lost + [f"its {name}" for name in too_long]
