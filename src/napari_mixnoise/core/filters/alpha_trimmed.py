"""The adaptive fuzzy filter for salt and pepper, after Ahmed and Das (2014).

Only pixels at either end of the range are suspects. Each window has a Gaussian membership around
the mean of its three middle values. A suspect with a high membership stays. Any other becomes
a mean of its good neighbours: those that are no suspects, or whose membership passes a threshold.
If there is none the threshold falls, and then the window grows.

The paper repeats until under 0.05% of the pixels are flagged. We fix the number of passes that
this takes from the share of salt and pepper, so that tiles agree.
"""

from __future__ import annotations

import math

from ..arrays import Floats
from ..compute.jit import inline, kernel
from ..compute.lanes import LANES, Lanes, load, maximum, minimum, splat, store, total, where
from ..compute.rows import blank, insert_sorted, ranks, roomy, sort_window, trim
from ..compute.threads import checkpoint
from ..compute.windows import mirrored
from ..parameters import Count
from .base import SALT_PEPPER, LocalFilter, Setup

END = 0.01  # levels this close to 0 or 255 are at the end of the range
# Memberships are exp(-x), so each threshold on them is a limit on x.
LIMITS = tuple(-math.log(threshold) for threshold in (0.8, 0.85, 0.9, 0.95, 0.999))


def passes_for(salt_pepper: float) -> int:
    """A suspect outlasts a pass if six of the nine pixels in its window share an end."""
    passes, left = 1, min(salt_pepper, 0.97)
    while left >= 0.0005 and passes < 10:
        half = left / 2
        alone = 2 * sum(math.comb(9, k) * half**k * (1 - half) ** (9 - k) for k in range(6, 10))
        left = max(alone, left * salt_pepper**4 / 2)  # what is left lies in clumps
        passes += 1
    return passes


def restore(tile: Floats, widest: int, passes: int) -> Floats:
    """Run the passes. Each takes a margin of half the widest window."""
    for _ in range(passes):
        checkpoint()
        height, width = trim(tile, widest // 2).shape
        out = blank(height, width)
        _one_pass(roomy(tile), widest // 2, width, ranks(widest**2), out)
        tile = out[:, :width]
    return tile


def without_salt_pepper(noisy: Floats, share: float) -> Floats:
    """Run the filter at its defaults, as a start for another. The result keeps the shape."""
    passes = passes_for(share)
    return restore(mirrored(noisy, 2 * passes), 5, passes)


@inline
def _is_suspect(value: Lanes) -> Lanes:
    return (value < END) + (value > 255 - END)


@inline
def _middle_three(ranked: Floats, count: int) -> Lanes:
    middle = count // 2
    return (load(ranked, middle - 1, 0) + load(ranked, middle, 0) + load(ranked, middle + 1, 0)) / 3


@inline
def _membership(tile: Floats, y: int, x: int, radius: int, ranked: Floats) -> tuple[Lanes, Lanes]:
    """Return the centre and the variance of the window's Gaussian."""
    count = (2 * radius + 1) ** 2
    sort_window(tile, y, x, radius, ranked)
    centre = _middle_three(ranked, count)
    for seen in range(count):  # in place: each insertion writes no further than it has read
        deviation = load(ranked, seen, 0) - centre
        insert_sorted(deviation * deviation, ranked, seen)
    return centre, _middle_three(ranked, count)


@inline
def _good_mean(
    tile: Floats, y: int, x: int, radius: int, centre: Lanes, falloff: Lanes
) -> tuple[Lanes, Lanes]:
    """Return the weighted sum of the good neighbours, and the sum of their weights."""
    best = splat(1e30)
    for i in range(y - radius, y + radius + 1):
        for j in range(x - radius, x + radius + 1):
            if i != y or j != x:
                other = load(tile, i, j)
                best = minimum(best, _is_suspect(other) * (other - centre) * (other - centre))
    limit = splat(LIMITS[0])
    for stricter in LIMITS:
        limit = where(best * falloff < stricter, stricter, limit)
    weighted, weights = splat(0), splat(0)
    for i in range(y - radius, y + radius + 1):
        for j in range(x - radius, x + radius + 1):
            if i != y or j != x:
                other = load(tile, i, j)
                good = _is_suspect(other) * (other - centre) * (other - centre) * falloff < limit
                weight = good / splat(((i - y) ** 2 + (j - x) ** 2) ** 2)
                weighted += weight * other
                weights += weight
    return weighted, weights


@kernel
def _one_pass(tile: Floats, margin: int, width: int, ranked: Floats, out: Floats) -> None:
    for y in range(margin, len(out) + margin):
        for x in range(margin, width + margin, LANES):
            value = result = load(tile, y, x)
            undecided = _is_suspect(value)
            for radius in range(1, margin + 1):
                if not total(undecided):
                    break
                centre, variance = _membership(tile, y, x, radius, ranked)
                falloff = 0.5 / maximum(variance, END**2)
                weighted, weights = _good_mean(tile, y, x, radius, centre, falloff)
                belongs = (value - centre) * (value - centre) * falloff < LIMITS[-1]
                uniform = variance < END**2
                mean = where(
                    (weights > 0) * (1 - uniform), weighted / maximum(weights, 1e-9), centre
                )
                result = where(undecided, where(belongs, value, mean), result)
                undecided *= (1 - belongs) * (1 - uniform) * (weights <= 0)
            store(result, out, y - margin, x - margin)


def _run(tile: Floats, setup: AlphaTrimmedSetup) -> Floats:
    return restore(tile, setup.search_size, setup.passes)


class AlphaTrimmedSetup(Setup):
    search_size = Count(
        "search_size", "Widest window", "Where a window stops growing.", 5, (3, 9), odd=True
    )
    passes = Count(
        "passes",
        "Passes",
        "How many times the filter runs.",
        lambda setup: passes_for(setup.noise.salt_pepper),
        (1, 20),
    )


ALPHA_TRIMMED: LocalFilter[AlphaTrimmedSetup] = LocalFilter(
    "alpha_trimmed",
    "adaptive fuzzy filter",
    parameters=AlphaTrimmedSetup.parameters(),
    removes=SALT_PEPPER,
    reach=lambda setup: setup.passes * (setup.search_size // 2),
    run=_run,
)
