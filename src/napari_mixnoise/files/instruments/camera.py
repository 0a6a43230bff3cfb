"""A camera's raw file. Its mosaic is what gets cleaned, and is developed only on the way out."""

import io
import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import rawpy
from PIL import ExifTags, Image, ImageCms

from .. import exif
from ..damage import UnreadableError
from ..dataset import EXIF, PROFILE, Dataset, Series
from .darkroom import RawDarkroom, develop, developed

_CR3_HEAD = 2**20


def read(path: Path) -> Dataset:
    with path.open("rb") as file, _opened(file) as raw:
        is_bayer = raw.raw_type == rawpy.RawType.Flat and raw.raw_pattern.shape == (2, 2)
        if is_bayer:
            series = Series(
                raw.raw_image_visible.copy(),
                "YX",
                mosaic=True,
                to_rgb=partial(develop, path.resolve()),
                darkroom=RawDarkroom.of(path.resolve(), raw),
            )
        else:
            picture = developed(raw)
            series = (
                Series(picture, "YXS") if picture.shape[-1] > 1 else Series(picture[..., 0], "YX")
            )
        photo = {
            EXIF: camera_exif(path, raw),
            PROFILE: (is_bayer or "S" in series.axes) and _srgb(),
        }
    return Dataset(
        "camera raw",
        [series],
        photo={name: block for name, block in photo.items() if block},
        losses=("the camera's own tags and previews", *[f"its {EXIF}"] * (not photo[EXIF])),
        warnings=() if is_bayer else ("it holds no Bayer mosaic, so it is developed first",),
    )


def _opened(file: Any) -> Any:
    try:
        return rawpy.imread(file)
    except rawpy.LibRawFileUnsupportedError:
        raise UnreadableError(
            "it is not a camera raw file that LibRaw knows, or it is cut short"
        ) from None


def _srgb() -> bytes:
    return bytes(ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes())


def camera_exif(path: Path, raw: Any) -> bytes:
    """Makers bend the format, so each place is tried in turn. If all fail, the loss is named."""
    for find in (partial(_in_tiff, path), partial(_in_cr3, path), partial(_in_preview, raw)):
        with suppress(Exception):
            page, below = find()
            # It points into the raw file, and is often larger than a JPEG allows.
            below.get(exif.EXIF_IFD, {}).pop(ExifTags.Base.MakerNote, None)
            if block := exif.block_of(page, below):
                return block
    return b""


Found = tuple[Image.Exif, dict[int, dict[int, Any]]]


def _in_tiff(path: Path) -> Found:
    """Olympus and Panasonic differ from TIFF only in its magic number."""
    content = path.read_bytes()
    page = exif.loaded({b"II": b"II*\0", b"MM": b"MM\0*"}[content[:2]] + content[4:])
    return page, exif.directories(page)


def _in_cr3(path: Path) -> Found:
    """Canon keeps each directory in a box of its own, as a small TIFF."""
    with path.open("rb") as file:
        head = file.read(_CR3_HEAD)
    boxes = {box[1]: head[box.end() :] for box in re.finditer(rb"CMT([124])(?=II\*\0)", head)}
    codes = {b"2": exif.EXIF_IFD, b"4": exif.GPS_IFD}
    below = {codes[box]: exif.entries(exif.loaded(boxes[box])) for box in boxes.keys() & codes}
    below.get(exif.EXIF_IFD, {}).pop(exif.INTEROPERABILITY_IFD, None)
    return exif.loaded(boxes[b"1"]), below


def _in_preview(raw: Any) -> Found:
    with Image.open(io.BytesIO(raw.extract_thumb().data)) as preview:
        page = exif.loaded(preview.info["exif"])
    return page, exif.directories(page)
