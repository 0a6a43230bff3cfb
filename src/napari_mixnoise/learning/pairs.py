"""Lay a reference on a noisy exposure: undo its shift, gain and offset, and find where it differs.

The two are compared by their denoised pictures, but the reference keeps its own noise. That
averages out in learning (Lehtinen et al., 2018), and a denoiser's errors would not.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage.registration import phase_cross_correlation

from ..core.arrays import Array, Floats, Mask, rescale
from .exposures import Exposure

_DETAIL = (1.5, 12)
"""In pixels: the blurs between which two pictures are compared."""
_ERROR_IN_DETAIL = 0.2
"""At most this share of a denoised picture's squared error lies between them."""
_NEARBY, _RIM = 2.5, 8
_REFERENCE_TOLERANCE, _NEIGHBOUR_TOLERANCE = 12, 3
"""How many times the usual squared difference means that the scene has changed there."""
_MOST_BETWEEN_PLANES = 1.5
"""Times the expected squared difference. Beyond that, it is the scene that differs everywhere."""


class Pair(NamedTuple):
    noisy: Exposure
    reference: Floats
    """In the levels of `noisy`."""
    variance: Floats
    """Of the reference's own noise."""
    valid: Mask
    scene: Floats
    """The best picture that there is of it."""


def with_reference(noisy: Exposure, clean: Exposure) -> Pair | None:
    """Return None if the two show different things."""
    return _matched(noisy, clean, _REFERENCE_TOLERANCE, np.inf)


def with_neighbours(noisy: Exposure, others: Sequence[Exposure]) -> Pair | None:
    """Average the other planes, each where it shows the same. Return None if none does."""
    matches = (_matched(noisy, each, _NEIGHBOUR_TOLERANCE, _MOST_BETWEEN_PLANES) for each in others)
    if not (pairs := [pair for pair in matches if pair]):
        return None
    count = np.sum([pair.valid for pair in pairs], axis=0, dtype=np.float32)
    weights = [pair.valid / np.maximum(count, 1) for pair in pairs]
    reference = np.sum([w * pair.reference for w, pair in zip(weights, pairs, strict=True)], 0)
    variance = np.sum([w**2 * pair.variance for w, pair in zip(weights, pairs, strict=True)], 0)
    return Pair(noisy, reference, variance, np.asarray(count > 0), noisy.picture)


def _matched(noisy: Exposure, other: Exposure, tolerance: float, most: float) -> Pair | None:
    detail = _detail(noisy)
    shift, likeness = _registered(detail, _detail(other))
    # An empty field cannot be told from any other, and teaches nothing wrong either.
    is_scene = 1 - _ERROR_IN_DETAIL * np.mean(noisy.error**2) / (detail.var() + 1e-12)
    valid = noisy.usable & (_moved(other.usable.astype(np.float32), shift, 1, "constant") > 0.99)
    if likeness**2 < is_scene / 2 or not valid.any():
        return None

    picture, error = _moved(other.picture, shift, 3), _moved(other.error, shift, 0)
    blurred = _blurred(picture, _NEARBY), _blurred(noisy.picture, _NEARBY)
    same = valid
    for _ in range(2):  # what has changed spoils the first fit
        gain, offset = _line(*blurred, same)
        squares = np.square(noisy.picture - gain * picture - offset).sum(axis=0)
        expected = (noisy.error**2 + (gain * error) ** 2).sum(axis=0)
        misfit = _blurred(squares, _NEARBY) / _blurred(expected, _NEARBY)
        limit = tolerance * np.clip(np.median(misfit[valid]), 0.5, most)
        if not (same := valid & ~ndimage.maximum_filter(misfit > limit, 5)).any():
            return None
    # A tone curve biases a photo's mean, and the network undoes that only roughly. Within what it
    # moved, a reference in the same units knows better.
    own, its = noisy.finding, other.finding
    as_given = rescale(np.array([its.unit, its.zero - own.zero]), 0, own.unit)
    departure = (as_given[0] - gain) * blurred[0] + (as_given[1] - offset)
    moved = (noisy.picture - noisy.repaired)[:, same].mean(axis=1)
    if np.mean(departure[:, same] ** 2) < np.mean(moved**2):
        gain, offset = as_given
    reference = gain * _moved(other.repaired, shift, 3) + offset
    variance = np.square(gain * _moved(other.noise, shift, 0))
    return Pair(noisy, reference, variance, same, gain * picture + offset)


def _detail(exposure: Exposure) -> Floats:
    grey = exposure.picture.mean(axis=0)
    return np.asarray(_blurred(grey, _DETAIL[0]) - _blurred(grey, _DETAIL[1]))


def _registered(detail: Floats, other: Floats) -> tuple[Array, float]:
    """Return the shift that lays `other` on `detail`, and how well they then correlate."""

    def overlap(shift: Array) -> Mask:
        inner = np.pad(np.ones(np.subtract(other.shape, 2 * _RIM), np.float32), _RIM)
        return np.asarray(inner * _moved(inner, shift, 0, "constant") > 0)

    def likeness(shift: Array) -> float:
        shared = overlap(shift)
        a, b = detail[shared], _moved(other, shift, 3)[shared]
        return float(np.mean(a * b) / (a.std() * b.std() + 1e-12))

    still = np.zeros(2)
    if not (detail.any() and other.any()):
        return still, 0.0
    shift = phase_cross_correlation(detail, other, normalization=None)[0]
    for _ in range(2):  # the borders pull that peak, so least squares finds the fraction
        moved, shared = _moved(other, shift, 3), overlap(shift)
        terms = np.stack([moved, *np.gradient(moved)], axis=-1)[shared]
        gain, *steps = np.linalg.lstsq(terms, detail[shared])[0]
        shift = shift - np.clip(np.divide(steps, gain or 1), -1, 1)
    there, here = likeness(shift), likeness(still)
    # Between empty fields some shift always fits a little better.
    return (shift, there) if 1 - there**2 < 0.8 * (1 - here**2) else (still, here)


def _line(x: Floats, y: Floats, chosen: Mask) -> tuple[Floats, Floats]:
    """Return each channel's slope and intercept, by least squares."""
    x, y = x[:, chosen], y[:, chosen]
    steps = x - x.mean(axis=1, keepdims=True)
    slope = np.mean(steps * y, axis=1) / (np.mean(steps**2, axis=1) + np.float32(1e-12))
    return slope[:, None, None], (y.mean(axis=1) - slope * x.mean(axis=1))[:, None, None]


def _blurred(values: Floats, width: float) -> Floats:
    return np.asarray(ndimage.gaussian_filter(values, width, axes=(-2, -1)))


def _moved(values: Array, shift: Array, order: int, mode: str = "nearest") -> Floats:
    if not shift.any():
        return values
    planes = values.reshape(-1, *values.shape[-2:])
    moved = [ndimage.shift(plane, shift, order=order, mode=mode) for plane in planes]
    return np.reshape(moved, values.shape)
