"""Offsets and gains of whole rows. For columns, pass the transposed picture.

Where two rows show the same, their difference is that of their offsets. A robust fit to such
differences, near and far, gives a profile down the picture. That holds the stripes and whatever
else runs all across. Stripes are the part of it that is random, sharp and equally strong all along;
a horizon, a trace or a grating is not.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats
from .waves import tones_in

_MOST_BLOCKS, _NARROWEST_BLOCK = 48, 6
_FEWEST_ROWS, _FEWEST_BLOCKS = 32, 6
_LAGS = (1, 2, 4, 8, 16, 32)
_ROUNDS = 5
_SURE = 5.0
"""In standard errors: how well the two halves of the picture must agree on the profile."""
_VISIBLE = 0.08
"""Weaker stripes, over the noise's standard deviation, are left to the network."""
_EVEN = 0.2
"""Stripes whose height changes by less over the picture's range are plain offsets."""
_GROWTH = 2.0
"""The most by which the stripes' power may grow from one scale to the next, over white noise's."""
_SHARP = 5.0
"""The same for the two finest scales, beyond which the lines have come through a lens."""
_STANDS_OUT = 11.0
"""A part of the profile with this many times the stripes' power belongs to the scene."""
_SENSOR_TONES = np.array([1 / 2, 1 / 3])
"""Amplifiers that take turns leave these frequencies, and no lower ones."""
_CHI_SQUARED_MEDIAN = 0.455


class Stripes(NamedTuple):
    """A row reads `offset + (1 + gain) * value`."""

    offset: Array
    gain: Array


