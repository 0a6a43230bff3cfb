"""The weighted mean over a search window that `nlm`, `mnf` and `pwmf` have in common.

    result(i) = Σ w(i, j) v(j) / Σ w(i, j),   w(i, j) = distance(j - i) trust(j) similarity(i, j)

Similarity falls as a Gaussian of the root mean square difference between two patches, in which
each pair of pixels counts by how clean both are.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, Floats
from ..compute.jit import kernel
from ..compute.lanes import LANES, load, maximum, minimum, splat, store, total
from ..compute.rows import (
    NEGLIGIBLE,
    blank,
    decay,
    decay_to_zero,
    roomy,
    sum_across,
    sum_down_twice,
    trim,
)
from ..compute.threads import checkpoint
from ..compute.windows import half_window, window_median
from .base import Factors

# Similarity stops falling at exp(-30), so a pixel like no other gets its trusted neighbours' mean.
LEAST_SIMILAR = 30.0
LEAST_WEIGHT = 1e-32
_BAND = 64  # rows; fewer would repeat too much margin, and more would leave the cache
_OFFSETS_PER_CHECKPOINT = 256


@dataclass(frozen=True)
class PatchMeans:
    """One tile's weights. The arrays have a margin of both windows' radii."""

    values: Floats
    trust: Floats
    patch_taps: Floats
    search_taps: Floats
    similarity_width: float
    hollow_patch: bool = True
    hollow_search: bool = False
    all_clean: bool = False
    """Says that `trust` is 1 everywhere, which halves the patch sums."""
    impulsiveness: Floats | None = None
    """If given, a pair counts by exp(-(a + b)²) of these instead of the product of its trusts."""

    def mean(self) -> Floats:
        radius = len(self.search_taps) - 1
        margin = radius + len(self.patch_taps) - 1
        height, width = trim(self.values, margin).shape
        values, trust = roomy(self.values), roomy(self.trust)
        joint = self.impulsiveness is not None
        pair_source = trust if self.impulsiveness is None else roomy(self.impulsiveness)
        weighted, weights = blank(height, width), blank(height, width)
        scratch = blank(3, _BAND + 2 * margin + 4, width + 2 * margin)
        sums = blank(4, width + 2 * margin)
        falloff = 1 / (2 * max(self.similarity_width, 1e-3) ** 2)
        offsets = half_window(radius)
        all_pairs = float((2 * self.patch_taps.sum() - 1) ** 2 - self.hollow_patch) * self.all_clean
        # A tuple's length is known when compiling, which unrolls the sums: a quarter faster. Each
        # length is compiled anew, so only the usual patches, 3x3 and 9x9, get that.
        taps: Any = tuple(self.patch_taps) if len(self.patch_taps) in (2, 5) else self.patch_taps
        for start in range(0, len(offsets), _OFFSETS_PER_CHECKPOINT):
            for top in range(0, height, _BAND):
                checkpoint()
                band = slice(top, top + _BAND + 2 * margin)
                _accumulate(
                    values[band],
                    trust[band],
                    pair_source[band],
                    joint,
                    all_pairs,
                    offsets[start : start + _OFFSETS_PER_CHECKPOINT],
                    taps,
                    self.search_taps,
                    self.hollow_patch,
                    falloff,
                    width,
                    scratch,
                    sums,
                    weighted[top : top + _BAND],
                    weights[top : top + _BAND],
                )
        own_weight = float(not self.hollow_search)
        if _normalise(values, trust, own_weight, margin, width, weighted, weights):
            return rescue(weighted[:, :width], weights[:, :width], trim(self.values, margin - 1))
        return weighted[:, :width]

    def distances(self) -> Array:
        """Work out, in plain NumPy, how far each patch is from the middle one."""
        patch = _window(self.patch_taps, self.hollow_patch)
        if self.impulsiveness is None:
            pairs = np.multiply(*patch_pairs(self.trust, len(patch)))
        else:
            exponents = np.add(*patch_pairs(self.impulsiveness, len(patch))) ** 2
            pairs = np.exp(-exponents) * (exponents < NEGLIGIBLE)
        return np.asarray(np.sqrt(mean_squares(self.values, pairs * patch)))

    def factors(self, *names: str) -> Factors:
        """Return the factors named of the middle pixel's weights."""
        radius = len(self.patch_taps) - 1
        exponent = (self.distances() / max(self.similarity_width, 1e-3)) ** 2 / 2
        factors = {
            "distance": _window(self.search_taps, self.hollow_search),
            "impulse": trim(self.trust, radius),
            "patch similarity": np.exp(-np.minimum(exponent, LEAST_SIMILAR)),
        }
        return trim(self.values, radius), {name: factors[name] for name in names or factors}


def _window(taps: Floats, is_hollow: bool) -> Array:
    window = np.outer(*[np.r_[taps[:0:-1], taps]] * 2)
    window[len(taps) - 1, len(taps) - 1] *= not is_hollow
    return window


