"""A camera's raw file. Its mosaic is what gets cleaned, and is developed only on the way out."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rawpy

from ...core.arrays import Array
from ..dataset import EXIF, Dataset, Series
from ..tiff.tags import exif_of

_SRGB_CURVE = (2.4, 12.92)


def read(path: Path) -> Dataset:
    with path.open("rb") as file, rawpy.imread(file) as raw:
        is_bayer = raw.raw_type == rawpy.RawType.Flat and raw.raw_pattern.shape == (2, 2)
        if is_bayer:
            develop = partial(_develop, path.resolve())
            series = Series(raw.raw_image_visible.copy(), "YX", mosaic=True, to_rgb=develop)
        else:
            picture = _developed(raw)
            series = (
                Series(picture, "YXS") if picture.shape[-1] > 1 else Series(picture[..., 0], "YX")
            )
    exif = b""
    with suppress(Exception):  # makers bend the format, and its loss is named
        exif = exif_of(path)
    return Dataset(
        "camera raw",
        [series],
        photo={EXIF: exif} if exif else {},
        losses=("the camera's own tags and previews", *[f"its {EXIF}"] * (not exif)),
        warnings=() if is_bayer else ("it holds no Bayer mosaic, so it is developed first",),
    )


def _develop(path: Path, mosaic: Array) -> Array:
    with path.open("rb") as file, rawpy.imread(file) as raw:
        raw.raw_image_visible[:] = mosaic
        return _developed(raw)


def _developed(raw: Any) -> Array:
    """Brightness is left alone, so that nothing is clipped and frames stay comparable."""
    options = {"use_camera_wb": True, "no_auto_bright": True, "adjust_maximum_thr": 0}
    return np.asarray(raw.postprocess(output_bps=16, gamma=_SRGB_CURVE, **options))