def strength(values: Floats) -> float:
    """Return the stripes' standard deviation, or zero without clear evidence. NaN is missing."""
    if (blocks := _blocks(values)) is None:
        return 0.0
    steps = np.diff(blocks, axis=0)
    left, right = (_robust_mean(half) for half in np.array_split(steps, 2, axis=1))
    # Most pictures end here. Ranks keep a few real lines from passing for agreement.
    if _agreement(np.diff(left), np.diff(right)) < _SURE:
        return 0.0
    left, right = (np.cumsum(half) for half in (left, right))
    tones = sum(tones_in((left + right) / 2).values())
    if _agreement(*(np.diff(half - tones, 2) for half in (left, right))) < _SURE:
        return 0.0
    bands = _bands(np.stack([left - tones, right - tones]))[:2]
    finest, second = (
        max(_power(band.mean(axis=0)) - _power(np.diff(band, axis=0)) / 4, 0) / white
        for band, white in zip(bands, _white_powers(len(left)), strict=False)
    )
    noise = _power(np.diff(steps, axis=1)) / 4 * (values.shape[1] // blocks.shape[1])
    # The overtones of a sharp fence fold back into a faint floor.
    least = _VISIBLE**2 * max(noise, float(np.var(tones)))
    is_clear = finest > least and second < _SHARP * finest
    return float(np.sqrt(finest)) if is_clear else 0.0


def measure(values: Floats) -> Stripes:
    none = np.zeros(len(values))
    if (blocks := _blocks(values)) is None:
        return Stripes(none, none)
    present = ~np.isnan(blocks)
    blocks = np.where(present, blocks, np.nanmedian(blocks))
    precision = present / _variances(blocks, present)
    offset = _stripes_in(blocks, precision, np.ones_like(blocks))
    level = _smoothed(blocks - offset[:, None], (3, 1))
    middle = float(np.average(level, weights=precision))
    # Most often a row's offset and gain have one cause, so that one profile gives both.
    slope, spread = 0.0, float(np.ptp(level)) + 1e-30
    for _ in range(2):
        amplitude = 1 + slope * (level - middle)
        slope += _growth_with_level(blocks, precision, offset, amplitude, level - middle)
        if abs(slope) * spread < _EVEN:
            slope = 0.0
            break
        offset = _stripes_in(blocks, precision, (1 + slope * (level - middle)).clip(0))
    gain, offset = slope * offset, (1 - slope * middle) * offset

    blocks = blocks - offset[:, None] - gain[:, None] * level
    own_middle = np.sum(precision * level, axis=1) / (precision.sum(axis=1) + 1e-300)
    own_gain = _stripes_in(blocks, precision, level - own_middle[:, None], is_gain=True)
    return Stripes(offset - own_gain * own_middle, (gain + own_gain).clip(-0.5, 2))


def _growth_with_level(
    blocks: Array, precision: Array, profile: Array, amplitude: Array, level: Array
) -> float:
    """Return how much more the stripes grow with the level than `amplitude` says, if that is sure."""
    pattern = np.diff(profile, 2)[:, None]
    misfit = np.diff(blocks - amplitude * profile[:, None], 2, axis=0)
    weights = precision[1:-1] / 6
    level = level[1:-1] - np.sum(weights * level[1:-1], 1)[:, None] / (
        weights.sum(1)[:, None] + 1e-300
    )
    leverage = np.sum(weights * np.square(pattern * level)) + 1e-300
    slope = np.sum(weights * pattern * level * misfit) / leverage
    return float(slope) if abs(slope) * np.sqrt(leverage / 2) > _SURE else 0.0


def _blocks(values: Floats) -> Array | None:
    """Average short stretches of each row, without its impulses. Constant ones say nothing."""
    width = max(-(-values.shape[1] // _MOST_BLOCKS), _NARROWEST_BLOCK) + 1 & ~1
    count = values.shape[1] // width
    if len(values) < _FEWEST_ROWS or count < _FEWEST_BLOCKS:
        return None
    wide = np.pad(values[:, : count * width], ((0, 0), (2, 2)), "reflect")
    # Two pixels apart, so that a mosaic's neighbours have the same colour.
    a, own, b = wide[:, :-4], wide[:, 2:-2], wide[:, 4:]
    median = np.maximum(np.minimum(a, own), np.minimum(np.maximum(a, own), b))
    steps = np.abs(own[::7] - a[::7])
    if not (steps := steps[steps > 0]).size:
        return None
    limit = 4 * np.median(steps)
    ones = np.full(width, 1 / width, np.float32)
    blocks = (median + (own - median).clip(-limit, limit)).reshape(len(values), count, width) @ ones
    is_constant = (own != a).reshape(len(values), count, width)[..., 2:] @ ones[2:] == 0
    blocks[is_constant] = np.nan
    return blocks.astype(float) if np.mean(np.isnan(blocks)) < 0.8 else None


def _robust_mean(steps: Array) -> Array:
    ranked, count = np.sort(steps, axis=1), np.sum(~np.isnan(steps), axis=1, keepdims=True)
    place = (np.arange(steps.shape[1]) + 0.5) / np.maximum(count, 1)
    kept = (np.abs(place - 0.5) < 0.3) & (count > 0)
    return np.asarray(np.where(kept, ranked, 0).sum(axis=1) / np.maximum(kept.sum(axis=1), 1))


def _agreement(first: Array, second: Array) -> float:
    """Return the rank correlation, in standard errors of that of two high-passed white series."""
    ranks = [np.searchsorted(np.sort(part), part) for part in (first, second)]
    a, b = (rank - rank.mean() for rank in ranks)
    correlation = a @ b / (np.sqrt(float(a @ a) * float(b @ b)) + 1e-9)
    return float(np.arctanh(np.clip(correlation, 0, 0.999)) * np.sqrt(len(a) / 2))


def _power(values: Array) -> float:
    """Return a mean square that outliers do not raise."""
    return float(np.median(np.square(values[~np.isnan(values)]))) / _CHI_SQUARED_MEDIAN


def _smoothed(values: Array, size: int | tuple[int, int]) -> Array:
    from scipy.ndimage import uniform_filter

    return np.asarray(uniform_filter(values, size, mode="reflect"))


def _variances(blocks: Array, present: Array) -> Array:
    """Return each block's noise and texture, from the steps that the row's others do not share."""
    steps = np.where(present[1:] & present[:-1], np.diff(blocks, axis=0), np.nan)
    squares = np.square(steps - _robust_mean(steps)[:, None]) / 2
    typical = _power(np.sqrt(squares)) + 1e-12
    squares = np.nan_to_num(np.concatenate([squares, squares[-1:]]), nan=typical)
    return np.asarray(_smoothed(squares, (7, 1)) + typical / 2)


def _profile(blocks: Array, precision: Array, amplitude: Array, lags: tuple[int, ...]) -> Array:
    """Fit `amplitude * profile[row]` to the differences between rows, by reweighted least squares."""
    from scipy.linalg import solveh_banded

    pairs = []
    for lag in lags:
        above, below = precision[:-lag], precision[lag:]
        joint = above * below / (above + below + 1e-300)
        pairs.append(
            (lag, blocks[lag:] - blocks[:-lag], joint, (amplitude[lag:] + amplitude[:-lag]) / 2)
        )
    profile = np.zeros(len(blocks))
    for done in range(_ROUNDS + 1):
        matrix, right = np.zeros((lags[-1] + 1, len(blocks))), np.zeros(len(blocks))
        # Near rows come first: they must lead the far ones to the places that show the same.
        for lag, steps, joint, size in pairs[: 2 * done + 1]:
            misfit = steps - size * (profile[lag:] - profile[:-lag])[:, None]
            weights = joint / lag / (1 + bool(done) * np.square(misfit) * joint / 4) ** 2 * size
            weight, pull = np.sum(weights * size, axis=1), np.sum(weights * steps, axis=1)
            matrix[0, lag:] += weight
            matrix[0, :-lag] += weight
            matrix[lag, :-lag] = -weight
            right[lag:] += pull
            right[:-lag] -= pull
        matrix[0] += 1e-9 * matrix[0].mean() + 1e-300
        profile = solveh_banded(matrix, right, lower=True)
    return np.asarray(profile - profile.mean())


def _stripes_in(blocks: Array, precision: Array, amplitude: Array, is_gain: bool = False) -> Array:
    """Each half of the picture gives a profile too. What they disagree on is no stripe."""
    from scipy.ndimage import median_filter

    lags = tuple(lag for lag in _LAGS[: 3 if is_gain else None] if 2 * lag <= len(blocks))
    middle = blocks.shape[1] // 2
    whole, left, right = (
        _profile(blocks[:, part], precision[:, part], amplitude[:, part], lags)
        for part in (slice(None), slice(middle), slice(middle, None))
    )
    if is_gain and _agreement(np.diff(left, 2), np.diff(right, 2)) < _SURE / 2:
        return np.zeros(len(blocks))
    bands = _bands(np.stack([whole - _grating(whole), (left - right) / 2]))
    finest = np.square(bands[0][0])
    locally = np.maximum(
        median_filter(finest, 65, mode="reflect") / (np.median(finest) + 1e-300), 1
    )
    whites = _white_powers(len(blocks))
    levels = [
        max(_power(band) - _power(doubt), 0) / w
        for (band, doubt), w in zip(bands, whites, strict=True)
    ]
    # Only stripes that already grow between the two finest scales may go on growing.
    growth = np.clip(levels[1] / (1.3 * levels[0] + 1e-300), 1, _GROWTH)
    stripes, level = np.zeros(len(blocks)), levels[0]
    for scale, white in enumerate(whites):
        band, doubt = bands[scale][0], _power(bands[scale][1])
        level = np.clip(levels[scale], levels[0], growth * level)
        expected = level * white * locally + doubt + 1e-300
        excess = _smoothed(np.square(band), 2 ** (scale + 1) + 1) / (_STANDS_OUT * expected)
        stripes += band * (1 - doubt / expected) / (1 + np.minimum(excess, 1e3) ** 4)
    return stripes


def _grating(profile: Array) -> Array:
    tones = tones_in(profile)
    if all(np.abs(_SENSOR_TONES - frequency).min() < 1 / len(profile) for frequency in tones):
        tones = {}
    return sum(tones.values(), np.zeros(len(profile)))


def _bands(profiles: Array) -> list[Array]:
    """Split along the last axis into octaves that add up to it, less its mean, finest first."""
    from scipy import fft

    spectrum = fft.dct(profiles)
    return [fft.idct(spectrum * band) for band in _octaves(profiles.shape[-1])]


def _white_powers(length: int) -> Array:
    return np.asarray(np.mean(np.square(_octaves(length)), axis=1))


def _octaves(length: int) -> Array:
    frequency = np.arange(length) / length
    widths = 2.0 ** np.arange(int(np.log2(length)) - 2)
    lows = np.exp(-2.8 * np.square(frequency * widths[:, None]))
    return np.asarray(-np.diff([np.ones(length), *lows, frequency == 0], axis=0))
