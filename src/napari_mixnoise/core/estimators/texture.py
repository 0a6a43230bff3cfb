"""Find repeating texture, which makes a peak in a block's spectrum, over the floor of the grain."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats
from ..noise.octaves import blocks

_BLOCK = 32
_FAINTEST = 2.0
"""Grain, in levels."""
_FINE = 0.24
"""In cycles a pixel."""
_PEAK, _PEAK_IN_SHOT_NOISE = 15.0, 40.0
"""Times the floor. The network knows a microscope's filaments, which stay under 40."""


class Texture(NamedTuple):
    repetition: float = 0.0
    """The share of the blocks that have stripes or a weave."""
    patchiness: float = 1.0
    """How many times as strong the grain is in loud blocks as in quiet ones."""


def find_texture(sample: Floats, sigma: float, *, is_shot_noise: bool) -> Texture:
    """`sample` is on the filters' scale of 0 to 255."""
    if min(sample.shape) < _BLOCK:
        return Texture()
    power = _fine_power(sample)
    floors = np.maximum(np.median(power, axis=1) / np.log(2), _FAINTEST**2)
    peak = _PEAK_IN_SHOT_NOISE if is_shot_noise else _PEAK
    repetition = np.mean(power.max(axis=1) > peak * np.maximum(floors, sigma**2))
    quiet, loud = np.sqrt(np.quantile(floors, [0.05, 0.95]))
    return Texture(float(repetition), float(loud / quiet))


def _fine_power(sample: Floats) -> Array:
    """Return the spectrum at fine scales, as (block, frequency)."""
    from scipy import fft

    parts = blocks(sample.clip(-64, 320)[None], _BLOCK)[0]
    window = np.outer(*[np.hanning(_BLOCK + 2)[1:-1]] * 2).astype(np.float32)
    spectra = fft.rfft2((parts - parts.mean(axis=(1, 2), keepdims=True)) * window)
    frequency = np.hypot(fft.fftfreq(_BLOCK)[:, None], fft.rfftfreq(_BLOCK))
    return np.asarray(np.square(np.abs(spectra[:, frequency > _FINE])) / np.sum(window**2))
