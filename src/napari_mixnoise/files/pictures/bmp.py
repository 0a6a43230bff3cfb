"""BMP. It has no room for metadata, so the record goes in a file beside it."""

from pathlib import Path

import numpy as np
from PIL import BmpImagePlugin, Image

from ...core.arrays import Array
from .. import records
from ..calibration import resolution
from ..dataset import DPI, Dataset, Record, Result
from . import common

read_record = records.read_sidecar


def read(path: Path) -> Dataset:
    with BmpImagePlugin.BmpImageFile(path) as picture:
        return common.dataset(picture, lambda: _decode(picture), read_record(path))


def _decode(picture: Image.Image) -> Array:
    if picture.mode == "P":
        return common.grey_if_it_is(np.asarray(picture.convert("RGB")))
    return np.asarray(picture.convert("L") if picture.mode == "1" else picture)


def objection(path: Path, source: Dataset, results: list[Result]) -> str:
    return common.objection(results[0], ("uint8",), 3)


def write(path: Path, source: Dataset, results: list[Result], record: Record | None) -> list[str]:
    series = common.flattened(results[0])
    dots = resolution(series.spacing, "inch") or source.photo.get(DPI, (0, 0))
    Image.fromarray(series.data).save(path, "BMP", dpi=dots)
    records.write_sidecar(path, records.with_description(record, series))
    return []
