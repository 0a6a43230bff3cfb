"""Warnings about a result that may not be what its user expects."""

import warnings
from collections.abc import Iterable

import numpy as np

from . import messages
from .arrays import Array, fill_missing
from .estimators.photons import are_photons
from .messages import Message
from .noise.model import NoiseModel
from .noise.stabilise import Scale

_TOLERATED_LOSS = 0.05
_FEW_COUNTS = 16
_PLAIN = 4.0
"""A pixel that moved by this many standard deviations was taken for an impulse."""
_VISIBLE = 0.25
"""A mean that falls by less, in read noises, is nothing in a frame without light."""


class MosaicWarning(UserWarning):
    """A plane was taken for a colour camera's raw frame, though the caller did not say so."""

    @classmethod
    def noticed(cls) -> "MosaicWarning":
        return cls(
            Message(
                "This looks like a colour camera's raw frame (a Bayer mosaic), so each colour "
                "was treated on its own. ",
                messages.CONFIRM_MOSAIC,
            )
        )

    @classmethod
    def not_bayer(cls) -> "MosaicWarning":
        return cls(
            "This looks like a colour camera's raw frame with another pattern than Bayer's, such "
            "as X-Trans. The pattern was kept, but more noise goes once the photo is developed."
        )


class RippleWarning(UserWarning):
    """A wave covers the whole frame, and was left because it may be part of the scene."""

    @classmethod
    def noticed(cls, period: float) -> "RippleWarning":
        return cls(
            Message(
                f"A wave with a period of {period:.3g} pixels covers the frame. It was left, since "
                "it may be real. ",
                messages.CONFIRM_RIPPLE,
            )
        )


class RoundingWarning(UserWarning):
    """A result spans so few counts that rounding it to integers undoes much of the gain."""


class LostLightWarning(UserWarning):
    """A result is dimmer than its input, by more than the impulses plainly account for."""


class NoGainWarning(UserWarning):
    """A learnt model scored no better than the default on the data that were held out."""


def rounding_matters(noise: NoiseModel) -> bool:
    """Say whether the data are a few counts high, with noise that averages to fractions."""
    low, high = noise.value_range
    return bool(high - low < _FEW_COUNTS and noise.sigma_at(np.array(low)) + noise.gain > 0)


def coarsely_rounded() -> RoundingWarning:
    return RoundingWarning(
        Message(
            "The image is only a few counts high, so rounding the result to integers loses much of "
            "the picture and can lose its light. ",
            messages.USE_FLOATS,
        )
    )


def warn_once_each(doubts: Iterable[Warning]) -> None:
    """Warn the caller of a public function, once for each kind however many planes it had."""
    for doubt in first_of_each(doubts):
        warnings.warn(doubt, stacklevel=3)


def first_of_each(doubts: Iterable[Warning]) -> list[Warning]:
    return list({type(doubt): doubt for doubt in reversed(list(doubts))}.values())


def _plainly_keeps_its_light(before: Array, after: Array) -> bool:
    """A quick look that spares most planes the rest. It is False if any value is missing."""
    with np.errstate(all="ignore"):
        some = np.sort(after.ravel()[:: (after.size // 2000) | 1])
        ends = len(some) // 50
        above_dark = (np.minimum(some, some[-1 - ends]) - some[ends]).mean()
        return bool((before - after).mean() < _TOLERATED_LOSS / 2 * above_dark < np.inf)


def lost_light(before: Array, after: Array, noise: NoiseModel, advice: str) -> list[Warning]:
    """Compare samples of one channel, with NaN where data are missing."""
    if _plainly_keeps_its_light(before, after):
        return []
    scale = Scale(noise)
    present = ~(np.isnan(before) | np.isnan(after))
    if not present.any():
        return []
    before, after = scale.linear(before), scale.linear(after)
    dark = float(np.quantile(after[present][::7], 0.01))
    removed = np.where(present, before - after, 0)
    lost, level = float(removed[present].mean()), float(after[present].mean())
    light = level + lost - dark
    if not lost > _TOLERATED_LOSS * light > 0:
        return []

    after = np.where(present, after, dark)
    sigma = np.maximum(scale.linear_noise.sigma_at(after), 0.3)
    impulses = np.where(np.abs(removed) > _PLAIN * sigma, removed, 0)
    # Uniform impulses lie in the middle of the range on average, including those too faint to see.
    accounted = max(float(impulses[present].mean()), 1.2 * noise.impulse_density * (127.5 - level))
    read_noise = max(scale.linear_noise.sigma, 0.3)
    by_chance = max(_VISIBLE * read_noise, _PLAIN / present.sum() ** 0.5 * float(sigma.mean()))
    # A photo's tone curve and clipped shadows bias its mean, and the network rightly moves that.
    is_linear = noise.colour_spectrum is None
    unexplained = is_linear and lost - accounted > max(_TOLERATED_LOSS * light, by_chance)
    # A gap without impulses would make them seem to follow the picture.
    gapless = (fill_missing(part, ~present) for part in (impulses, after))
    if not (unexplained or (not noise.salt_pepper and are_photons(*gapless))):
        return []
    share = min(lost / light, 1)
    loss = (
        f"The result has lost {share:.0%} of the light above the dark level, and what went "
        "looks like signal, such as single photons or very small spots. "
    )
    return [LostLightWarning(Message(loss, advice))]
