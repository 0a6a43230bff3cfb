"""Palettes and Lab: what a TIFF's values are, when they are not plain grey or RGB."""

from typing import Any

import numpy as np
import tifffile
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image

from ...core.arrays import Array, Mask, saturate

_LEVEL = 257
"""One level of 8 bits, in a palette's 16."""
_SHORTEST_RAMP = 16
_RAMP_SHARE = 0.8
_D50_TO_D65 = np.array(
    [[0.95558, -0.02304, 0.06316], [-0.02829, 1.00994, 0.02101], [0.01230, -0.02048, 1.32991]],
    np.float32,
)
"""Bradford's adaptation, from the white of Lab in Photoshop and libtiff to that of sRGB."""


def in_16_bits(palette: Array) -> Array:
    """Some programs fill a palette with 8-bit values."""
    return palette if palette.max() > 255 else palette * np.uint16(_LEVEL)


def in_8_bits(values: Any, bits: int) -> Any:
    """Stretch fewer bits as a viewer does, so that white stays white."""
    return (values.astype(np.uint16) * 255 // (2**bits - 1)).astype(np.uint8)


def as_seen(pixels: Array, photometric: int) -> Array:
    """Turn 8 bits of inverted grey, of inks or of YCbCr into grey or RGB."""
    if photometric == tifffile.PHOTOMETRIC.MINISWHITE and pixels.ndim == 2:
        return ~pixels
    modes = {(tifffile.PHOTOMETRIC.SEPARATED, 4): "CMYK", (tifffile.PHOTOMETRIC.YCBCR, 3): "YCbCr"}
    if (mode := modes.get((photometric, pixels.shape[-1]))) is None or pixels.ndim == 2:
        return pixels
    return np.asarray(Image.frombytes(mode, pixels.shape[1::-1], pixels.tobytes()).convert("RGB"))


def off_the_ramp(palette: Array) -> Mask:
    """Mark the entries whose colour does not lie between their neighbours'."""
    table = in_16_bits(palette).astype(int)
    padded = np.pad(table, ((0, 0), (2, 2)), "reflect", reflect_type="odd")
    trend = np.median(sliding_window_view(padded, 5, axis=1), axis=-1)
    return np.asarray((abs(table - trend) > 3 * _LEVEL).any(axis=0))


def is_ramp(palette: Array) -> bool:
    """Does it show measured values? Otherwise its indices are names, and have no average."""
    changes = np.flatnonzero((palette != palette[:, -1:]).any(axis=0))
    used = changes[-1] + 2 if changes.size else 0  # the rest is padding
    return bool(used >= _SHORTEST_RAMP and off_the_ramp(palette)[:used].mean() < 1 - _RAMP_SHARE)


def looked_up(indices: Array, palette: Array) -> Array:
    """Return the colours, or one channel if they are all grey."""
    table = (in_16_bits(palette).T >> 8).astype(np.uint8)
    grey = not np.ptp(table[np.unique(indices).astype(int)], axis=1).any()
    return np.asarray((table[:, 0] if grey else table)[indices.astype(np.intp)])


def annotations(palette: Array) -> Mask | None:
    """Mark the entries of a grey ramp that an electron microscope reserves for its overlays."""
    reserved = off_the_ramp(palette)
    reserved[[0, -1]] = False  # colours there show what is under- and overexposed
    grey = ~np.ptp(palette, axis=0).astype(bool)
    return reserved if reserved.any() and grey.mean() > _RAMP_SHARE else None


def around_annotations(result: Array, source: Array, reserved: Mask) -> Array:
    """Keep the pixels of annotations as they are, and make no new ones.

    A value that lands on a reserved entry moves up and down in turn, so that the mean holds.
    """
    free, entries = np.flatnonzero(~reserved), np.arange(reserved.size)
    above = free[np.searchsorted(free, entries).clip(max=free.size - 1)]
    below = free[(np.searchsorted(free, entries, "right") - 1).clip(min=0)]
    moved = result.clip(max=reserved.size - 1).ravel()
    landed = np.flatnonzero(reserved[moved])
    for turn, nearest in enumerate((above, below)):
        moved[landed[turn::2]] = nearest[moved[landed[turn::2]]]
    return np.where(reserved[source], source, moved.reshape(result.shape))


def sign_flipped(lab: Array, axis: int) -> Array:
    """Turn the signed a and b of CIELAB into values around the middle of the type, or back."""
    middle = np.iinfo(lab.dtype).max // 2 + 1
    flips = np.array([0, middle, middle, 0][: lab.shape[axis]], lab.dtype)
    return np.asarray(lab ^ flips.reshape(-1, *[1] * (lab.ndim - axis - 1)))


def lab_to_rgb(lab: Array, axis: int) -> Array:
    from skimage.color import lab2xyz, xyz2rgb

    top = np.iinfo(lab.dtype).max
    values = np.moveaxis(lab, axis, -1).astype(np.float32)
    units = np.array([100 / top, 256 / (top + 1), 256 / (top + 1)], np.float32)
    xyz = lab2xyz(values[..., :3] * units - np.array([0, 128, 128], np.float32), illuminant="D50")
    values[..., :3] = xyz2rgb(xyz @ _D50_TO_D65.T) * top
    return np.moveaxis(saturate(values, lab.dtype), -1, axis)
