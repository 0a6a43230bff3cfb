"""The tags of a page. All carry over, but for those that say where or how the pixels lie."""

import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile
from PIL import TiffImagePlugin

from .. import exif
from ..dataset import EXIF, IPTC, PROFILE, XMP
from ..exif import EXIF_IFD, GPS_IFD, INTEROPERABILITY_IFD

RECORD, DESCRIPTION, ORIENTATION, SOFTWARE, GDAL_NODATA = 65100, 270, 274, 305, 42113
PHOTO = {XMP: 700, IPTC: 33723, PROFILE: 34675}
_BYTE, _ASCII, _LONG, _UNDEFINED, _IFD, _IFD8 = 1, 2, 4, 7, 13, 18
_MORE_IFDS = (400, INTEROPERABILITY_IFD)
_STORAGE = {
    *(254, 255, 256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 284, 288, 289, 292, 293),
    *(317, 322, 323, 324, 325, 330, 338, 339, 347, *range(512, 522), 529, 530, 531, 532),
    *(32995, 32996, 32997, 32998, 50674),
}
_WRITTEN_ANEW = {
    *(DESCRIPTION, 282, 283, 296, 297, 320, 50838, 50839, RECORD, GDAL_NODATA),
    *(EXIF_IFD, GPS_IFD, *PHOTO.values()),
}
_ABOUT_VALUES = {280, 281, 340, 341}
"""The least and greatest value, in the type of the pixels."""
_UNMOVABLE = {
    **dict.fromkeys((33628, 33629, 33630, 33631), "its MetaMorph tags"),
    **dict.fromkeys((33471, 33560), "its Olympus SIS tags"),
    **dict.fromkeys((34361, 34362), "its FluoView tags"),
    34412: "its LSM tag",
    37706: "its TVIPS tag",
    51123: "Micro-Manager's device settings for each plane",
}
"""These point to other places in the file, or make readers expect an index there."""


class Tag(NamedTuple):
    """As tifffile's `extratags` takes it."""

    code: int
    kind: int
    length: int
    value: Any
    first_page_only: bool = True


def carried(page: Any) -> tuple[list[Tag], list[str]]:
    """Return the tags to write again, and names for those that cannot be."""
    kept, lost = [], []
    for tag in page.tags:
        if tag.code in _STORAGE | _WRITTEN_ANEW | _ABOUT_VALUES:
            continue
        if tag.code in _UNMOVABLE or tag.dtype in (_IFD, _IFD8) or tag.code in _MORE_IFDS:
            lost.append(_UNMOVABLE.get(tag.code, f"its tag {tag.name}"))
        elif tag.count:
            kept.append(Tag(tag.code, int(tag.dtype), tag.count, _little_endian(tag)))
    return kept, lost


@contextmanager
def reopened(file: Any) -> Iterator[Any]:
    """tifffile closes the other files of a data set as soon as it has listed their pages."""
    handle, was_closed = file.filehandle, file.filehandle.closed
    handle.open()
    try:
        yield handle
    finally:
        if was_closed:
            handle.close()


def _stored(tag: Any) -> bytes:
    with reopened(tag.parent) as handle:
        handle.seek(tag.valueoffset)
        return bytes(handle.read(tag.valuebytecount))


def _little_endian(tag: Any) -> bytes:
    size = struct.calcsize("<" + tifffile.TIFF.DATA_FORMATS[tag.dtype][1])
    values = np.frombuffer(_stored(tag), f"{tag.parent.byteorder}u{size}")
    return values.astype(f"<u{size}").tobytes()


def is_worth_naming(tag: Tag, has_exif: bool) -> bool:
    """A program's name is not missed. ScanImage keeps all its settings in that tag."""
    if has_exif and tag.code in exif.OF_THE_PAGE:
        return False
    return tag.code != ORIENTATION and (tag.code != SOFTWARE or b"\n" in tag.value)


def name(tag: Tag) -> str:
    return f"its tag {tifffile.TIFF.TAGS.get(tag.code, tag.code)}"


def differ(first: Any, other: Any) -> bool:
    """Does a later page have metadata of its own?"""
    with reopened(other.parent):
        other = other.aspage()
    ignored = _STORAGE | _ABOUT_VALUES | {297, EXIF_IFD, *_UNMOVABLE}
    ignored |= {DESCRIPTION} if other.is_ome else set()
    return any(
        tag.code not in first.tags or _stored(tag) != _stored(first.tags[tag.code])
        for tag in other.tags
        if tag.code not in ignored
    )


def nodata(page: Any) -> float | None:
    try:
        value = float(page.tags.valueof(GDAL_NODATA, "").replace(",", "."))
    except ValueError:
        return None
    return int(value) if math.isfinite(value) and page.dtype.kind != "f" else value


def photo(page: Any, path: Path) -> dict[str, Any]:
    blocks = {name: _stored(page.tags[code]) for name, code in PHOTO.items() if code in page.tags}
    if any(code in page.tags for code in (EXIF_IFD, GPS_IFD, *exif.AUTHORSHIP)):
        with path.open("rb") as file:
            stored = exif.loaded(file)
            blocks[EXIF] = exif.block_of(stored, exif.directories(stored))
    return {name: block for name, block in blocks.items() if block}


def photo_tags(blocks: dict[str, Any], with_exif: bool) -> list[Tag]:
    """Return tags for the blocks. EXIF's directories get stand-ins, which `add_exif` fills."""
    tags = [
        Tag(code, _BYTE if name == XMP else _UNDEFINED, len(blocks[name]), blocks[name])
        for name, code in PHOTO.items()
        if name in blocks
    ]
    if with_exif and EXIF in blocks:
        stored = exif.loaded(blocks[EXIF])
        tags += [text_tag(code, text) for code, text in exif.texts(stored).items()]
        tags += [Tag(code - 1, _LONG, 1, 0) for code in exif.directories(stored)]
    return tags


def text_tag(code: int, text: str) -> Tag:
    return Tag(code, _ASCII, 0, text.encode())


def add_exif(path: Path, block: bytes) -> None:
    """tifffile writes no directories within a page, so Pillow's are appended to the file."""
    with tifffile.TiffFile(path) as written:
        places = {tag.code + 1: tag.offset for tag in written.pages.first.tags}
    with path.open("rb+") as file:
        for code, entries in exif.directories(exif.loaded(block)).items():
            directory = TiffImagePlugin.ImageFileDirectory_v2(prefix=b"II", group=code)
            directory.update(entries)
            end = file.seek(0, 2)
            start = file.seek(end + end % 2)
            file.write(directory.tobytes(start))
            file.seek(places[code])
            file.write(struct.pack("<HHII", code, _LONG, 1, start))
