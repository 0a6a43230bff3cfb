"""Trust the network's detail only as far as the data bear it out.

A blotch of correlated noise looks like a faint object, and the network draws some of them. It also
flattens texture that is as faint. Both happen where the local signal-to-noise ratio is low, so
there the detail is scaled by Wiener's factor snr / (snr + c), and a plain blur makes up the rest.
Where there is no sign of signal at all, only the background stays. Anything that stands out of the
noise on its own is spared, as in the multiresolution support of Starck and Murtagh.
"""

import numpy as np

from ...arrays import Floats
from ...compute.windows import gaussian_blur

_BACKGROUND, _PLAIN_BLUR, _SPOT_WIDTHS = 12, 2.25, (1, 2.25, 4)
"""The standard deviations of blurs, in pixels."""
_STEP = 4
"""Maps of the signal-to-noise ratio have one value for this many pixels each way."""
_NEARBY, _REGION = 8, 16
"""The standard deviations of their windows, in such steps."""
_HALF_TRUST = (0.3, 0.8)
"""The constant c, for white and for correlated noise."""
_SOME_SIGNAL = (0.1, 0.3)
"""Noise alone stays under the first of these ratios."""
_FAINT = 3
"""Higher ratios count as this one, since a bright object says nothing of the ground around it."""
_SIGNIFICANT = (5.5, 6.5)
"""In standard deviations of the blurred noise, for white and for correlated noise."""


def shrunk(estimate: Floats, noisy: Floats, correlated: float) -> Floats:
    """Both are one channel without impulses. What lies between them measures the noise.

    `correlated` runs from 0 for white noise, which misleads the network far less, to 1.
    """
    from scipy.ndimage import maximum_filter

    background, drift = _background(estimate), _background(noisy - estimate)
    signal, noise = (
        {width: gaussian_blur(part, width) - ground for width in _SPOT_WIDTHS}
        for part, ground in ((estimate, background), (noisy - estimate, drift))
    )
    variance = {
        width: gaussian_blur(_energy(band), _NEARBY) + 1e-12 for width, band in noise.items()
    }
    tallest = np.max([_energy(signal[w] + noise[w]) / variance[w] for w in _SPOT_WIDTHS], axis=0)
    significance = gaussian_blur(maximum_filter(np.sqrt(tallest), 5), 1)

    detail = _energy(signal[1])
    snr = gaussian_blur(detail, _NEARBY) / variance[_PLAIN_BLUR]
    faint = np.minimum(detail / variance[_PLAIN_BLUR], _FAINT)
    regional = np.minimum(gaussian_blur(faint, _REGION), 2 * gaussian_blur(faint, _NEARBY))
    trust = np.maximum(
        1.05 * snr / (snr + np.interp(correlated, [0, 1], _HALF_TRUST)),
        np.clip(2 * significance / np.interp(correlated, [0, 1], _SIGNIFICANT) - 2, 0, 1),
    )
    doubt = np.maximum(1 - trust, 0)
    blurred = doubt * np.interp(regional, _SOME_SIGNAL, [0, correlated])
    plain = signal[_PLAIN_BLUR] + noise[_PLAIN_BLUR] + drift
    doubt, blurred = (_enlarged(share, estimate.shape) for share in (doubt, blurred))
    return estimate - doubt * (estimate - background) + blurred * plain


def _background(values: Floats) -> Floats:
    """Add back the blur of what a blur left (Tukey's twicing), to follow slopes at the border."""
    blurred = gaussian_blur(values, _BACKGROUND)
    return blurred + gaussian_blur(values - blurred, _BACKGROUND)


def _energy(band: Floats) -> Floats:
    """Return the mean square in each block."""
    ends = [(0, -side % _STEP) for side in band.shape]
    squares = np.square(np.pad(band, ends, "edge"))
    rows = squares.reshape(-1, _STEP, squares.shape[1]).mean(axis=1)
    return np.asarray(rows.reshape(len(rows), -1, _STEP) @ np.full(_STEP, 1 / _STEP, np.float32))


def _enlarged(blocks: Floats, shape: tuple[int, ...]) -> Floats:
    pixels = blocks.astype(np.float32).repeat(_STEP, 0).repeat(_STEP, 1)
    return gaussian_blur(pixels[: shape[0], : shape[1]], _STEP / 2)
