"""The optimal weights that `owf` and `owmf` share: Jin et al. (2017), eqs. 7 to 11 and 16 to 18.

A neighbour's weight is a triangle of its brightness variation, with a bandwidth that is solved
for each pixel. That needs all of a pixel's variations at once, so they are kept for a whole tile.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Floats
from ..compute.jit import inline, kernel
from ..compute.lanes import LANES, Lanes, load, maximum, minimum, splat, sqrt, store, total, where
from ..compute.rows import blank, ranks, roomy, trim
from ..compute.threads import checkpoint
from ..compute.windows import half_window
from .base import Factors
from .patch_means import LEAST_WEIGHT, mean_squares, patch_pairs, rescue

TILE = (64, 256)
WIDEST_SEARCH = 51
_OFFSETS_PER_CHECKPOINT = 100


@dataclass(frozen=True)
class OptimalWeights:
    """One tile's weights. The arrays have a margin of both windows' radii."""

    values: Floats
    patch_trust: Floats
    trust: Floats
    patch_size: int
    search_size: int
    sigma: float
    bandwidth_sigma: float

    def mean(self) -> Floats:
        patch, search = self.patch_size // 2, self.search_size // 2
        height, width = trim(self.values, patch + search).shape
        offsets = half_window(search)
        variation = blank(len(offsets), height + search, width + search)
        values, patch_trust = roomy(self.values), roomy(self.patch_trust)
        products, columns = blank(2, *self.values.shape), blank(2, patch + 1, self.values.shape[1])
        for start in range(0, len(offsets), _OFFSETS_PER_CHECKPOINT):
            checkpoint()
            batch = slice(start, start + _OFFSETS_PER_CHECKPOINT)
            _variations(
                values,
                patch_trust,
                offsets[batch],
                search,
                nested_boxes(patch),
                math.sqrt(2) * self.sigma,
                height,
                width,
                products,
                columns,
                variation[batch],
            )
        mean, weights = blank(height, width), blank(height, width)
        _average(
            values,
            roomy(self.trust),
            variation,
            offsets,
            patch + search,
            max(self.bandwidth_sigma, 1e-3) ** 2,
            width,
            ranks(2 * len(offsets)),
            mean,
            weights,
        )
        return rescue(mean[:, :width], weights[:, :width], trim(self.values, patch + search - 1))

    def variations(self) -> tuple[Array, float]:
        """Work out, in plain NumPy, rho for the middle pixel's neighbours, and its bandwidth."""
        radius = self.patch_size // 2
        rings = np.abs(np.indices((self.patch_size,) * 2) - radius).max(axis=0)
        kappa = np.cumsum(nested_boxes(radius)[::-1])[::-1][rings]
        pairs = kappa * np.multiply(*patch_pairs(self.patch_trust, self.patch_size))
        rho = np.maximum(np.sqrt(mean_squares(self.values, pairs)) - math.sqrt(2) * self.sigma, 0)
        ranked = np.sort(rho, axis=None)
        variance = max(self.bandwidth_sigma, 1e-3) ** 2
        bandwidth = np.min((variance + np.cumsum(ranked**2)) / np.maximum(np.cumsum(ranked), 1e-20))
        return rho, float(bandwidth)

    def factors(self, *names: str) -> Factors:
        """Return the factors named of the middle pixel's weights."""
        (rho, bandwidth), radius = self.variations(), self.patch_size // 2
        factors = {
            "impulse": trim(self.trust, radius),
            "triangle": np.maximum(1 - rho / bandwidth, 0),
        }
        return trim(self.values, radius), {name: factors[name] for name in names}


def nested_boxes(radius: int) -> Floats:
    """Return each box's share of kappa (eq. 17), from the centre's empty one to the whole patch."""
    return np.array([0, *(1 / (2 * k + 1) ** 2 for k in range(1, radius + 1))], np.float32)


@inline
def _columns(products: Floats, y: int, x: int, boxes: Floats, columns: Floats) -> None:
    """Sum down the patch's columns. `columns[t]` weighs them as kappa does t pixels off centre."""
    column = load(products, y, x)
    for k in range(1, len(boxes)):
        column += load(products, y - k, x) + load(products, y + k, x)
        store(column * boxes[k], columns, k, x)
    wider = splat(0)
    for k in range(len(boxes) - 1, 0, -1):
        wider += load(columns, k, x)
        store(wider, columns, k, x)


