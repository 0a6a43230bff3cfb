"""The detector `sharpness`: find pixels that are too sharp to have come through a lens.

Optics spread light, so a real spot has a skirt wherever it lies within its pixel. Hot pixels,
clumps of them and particle tracks have none. A quick pass picks the pixels that stand out, and a
small network, trained on both kinds, classifies each by the 9x9 patch around it.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Array, Floats, Mask, places
from ..compute.jit import inline, kernel
from ..compute.lanes import LANES, Lanes, load, maximum, sqrt, store
from ..compute.networks import WEIGHTS, Network, logistic
from ..compute.rows import blank, roomy, trim
from ..compute.windows import median_of_nine, span_of_nine, window_sum
from ..noise.model import NoiseModel

PATCH = 9
_RADIUS = PATCH // 2
_SALT_PEPPER_REACH = 5
_LONGEST_GAP = 7
REACH = _SALT_PEPPER_REACH + _RADIUS + _LONGEST_GAP
POLARITIES = {"both": (1, -1), "bright": (1,), "dark": (-1,)}
_ROUNDING = 0.4
"""The least noise, in steps between the data's values."""
_FINEST_STEP = 0.05
_TEXTURE = 1.2
"""The standard deviation of texture, in local median deviations."""
_CLIFF = 6.0
"""A step between neighbours of this many standard deviations may be the rim of a clump."""
_ODDS_PER_SENSITIVITY = 8.0
_SURE = 5.0
"""The log odds of a plain impulse. A plain part of the picture has their negative."""
_SPARSE = 0.015
"""Up to this share, impulses seldom touch by chance."""
_BATCH = 4096


class Candidates(NamedTuple):
    """The pixels that stand out, with what the classifier sees of each."""

    at: tuple[Array, Array]
    patches: Floats
    """Less the ground, over the noise, and turned so that the pixel is bright."""
    context: Floats
    """The sign; the noise in levels; and the texture and one photon, both over the noise."""

    def subset(self, chosen: Array) -> "Candidates":
        rows, columns = self.at
        return Candidates(
            (rows[chosen], columns[chosen]), self.patches[chosen], self.context[chosen]
        )

    def log_odds(self, impulse: float) -> Floats:
        """`impulse` is the share of all pixels that are thought to be impulses."""
        starts = range(0, len(self.patches), _BATCH)
        batches = (
            _classifier()(
                patches=self.patches[start : start + _BATCH],
                context=self.context[start : start + _BATCH],
                impulse=np.array([impulse]),
            ).popitem()[1]
            for start in starts
        )
        return np.concatenate([np.empty(0, np.float32), *batches])


@cache
def _classifier() -> Network:
    return Network((WEIGHTS / "hot_pixels.onnx").read_bytes())


def probability(
    levels: Floats, noise: NoiseModel, sensitivity: float = 1, polarity: str = "both"
) -> Floats:
    """Return the chance that each pixel is an impulse, less a margin of `REACH`.

    `levels` and `noise` are on the scale of 0 to 255.
    """
    signs = POLARITIES[polarity]
    chance, certain = np.zeros_like(levels), None
    if noise.salt_pepper:
        certain = _salt_and_pepper(levels, signs)
        levels = _without(levels, certain)
    found = find_candidates(levels, noise, sensitivity)
    log_odds = found.log_odds(noise.impulse).astype(float)
    if noise.impulse < _SPARSE:
        as_shapes = _as_shapes(found.at, log_odds, levels.shape)
        # No part of the picture lies at the bottom of the range as dead pixels do.
        log_odds = np.where(
            levels[found.at] < _FINEST_STEP, np.maximum(as_shapes, log_odds), as_shapes
        )
    judged = logistic(log_odds)
    chance[found.at] = steered(
        judged, found.context[:, 0], sensitivity**_ODDS_PER_SENSITIVITY, polarity
    )
    return trim(chance if certain is None else np.maximum(chance, certain), REACH)


def _as_shapes(at: tuple[Array, Array], log_odds: Array, shape: tuple[int, ...]) -> Array:
    """Judge a track or a clump as one, by hysteresis.

    It is followed from its plainest pixels through its fainter ones. A shape without any plain
    pixel is more likely a small part of the picture.
    """
    steps = np.array([[-1], [0], [1]])

    def around(chosen: Mask) -> tuple[Array, Array]:
        return (at[0][chosen] + steps)[:, None], at[1][chosen] + steps

    plausible, touched = log_odds > -_SURE, np.zeros(shape, bool)
    joined = new = log_odds > _SURE
    for _ in range(_LONGEST_GAP):
        touched[around(new)] = True
        new = touched[at] & plausible & ~joined
        joined = joined | new

    likely, in_shape = np.zeros(shape, bool), (log_odds > 0) & ~joined
    likely[at] = log_odds > -_SURE / 2
    in_shape[in_shape] = likely[around(in_shape)].sum(axis=(0, 1)) > 3
    return np.asarray(log_odds + _SURE * (joined - in_shape / 2))


def steered(chance: Array, heights: Array, factor: float, polarity: str) -> Floats:
    """Multiply the odds of an impulse, and clear those whose height has the wrong sign."""
    raised = chance * factor
    wanted = np.isin(np.where(heights < 0, -1, 1), POLARITIES[polarity])
    return np.asarray(raised / (raised + (1 - chance)) * wanted, np.float32)


