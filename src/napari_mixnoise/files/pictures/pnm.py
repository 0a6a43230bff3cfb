"""PGM and PPM. The record goes in a file beside them.

Beyond 8 bits their values are a camera's counts, which Pillow would stretch or cut down.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import PpmImagePlugin

from ...core.arrays import Array
from .. import records
from ..damage import cut_short
from ..dataset import Dataset, Record, Result
from . import common

read_record = records.read_sidecar
_COMMENT = rb"#[^\r\n]*"
_HEADER = re.compile(rb"P[2356]" + 3 * (rb"(?:\s|" + _COMMENT + rb")++(\d+)") + rb"\s")


class Header(NamedTuple):
    white: int
    comments: list[bytes]


def read(path: Path) -> Dataset:
    content = path.read_bytes()
    found = _HEADER.match(content)  # black and white has no third number
    header = Header(int(found[3]), re.findall(_COMMENT, found[0])) if found else Header(1, [])
    with PpmImagePlugin.PpmImageFile(path) as picture:

        def decode() -> Array:
            if not found or header.white < 2**8:
                return np.asarray(picture.convert("L") if picture.mode == "1" else picture)
            shape = picture.height, picture.width, *[3] * (picture.mode == "RGB")
            return _counts(content[found.end() :], shape, is_text=content[1:2] in b"23")

        dataset = common.dataset(picture, decode, read_record(path))
    own = ("its comments",) * bool(header.comments)
    return replace(dataset, format="PNM", native=header, own=own)


def _counts(body: bytes, shape: tuple[int, ...], *, is_text: bool) -> Array:
    count = int(np.prod(shape))
    if is_text:
        values = np.array(re.sub(_COMMENT, b"", body).split()[:count], np.uint16)
    else:
        values = np.frombuffer(body, ">u2", min(count, len(body) // 2))
    if values.size < count:
        raise cut_short()
    return values.astype(np.uint16).reshape(shape)


def objection(path: Path, source: Dataset, results: list[Result]) -> str:
    return common.objection(results[0], ("uint8", "uint16"), 3)


def write(path: Path, source: Dataset, results: list[Result], record: Record | None) -> list[str]:
    series = common.flattened(results[0])
    pixels, white = series.data, np.iinfo(series.data.dtype).max
    header = source.native if isinstance(source.native, Header) else Header(white, [])
    if white > header.white >= 2**8 and results[0].keeps_values:
        pixels, white = pixels.clip(max=header.white), header.white
    size = f"{pixels.shape[1]} {pixels.shape[0]}\n{white}\n".encode()
    lines = [b"P5" if pixels.ndim == 2 else b"P6", *header.comments, size]
    path.write_bytes(b"\n".join(lines) + pixels.astype(pixels.dtype.newbyteorder(">")).tobytes())
    records.write_sidecar(path, records.with_description(record, series))
    return []
