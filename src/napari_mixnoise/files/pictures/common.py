"""What PNG and JPEG share."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import psutil
from PIL import ExifTags, ImageFile

from ...core.arrays import Array
from .. import records
from ..calibration import from_resolution
from ..dataset import DPI, EXIF, PROFILE, XMP, Dataset, Record, Result, Series

_FINEST_PRINT = 600
"""Up to this many dots per inch, a picture's resolution says how to print it, not what it shows."""
_COPIES = 4
"""How many times over a picture is in memory, between decoding and encoding."""
_XMP_ORIENTATION = re.compile(rb'(tiff:Orientation(?:="|>))\d')
_FLIPS = {2: (1,), 3: (0, 1), 4: (0,), 6: (1,), 7: (0, 1), 8: (0,)}


def dataset(
    picture: ImageFile.ImageFile, decode: Callable[[], Array], record: Record | None
) -> Dataset:
    """Pillow's own limit on pixels refuses large photos. Ours is the memory."""
    needed = _COPIES * picture.width * picture.height * len(picture.getbands())
    if needed > (memory := psutil.virtual_memory().total):
        raise ValueError(
            f"{picture.width} x {picture.height} pixels need {needed / 2**30:.0f} GiB, over this "
            f"machine's memory of {memory / 2**30:.0f} GiB; a TIFF or a Zarr would be streamed"
        )
    pixels, exif, info = decode(), picture.getexif(), picture.info
    orientation: Any = exif.pop(ExifTags.Base.Orientation, 1)
    turned = orientation in (5, 6, 7, 8)
    pixels = np.flip(pixels.swapaxes(0, 1) if turned else pixels, _FLIPS.get(orientation, ()))
    dots = [float(count) for count in info.get("dpi", (0, 0))][:: -1 if turned else 1]
    photo = {
        EXIF: len(exif) and exif.tobytes(),
        XMP: _XMP_ORIENTATION.sub(rb"\g<1>1", info.get("xmp", b"")),
        PROFILE: picture.mode != "CMYK" and info.get("icc_profile"),  # it would describe inks
        DPI: min(dots) > 0 and tuple(dots),
    }
    spacing = from_resolution(dots, "inch") if round(min(dots)) > _FINEST_PRINT else {}
    series = Series(pixels, "YXS"[: pixels.ndim], pixels.shape[2:] in ((2,), (4,)), spacing)
    kept = {name: value for name, value in photo.items() if value}
    return Dataset(str(picture.format), [records.described(series, record)], record, photo=kept)


def objection(result: Result, holds: tuple[str, ...], most: int) -> str:
    series = result.source
    if result.dtype.name not in holds:
        return f"holds only {' or '.join(holds)}, not {result.dtype.name}"
    if series.data.size != np.prod([series.side(letter) for letter in series.picture + "S"]):
        return f"holds one picture, not a stack of shape {result.shape}"
    if series.side("S") > most or (series.alpha and most == 3):
        return f"cannot hold {series.side('S')} channels"
    return ""


def flattened(result: Result) -> Series:
    """Return the one picture, as rows, columns and perhaps colours."""
    series = result.source
    planes = series.layout.arrange(result.whole())
    pixels = np.moveaxis(planes.reshape(planes.shape[-3:]), 0, -1)
    pixels = np.ascontiguousarray(pixels[..., 0] if pixels.shape[-1] == 1 else pixels)
    letters = dict(zip(sorted(series.picture, key=series.axes.index), "YX", strict=True))
    spacing = {new: series.spacing[old] for old, new in letters.items() if old in series.spacing}
    return replace(series, data=pixels, axes="YXS"[: pixels.ndim], spacing=spacing)
