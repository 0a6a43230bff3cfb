"""The first posterior about a tile, from local statistics alone."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, Mask
from ...compute.inpaint import inpaint
from ...compute.rows import weight_of
from ...compute.windows import mirrored
from ...detectors import hot_pixels
from ...noise.model import NoiseModel
from .. import alpha_trimmed
from ..base import BEYOND_RANGE, ChannelNoise
from ..pwmf import PWMF
from .posterior import Observation, Posterior, prior_odds

UNPROTECTED = 0.008
_CROWDED = 0.06
"""From this share on, impulses touch, and the test of sharpness misses them."""


def observe(
    noisy: Floats, noises: Sequence[ChannelNoise], start: Posterior | None = None
) -> tuple[Observation, Posterior]:
    """`start` is a first posterior from elsewhere, to take instead of that of local statistics."""
    channels = []
    for channel, (values, noise) in enumerate(zip(noisy, noises, strict=True)):
        at_spike = _ends(values, (0, 255) if noise.salt_pepper else None)
        if start is None:
            patched, floor, ceiling = _screen(values, noise, at_spike)
            first = _first_posterior(values, patched, noise, at_spike, floor, ceiling)
        else:
            first = Posterior(*(maps[channel] for maps in start))
            floor, ceiling = _bounds(values, first.p_clean < 0.5, noise, at_spike)
        odds, clipped = prior_odds(values, noise), _ends(values, noise.clipped)
        channels.append((odds, floor, ceiling, at_spike, clipped, *first))
    odds, floor, ceiling, at_spike, clipped, *posterior = map(np.stack, zip(*channels, strict=True))
    return Observation(noisy, noises, odds, floor, ceiling, at_spike, clipped), Posterior(
        *posterior
    )


def _protection(noise: ChannelNoise) -> float:
    return float(np.interp(noise.impulse, [UNPROTECTED / 2, UNPROTECTED], [1, 0]))


def _bounds(
    noisy: Floats, sharp: Mask, noise: ChannelNoise, at_spike: Floats
) -> tuple[Floats, Floats]:
    """Return the least and the most that the chance of being clean may be.

    Where impulses are rare, a lone bright pixel is more often real, and must be too `sharp` for
    any lens before the patches may overrule it. Clumps and tracks repeat, so patches would keep
    them: there the sharpness decides.
    """
    floor = np.where(sharp | (at_spike != 0), 0, np.float32(_protection(noise)))
    certain = sharp if _protection(noise) else sharp & (np.abs(noisy - 127.5) > BEYOND_RANGE)
    return floor, (~certain).astype(np.float32)


def _screen(noisy: Floats, noise: ChannelNoise, at_spike: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the picture without its plainest impulses, and `_bounds`."""
    patched, sharp = noisy, np.zeros(noisy.shape, bool)
    if noise.salt_pepper:
        restored = alpha_trimmed.without_salt_pepper(noisy, noise.salt_pepper)
        patched = np.where(at_spike, restored, noisy)
    if noise.impulse < _CROWDED and not noise.is_impulse_free:
        # The classifier knows the shapes of stars in light, and not in its square root.
        levels, linear = patched, NoiseModel(noise.sigma, noise.impulse)
        if noise.vertex is not None:
            span = 255 - noise.vertex
            height = np.maximum(patched - np.float32(noise.vertex), 0)
            levels = np.square(np.minimum(height, 1e6)) / np.float32(span)
            linear = NoiseModel(0, noise.impulse, gain=4 * noise.sigma**2 / span)
        sharp = hot_pixels.probability(mirrored(levels, hot_pixels.REACH), linear) > 0.5
    floor, ceiling = _bounds(noisy, sharp, noise, at_spike)
    return inpaint(patched, ceiling == 0), floor, ceiling


def _first_posterior(
    noisy: Floats,
    patched: Floats,
    noise: ChannelNoise,
    at_spike: Floats,
    floor: Floats,
    ceiling: Floats,
) -> Posterior:
    setup = PWMF.setup(ChannelNoise(noise.sigma, max(noise.impulse, 0.02), 0), {})
    smooth = PWMF.run(mirrored(patched, PWMF.reach(setup)), setup)
    tolerance = (1.3 * noise.sigma + 8) * float(np.interp(noise.impulse, [0, 0.2], [2, 1]))
    p_clean = np.maximum(weight_of(noisy - smooth, tolerance) * (at_spike == 0), floor) * ceiling
    filled = p_clean * noisy + (1 - p_clean) * smooth
    reach = np.float32(3 * noise.sigma + 1)
    return Posterior(p_clean, np.clip(smooth, filled - reach, filled + reach), filled)


def _ends(noisy: Floats, ends: tuple[float, float] | None) -> Floats:
    if ends is None:
        return np.zeros_like(noisy)
    low, high = (np.abs(noisy - end) < 0.01 for end in ends)
    return np.asarray(high.astype(np.float32) - low)
