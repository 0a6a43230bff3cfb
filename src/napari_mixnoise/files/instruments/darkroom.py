"""Develop a raw file's mosaic with LibRaw: all of it for a result, or a part for a preview."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rawpy
import tifffile

from ...core.arrays import Array, Region

_SRGB_CURVE = (2.4, 12.92)
_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)
"""EXIF's number for each of LibRaw's."""
_XYZ_TO_SRGB = np.array(
    [[3.24045, -1.53714, -0.49853], [-0.96927, 1.87601, 0.04156], [0.05564, -0.20403, 1.05723]]
)
_DENOMINATOR = 10**6
_SMALLEST_SIDE = 32
"""LibRaw takes nothing much smaller for a photo."""


def develop(path: Path, mosaic: Array, **options: Any) -> Array:
    with path.open("rb") as file, rawpy.imread(file) as raw:
        raw.raw_image_visible[:] = mosaic
        return developed(raw, **options)


def developed(raw: Any, **options: Any) -> Array:
    """Brightness is left alone, so that nothing is clipped and frames stay comparable."""
    options |= {"use_camera_wb": True, "no_auto_bright": True, "adjust_maximum_thr": 0}
    return np.asarray(raw.postprocess(output_bps=16, gamma=_SRGB_CURVE, **options))


@dataclass(frozen=True, eq=False)
class RawDarkroom:
    """LibRaw develops only whole files, so a part becomes a small DNG from the same camera."""

    path: Path
    orientation: int
    pattern: Array
    """The colour at each place of the first 2x2 cell."""
    black: Array
    white: int
    neutral: Array
    from_xyz: Array

    @classmethod
    def of(cls, path: Path, raw: Any) -> "RawDarkroom | None":
        """Return None if developing moves the pixels, or if the filters are not RGB."""
        sizes = raw.sizes
        is_in_place = raw.raw_image_visible.shape == (sizes.iheight, sizes.iwidth)
        if raw.color_desc != b"RGBG" or sizes.pixel_aspect != 1 or not is_in_place:
            return None
        cell = np.array(
            [
                [raw.raw_color(sizes.top_margin + y, sizes.left_margin + x) for x in (0, 1)]
                for y in (0, 1)
            ]
        )
        black = np.array(raw.black_level_per_channel)[cell]
        balances = (raw.camera_whitebalance[:3], raw.daylight_whitebalance[:3], (1, 1, 1))
        balance = np.array(next(each for each in balances if min(each) > 0))
        if raw.color_matrix[0, 0] > 0.125:  # LibRaw's own test for a matrix in the file
            from_xyz = np.linalg.inv(raw.color_matrix[:, :3]) @ _XYZ_TO_SRGB
        else:
            from_xyz = raw.rgb_xyz_matrix[:3] if raw.rgb_xyz_matrix.any() else _XYZ_TO_SRGB
        return cls(
            path,
            _ORIENTATIONS[sizes.flip],
            np.where(cell == 3, 1, cell),
            black,
            int(raw.white_level - black.min()),
            balance[1] / balance,
            np.array(from_xyz),
        )

    def whole(self, mosaic: Array) -> Array:
        return develop(self.path, mosaic, user_flip=0)

    def part(self, mosaic: Array, region: Region) -> Array:
        phase = [-span.start for span in region]
        pattern, black = (np.roll(cell, phase, (0, 1)) for cell in (self.pattern, self.black))
        padding = [(0, max(_SMALLEST_SIDE - side, 0)) for side in mosaic.shape]
        light = np.pad(mosaic, padding, "reflect").astype(np.int32)
        for y, x in np.ndindex(2, 2):
            light[y::2, x::2] -= black[y, x]
        tags = [
            ("DNGVersion", "B", 4, bytes([1, 4, 0, 0])),
            ("UniqueCameraModel", "s", 0, "mixnoise"),
            ("CFARepeatPatternDim", "H", 2, (2, 2)),
            ("CFAPattern", "B", 4, pattern.astype(np.uint8).tobytes()),
            ("WhiteLevel", "I", 1, self.white),
            ("ColorMatrix1", "2i", 9, _fractions(self.from_xyz)),
            ("AsShotNeutral", "2I", 3, _fractions(self.neutral)),
        ]
        stored, dng = light.clip(0, 2**16 - 1).astype(np.uint16), io.BytesIO()
        tifffile.imwrite(dng, stored, photometric="cfa", metadata=None, extratags=tags)
        dng.seek(0)
        with rawpy.imread(dng) as raw:
            return developed(raw)[: mosaic.shape[0], : mosaic.shape[1]]


def _fractions(values: Array) -> list[int]:
    return [part for value in values.flat for part in (round(value * _DENOMINATOR), _DENOMINATOR)]