@inline
def _across(columns: Floats, x: int) -> Lanes:
    patch = load(columns, 1, x)
    for t in range(1, len(columns)):
        patch += load(columns, t, x - t) + load(columns, t, x + t)
    return patch


@inline
def _variation(
    values: Floats,
    trust: Floats,
    dy: int,
    dx: int,
    search: int,
    boxes: Floats,
    noise: float,
    height: int,
    width: int,
    products: Floats,
    columns: Floats,
    out: Floats,
) -> None:
    """Compute rho for one offset, over the tile and the tile shifted by minus the offset."""
    patch = len(boxes) - 1
    squares, pairs, square_columns, pair_columns = products[0], products[1], columns[0], columns[1]
    top, left = search - dy, search - max(dx, 0)
    wide = width + abs(dx)
    for y in range(height + dy + 2 * patch):
        for x in range(0, wide + 2 * patch, LANES):
            pair = load(trust, top + y, left + x) * load(trust, top + y + dy, left + x + dx)
            step = load(values, top + y, left + x) - load(values, top + y + dy, left + x + dx)
            store(pair * step * step, squares, y, x)
            store(pair, pairs, y, x)
    for y in range(height + dy):
        for x in range(0, wide + 2 * patch, LANES):
            _columns(squares, y + patch, x, boxes, square_columns)
            _columns(pairs, y + patch, x, boxes, pair_columns)
        for x in range(0, wide, LANES):
            count = maximum(_across(pair_columns, x + patch), 1e-36)
            store(maximum(sqrt(_across(square_columns, x + patch) / count) - noise, 0), out, y, x)


@kernel
def _variations(
    values: Floats,
    trust: Floats,
    offsets: Array,
    search: int,
    boxes: Floats,
    noise: float,
    height: int,
    width: int,
    products: Floats,
    columns: Floats,
    out: Floats,
) -> None:
    for index in range(len(offsets)):
        dy, dx = offsets[index, 0], offsets[index, 1]
        _variation(
            values,
            trust,
            dy,
            dx,
            search,
            boxes,
            noise,
            height,
            width,
            products,
            columns,
            out[index],
        )


@inline
def _bandwidth(rho: Floats, variance: float) -> Lanes:
    """Solve Σ rho (a - rho)⁺ = variance.

    The left side is convex and piecewise linear, so Newton's method from above ends on the exact
    root in a few steps, without the paper's sort.
    """
    bandwidth = splat(1e30)
    for _ in range(len(rho)):
        summed, squares = splat(0), splat(0)
        for index in range(0, len(rho), 2):  # two at a time halves the chain of additions
            a, b = load(rho, index, 0), load(rho, index + 1, 0)
            a, b = where(a < bandwidth, a, 0.0), where(b < bandwidth, b, 0.0)
            summed += a + b
            squares += a * a + b * b
        narrower = minimum((variance + squares) / maximum(summed, 1e-20), bandwidth)
        if not total(narrower < bandwidth):
            break
        bandwidth = narrower
    return bandwidth


@kernel
def _average(
    values: Floats,
    trust: Floats,
    variation: Floats,
    offsets: Array,
    margin: int,
    variance: float,
    width: int,
    rho: Floats,
    mean: Floats,
    weights: Floats,
) -> None:
    for y in range(len(mean)):
        for x in range(0, width, LANES):
            for index in range(len(offsets)):
                dy, dx = offsets[index, 0], offsets[index, 1]
                store(load(variation, index, y + dy, x + max(dx, 0)), rho, 2 * index, 0)
                store(load(variation, index, y, x + max(-dx, 0)), rho, 2 * index + 1, 0)
            slope = 1 / _bandwidth(rho, variance)
            summed = load(trust, margin + y, margin + x)
            weighted = summed * load(values, margin + y, margin + x)
            for index in range(len(rho)):
                sign = 1 - 2 * (index % 2)
                i = margin + y + sign * offsets[index // 2, 0]
                j = margin + x + sign * offsets[index // 2, 1]
                weight = maximum(1 - load(rho, index, 0) * slope, 0) * load(trust, i, j)
                weighted += weight * load(values, i, j)
                summed += weight
            store(weighted / maximum(summed, LEAST_WEIGHT), mean, y, x)
            store(summed, weights, y, x)
