"""Tell a format by a file's first bytes, whatever its name says."""

import re
from pathlib import Path

_HEAD = 256
_STARTS = {
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "PNG": rb"\x89PNG",
    "JPEG": rb"\xff\xd8\xff",
    "WebP": rb"RIFF....WEBP",
    "BMP": rb"BM.{12}[\x0c\x10\x28\x34\x38\x40\x6c\x7c]\0\0\0",
    "PNM": rb"P[1-6][\s#]",
    "NPY": rb"\x93NUMPY",
    "FITS": rb"SIMPLE  =",
    "ND2": rb"\xda\xce\xbe\x0a|\0\0\0\x0cjP  ",
    "CZI": rb"ZISRAWFILE",
    "LIF": rb"\x70\0\0\0....\x2a",
    "MRC": rb".{208}MAP[ \0]",
    "gzip": rb"\x1f\x8b",
    "ZIP": rb"PK\x03\x04",
    "GIF": rb"GIF8[79]a",
    "HEIF": rb"....ftyp(hei|mif1|avif)",
    "HDF5": rb"\x89HDF",
    "PDF": rb"%PDF",
    "HTML": rb"(?i)\s*<(!doctype )?html",
}
CERTAIN = frozenset(_STARTS) - {"MRC"}
"""Every file of these formats has its signature. Microscopes often leave out MRC's."""


def title_of(path: Path) -> str:
    """Return the format that a file starts as, or nothing."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
    return next((title for title, start in _STARTS.items() if re.match(start, head, re.DOTALL)), "")
