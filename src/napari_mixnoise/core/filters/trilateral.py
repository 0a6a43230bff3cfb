"""The trilateral filter: Garnett et al. (2005), as in Hu et al. (2016), eqs. 13 to 15.

The passes and widths are those of Hu et al., section 4.2, interpolated between its levels. The
quasi-Gaussian noise is measured once, on the input: measuring on each pass blurs the result.
"""

from __future__ import annotations

import math

import numpy as np

from .. import parameters
from ..arrays import Floats
from ..compute.jit import kernel
from ..compute.lanes import LANES, load, maximum, splat, store
from ..compute.rows import NEGLIGIBLE, blank, decay_to_zero, roomy, trim, weight_of
from ..compute.threads import checkpoint
from ..compute.windows import mirrored, window_sum
from ..detectors.road import road
from ..parameters import Count, Number
from . import base
from .base import GAUSSIAN, IMPULSES, Factors, LocalFilter, Setup
from .patch_means import LEAST_WEIGHT, rescue


def quasi_gaussian_sigma(sample: Floats, impulse_width: float) -> float:
    """Immerkær's noise estimate, with each pixel counting by its impulse weight."""
    sample = mirrored(sample, 1)
    # [1 -2 1] ⊗ [1 -2 1] is four times the separable window (1, -1/2).
    laplacian = 4 * window_sum(sample, np.array([1, -0.5], np.float32))
    impulse_weight = weight_of(road(sample, 3, 4), impulse_width)
    response = np.einsum("ij,ij->i", np.abs(laplacian), impulse_weight).sum(dtype=float)
    return float(math.sqrt(math.pi / 2) * response / (6 * impulse_weight.sum() + 1e-20))


def _passes(setup: TrilateralSetup) -> int:
    for_impulses = 1 + int(np.searchsorted([0.25, 0.43, 0.46, 0.6], setup.noise.impulse_density))
    return max(for_impulses, 2 if setup.noise.sigma > 6 else 1)


def _distance_width(sigmas: list[float], widths: list[float]) -> base.Formula:
    return lambda setup: float(np.exp(np.interp(setup.noise.sigma, sigmas, np.log(widths))))


def _explain(tile: Floats, setup: TrilateralSetup) -> Factors:
    tile = _run(tile, setup, spare=1)
    values, ranks, radius = trim(tile, 1), road(tile, 3, 4), setup.search_size // 2
    both_clean = weight_of((ranks + ranks[radius, radius]) / 2, setup.joint_width)
    distance_width = setup.later_distance_width if setup.passes > 1 else setup.distance_width
    distances = np.hypot(*(np.indices(values.shape) - radius))
    exponents = {
        "distance": (distances / distance_width) ** 2 / 2,
        "impulse": (1 - both_clean) * (ranks / setup.impulse_width) ** 2 / 2,
        "brightness": both_clean
        * ((values - values[radius, radius]) / max(setup.range_width, 1e-3)) ** 2
        / 2,
    }
    counts = sum(exponents.values()) < NEGLIGIBLE
    return values, {name: np.exp(-exponent) * counts for name, exponent in exponents.items()}


def _run(tile: Floats, setup: TrilateralSetup, spare: int = 0) -> Floats:
    for done in range(setup.passes - spare):
        checkpoint()
        tile = one_pass(tile, setup, done)
    return tile


def one_pass(tile: Floats, setup: TrilateralSetup, done: int) -> Floats:
    radius = setup.search_size // 2
    height, width = trim(tile, radius + 1).shape
    mean, weights = blank(height, width), blank(height, width)
    distance_width = setup.later_distance_width if done else setup.distance_width
    widths = distance_width, setup.range_width, setup.impulse_width, 2 * setup.joint_width
    falloffs = np.array([0.5 / max(value, 1e-3) ** 2 for value in widths], np.float32)
    values, ranks = roomy(trim(tile, 1)), roomy(road(tile, 3, 4))
    _weighted_means(values, ranks, radius, falloffs, width, mean, weights)
    return rescue(mean[:, :width], weights[:, :width], trim(tile, radius))


@kernel
def _weighted_means(
    values: Floats,
    ranks: Floats,
    radius: int,
    falloffs: Floats,
    width: int,
    mean: Floats,
    weights: Floats,
) -> None:
    spatial, radiometric, impulsive, joint = falloffs[0], falloffs[1], falloffs[2], falloffs[3]
    for y in range(len(mean)):
        for x in range(0, width, LANES):
            centre = load(values, y + radius, x + radius)
            own_rank = load(ranks, y + radius, x + radius)
            weighted, summed = splat(0), splat(0)
            for dy in range(-radius, radius + 1):
                for dx in range(-radius, radius + 1):
                    value = load(values, y + radius + dy, x + radius + dx)
                    rank = load(ranks, y + radius + dy, x + radius + dx)
                    both_clean = decay_to_zero((own_rank + rank) * (own_rank + rank) * joint)
                    # The product w_S w_R^J w_I^(1 - J), as one exponential.
                    weight = decay_to_zero(
                        spatial * np.float32(dy * dy + dx * dx)
                        + both_clean * (value - centre) * (value - centre) * radiometric
                        + (1 - both_clean) * rank * rank * impulsive
                    )
                    weighted += weight * value
                    summed += weight
            store(weighted / maximum(summed, LEAST_WEIGHT), mean, y, x)
            store(summed, weights, y, x)


class TrilateralSetup(Setup):
    search_size = parameters.search_size(5, widest=15)
    passes = Count("passes", "Passes", "How many times the filter runs.", _passes, (1, 10))
    impulse_width = base.impulse_width(lambda s: 40 * base.rarity(s.noise))
    joint_width = base.joint_width(lambda s: 50 * base.rarity(s.noise))
    range_width = base.intensity(
        "range_width",
        "Smoothing",
        "Clean pixels that differ by about this much are averaged.",
        lambda s: 2 * quasi_gaussian_sigma(s.sample(), s.impulse_width),
        150,
        "sigma_R",
    )
    distance_width = Number(
        "distance_width",
        "First falloff",
        "Where neighbours fade in the first pass.",
        _distance_width([5, 8, 22, 28], [0.5, 0.3, 0.3, 15]),
        (0.2, 15),
        symbol="sigma_S",
    )
    later_distance_width = Number(
        "later_distance_width",
        "Later falloff",
        "The same, in later passes.",
        _distance_width([3, 10, 20], [0.5, 1, 15]),
        (0.2, 15),
        symbol="sigma_S",
    )


TRILATERAL: LocalFilter[TrilateralSetup] = LocalFilter(
    "trilateral",
    "trilateral filter",
    parameters=TrilateralSetup.parameters(),
    removes=GAUSSIAN | IMPULSES,
    reach=lambda setup: setup.passes * (setup.search_size // 2 + 1),
    run=_run,
    explain=_explain,
)
