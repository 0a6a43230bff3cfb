"""Which units of a FITS file are pictures, and what their cards say of them."""

import re
import warnings
from typing import Any

import numpy as np
from astropy.io import fits

from ...core.planes.mosaic import ORDERS
from ..axes import UNNAMED
from ..calibration import Spacing, spacing_of, unit_name
from ..damage import UnreadableError

_ABOUT_A_PICTURE = re.compile(
    r"(.*[_ .-])?(I?VAR(IANCE)?|INVVAR|ERR(ORS?)?|UNCERT\w*|SIGMA|RMS|STAT|DQ|QUAL(ITY)?|FLAGS?|BPM"
    r"|\w*MASK\w*|BADPIX\w*|APERTURE|SEG(MAP|MENT\w*)?|WHT|WEIGHTS?|CON|CTX|EXP(MAP)?|PSF)"
    r"([_ .-].*|\d*)"
)
_A_PICTURE = re.compile(
    r"(PRIMARY|DATA|(COMPRESSED_)?IMAGE|IMG?|FLUX|CCD|CHIP|DET|AMP|RED|GREEN|BLUE)[_ .-]?\d*"
)
_LINEAR = re.compile(r"CDELT\d|CROTA\d|(PC|CD)(\d_\d|00\d00\d)")
_TIME_SCALES = ("TIME", "UTC", "TAI", "TT", "TDB", "GPS")
_COLOUR_AXIS = ("", "RGB", "COLOR", "COLOUR")
_UNPRINTABLE = re.compile(rb"[^ -~]")


def header_of(unit: Any) -> Any:
    """Return a copy that can be written. Cameras' programs put tabs and accents into cards."""
    place = unit.fileinfo()
    if isinstance(unit, fits.CompImageHDU):
        header = unit.header.copy()
    else:
        place["file"].seek(place["hdrLoc"])
        stored = place["file"].read(place["datLoc"] - place["hdrLoc"])
        printable = _UNPRINTABLE.sub(lambda found: b" " if found[0] < b" " else b"?", stored)
        header = fits.Header.fromstring(printable)
    for card in header.cards:
        card.verify("silentfix+ignore")
    return header


def images(file: Any) -> dict[int, Any]:
    """Return the header of each unit that has two axes or more, by its number."""
    found = {
        number: header_of(unit)
        for number, unit in enumerate(file)
        if unit.is_image and len(unit.shape) > 1 and all(unit.shape)
    }
    if not found:
        raise UnreadableError("the file holds no image")
    return found


def name_of(header: Any) -> str:
    return str(header.get("EXTNAME", "PRIMARY" * ("SIMPLE" in header))).strip().upper()


def is_science(header: Any) -> bool:
    return name_of(header).startswith("SCI")


def pictures(headers: dict[int, Any]) -> list[int]:
    """Variances, masks and models describe a picture. In doubt, a unit is one of those."""
    possible = {
        number: header
        for number, header in headers.items()
        if not _ABOUT_A_PICTURE.fullmatch(name_of(header))
        and str(header.get("HDUCLAS2", "")).upper() not in ("ERROR", "QUALITY", "VARIANCE", "MASK")
    }
    if science := [number for number, header in possible.items() if is_science(header)]:
        return science
    sure = [
        number
        for number, header in possible.items()
        if _A_PICTURE.fullmatch(name_of(header)) or header.get("HDUCLAS2") == "DATA"
    ] or [*possible][:1]
    return [n for n in possible if n in sure or _is_sibling(possible[n], possible[sure[0]])]


def _is_sibling(header: Any, picture: Any) -> bool:
    """Is it a further exposure, or another part of the detector?"""
    name, other = (re.sub(r"\d", "", name_of(each)) for each in (header, picture))
    is_beside = "DETSEC" in header and header["DETSEC"] != picture.get("DETSEC", header["DETSEC"])
    return header["BITPIX"] == picture["BITPIX"] and (name in ("", other) or is_beside)


def axes_of(header: Any, shape: tuple[int, ...]) -> str:
    kinds = [str(header.get(f"CTYPE{place}", "")).upper() for place in range(len(shape), 2, -1)]
    if shape[:-2] == (3,) and kinds[0] in _COLOUR_AXIS:
        return "SYX"
    letters = [UNNAMED] * len(kinds)
    for axis in [axis for axis, kind in enumerate(kinds) if kind in _TIME_SCALES][-1:]:
        letters[axis] = "T"
    return "".join(letters) + "YX"


def is_mosaic(header: Any) -> bool:
    return str(header.get("BAYERPAT", "")).strip().upper() in ORDERS


def spacing(header: Any, axes: str) -> Spacing:
    """A step is the length of a pixel's edge, after the matrix has scaled and turned it."""
    units = [
        unit_name(header.get(f"CUNIT{place}", header.get("TIMEUNIT", "s") * (letter == "T")))
        for place, letter in enumerate(reversed(axes), 1)
    ]
    cards = {key: header[key] for key in header if _LINEAR.fullmatch(key)}
    cards = {key: value for key, value in cards.items() if isinstance(value, int | float)}
    if not (cards and any(units)):
        return {}
    from astropy.wcs import WCS  # slow to import

    if any(key.startswith("CD") and "_" in key for key in cards):  # or the matrix is singular
        for place in map(str, range(1, len(axes) + 1)):
            if not any(key.startswith(f"CD{place}_") for key in cards):
                cards[f"CD{place}_{place}"] = cards.get(f"CDELT{place}", 1)
    try:
        with warnings.catch_warnings(action="ignore"):
            matrix = WCS(fits.Header({"NAXIS": len(axes), **cards}), fix=False).pixel_scale_matrix
    except ValueError:  # the pixels are none the worse
        return {}
    steps = {
        letter: (np.linalg.norm(matrix[: len(axes), axis][np.array(units) == unit]), unit)
        for axis, (letter, unit) in enumerate(zip(reversed(axes), units, strict=True))
        if unit and letter in "TYX"
    }
    return spacing_of(steps)
