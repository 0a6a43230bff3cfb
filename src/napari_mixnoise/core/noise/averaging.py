"""How much noise is left in a weighted mean. Correlated noise and stripes average away slowly."""

import numpy as np

from ..arrays import Array
from .model import NoiseModel
from .octaves import SCALES

_FINEST = 0.4
"""In cycles a pixel: the middle of the band that details of one pixel cover."""
_REACH = 32
"""Pixels that lie further apart share no grain."""
_VAST = 2**20


def variance_of_mean(weights: Array, noise: NoiseModel) -> tuple[float, float]:
    """Return what a mean with 2-D `weights` keeps: a share of a pixel's variance, and the stripes'.

    For white noise and n weights of 1 / n, the share is 1 / n.
    """
    share = float(np.sum(weights**2) if noise.is_white else _share(weights, noise))
    lines = (float(np.sum(weights.sum(axis=axis) ** 2)) for axis in (1, 0))
    return share, sum(size**2 * kept for size, kept in zip(noise.stripes, lines, strict=True))


def _share(weights: Array, noise: NoiseModel) -> float:
    from scipy import fft

    is_vast = weights.size > _VAST  # then only the coarsest noise is left, whatever the shape
    shape = [fft.next_fast_len(_REACH + side * (not is_vast)) for side in weights.shape]
    frequency = np.hypot(fft.fftfreq(shape[0])[:, None], fft.fftfreq(shape[1]))
    powers = np.square(noise.spectrum)
    if noise.colour_spectrum is not None:  # a channel is one part brightness and two parts colour
        powers = (powers + 2 * np.square(noise.colour_spectrum)) / 3
    octave = np.log2(_FINEST / np.maximum(frequency, 1e-9))
    power = np.exp(np.interp(octave, np.log2(SCALES), np.log(powers + 1e-9)))
    if is_vast:
        return float(np.sum(weights**2) * power[0, 0] / power.mean())
    return float(np.mean(np.abs(fft.fft2(weights, shape)) ** 2 * power) / power.mean())
