"""The passes of `bayes`, its look at the noise, and its declaration."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Floats
from ...compute.patches import at_least
from ...compute.windows import gaussian_blur
from ...messages import DENY_IMPULSES
from ...noise.stabilise import Scale
from ...parameters import Choice
from ...tile import Tile
from ..base import (
    GAUSSIAN,
    IMPULSES,
    ChannelNoise,
    PatchFilter,
    StrengthSetup,
    stabilised,
    with_clipping,
)
from ..unet.filter import Cleaned, cleaned_by_network
from .fusion import trained
from .posterior import Pass, Posterior, predict, update
from .start import UNPROTECTED, observe

# Patch sizes and grids change from pass to pass, so that each brings something new.
PASSES = (
    Pass(6, 64, 0.5),
    Pass(8, 64, 1),
    Pass(6, 64, 0),
    Pass(8, 96, 1),
    Pass(5, 64, 0),
    Pass(8, 64, 0.5),
    Pass(6, 96, 1),
    Pass(8, 48, 0),
    Pass(6, 64, 0.5),
    Pass(7, 48, 0),
)


class Schedule(NamedTuple):
    passes: Sequence[int]
    density: float = 1.0
    """How many times denser than edge to edge the groups lie."""
    encores: int = 0
    """How often the later passes run again on other grids. The results are averaged."""


_ENCORE = (3, 5, 6, 7, 8, 9)
QUALITIES = {
    "fast": Schedule(range(3)),
    "normal": Schedule(range(len(PASSES))),
    "best": Schedule(range(len(PASSES)), 2.0),
}
SMALLEST_TILE = 18
REACH = 24
_MOST_CHANNELS = 4
_SPOT, _SPOT_AREA = 3, 30
"""The radius and area of a small spot, in pixels."""
_SPOT_HEIGHT = 3.5
"""In standard deviations of the noise, and of the texture around."""
_REGION = 8
"""Under shot noise, regions of this standard deviation in pixels keep their light."""
_LOOK_SIDE, _LOOK_PASSES = 160, 4


class BayesSetup(StrengthSetup):
    quality = Choice(
        "quality",
        "Quality",
        "Fast stops after three passes of ten; best forms more groups.",
        "normal",
        tuple(QUALITIES),
    )


def shifted(corner: tuple[int, int], number: int) -> tuple[int, int]:
    return corner[0] + 3 * number, corner[1] + 5 * number


def infer(
    noisy: Floats,
    noises: Sequence[ChannelNoise],
    corner: tuple[int, int],
    schedule: Schedule,
    start: Posterior | None = None,
) -> Posterior:
    """Run the passes on (channel, row, column), from `start` or else from local statistics."""
    start = start and Posterior(*(at_least(maps, SMALLEST_TILE) for maps in start))
    observation, posterior = observe(at_least(noisy, SMALLEST_TILE), noises, start)

    def run(posterior: Posterior, passes: Sequence[int], corner: tuple[int, int]) -> Posterior:
        for number in passes:
            where = shifted(corner, number)
            predicted = predict(observation, posterior, PASSES[number], where, schedule.density)
            posterior = update(observation, predicted, trained(number))
        return posterior

    posterior, estimates = run(posterior, schedule.passes, corner), []
    for encore in range(schedule.encores):
        posterior = run(posterior, _ENCORE, (corner[0] + 4 + encore, corner[1] + 1 + 2 * encore))
        estimates.append(posterior.estimate)
    if estimates:
        posterior = posterior._replace(estimate=np.mean(estimates, axis=0))
    return Posterior(*(maps[:, : noisy.shape[1], : noisy.shape[2]] for maps in posterior))


def infer_channels(
    tile: Floats,
    setups: Sequence[StrengthSetup],
    corner: tuple[int, int],
    schedule: Schedule,
    start: Posterior | None = None,
) -> Posterior:
    noises = [replace(s.noise, sigma=s.noise.sigma * max(s.strength, 1)) for s in setups]
    parts = [
        infer(
            tile[part],
            [noises[channel] for channel in part],
            corner,
            schedule,
            start and Posterior(*(maps[part] for maps in start)),
        )
        for part in np.array_split(np.arange(len(tile)), -(-len(tile) // _MOST_CHANNELS))
    ]
    return Posterior(*(np.concatenate(maps) for maps in zip(*parts, strict=True)))


def result_of(
    posterior: Posterior, scales: Sequence[Scale], setups: Sequence[StrengthSetup]
) -> Floats:
    """Return the picture on the linear scale, with its mean restored, since people measure that."""
    results = []
    for estimate, filled, scale, setup in zip(*posterior[1:], scales, setups, strict=True):
        result, noisy = (
            scale.unstabilise(estimate, mean=True),
            scale.unstabilise(filled, mean=False),
        )
        result = result + gaussian_blur(_around_spots(estimate, setup.noise) * (noisy - result), 1)
        if setup.noise.vertex is not None:  # no inverse transform suits every detector's pulses
            result = result + gaussian_blur(noisy - result, _REGION)
        else:  # noise has no mean, but the networks lean by a few hundredths of sigma
            result = result + np.float32(np.mean(noisy - result))
        result += np.float32(max(1 - setup.strength, 0)) * (noisy - result)
        # A padded border would otherwise be taken for clipped noise.
        results.append(np.clip(result, *setup.noise.clipped) if setup.noise.clipped else result)
    return np.stack(results)


def _around_spots(estimate: Floats, noise: ChannelNoise) -> Floats:
    """Return 1 near lone bright spots. They have few look-alikes, and so come out too dim."""
    height = estimate - gaussian_blur(estimate, _SPOT)
    texture = np.sqrt(gaussian_blur(np.square(height), 2 * _SPOT))
    peaks = height > _SPOT_HEIGHT * np.maximum(texture, noise.sigma)
    return np.minimum(gaussian_blur(peaks * np.float32(_SPOT_AREA), _SPOT / 2), 1)


def first_posterior(start: Cleaned, scales: Sequence[Scale]) -> Posterior:
    def stable(levels: Floats) -> Floats:
        return np.stack([scale.stabilise(c) for scale, c in zip(scales, levels, strict=True)])

    return Posterior(1 - start.probability, stable(start.picture), stable(start.filled))


def _run(tile: Floats, setups: Sequence[BayesSetup], corner: tuple[int, int]) -> Floats:
    return infer_channels(tile, setups, corner, QUALITIES[setups[0].quality]).estimate


@dataclass(frozen=True, kw_only=True)
class _Bayes(PatchFilter[BayesSetup]):
    needs_spectrum = True
    remedy_for_lost_light = DENY_IMPULSES

    def restore(self, scales: Sequence[Scale], setups: Sequence[BayesSetup], tile: Tile) -> Floats:
        levels, schedule = np.stack(stabilised(scales, tile)), QUALITIES[setups[0].quality]
        start = None
        if tile.is_mosaic:  # each lattice alone is too sharp for the test of sharpness
            start = first_posterior(cleaned_by_network(scales, setups, tile), scales)
        posterior = infer_channels(levels, setups, tile.corner, schedule, start)
        return result_of(posterior, scales, setups)[tile.inside]


def _probability(tile: Floats, setups: Sequence[BayesSetup], corner: tuple[int, int]) -> Floats:
    return np.asarray(
        1 - infer_channels(tile, setups, corner, QUALITIES[setups[0].quality]).p_clean
    )


def _two_stretches(side: int) -> Array:
    half = _LOOK_SIDE // 2
    gap = (side - _LOOK_SIDE) // 3
    return np.concatenate([np.arange(half) + start for start in (gap, side - gap - half)])


def _refine(noise: ChannelNoise, sample: Floats) -> ChannelNoise:
    """Count rare impulses again, by a few passes. The first count takes sharp texture for them."""
    noise = with_clipping(noise, sample)
    if not 0.003 < noise.impulse < 0.1 or noise.salt_pepper or min(sample.shape) < _LOOK_SIDE:
        return noise
    part = sample[np.ix_(*map(_two_stretches, sample.shape))]
    # Assuming a few impulses more lifts the protection that rare ones get.
    wary = replace(noise, impulse=max(noise.impulse, UNPROTECTED))
    observed = infer(part[None], [wary], (0, 0), Schedule(range(_LOOK_PASSES)))
    return replace(noise, impulse=min(1.1 * float(np.mean(1 - observed.p_clean)), noise.impulse))


BAYES = _Bayes(
    "bayes",
    "for any noise",
    parameters=BayesSetup.parameters(),
    removes=GAUSSIAN | IMPULSES,
    reach=lambda setup: REACH,
    run=_run,
    refine=_refine,
    adapts=True,
    probability=_probability,
)
