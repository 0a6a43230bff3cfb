"""Measure noise that is shared between neighbouring pixels, or between colours.

Demosaicing, resampling and compression empty the finest scale, so no difference of adjacent
pixels can tell how strong such noise is. We take the Haar energies at four scales in each 16x16
block. A small network, trained on simulated sensors, picks the blocks that show noise and no
picture, and says how strong the noise is at each scale.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats, Mask
from ..compute.networks import logistic, run_network
from ..noise.octaves import SCALES, blocks, haar_details, opponent

BLOCK = 2 * SCALES[-1]
FEATURES = 2 * 5 * len(SCALES) + 4
_FEWEST_BLOCKS = 16
_SILENCE = 1e-3
"""Energies under this share of the typical block's count as none."""
_DOUBTFUL, _CERTAIN = 0.55, 0.85
_SURE = 6.0
"""Log odds that need no second opinion."""


class Spectrum(NamedTuple):
    belief: float
    """From 0, for white noise or too little to go by, to 1 for surely correlated noise."""
    sigma: float
    """The standard deviation of a pixel."""
    strengths: Array
    """At each scale over `sigma`, in brightness and in colour."""


def estimate_spectrum(values: Floats, usable: Mask, impulse: float) -> Spectrum | None:
    """`values` are one or three channels without impulses, and with noise of even strength."""
    if (described := describe_blocks(values, usable, impulse)) is None:
        return None
    features, reference = described
    (outputs,) = run_network("spectrum", blocks=features)
    log_odds = outputs[0]
    if (
        abs(log_odds) < _SURE
        and len(values) == 3
        and (green := describe_blocks(values[1:2], usable, impulse))
    ):
        log_odds += run_network("spectrum", blocks=green[0])[0][0]  # a second opinion
    belief = np.interp(logistic(log_odds), [_DOUBTFUL, _CERTAIN], [0, 1])
    strengths = np.exp(outputs[2:].astype(float)).reshape(2, -1)
    return Spectrum(float(belief), reference * float(np.exp(outputs[1])), strengths)


def describe_blocks(values: Floats, usable: Mask, impulse: float) -> tuple[Floats, float] | None:
    """Return the network's input, and the standard deviation that it is relative to."""
    parts = blocks(values, BLOCK)[:, blocks(usable[None], BLOCK)[0].mean(axis=(1, 2)) > 0.9]
    if parts.shape[1] < _FEWEST_BLOCKS:
        return None
    level = parts.mean(axis=(2, 3))
    parts = parts - level[..., None, None]
    colour = len(parts) == 3
    if colour:
        parts = opponent(parts.reshape(3, -1, BLOCK)).reshape(parts.shape)
    energies = np.concatenate([_energies(details) for details in haar_details(parts)])
    brightness = energies[:, 0]
    typical = float(np.quantile(brightness[:3].mean(axis=0) + brightness[5:8].mean(axis=0), 0.3))
    if typical < 1e-12:
        return None
    logs = [
        np.log(part / np.float32(typical) + np.float32(_SILENCE)).clip(max=9) / 3
        for part in (brightness, energies[:, 1:].sum(axis=1) / 2)
    ]
    level = level.mean(axis=0)
    rank = np.searchsorted(np.sort(level), level) / len(level)
    constants = np.array([colour, 2 * np.sqrt(impulse), np.log(len(level)).clip(max=5) - 4.5])
    rows = [logs[0], logs[1] * colour, [2 * rank - 1], np.repeat(constants[:, None], len(rank), 1)]
    return np.concatenate(rows, dtype=np.float32).T, typical**0.5


def _energies(details: Array) -> Array:
    """Return five measures of (direction, channel, block, row, column) for each block.

    They are the variance in each direction; the energy of the slope; and a robust variance, which
    falls short of the others where an edge or a spot holds the energy.
    """
    details = details.reshape(*details.shape[:3], -1)
    slope = details.mean(axis=-1, keepdims=True)
    if (count := details.shape[-1]) > 1:  # the coarsest scale has a single detail
        details, count = details - slope, count - 1
    variance = np.einsum("...i,...i", details, details) / count
    robust = np.square(np.abs(details).mean(axis=(0, -1))) * np.float32(np.pi / 2)
    return np.stack([*variance, np.square(slope[..., 0]).mean(axis=0), robust])
