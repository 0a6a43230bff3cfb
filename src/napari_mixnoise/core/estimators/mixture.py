"""Weigh each pixel of a sample by the chance that it is not an impulse, and count the impulses.

A pixel is predicted from its clean neighbours and never from itself. Impulses strike regardless
of the neighbours, so the places with the best predictions give a fair count of them.

This is expectation-maximisation. With e the prediction's error and s² its variance nearby, a
pixel's weight is (1 - p) N(e; 0, s²) / ((1 - p) N(e; 0, s²) + p / 255). The share p is the count of
pixels far from their prediction, over the count that there would be if all were impulses.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..compute.jit import kernel
from ..compute.lanes import LANES, load, maximum, minimum, splat, sqrt, store, total
from ..compute.rows import blank, decay, gaussian_taps, roomy, sum_across, sum_down
from ..compute.threads import checkpoint
from ..compute.windows import mirrored
from ..detectors.road import road
from .value_range import quantile

_MOST_ROUNDS = 12
_WARY_ROUNDS = 3
# Tuples, so that the sums are unrolled, and of one length, so that they compile once.
_PREDICTION_TAPS: Any = (*gaussian_taps(2, 0.9), np.float32(0))
_SPREAD_TAPS: Any = tuple(gaussian_taps(3, 2.5))
_MARGIN = 3
_ROOT_OF_TWO_PI = (2 * np.pi) ** 0.5
_FAR, _FAINTEST = 4.0, 12.0
"""A clean pixel next to never strays by so many standard deviations, plus so many levels."""
_PRIOR_EXPOSURE = 20  # clean pixels that are assumed beforehand, so that a tiny sample finds none
_WARY_ABOVE, _WARY_PER_ROUND = 0.25, 0.08  # the start stays wary while the share is above this line
_WARY_SLACK, _SLACK = 0.5, 1.25  # factors on the variance: under 1 flags more, over 1 fewer
_RAREST = 1e-3  # keeps stray hot pixels out of the variance even when none was counted


class Mixture(NamedTuple):
    weights: Floats
    prediction: Floats
    impulse: float
    """The share of impulses among the usable pixels."""


def fit_mixture(values: Floats, usable: Floats) -> Mixture:
    """Fit a Gaussian and a uniform part by turns. `values` are scaled to 0-255."""
    height, width = values.shape
    inside = np.s_[_MARGIN : _MARGIN + height, _MARGIN : _MARGIN + width]
    ranks = road(mirrored(values, 1), 3, 3)
    typical = 2 * quantile(np.sort(ranks[::5, ::5], axis=None), 0.35) + 1
    weights = roomy(usable / (1 + np.square(np.square(np.minimum(ranks / typical, 30)))), _MARGIN)
    padded, usable = roomy(values, _MARGIN), roomy(usable, _MARGIN)
    prediction, variance, errors, scratch = blank(4, height + 2 * _MARGIN, width + 2 * _MARGIN)
    sums = blank(4, width + 2 * _MARGIN)
    impulse = 0.0
    for done in range(_MOST_ROUNDS):
        checkpoint()
        _neighbours_mean(padded, weights, _PREDICTION_TAPS, width, scratch, sums, prediction)
        np.square(np.subtract(padded, prediction, out=errors), out=errors)
        _neighbours_mean(errors, weights, _SPREAD_TAPS, width, scratch, sums, variance)
        hits, exposure = _count_far(errors, prediction, variance, usable, width)
        impulse = min(hits / (exposure + _PRIOR_EXPOSURE), 0.9)
        # Dense impulses pass for a wide Gaussian unless the fit starts out suspicious.
        wary = done == 0 or (done < _WARY_ROUNDS and impulse > _WARY_ABOVE + _WARY_PER_ROUND * done)
        prior = max(impulse, 0.5 if wary else _RAREST)
        _update(errors, variance, usable, prior, _WARY_SLACK if wary else _SLACK, width, weights)
        if done >= 2 + 18 * impulse:  # the denser they are, the slower it converges
            break
    return Mixture(weights[inside], prediction[inside], float(impulse))


@kernel
def _neighbours_mean(
    values: Floats,
    weights: Floats,
    taps: Floats,
    width: int,
    weighted: Floats,
    sums: Floats,
    out: Floats,
) -> None:
    for y in range(len(out)):
        for x in range(0, width + 2 * _MARGIN, LANES):
            store(load(values, y, x) * load(weights, y, x), weighted, y, x)
    for y in range(_MARGIN, len(out) - _MARGIN):
        for x in range(0, width + 2 * _MARGIN, LANES):
            sum_down(weighted, y, x, taps, sums, 0)
            sum_down(weights, y, x, taps, sums, 2)
        for x in range(_MARGIN, width + _MARGIN, LANES):
            weight = maximum(sum_across(sums, 2, x, taps, True), 1e-20)
            store(sum_across(sums, 0, x, taps, True) / weight, out, y, x)


@kernel
def _count_far(
    errors: Floats, prediction: Floats, variance: Floats, usable: Floats, width: int
) -> tuple[float, float]:
    """Count pixels far from their prediction, and how many there would be if all were impulses."""
    all_hits = all_exposure = 0.0
    for y in range(_MARGIN, len(errors) - _MARGIN):
        hits, exposure = splat(0), splat(0)
        for x in range(_MARGIN, width + _MARGIN, LANES):
            far = _FAR * sqrt(load(variance, y, x)) + _FAINTEST
            centre = load(prediction, y, x)
            exposed = (maximum(centre - far, 0) + maximum(255 - centre - far, 0)) * (1 / 255)
            exposed = minimum(exposed, 1)
            merit = exposed * exposed * load(usable, y, x)
            hits += (load(errors, y, x) > far * far) * merit
            exposure += exposed * merit
        all_hits += total(hits)
        all_exposure += total(exposure)
    return all_hits, all_exposure


@kernel
def _update(
    errors: Floats,
    variance: Floats,
    usable: Floats,
    impulse: float,
    slack: float,
    width: int,
    weights: Floats,
) -> None:
    odds = impulse / (1 - impulse) / 255 * _ROOT_OF_TWO_PI
    for y in range(_MARGIN, len(errors) - _MARGIN):
        for x in range(_MARGIN, width + _MARGIN, LANES):
            spread = load(variance, y, x) * slack + 1e-4
            likelihood = decay(minimum(load(errors, y, x) / (2 * spread), 35.0))
            clean = likelihood / (likelihood + odds * sqrt(spread))
            store(clean * load(usable, y, x), weights, y, x)
