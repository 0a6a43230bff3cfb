"""What the formats for one picture share."""

import re
import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from PIL import ExifTags, Image, ImageFile

from ...core.arrays import Array
from .. import exif, limits, records
from ..calibration import FINEST_PRINT, from_resolution
from ..dataset import DPI, EXIF, PROFILE, XMP, Dataset, Record, Result, Series

_PROFILE_SPACE = slice(16, 20)
_COPIES = 4
"""How many times over a picture is in memory, between decoding and encoding."""
_XMP_ORIENTATION = re.compile(rb'(tiff:Orientation(?:="|>))\d')
_Picture = TypeVar("_Picture", bound=Image.Image)
_opening = threading.Lock()


def opened(kind: Callable[[Path], _Picture], path: Path) -> _Picture:
    """Read a header without Pillow's limit on size, which phones exceed. Ours is the memory."""
    with _opening:
        limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            return kind(path)
        finally:
            Image.MAX_IMAGE_PIXELS = limit


def dataset(
    picture: ImageFile.ImageFile, decode: Callable[[], Array], record: Record | None
) -> Dataset:
    needed = _COPIES * picture.width * picture.height * len(picture.getbands())
    size = f"{picture.width} x {picture.height} pixels"
    limits.check_memory(needed, size, "a TIFF or a Zarr would be streamed")
    pixels, tags, info = decode(), picture.getexif(), picture.info
    orientation: Any = tags.get(ExifTags.Base.Orientation, 1)
    pixels = exif.upright(pixels, orientation)
    dots = [float(count) for count in info.get("dpi", (0, 0))]
    dots = dots[::-1] if exif.swaps_axes(orientation) else dots
    photo = {
        EXIF: len(tags) and exif.for_upright(info.get("exif") or tags.tobytes()),
        XMP: _XMP_ORIENTATION.sub(rb"\g<1>1", info.get("xmp") or b""),
        PROFILE: picture.mode != "CMYK" and info.get("icc_profile"),  # it would describe inks
        DPI: min(dots) > 0 and tuple(dots),
    }
    spacing = from_resolution(dots, "inch") if round(min(dots)) > FINEST_PRINT else {}
    series = Series(pixels, "YXS"[: pixels.ndim], pixels.shape[2:] in ((2,), (4,)), spacing)
    return Dataset(
        str(picture.format),
        [records.described(series, record)],
        record,
        photo={name: value for name, value in photo.items() if value},
        orientation=orientation,
    )


def grey_if_it_is(pixels: Array) -> Array:
    """Take the colours that a palette gave, perhaps with opacity."""
    if np.ptp(pixels[..., :3], axis=-1).any():
        return pixels
    return pixels[..., 0] if pixels.shape[-1] == 3 else pixels[..., [0, 3]]


def photo_for(
    source: Dataset, result: Result, *, is_grey: bool
) -> tuple[dict[str, Any], list[str]]:
    """Leave out a profile for other colours than those stored, and name that loss."""
    photo = dict(source.photo)
    space = photo.get(PROFILE, b"")[_PROFILE_SPACE]
    is_unfit = space in (b"CMYK", b"Lab ", b"RGB " if is_grey else b"GRAY")
    if is_unfit or result.is_map:
        photo.pop(PROFILE, None)
    return photo, [f"its {PROFILE}"] * (is_unfit and not result.is_map)


def pillow_options(photo: dict[str, Any]) -> dict[str, Any]:
    names = {EXIF: "exif", XMP: "xmp", PROFILE: "icc_profile", DPI: "dpi"}
    return {names[name]: value for name, value in photo.items() if name in names}


def objection(result: Result, holds: tuple[str, ...], most: int, longest: int = 2**31 - 1) -> str:
    series = result.source
    if max(result.shape) > longest:
        return f"holds at most {longest} pixels a side"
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
