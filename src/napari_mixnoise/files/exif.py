"""EXIF as a JPEG holds it. Its bytes are kept, since makers' notes point to places within them."""

import io
import struct
from typing import Any, BinaryIO

import numpy as np
from PIL import ExifTags, Image

from ..core.arrays import Array

PREFIX = b"Exif\0\0"
EXIF_IFD, GPS_IFD, INTEROPERABILITY_IFD = 34665, 34853, 40965
AUTHORSHIP = (ExifTags.Base.Artist, ExifTags.Base.Copyright)
OF_THE_PAGE = (ExifTags.Base.Make, ExifTags.Base.Model, ExifTags.Base.DateTime, *AUTHORSHIP)
"""The tags that a TIFF has among its own, and other formats in their EXIF."""
FLIPS = {2: (1,), 3: (0, 1), 4: (0,), 6: (1,), 7: (0, 1), 8: (0,)}
"""The axes that each orientation reverses, after any swap."""
_ENTRY_BYTES = 12


def swaps_axes(orientation: int) -> bool:
    return orientation in (5, 6, 7, 8)


def upright(pixels: Array, orientation: int) -> Array:
    """Turn (row, column, ...) as the tag asks."""
    pixels = pixels.swapaxes(0, 1) if swaps_axes(orientation) else pixels
    return np.flip(pixels, FLIPS.get(orientation, ()))


def for_upright(block: bytes) -> bytes:
    """Reset the orientation, and unlink the thumbnail, which shows the old picture."""
    tiff = bytearray(block.removeprefix(PREFIX))
    order = "<" if tiff[:2] == b"II" else ">"
    [start] = struct.unpack_from(f"{order}I", tiff, 4)
    [count] = struct.unpack_from(f"{order}H", tiff, start)
    end = start + 2 + count * _ENTRY_BYTES
    for entry in range(start + 2, end, _ENTRY_BYTES):
        if struct.unpack_from(f"{order}H", tiff, entry) == (ExifTags.Base.Orientation,):
            struct.pack_into(f"{order}HIHH", tiff, entry + 2, 3, 1, 1, 0)
    tiff[end : end + 4] = bytes(4)
    return PREFIX + bytes(tiff)


def loaded(source: bytes | BinaryIO) -> Image.Exif:
    """Read a block, or an open file that is built like a TIFF."""
    exif = Image.Exif()
    exif.load_from_fp(
        io.BytesIO(source.removeprefix(PREFIX)) if isinstance(source, bytes) else source
    )
    return exif


def texts(exif: Any) -> dict[int, str]:
    return {code: _Stored(text) for code, text in exif.items() if isinstance(text, str)}


def directories(exif: Image.Exif) -> dict[int, dict[int, Any]]:
    found = {code: entries(exif.get_ifd(code)) for code in (EXIF_IFD, GPS_IFD) if code in exif}
    if INTEROPERABILITY_IFD in found.get(EXIF_IFD, ()):
        found[EXIF_IFD][INTEROPERABILITY_IFD] = exif.get_ifd(INTEROPERABILITY_IFD)
    return {code: each for code, each in found.items() if each}


def entries(directory: Any) -> dict[int, Any]:
    return dict(directory) | texts(directory)


class _Stored(str):
    """Pillow reads text as Latin-1, and would write all but ASCII as question marks."""

    def encode(self, encoding: str = "", errors: str = "") -> bytes:
        return super().encode("latin-1", "replace")


def block_of(page: Image.Exif, below: dict[int, dict[int, Any]]) -> bytes:
    """Join a page's tags and the directories below it."""
    exif = Image.Exif()
    exif.update({code: text for code, text in texts(page).items() if code in OF_THE_PAGE} | below)
    return exif.tobytes() if len(exif) else b""
