"""PNG and JPEG, read as a viewer shows them: upright, without a palette, at full depth."""

import io
import json
import struct
import zlib
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import ExifTags, Image, PngImagePlugin

from ..core.arrays import Array
from ..core.recipe import KEY
from .dataset import Dataset, Result, Series

_PNG_HEADER_BYTES = 33  # the signature and the IHDR chunk
_LONGEST_JPEG_COMMENT = 65000


def read(path: Path) -> Dataset:
    with Image.open(path, formats=("PNG", "JPEG")) as picture:
        if picture.format == "PNG" and getattr(picture, "n_frames", 1) > 1:
            raise ValueError("an animated PNG is not supported; save its frames as a TIFF stack")
        picture.load()
        exif, info = picture.getexif(), dict(picture.info)
        if picture.mode == "CMYK":
            info.pop("icc_profile", None)  # it describes inks
        if picture.format == "PNG" and picture.mode != "1":
            pixels = imagecodecs.png_decode(path.read_bytes())  # Pillow keeps 8 bits of colour
        else:
            pixels = np.asarray(picture.convert("L" if picture.mode in ("1", "L") else "RGB"))
    pixels = _upright(pixels, exif.pop(ExifTags.Base.Orientation, 1))
    kept = {name: info[name] for name in ("icc_profile", "dpi") if info.get(name)}
    if len(exif):
        kept["exif"] = exif.tobytes()
    try:
        record = json.loads(info.get(KEY) or info.get("comment") or "")
    except ValueError:
        record = None
    axes = "YXS"[: pixels.ndim]
    return Dataset(
        "picture", [Series(pixels, axes, alpha=pixels.shape[2:] in ((2,), (4,)))], record, kept
    )


def _upright(pixels: Array, orientation: Any) -> Array:
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    flips = {2: (1,), 3: (0, 1), 4: (0,), 6: (1,), 7: (0, 1), 8: (0,)}
    return np.flip(pixels, flips.get(orientation, ()))


def _objection(
    source: Dataset, dtypes: list[np.dtype[Any]], holds: tuple[str, ...], most: int
) -> str:
    series = source.series[0]
    sides = dict(zip(series.axes, series.data.shape, strict=True))
    if dtypes[0].name not in holds:
        return f"holds only {' or '.join(holds)}, not {dtypes[0].name}"
    if series.data.size != sides["Y"] * sides["X"] * sides.get("S", 1):
        return f"holds one picture, not a stack of shape {series.data.shape}"
    if sides.get("S", 1) > most or (series.alpha and most == 3):
        return f"cannot hold {sides['S']} channels"
    return ""


def png_objection(source: Dataset, dtypes: list[np.dtype[Any]]) -> str:
    return _objection(source, dtypes, ("uint8", "uint16"), 4)


def jpeg_objection(source: Dataset, dtypes: list[np.dtype[Any]]) -> str:
    return _objection(source, dtypes, ("uint8",), 3)


def _pixels(result: Result) -> Array:
    planes = result.source.layout.arrange(result.whole())
    pixels = np.moveaxis(planes.reshape(planes.shape[-3:]), 0, -1)
    return np.ascontiguousarray(pixels[..., 0] if pixels.shape[-1] == 1 else pixels)


def _kept(source: Dataset) -> dict[str, Any]:
    return dict(source.native) if source.format == "picture" else {}


def write_jpeg(path: Path, source: Dataset, results: list[Result], record: dict[str, Any]) -> None:
    picture = Image.fromarray(_pixels(results[0]))
    comment = json.dumps(record)[:_LONGEST_JPEG_COMMENT]
    picture.save(path, "JPEG", quality=97, subsampling=0, comment=comment, **_kept(source))


def write_png(path: Path, source: Dataset, results: list[Result], record: dict[str, Any]) -> None:
    """imagecodecs writes every depth but no metadata, so the chunks for that are spliced in."""
    encoded, kept = bytes(imagecodecs.png_encode(_pixels(results[0]))), _kept(source)
    chunks = {b"tEXt": f"{KEY}\0{json.dumps(record)}".encode("ascii")}
    if "icc_profile" in kept:
        chunks[b"iCCP"] = b"ICC Profile\0\0" + zlib.compress(kept["icc_profile"])
    if "exif" in kept:
        chunks[b"eXIf"] = kept["exif"].removeprefix(b"Exif\0\0")
    if "dpi" in kept:
        chunks[b"pHYs"] = struct.pack(">IIB", *(round(dots / 0.0254) for dots in kept["dpi"]), 1)
    metadata = io.BytesIO()
    for kind, content in chunks.items():
        PngImagePlugin.putchunk(metadata, kind, content)
    path.write_bytes(
        encoded[:_PNG_HEADER_BYTES] + metadata.getvalue() + encoded[_PNG_HEADER_BYTES:]
    )
