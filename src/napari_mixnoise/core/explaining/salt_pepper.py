"""The filters for salt and pepper. Their kernels keep nothing, so one pixel is worked out anew."""

import numpy as np

from ..arrays import Array, Floats
from ..filters import alpha_trimmed
from ..filters.alpha_trimmed import END, LIMITS, AlphaTrimmedSetup
from .steps import Account, Step, Units, centre, median_weights, middle, own_weight


def truth_steps(tile: Array, trims: int, units: Units) -> tuple[list[Step], Array, Array]:
    """Follow MMTD to the truth degree. Also return the window, and which values are normal."""
    steps = []
    for size in range(3, len(tile) + 1, 2):
        window = middle(tile, size)
        least, median, most = np.quantile(window, [0, 0.5, 1], method="nearest")
        text = f"From {units.value(least)} to {units.value(most)}, with a median of "
        is_last = least < median < most or size == len(tile)
        grows = "" if is_last else " That is an extreme, so the window grows."
        steps.append(Step(f"{size}x{size} window", f"{text}{units.value(median)}.{grows}"))
        if is_last:
            break
    distinct = np.unique(window)
    trims = min(trims, (len(distinct) - 1) // 2)
    lowest, highest = (distinct[trims], distinct[-1 - trims]) if trims else (median, median)
    normal = (window >= lowest) & (window <= highest)
    text = (
        f"With the extremes set aside, {normal.sum()} values from {units.value(lowest)} to "
        f"{units.value(highest)} are left."
    )
    steps.append(Step("Normal values", text))

    value, truth = centre(window), 1.0
    text = f"{units.value(value)} is among them, so h = 1."
    if not centre(normal):
        end, edge = (least, lowest) if value < lowest else (most, highest)
        truth = abs(float((value - end) / (edge - end)))
        text = (
            f"h falls from 1 at {units.value(edge)} to 0 at {units.value(end)}. "
            f"At {units.value(value)}, h = {truth:.3g}."
        )
    return [*steps, Step("Truth degree", text, truth)], window, normal


def mmtd_account(tile: Floats, trims: int, mean_share: float, units: Units) -> Account:
    steps, window, normal = truth_steps(tile, trims, units)
    truth = steps[-1].value or 0
    of_median, of_mean = median_weights(window, normal), normal / normal.sum()
    blend = (1 - mean_share) * of_median + mean_share * of_mean
    weights = truth * own_weight(len(window)) + (1 - truth) * blend
    median, mean, replacement, result = (
        units.value(np.sum(shares * window)) for shares in (of_median, of_mean, blend, weights)
    )
    mixed = (
        f"Of their median and their mean: {1 - mean_share:.3g} x {median} + {mean_share:.3g} x "
        f"{mean} = {replacement}."
    )
    own = units.value(centre(window))
    blended = f"{truth:.3g} x {own} + {1 - truth:.3g} x {replacement} = {result}."
    steps += [Step("Replacement", mixed), Step("Blend", blended)]
    return Account(steps, window, {"normal": 1.0 * normal}, weights, "Truth degree", window)


def alpha_trimmed_account(tile: Floats, setup: AlphaTrimmedSetup, units: Units) -> Account:
    """The pass that is explained is the last that changes the pixel, or else the first."""
    inputs = [tile]
    for _ in range(setup.passes):
        inputs.append(alpha_trimmed.restore(inputs[-1], setup.search_size, 1))
    changes = np.flatnonzero(np.diff([centre(each) for each in inputs]))
    done = int(changes[-1]) if len(changes) else 0
    tile = middle(inputs[done], setup.search_size)
    steps = [Step(f"Pass {done + 1} of {setup.passes}", "No later pass changes the pixel.")]
    steps = steps if setup.passes > 1 else []
    value = units.value(centre(tile))
    if not _is_suspect(middle(tile)).item():
        text = f"{value} is at neither end of the range. It belongs to the picture, and stays."
        steps.append(Step("Membership", text, 1.0))
        return Account(steps, middle(tile, 3), {}, own_weight(3), "Membership", middle(tile, 3))
    steps.append(Step("Suspect", f"{value} is at an end of the range."))
    for size in range(3, len(tile) + 1, 2):
        window = middle(tile, size).astype(float)
        more, factors, weights = _judge(window, units, is_widest=size == len(tile))
        steps += more
        if weights.any():
            break
    return Account(steps, window, factors, weights, "Membership", window)


def _is_suspect(levels: Array) -> Array:
    return (levels < END) | (levels > 255 - END)


def _middle_three(values: Array) -> Array:
    """Return the weights of the alpha-trimmed mean."""
    ranks = np.argsort(np.argsort(values, axis=None)).reshape(values.shape)
    return np.asarray((np.abs(ranks - values.size // 2) <= 1) / 3)


def _judge(
    window: Array, units: Units, *, is_widest: bool
) -> tuple[list[Step], dict[str, Array], Array]:
    """Return the steps, the factors and the weights. These are zero if the window must grow."""
    size, trimmed = len(window), _middle_three(window)
    squares = np.square(window - (mean := np.sum(trimmed * window)))
    variance = np.sum(_middle_three(squares) * squares)
    exponents = squares / (2 * max(variance, END**2))
    text = (
        f"The three middle values of the {size}x{size} window have a mean of {units.value(mean)}, "
        f"and the spread about it is {units.span(np.sqrt(variance))}. On that Gaussian the pixel "
        f"has {(membership := np.exp(-centre(exponents))):.3g}."
    )
    steps, own = [Step("Membership", text, float(membership))], own_weight(size)
    if centre(exponents) < LIMITS[-1]:
        return [*steps, Step("Kept", f"That is over {np.exp(-LIMITS[-1]):g}.")], {}, own
    doubts = np.where(own, np.inf, _is_suspect(window) * exponents)
    limit = min((limit for limit in LIMITS if doubts.min() < limit), default=LIMITS[0])
    good, is_uniform = doubts < limit, variance < END**2
    if is_uniform or not good.any():
        why = "The window is uniform" if is_uniform else "No neighbour is good"
        if not (is_uniform or is_widest):
            return [*steps, Step("Growth", f"{why}, so the window grows.")], {}, 0 * own
        return [*steps, Step("Trimmed mean", f"{why}, so that mean is taken.")], {}, trimmed
    distances = np.hypot(*(np.indices(window.shape) - size // 2)) + own
    factors = {"good": 1.0 * good, "distance": distances**-4}
    weights = factors["good"] * factors["distance"] / np.sum(good * distances**-4)
    text = (
        f"{good.sum()} are no suspects, or have a membership over {np.exp(-limit):g}. Weighted by "
        f"1 / distance⁴, their mean is {units.value(np.sum(weights * window))}."
    )
    return [*steps, Step("Good neighbours", text)], factors, weights
