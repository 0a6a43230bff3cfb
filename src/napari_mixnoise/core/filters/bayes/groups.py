"""Fit a Gaussian to each group of similar patches, and predict every pixel in the group.

With P the precision matrix and d a patch less the group's mean, pixel i is predicted from the
rest of its patch as d_i - (P d)_i / P_ii, with variance 1 / P_ii. The patch itself is first taken
out of the fit (Sherman-Morrison), so that an impulse cannot vouch for itself.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, Floats
from ...compute.jit import inline, kernel
from ...compute.lanes import LANES, load, splat, store, total
from ...compute.matrices import invert, multiply
from ...compute.rows import blank, ranks, roomy
from ...compute.threads import checkpoint

_GROUPS_PER_CHECKPOINT = 1024
_SUMS = 5


class Prediction(NamedTuple):
    """Pooled over the patches that cover a pixel, each map as (channel, row, column)."""

    prediction: Floats
    variance: Floats
    disagreement: Floats
    """The variance of the patches' predictions."""
    slope: Floats
    """The mean of (P d)_i. Times the noise's variance, it is what a Wiener filter removes."""


def predict_pixels(
    data: Floats, model: Floats, groups: Array, size: int, ridge: Floats, shrinkage: float
) -> Prediction:
    """Predict `data` by Gaussians fitted to `model`, plus a variance of `ridge` in each channel."""
    channels, height, width = data.shape
    length = -(-channels * size * size // LANES) * LANES
    members = groups.shape[1]
    diagonal = np.zeros(length, np.float32)
    diagonal[: channels * size * size] = np.repeat(ridge, size * size)
    patches = ranks(4 * members * length // LANES + 1).reshape(-1)[: 4 * members * length]
    patches = patches.reshape(4, members, length)
    precision = ranks(length * length // LANES).reshape(length, length)
    sums, work = blank(channels, height, _SUMS, width), blank(_SUMS + 2, length)
    data_rows, model_rows, factors = roomy(data), roomy(model), np.empty((length, 4), np.float32)
    for start in range(0, len(groups), _GROUPS_PER_CHECKPOINT):
        checkpoint()
        _predict(
            data_rows,
            model_rows,
            groups[start : start + _GROUPS_PER_CHECKPOINT],
            size,
            diagonal,
            shrinkage,
            patches,
            precision,
            factors,
            work,
            sums,
        )
    weight, shift, square, slope, count = np.moveaxis(sums[..., :width], 2, 0)
    shift = shift / weight
    return Prediction(data - shift, count / weight, square / weight - shift * shift, slope / count)


@inline
def _gather(image: Floats, group: Array, size: int, line: Floats, out: Floats) -> None:
    for member in range(len(group)):
        y, x = group[member, 0], group[member, 1]
        for channel in range(len(image)):
            for dy in range(size):  # each row's spare lanes are overwritten by the next row
                store(load(image, channel, y + dy, x), line, (channel * size + dy) * size)
        store(splat(0), line, len(image) * size * size)
        for j in range(0, out.shape[1], LANES):
            store(load(line, j), out, member, j)


@inline
def _fit(
    fitted: Floats, observed: Floats, ridge: Floats, shrinkage: float, scatter: Floats
) -> None:
    """Centre both sets of patches on the first's mean, and fill in the regularised scatter."""
    members, length = fitted.shape
    for j in range(0, length, LANES):
        mean = splat(0)
        for member in range(members):
            mean += load(fitted, member, j)
        for member in range(members):
            store(load(fitted, member, j) - mean / members, fitted, member, j)
            store(load(observed, member, j) - mean / members, observed, member, j)
    multiply(fitted.T, fitted, scatter)
    trace = np.float32(0)
    for i in range(length):
        trace += scatter[i, i]
    for i in range(length):
        scatter[i, i] += members * ridge[i] + shrinkage * trace / length if ridge[i] else 1


@kernel
def _predict(
    data: Floats,
    model: Floats,
    groups: Array,
    size: int,
    ridge: Floats,
    shrinkage: float,
    patches: Floats,
    precision: Floats,
    factors: Floats,
    work: Floats,
    sums: Floats,
) -> None:
    fitted, observed, fitted_p, observed_p = patches[0], patches[1], patches[2], patches[3]
    members, length = fitted.shape
    line, diagonal = work[_SUMS], work[_SUMS + 1]
    line[:] = 0
    line[:size] = 1
    in_row = load(line, 0)
    own_share = np.float32(1 / (members - 1))
    for group in groups:
        _gather(model, group, size, line, fitted)
        _gather(data, group, size, line, observed)
        _fit(fitted, observed, ridge, shrinkage, precision)
        invert(precision, len(data) * size * size, factors)
        multiply(fitted, precision, fitted_p)
        multiply(observed, precision, observed_p)
        for i in range(length):
            diagonal[i] = precision[i, i]

        for member in range(members):
            leverage, overlap = splat(0), splat(0)
            for j in range(0, length, LANES):
                leverage += load(fitted, member, j) * load(fitted_p, member, j)
                overlap += load(fitted, member, j) * load(observed_p, member, j)
            # Taking the patch out also moves the mean away from it.
            h = total(leverage)
            boost = (1 + own_share) / max(1 - (1 + own_share) * h, np.float32(1e-3))
            pull = own_share + boost * (total(overlap) + own_share * h)
            for j in range(0, length, LANES):
                a, b = load(fitted_p, member, j), load(observed_p, member, j)
                weight, residual = load(diagonal, j) + a * a * boost, b + a * pull
                store(weight * members, work, 0, j)
                store(residual * members, work, 1, j)
                store(residual * residual / weight * members, work, 2, j)
                store(b * members, work, 3, j)
            y, x = group[member, 0], group[member, 1]
            for channel in range(len(data)):
                for dy in range(size):
                    for part in range(_SUMS):
                        at = (channel * size + dy) * size
                        share = in_row if part == _SUMS - 1 else load(work, part, at) * in_row
                        store(
                            load(sums, channel, y + dy, part, x) + share,
                            sums,
                            channel,
                            y + dy,
                            part,
                            x,
                        )