def patch_pairs(values: Floats, size: int) -> tuple[Array, Array]:
    """Return the middle patch, and all patches as (row, column, row in patch, column in patch)."""
    patches = np.lib.stride_tricks.sliding_window_view(values.astype(float), (size, size))
    return patches[len(patches) // 2, len(patches) // 2], patches


def mean_squares(values: Floats, weights: Array) -> Array:
    """Return each patch's weighted mean squared difference to the middle one."""
    squares = np.subtract(*patch_pairs(values, weights.shape[-1])) ** 2
    return np.asarray((weights * squares).sum((2, 3)) / np.maximum(weights.sum((2, 3)), 1e-36))


def rescue(mean: Floats, weights: Floats, surround: Floats) -> Floats:
    """Take the 3x3 median of `surround` where no neighbour had any weight."""
    if weights.min() >= LEAST_WEIGHT:
        return mean
    return np.where(weights < LEAST_WEIGHT, window_median(surround, 3), mean)


@kernel
def _normalise(
    values: Floats,
    trust: Floats,
    own_weight: float,
    margin: int,
    width: int,
    weighted: Floats,
    weights: Floats,
) -> bool:
    """Add each pixel's own share and divide in place. Say if any pixel had no weight at all."""
    starved = False
    for y in range(len(weights)):
        for x in range(0, width, LANES):
            own = load(trust, margin + y, margin + x) * own_weight
            weight = load(weights, y, x) + own
            mean = load(weighted, y, x) + own * load(values, margin + y, margin + x)
            store(mean / maximum(weight, LEAST_WEIGHT), weighted, y, x)
            store(weight, weights, y, x)
            if total(weight < LEAST_WEIGHT):
                for column in range(x, min(x + LANES, width)):
                    starved |= weights[y, column] < LEAST_WEIGHT
    return starved


@kernel
def _accumulate(
    values: Floats,
    trust: Floats,
    pair_source: Floats,
    joint: bool,
    all_pairs: float,
    offsets: np.ndarray,
    patch_taps: Floats,
    search_taps: Floats,
    hollow: bool,
    falloff: float,
    width: int,
    scratch: Floats,
    sums: Floats,
    weighted: Floats,
    weights: Floats,
) -> None:
    """Add each offset's share to a band. Offsets go outside, so that patch sums are separable."""
    patch = len(patch_taps) - 1
    margin = patch + len(search_taps) - 1
    height = len(weights)
    squares, pairs, similarity = scratch[0], scratch[1], scratch[2]
    for index in range(len(offsets)):
        dy, dx = offsets[index, 0], offsets[index, 1]
        distance_weight = search_taps[dy] * search_taps[abs(dx)]
        if distance_weight < 1e-7:
            continue
        # Pairs (k, k + offset) are needed for the band and for the band shifted by -offset.
        top, left = margin - patch - dy, margin - patch - max(dx, 0)
        rows, columns = height + dy, width + abs(dx)

        # Two rows go through all three stages together, while their numbers are in the first cache.
        for pair_of_rows in range(-2 * patch, rows, 2):
            for y in range(pair_of_rows + 2 * patch, min(pair_of_rows + 2, rows) + 2 * patch):
                for x in range(0, columns + 2 * patch, LANES):
                    i, j = top + y, left + x
                    a, b = load(pair_source, i, j), load(pair_source, i + dy, j + dx)
                    pair = decay_to_zero((a + b) * (a + b)) if joint else a * b
                    step = load(values, i, j) - load(values, i + dy, j + dx)
                    store(pair * step * step, squares, y, x)
                    if not all_pairs:
                        store(pair, pairs, y, x)
            if pair_of_rows < 0:
                continue
            for x in range(0, columns + 2 * patch, LANES):
                sum_down_twice(squares, pair_of_rows + patch, x, patch_taps, sums, 0)
                if not all_pairs:
                    sum_down_twice(pairs, pair_of_rows + patch, x, patch_taps, sums, 2)

            for y in range(pair_of_rows, min(pair_of_rows + 2, rows)):
                row = y - pair_of_rows
                for x in range(0, columns, LANES):
                    square = sum_across(sums, row, x + patch, patch_taps, False)
                    if hollow:  # safe to subtract: a centre large enough to matter has no trust
                        square = abs(square - load(squares, y + patch, x + patch))
                    count = splat(all_pairs)
                    if not all_pairs:
                        count = sum_across(sums, row + 2, x + patch, patch_taps, False)
                        count = abs(count - load(pairs, y + patch, x + patch)) if hollow else count
                    store(square / maximum(count, 1e-36), similarity, y, x)
                # A loop of its own: one long chain of latencies would stall the processor.
                for x in range(0, columns, LANES):
                    exponent = minimum(load(similarity, y, x) * falloff, LEAST_SIMILAR)
                    store(decay(exponent) * distance_weight, similarity, y, x)
                for x in range(0, width if y >= dy else 0, LANES):
                    i, j = margin + y - dy, margin + x
                    ahead = load(similarity, y, x + max(dx, 0)) * load(trust, i + dy, j + dx)
                    behind = load(similarity, y - dy, x + max(-dx, 0)) * load(trust, i - dy, j - dx)
                    share = ahead * load(values, i + dy, j + dx)
                    share += behind * load(values, i - dy, j - dx)
                    store(load(weighted, y - dy, x) + share, weighted, y - dy, x)
                    store(load(weights, y - dy, x) + ahead + behind, weights, y - dy, x)