def find_candidates(levels: Floats, noise: NoiseModel, sensitivity: float = 1) -> Candidates:
    """Pixels within half a patch of the border are left out."""
    width = levels.shape[1]
    values, maps, found = roomy(levels), blank(3, *levels.shape), blank(4, *levels.shape)
    step = _step(levels)
    floor = noise.sigma**2 + noise.gain**2 / 2 + (_ROUNDING * step) ** 2
    # The commoner impulses are, the fainter are those worth a look.
    threshold = float(np.interp(noise.impulse, [0.003, 0.1], [3.4, 2.2])) / sensitivity
    _local_statistics(values, width, maps)
    _pick(values, maps, (floor, float(noise.gain), float(noise.offset)), threshold, width, found)
    rows, columns = places(trim(found[0, :, :width], _RADIUS) != 0)
    at = rows + _RADIUS, columns + _RADIUS
    sign, ground, sigma, texture = (part[at] for part in found)
    patches = np.empty((0, PATCH**2), np.float32)
    if len(rows):
        patches = sliding_window_view(levels, (PATCH, PATCH))[rows, columns].reshape(len(rows), -1)
        patches = (patches - ground[:, None]) * (sign / sigma)[:, None]
    # Beside a bright star the noise is a tiny part of the range, but an impulse is no fainter.
    in_levels = np.maximum(sigma, np.float32(_ROUNDING / step**0.5))
    context = np.stack([sign, in_levels, texture / sigma, np.float32(noise.gain) / sigma], axis=1)
    return Candidates(at, patches, context)


def _step(levels: Floats) -> float:
    """Return one level for 8-bit data, and less for data that resolve more, as beside a star."""
    steps = np.abs(np.diff(levels[::16]))
    return float(np.clip(steps.min(where=steps > 0, initial=1), _FINEST_STEP, 1))


def _salt_and_pepper(levels: Floats, signs: tuple[int, ...]) -> Floats:
    """Flag the ends of the range, except where one of them fills most of a 7x7 window."""
    flagged, box = np.zeros_like(levels), np.ones(4, np.float32)
    for sign in signs:
        at_end = (abs(levels - (255 if sign > 0 else 0)) < 0.01).astype(np.float32)
        trim(flagged, 3)[:] += trim(at_end, 3) * (window_sum(at_end, box) < 32)
    return flagged


def _without(levels: Floats, flagged: Floats) -> Floats:
    taps = np.array([1, 0.3, 0.02], np.float32)
    weight = window_sum(1 - flagged, taps)
    mean = window_sum(levels * (1 - flagged), taps) / np.maximum(weight, np.float32(1e-9))
    filled = levels.copy()
    np.copyto(trim(filled, 2), mean, where=(trim(flagged, 2) > 0) & (weight > 0))
    return filled


@kernel
def _local_statistics(values: Floats, width: int, maps: Floats) -> None:
    """Find the 3x3 median, the distance from it, and the steepest step to a neighbour."""
    for y in range(1, len(values) - 1):
        for x in range(1, width - 1, LANES):
            value, median = load(values, y, x), median_of_nine(values, y, x, 1)
            down = maximum(abs(value - load(values, y - 1, x)), abs(value - load(values, y + 1, x)))
            over = maximum(abs(value - load(values, y, x - 1)), abs(value - load(values, y, x + 1)))
            store(median, maps, 0, y, x)
            store(abs(value - median), maps, 1, y, x)
            store(maximum(down, over), maps, 2, y, x)


@inline
def _sigma_at(level: Lanes, line: tuple[float, float, float]) -> Lanes:
    floor, gain, dark = line
    return sqrt(floor + gain * maximum(level - dark, 0))


@kernel
def _pick(
    values: Floats,
    maps: Floats,
    line: tuple[float, float, float],
    threshold: float,
    width: int,
    found: Floats,
) -> None:
    """Store the sign of each candidate, and the ground, noise and texture at every pixel."""
    medians, distances, steps = maps[0], maps[1], maps[2]
    for y in range(_RADIUS, len(values) - _RADIUS):
        for x in range(_RADIUS, width - _RADIUS, LANES):
            value, median = load(values, y, x), load(medians, y, x)
            # A 4x4 clump covers at most four of these nine.
            ground = median_of_nine(medians, y, x, 3)
            sigma = _sigma_at(ground, line)
            texture = _TEXTURE * median_of_nine(distances, y, x, 2)
            # The mean of the noise at both heights is what the Anscombe transform divides by.
            spread = maximum((sigma + _sigma_at(value, line)) / 2, texture)
            height, cliff = value - ground, span_of_nine(steps, y, x)[1]
            alone = abs(value - median) > threshold * spread
            in_clump = (abs(height) > threshold * spread) * (
                cliff > maximum(_CLIFF * spread, abs(height) / 2)
            )
            rise = alone * (value - median) + (1 - alone) * in_clump * height
            store((rise > 0) - (rise < 0), found, 0, y, x)
            store(ground, found, 1, y, x)
            store(sigma, found, 2, y, x)
            store(texture, found, 3, y, x)
