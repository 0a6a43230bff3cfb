"""Find pixels that are both too far from their neighbours and too sharp to be real.

Optics spread light over several pixels. A real spot therefore survives a 3x3 median as a lower
bump, whose height bounds its peak, and it never falls to the ground within one pixel. Hot pixels,
small clumps and particle tracks break one rule or the other.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..compute.jit import inline, kernel
from ..compute.lanes import LANES, Lanes, load, maximum, minimum, sqrt, store
from ..compute.rows import blank, logistic, roomy, trim
from ..compute.windows import median_of_nine, span_of_nine, window_sum
from ..noise.model import NoiseModel
from ..noise.stabilise import Scale

_ROUND = 5  # how far one round of judging looks
_GROWTH = 2
_ENDS = 5  # how far the flagging and filling of salt and pepper looks
REACH = _ENDS + 2 * _ROUND
POLARITIES = {"both": (1.0, 1.0), "bright": (1.0, 0.0), "dark": (0.0, 1.0)}
_PEAK_OVER_BUMP = 2.0  # enough for a Gaussian spot with a standard deviation of 0.7 pixels
_PEAK_OVER_FLANK = 4.0
_CLIFF = 0.08  # that spot's brightest pixel has no neighbour under 0.13 of its height
_STRIKE = 4.0  # times the usual proof, from which an impulse may spill into its neighbours
_TEXTURE = 1.6  # a standard deviation, in local median deviations
DENSE = 0.03


class _Rules(NamedTuple):
    floor: float
    gain: float
    dark: float
    proof: float
    """Standard deviations at which a pixel is as likely struck as sound."""
    protection: float
    bright_side: float
    dark_side: float


def probability(levels: Floats, noise: NoiseModel, sensitivity: float, polarity: str) -> Floats:
    """Return the chance that each pixel is an impulse, less a margin of `REACH`.

    `levels` is on a linear scale on which `noise.value_range` is 0-255.
    """
    rules = _rules(noise, sensitivity, polarity)
    width = levels.shape[1]
    values, maps = roomy(levels), blank(5, *levels.shape)
    chance, strikes, wings = blank(3, *levels.shape)
    certain = _salt_and_pepper(levels, rules) if noise.salt_pepper else None
    context = values if certain is None else roomy(_without(levels, certain))
    for done in range(2 if noise.struck > DENSE else 1):
        if done:  # dense impulses hide each other, so judge again without those found
            context = np.where(chance > 0.5, maps[0], context)
        _describe(context, width, maps)
        _judge(values, maps, rules, width, chance, strikes, wings)
    if noise.struck <= DENSE:
        for _ in range(_GROWTH):
            _grow(strikes.copy(), wings, width, strikes)
        chance = np.maximum(chance, strikes)
    found = chance[:, :width]
    return trim(found if certain is None else np.maximum(found, certain), REACH)


def _rules(noise: NoiseModel, sensitivity: float, polarity: str) -> _Rules:
    unit = Scale(noise).unit
    gain, dark = noise.gain / unit, (noise.offset - noise.value_range[0]) / unit
    floor = (noise.sigma / unit) ** 2 + gain**2 / 2 + 0.4**2
    # The commoner impulses are, the less proof it takes, and the less a spot is to be believed.
    density = math.log10(noise.impulse + 1e-9), [-4, -3, -2.3, -1.3, -0.7]
    proof = float(np.interp(*density, [5.2, 4.3, 4.3, 3.6, 2.6])) / sensitivity
    protection = float(np.interp(*density, [*[_PEAK_OVER_BUMP] * 3, 1, 0]))
    return _Rules(floor, gain, dark, proof, protection, *POLARITIES[polarity])


def _salt_and_pepper(levels: Floats, rules: _Rules) -> Floats:
    """Flag the ends of the range, except where one of them fills most of a 7x7 window."""
    flagged, box = np.zeros_like(levels), np.ones(4, np.float32)
    for end, wanted in ((0, rules.dark_side), (255, rules.bright_side)):
        at_end = (abs(levels - end) < 0.01).astype(np.float32)
        trim(flagged, 3)[:] += wanted * trim(at_end, 3) * (window_sum(at_end, box) < 32)
    return flagged


def _without(levels: Floats, flagged: Floats) -> Floats:
    taps = np.array([1, 0.3, 0.02], np.float32)
    weight = window_sum(1 - flagged, taps)
    mean = window_sum(levels * (1 - flagged), taps) / np.maximum(weight, np.float32(1e-9))
    filled = levels.copy()
    np.copyto(trim(filled, 2), mean, where=(trim(flagged, 2) > 0) & (weight > 0))
    return filled


@kernel
def _describe(values: Floats, width: int, maps: Floats) -> None:
    median, least, deviation, roughness, ground = maps[0], maps[1], maps[2], maps[3], maps[4]
    for y in range(1, len(values) - 1):
        for x in range(1, width - 1, LANES):
            middle = median_of_nine(values, y, x, 1)
            store(middle, median, y, x)
            store(span_of_nine(values, y, x)[0], least, y, x)
            store(abs(load(values, y, x) - middle), deviation, y, x)
    for y in range(_ROUND - 1, len(values) - _ROUND + 1):
        for x in range(_ROUND - 1, width - _ROUND + 1, LANES):
            store(median_of_nine(deviation, y, x, 2), roughness, y, x)
            store(median_of_nine(median, y, x, 3), ground, y, x)


@inline
def _noise_at(level: Lanes, rules: _Rules) -> Lanes:
    return sqrt(rules.floor + rules.gain * maximum(level - rules.dark, 0))


@inline
def _too_sharp(
    value: Lanes, median: Lanes, held: Lanes, ground: Lanes, deviation: Lanes, rules: _Rules
) -> Lanes:
    """Return the evidence for a bright impulse. Five of nine pixels nearby reach `held`."""
    ceiling = held + rules.protection * maximum(held - ground - 2 * deviation, 0)
    return minimum(
        (value - median) / deviation - rules.proof, (value - ceiling) / deviation - rules.proof / 3
    )


@kernel
def _judge(
    values: Floats, maps: Floats, rules: _Rules, width: int,
    chance: Floats, strikes: Floats, wings: Floats,
) -> None:  # fmt: skip
    medians, least, roughness, grounds = maps[0], maps[1], maps[3], maps[4]
    for y in range(_ROUND, len(values) - _ROUND):
        for x in range(_ROUND, width - _ROUND, LANES):
            value, median = load(values, y, x), load(medians, y, x)
            low, high = span_of_nine(medians, y, x)
            below = load(grounds, y, x)
            low_ground, ground = span_of_nine(grounds, y, x)
            # The mean of the noise at both heights is what the Anscombe transform would divide by.
            noise = (_noise_at(value, rules) + _noise_at(minimum(median, ground), rules)) / 2
            texture = _TEXTURE * span_of_nine(roughness, y, x)[1]
            deviation = maximum(noise, texture - noise / 2)
            bright = _too_sharp(value, median, high, below, deviation, rules)
            dark = _too_sharp(0 - value, 0 - median, 0 - low, 0 - below, deviation, rules)
            beside = minimum(
                minimum(load(values, y - 1, x), load(values, y + 1, x)),
                minimum(load(values, y, x - 1), load(values, y, x + 1)),
            )
            # A filament's flanks are lower than a spot's, but light is on all four sides of it.
            flanks = beside + _PEAK_OVER_FLANK * maximum(beside - below - deviation, 0)
            bright = minimum(bright, (value - flanks) / deviation)
            bright_chance = logistic(3 * bright) * rules.bright_side
            store(maximum(bright_chance, logistic(3 * dark) * rules.dark_side), chance, y, x)

            # A track is a ridge with a cliff beside it, and has no room for a 3x3 block.
            height, block = value - ground, span_of_nine(least, y, x)[1] - ground
            ridge = height > 0.7 * (span_of_nine(values, y, x)[1] - ground)
            track = ridge * (abs(beside - low_ground) < _CLIFF * height) * (block < 0.15 * height)
            track *= ground - low_ground < 0.1 * height  # a photo's sharp lines lie among others
            strong = (height > _STRIKE * rules.proof * deviation) * rules.bright_side
            store(strong * maximum(track, bright_chance > 0.5), strikes, y, x)
            thin = value - span_of_nine(least, y, x)[1] > 4 * noise
            raised = value - below > 4 * noise
            store(raised * maximum(thin, block < 0.3 * height), wings, y, x)


@kernel
def _grow(strikes: Floats, wings: Floats, width: int, out: Floats) -> None:
    for y in range(1, len(strikes) - 1):
        for x in range(1, width - 1, LANES):
            grown = span_of_nine(strikes, y, x)[1] * load(wings, y, x)
            store(maximum(load(strikes, y, x), grown), out, y, x)
