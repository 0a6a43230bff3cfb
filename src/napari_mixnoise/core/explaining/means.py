"""The filters that take a weighted mean. Each lays its own weights open; here they get words."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array, Floats
from ..filters import mnf, nlm, owf, owmf, pwmf, trilateral
from ..filters.base import LocalFilter
from ..filters.optimal_weights import OptimalWeights
from ..filters.patch_means import LEAST_WEIGHT, PatchMeans
from .steps import Account, Step, Units, centre, median_weights, middle, road_step, roadgi_steps

Lead = tuple[list[Step], str, Array | None]
"""The steps before the mean, the title of the statistic among them, and the values that it saw."""


def account(entry: LocalFilter[Any], tile: Floats, setup: Any, units: Units) -> Account:
    assert entry.explain is not None
    window, factors = entry.explain(tile, setup)
    steps, statistic, seen = _LEADS.get(entry.name, _no_lead)(tile, setup, units)
    weights = np.prod([factor.astype(float) for factor in factors.values()], axis=0)
    size = len(window)
    if weights.sum() < LEAST_WEIGHT:
        weights = 0 * weights
        median = float(np.sum(median_weights(middle(window, 3)) * middle(window, 3)))
        text = f"No neighbour has any weight, so the 3x3 median is taken: {units.value(median)}."
        return Account(
            [*steps, Step("Median", text)], window, factors, weights, statistic, seen, median
        )
    weights /= weights.sum()
    text = (
        f"Each weight in the {size}x{size} window is {' x '.join(factors)}, over their sum. "
        f"The pixel gives itself {centre(weights):.1%}, and the weights are worth "
        f"{1 / np.sum(weights**2):.1f} equal ones. The mean is "
        f"{units.value(np.sum(weights * window))}."
    )
    return Account([*steps, Step("Weighted mean", text)], window, factors, weights, statistic, seen)


def _no_lead(tile: Floats, setup: Any, units: Units) -> Lead:
    return [], "", None


def _impulse_weight(road: Step, width: float, trust: Floats, units: Units) -> Step:
    text = (
        f"exp(-ROAD² / 2 sigma_I²) = exp(-{road.value:.4g}² / (2 x {units.span(width)}²)) = "
        f"{centre(trust):.3g}. Every neighbour gets one from its own ROAD."
    )
    return Step("Impulse weight", text, centre(trust))


def _others(distances: Array) -> Array:
    return np.delete(distances, distances.size // 2)


def _similarity(means: PatchMeans, pairs: str, units: Units) -> Step:
    size, others = 2 * len(means.patch_taps) - 1, _others(means.distances())
    text = (
        f"The {size}x{size} patches around the neighbours differ from this one's by d = "
        f"{units.span(others.min())} to {units.span(others.max())} in root mean square{pairs}. "
        f"Similarity is exp(-d² / (2 x {units.span(means.similarity_width)}²))."
    )
    return Step("Patch similarity", text)


def _triangle(optimal: OptimalWeights, units: Units) -> list[Step]:
    variations, bandwidth = optimal.variations()
    size, others = optimal.patch_size, _others(variations)
    distances = (
        f"rho is the distance between two {size}x{size} patches, less the "
        f"{units.span(math.sqrt(2) * optimal.sigma)} that noise alone gives. Here it runs from "
        f"{units.span(others.min())} to {units.span(others.max())}."
    )
    if not variations.any():
        return [Step("Variation", distances), Step("Bandwidth", "All are alike, and count fully.")]
    solved = (
        f"a = {units.span(bandwidth)} solves Σ rho max(a - rho, 0) = "
        f"{units.span(optimal.bandwidth_sigma)}². The triangle max(1 - rho / a, 0) lets "
        f"{np.count_nonzero(variations < bandwidth)} of {variations.size} pixels count."
    )
    return [Step("Variation", distances), Step("Bandwidth", solved, units.unit * bandwidth)]


def _pwmf(tile: Floats, setup: pwmf.PwmfSetup, units: Units) -> Lead:
    seen, means = middle(tile, setup.detector_size), pwmf.weights(tile, setup)
    road = road_step(seen, pwmf.counted(setup), units.unit)
    trust = _impulse_weight(road, setup.impulse_width, means.trust, units)
    pairs = ", where each pair of pixels counts by the product of its impulse weights"
    return [road, trust, _similarity(means, pairs, units)], road.title, seen


def _mnf(tile: Floats, setup: mnf.MnfSetup, units: Units) -> Lead:
    seen, means = middle(tile, 3), mnf.weights(tile, setup)
    road = road_step(seen, 4, units.unit)
    trust = _impulse_weight(road, setup.impulse_width, means.trust, units)
    width = units.span(setup.joint_width)
    pairs = f", where each pair of pixels counts by exp(-(their mean ROAD)² / (2 x {width}²))"
    return [road, trust, _similarity(means, pairs, units)], road.title, seen


def _nlm(tile: Floats, setup: nlm.NlmSetup, units: Units) -> Lead:
    return [_similarity(nlm.weights(tile, setup), "", units)], "", None


def _owf(tile: Floats, setup: owf.OwfSetup, units: Units) -> Lead:
    return _triangle(owf.weights(tile, setup), units), "", None


def _owmf(tile: Floats, setup: owmf.OwmfSetup, units: Units) -> Lead:
    seen, optimal = middle(tile, owmf.WINDOW), owmf.weights(tile, setup)
    road, roadgi = roadgi_steps(seen, owmf.COUNTED, setup.allowance, units.unit)
    text = (
        f"exp(-(ROADGI / H)²) is {centre(optimal.patch_trust):.3g} within patches, where H_1 = "
        f"{units.span(setup.patch_tolerance)}, and {centre(optimal.trust):.3g} in the mean, where "
        f"H_2 = {units.span(setup.tolerance)}. Every neighbour gets both from its own ROADGI."
    )
    trust = Step("Impulse weight", text, centre(optimal.trust))
    return [road, roadgi, trust, *_triangle(optimal, units)], roadgi.title, seen


def _trilateral(tile: Floats, setup: trilateral.TrilateralSetup, units: Units) -> Lead:
    steps = []
    for done in range(setup.passes - 1):
        before, tile = middle(tile, 3), trilateral.one_pass(tile, setup, done)
        text = (
            f"With a ROAD of {road_step(before, 4, units.unit).value:.4g}, "
            f"{units.value(centre(before))} becomes {units.value(centre(tile))}."
        )
        steps.append(Step(f"Pass {done + 1} of {setup.passes}", text))
    road = road_step(seen := middle(tile, 3), 4, units.unit)
    switch = (
        f"J = exp(-(the mean ROAD of two pixels)² / (2 x {units.span(setup.joint_width)}²)) is "
        "near 1 if both are clean. Such a neighbour counts by its brightness, with sigma_R = "
        f"{units.span(setup.range_width)}, and any other by its ROAD, with sigma_I = "
        f"{units.span(setup.impulse_width)}."
    )
    return [*steps, road, Step("Joint impulse factor", switch)], road.title, seen


_LEADS: dict[str, Callable[[Floats, Any, Units], Lead]] = {
    "pwmf": _pwmf,
    "mnf": _mnf,
    "nlm": _nlm,
    "owf": _owf,
    "owmf": _owmf,
    "trilateral": _trilateral,
}
