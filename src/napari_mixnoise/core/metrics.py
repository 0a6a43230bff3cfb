"""How close a result is to a known original."""

import math
from typing import NamedTuple

import numpy as np

from .arrays import Array, as_float
from .compute.threads import parallel_map

_WINDOW = 7
_BAND = 128


class Score(NamedTuple):
    psnr: float
    ssim: float

    def __str__(self) -> str:
        return f"PSNR {self.psnr:.2f} dB, SSIM {self.ssim:.3f}"


def score(original: Array, result: Array, value_range: tuple[float, float]) -> Score:
    """Compare two planes (channel, row, column), with the result clipped as the papers do."""
    from skimage.metrics import mean_squared_error, structural_similarity

    low, high = value_range
    span = (high - low) or 1.0

    def measure(top: int) -> tuple[float, float, float, float]:
        # Bands overlap by the SSIM window, and bound the memory and the time to a Cancel.
        rows = slice(top, top + _BAND + _WINDOW - 1)
        a, b = ((as_float(plane[:, rows]) - low) / span for plane in (original, result))
        present = ~np.isnan(a + b)
        a, b = np.where(present, a, 0), np.where(present, np.clip(b, 0, 1), 0)
        own = np.s_[:, :_BAND]
        squares = mean_squared_error(a[own], b[own]) * a[own].size
        windows = math.prod(max(side - _WINDOW + 1, 0) for side in a.shape[1:])
        ssim = structural_similarity(a, b, data_range=1, channel_axis=0) if windows else 0
        return squares, present[own].sum(), ssim * windows, windows

    bands = parallel_map(measure, range(0, original.shape[1], _BAND))
    squares, pixels, ssim, windows = (float(column) for column in np.sum(bands, axis=0))
    psnr = 10 * math.log10(pixels / squares) if squares else math.inf
    return Score(psnr, ssim / windows if windows else math.nan)
