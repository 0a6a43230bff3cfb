"""WESNR, whose pixel is the mean of what the patches that cover it make of it."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..compute.rows import blank
from ..filters import wesnr
from ..filters.weighted_encoding import PATCH
from .steps import Account, Step, Units, listed


def account(
    tile: Floats,
    setups: Sequence[wesnr.WesnrSetup],
    corner: tuple[int, int],
    place: tuple[int, int, int],
    units: Units,
) -> Account:
    """`place` is the pixel's channel, row and column within the tile."""
    channel, pixel = place[0], place[1:]
    start, problems = wesnr.problems(tile, setups)
    noisy, first, setup = problems[channel % len(problems)]
    median = ", and then a switching median," * setup.median_start
    name = {"alpha_trimmed": "alpha-trimmed", "adaptive_median": "adaptive median"}[setup.start]
    text = f"The {name} filter{median} makes {units.value(tile[place])} into "
    steps = [Step("Start", f"{text}{units.value(start[place])}.")]
    if colour := float(start[place] - first[pixel]):
        steps.append(Step("Luma", f"Only Y is encoded. It starts at {units.value(first[pixel])}."))

    estimates = []
    for last in wesnr.rounds(noisy, first, setup, corner):
        estimates.append(last.previous[pixel])
    residual, weight = noisy[pixel] - estimates[-1], float(last.fidelity[pixel])
    trust = (
        f"Each round trusts the pixel by how near it is to the estimate. In the last, that is "
        f"exp(-{units.span(abs(residual))}² / (2 x {units.span(setup.residual_width)}²)) = "
        f"{weight:.3g}."
    )
    rounds = f"The {setup.iterations} rounds start from {listed(units.values(estimates))}."
    steps += [Step("Estimates", rounds), Step("Residual weight", trust, weight)]

    offsets = np.subtract(pixel, last.similar[:, 0])
    covering = np.flatnonzero(((offsets >= 0) & (offsets < PATCH)).all(axis=1))
    sums = blank(2, *noisy.shape)
    last.encode(covering, sums)
    result = sums[0][pixel] / sums[1][pixel]

    radius = setup.search_size // 2
    weights = np.zeros((2 * radius + 1,) * 2)
    shifts = last.similar[covering] - last.similar[covering, :1] + radius
    np.add.at(weights, (shifts[..., 0], shifts[..., 1]), last.shares[covering] / len(covering))
    around = tuple(slice(at, at + len(weights)) for at in pixel)
    window = np.pad(last.previous[:, : noisy.shape[1]], radius)[around]
    predicted = np.sum(weights * window)
    prediction = (
        f"{len(covering)} patches of {PATCH}x{PATCH} cover the pixel. Each is predicted from "
        f"{last.shares.shape[1] - 1} similar ones, which together give {units.value(predicted)}."
    )
    code = (
        f"What a patch has beyond its prediction is coded in its class's dictionary, with lambda = "
        f"{setup.sparsity:.3g} and those weights. On average the codes add "
        f"{units.span(result - predicted)}, which gives {units.value(result)}."
    )
    steps += [Step("Non-local prediction", prediction), Step("Sparse code", code)]
    correction = float(result - predicted) + colour
    return Account(steps, window, {}, weights, "Residual weight", correction=correction)
