"""The posterior of a tile, and one pass of updating it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...compute.patches import match, patch_grid
from ...compute.rows import gaussian_taps
from ...compute.threads import checkpoint
from ...compute.windows import mirrored, window_sum
from ..base import ChannelNoise
from . import fusion
from .groups import predict_pixels

QUIETEST = 0.3  # rounding to 255 levels leaves this much noise
_OUTLIER = 7.0  # this many spreads from its prediction, a pixel is at best as likely clean as not
_RAREST = 2e-4
_SEARCH_RADIUS = 15
_SHRINKAGE = 0.02
_NEAR, _WIDE = gaussian_taps(3, 1.4), gaussian_taps(6, 4)


class Pass(NamedTuple):
    patch_size: int
    members: int
    noise_share: float
    """How much of the noise is left in the patches that the Gaussians are fitted to."""

    def for_channels(self, channels: int) -> "Pass":
        """Keep the number of values in a patch within what a group can pin down."""
        sides = {1: self.patch_size, 2: min(self.patch_size, 6) - 1, 3: 4 + (self.patch_size > 6)}
        return self._replace(patch_size=sides.get(channels, 4))


@dataclass(frozen=True)
class Observation:
    """A tile as observed, and what its values say before any patch is compared."""

    noisy: Floats
    noises: Sequence[ChannelNoise]
    prior_odds: Floats
    """Of a random impulse, by whether the value lies in their range."""
    floor: Floats
    """The least that the chance of being clean may fall to."""
    ceiling: Floats
    """The most that it may rise to."""
    at_spike: Floats
    """-1 at the value of pepper, 1 at that of salt, and otherwise 0."""
    clipped: Floats
    """-1 or 1 where a pixel may have been clipped from below or from above."""

    @property
    def sigmas(self) -> Floats:
        return np.array([max(noise.sigma, QUIETEST) for noise in self.noises], np.float32)


class Posterior(NamedTuple):
    p_clean: Floats
    """The chance that each pixel is no impulse."""
    estimate: Floats
    filled: Floats
    """The noisy tile with its impulses replaced."""


def prior_odds(noisy: Floats, noise: ChannelNoise) -> Floats:
    share = min(max(noise.impulse / max(1 - noise.salt_pepper, 0.05), _RAREST), 0.9)
    # The range is an estimate, so the density fades over a few levels beyond it.
    beyond = np.clip((np.abs(noisy - 127.5) - 131) / 8, 0, 1)
    return np.asarray(share / (1 - share) * (1 - beyond) + _RAREST * beyond, np.float32)


def predict(
    observation: Observation,
    posterior: Posterior,
    plan: Pass,
    corner: tuple[int, int],
    density: float = 1,
) -> list[fusion.PixelMaps]:
    """Group the patches, and predict each pixel from its groups."""
    p_clean, estimate, filled = posterior
    size, members, noise_share = plan.for_channels(len(filled))
    patches = patch_grid(filled.shape, size, max(round(size / density), 1), corner)
    groups, _ = match(estimate, patches, size, _SEARCH_RADIUS, members)
    variances = observation.sigmas**2
    model = estimate + np.float32(noise_share) * (filled - estimate)
    grouped = predict_pixels(
        filled, model, groups, size, variances * (1 - noise_share**2 / 2), _SHRINKAGE
    )
    others = (p_clean.sum(axis=0) - p_clean) / max(len(filled) - 1, 1)
    predicted = []
    for channel, weight in enumerate(p_clean):
        checkpoint()
        noisy, prediction = observation.noisy[channel], grouped.prediction[channel]
        squares = weight * np.square(np.minimum(np.abs(noisy - prediction), 1e4))
        spread, _ = _spread(squares, weight, grouped.variance[channel], _NEAR)
        wide_spread, nearby = _spread(squares, weight, grouped.variance[channel], _WIDE)
        wiener = (
            filled[channel] - variances[channel] * (1 - noise_share**2 / 2) * grouped.slope[channel]
        )
        predicted.append(
            fusion.PixelMaps(
                noisy,
                prediction,
                weight,
                estimate[channel],
                wiener,
                spread,
                wide_spread,
                grouped.variance[channel],
                grouped.disagreement[channel],
                observation.prior_odds[channel],
                nearby,
                others[channel],
            )
        )
    return predicted


def update(
    observation: Observation, predicted: Sequence[fusion.PixelMaps], network: fusion.Fusion
) -> Posterior:
    from scipy.special import expit

    channels = []
    for channel, (maps, noise) in enumerate(zip(predicted, observation.noises, strict=True)):
        checkpoint()
        sigma = float(observation.sigmas[channel])
        log_odds, grain, shift = fusion.evaluate(
            maps, network, sigma, noise.correlation, len(predicted) > 1
        )
        if_impulse = maps.prediction + maps.spread * shift
        if_clean = maps.noisy - np.float32(noise.sigma) * grain
        # Training seldom shows a lone wild value, and its features saturate.
        deviations = np.abs(maps.noisy - maps.prediction) / maps.spread
        log_odds = np.minimum(log_odds, 16 * (1 - np.square(np.minimum(deviations / _OUTLIER, 9))))
        p_clean = np.where(log_odds > -20, expit(np.maximum(log_odds, -20)), np.float32(0))
        observed = maps.noisy
        if noise.salt_pepper or noise.clipped:
            observed = _at_the_ends(
                observation, channel, if_impulse, maps.spread, p_clean, if_clean
            )
        p_clean = np.clip(p_clean, observation.floor[channel], observation.ceiling[channel])
        blend = [p_clean * clean + (1 - p_clean) * if_impulse for clean in (if_clean, observed)]
        channels.append((p_clean, *blend))
    return Posterior(*(np.stack(maps) for maps in zip(*channels, strict=True)))


def _at_the_ends(
    observation: Observation,
    channel: int,
    expected: Floats,
    spread: Floats,
    p_clean: Floats,
    if_clean: Floats,
) -> Floats:
    """Correct the last two maps for pixels at an end, and return what they would have read."""
    from scipy.special import erfcx, ndtr

    noise = observation.noises[channel]
    observed: Floats = observation.noisy[channel].copy()
    at = np.nonzero(observation.at_spike[channel])
    # Such a pixel is clean if its noise took it to the end, or if the picture itself is there.
    reach = (expected[at] - observed[at]) / spread[at] * observation.at_spike[channel][at]
    likelihood = (1 - noise.impulse_density) * ndtr(np.maximum(reach, -10))
    p_clean[at] = likelihood / (likelihood + noise.salt_pepper / 2)

    at = np.nonzero(observation.clipped[channel])
    outward = observation.clipped[channel][at]
    sigma = max(noise.sigma, QUIETEST)
    short = np.clip((observed[at] - if_clean[at]) / sigma * outward, -2, 5)
    # The mean of a Gaussian's tail beyond the limit.
    excess = outward * sigma * (math.sqrt(2 / math.pi) / erfcx(short / math.sqrt(2)) - short)
    observed[at] += excess
    return observed


def _spread(squares: Floats, weight: Floats, prior: Floats, taps: Floats) -> tuple[Floats, Floats]:
    """Return the root mean square of the clean neighbours' errors, and how clean they are."""
    summed, count = (
        window_sum(mirrored(values, len(taps) - 1), taps, hollow=True)
        for values in (squares, weight)
    )
    spread = np.sqrt((summed + prior) / (count + 1) + np.float32(QUIETEST**2))
    return spread, count / np.float32((2 * taps.sum() - 1) ** 2 - 1)
