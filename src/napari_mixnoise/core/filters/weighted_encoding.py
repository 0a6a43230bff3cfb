"""The kernels of `wesnr`: choose a dictionary for each patch, and solve eq. 12 in it."""

import numpy as np

from ..arrays import Array, Floats
from ..compute.jit import inline, kernel
from ..compute.lanes import LANES, load, splat, sqrt, store, total
from ..compute.rows import blank, roomy

PATCH = 7
WIDE = 64  # a patch's 49 values, and zeros up to a whole number of vectors
EPSILON = 0.1
SOLVER_STEPS = 6


def classify(detail: Floats, patches: Array, centroids: Floats, smooth: float) -> Array:
    """Give each patch of `detail` its nearest centroid, or class 0 if it is smooth."""
    classes = np.empty(len(patches), np.int32)
    _classify(
        detail.copy(),
        patches,
        roomy(centroids.T),
        smooth,
        blank(len(centroids)),
        len(centroids),
        classes,
    )
    return classes


@kernel
def _classify(
    detail: Floats,
    patches: Array,
    centroids: Floats,
    smooth: float,
    distances: Floats,
    count: int,
    classes: Array,
) -> None:
    for index in range(len(patches)):
        y, x = patches[index, 0], patches[index, 1]
        for first in range(0, count, LANES):
            distance, summed, squares = splat(0), 0.0, 0.0
            for dy in range(PATCH):
                for dx in range(PATCH):
                    value = detail[np.uint32(y + dy), np.uint32(x + dx)]
                    step = load(centroids, dy * PATCH + dx, first) - value
                    distance += step * step
            store(distance, distances, first)
        for dy in range(PATCH):
            for dx in range(PATCH):
                summed += detail[y + dy, x + dx]
                squares += detail[y + dy, x + dx] ** 2
        nearest = 1
        for other in range(2, count):
            nearest = other if distances[other] < distances[nearest] else nearest
        classes[index] = 0 if squares / PATCH**2 - (summed / PATCH**2) ** 2 < smooth else nearest


def encode(
    estimate: Floats,
    fidelity: Floats,
    groups: Array,
    shares: Floats,
    classes: Array,
    atoms: Floats,
    sparsity: float,
    sums: Floats,
) -> None:
    """Encode the first patch of each group, and add it to `sums`: values, and their count."""
    _encode(estimate, fidelity, groups, shares, classes, atoms, sparsity, blank(9, WIDE), sums)


@inline
def _multiply(matrix: Floats, vector: Floats, out: Floats) -> None:
    """out = vector @ matrix"""
    a, b, c, d = splat(0), splat(0), splat(0), splat(0)
    for row in range(PATCH**2):
        a += load(matrix, row, 0) * vector[row]
        b += load(matrix, row, LANES) * vector[row]
        c += load(matrix, row, 2 * LANES) * vector[row]
        d += load(matrix, row, 3 * LANES) * vector[row]
    for part, value in enumerate((a, b, c, d)):
        store(value, out, part * LANES)


@inline
def _weigh(vector: Floats, weights: Floats) -> None:
    for at in range(0, WIDE, LANES):
        store(load(vector, at) * load(weights, at), vector, at)


@inline
def _solve(synthesis: Floats, analysis: Floats, work: Floats) -> None:
    """Solve (Φᵀ W Φ + V) code = residual by conjugate gradients, preconditioned by 1 + V."""
    weights, penalty, residual, code = work[0], work[1], work[2], work[3]
    direction, pixels, product = work[4], work[5], work[6]
    code[:] = direction[:] = 0
    previous = np.float32(1)
    for _ in range(SOLVER_STEPS):
        squares = splat(0)
        for at in range(0, WIDE, LANES):
            squares += load(residual, at) * load(residual, at) / (load(penalty, at) + 1)
        size = total(squares)
        if size < 1e-6:
            break
        for at in range(0, WIDE, LANES):
            step = load(residual, at) / (load(penalty, at) + 1)
            store(step + load(direction, at) * (size / previous), direction, at)
        _multiply(synthesis, direction, pixels)
        _weigh(pixels, weights)
        _multiply(analysis, pixels, product)
        curvature = splat(0)
        for at in range(0, WIDE, LANES):
            store(load(product, at) + load(penalty, at) * load(direction, at), product, at)
            curvature += load(product, at) * load(direction, at)
        length = size / max(total(curvature), np.float32(1e-20))
        for at in range(0, WIDE, LANES):
            store(load(code, at) + load(direction, at) * length, code, at)
            store(load(residual, at) - load(product, at) * length, residual, at)
        previous = size


@kernel
def _encode(
    estimate: Floats,
    fidelity: Floats,
    groups: Array,
    shares: Floats,
    classes: Array,
    atoms: Floats,
    sparsity: float,
    work: Floats,
    sums: Floats,
) -> None:
    """The unknown is the code minus the non-local code, so the non-local patch is the origin."""
    weights, penalty, residual, code = work[0], work[1], work[2], work[3]
    pixels, non_local = work[7], work[8]
    for index in range(len(groups)):
        y, x = groups[index, 0, 0], groups[index, 0, 1]
        synthesis, analysis = atoms[classes[index], 0], atoms[classes[index], 1]
        for dy in range(PATCH):  # each row's spare lanes are overwritten by the next row
            row = splat(0)
            for member in range(groups.shape[1]):
                i, j = groups[index, member, 0], groups[index, member, 1]
                row += load(estimate, i + dy, j) * shares[index, member]
            store(row, non_local, dy * PATCH)
            store(load(estimate, y + dy, x) - row, pixels, dy * PATCH)
            store(load(fidelity, y + dy, x), weights, dy * PATCH)
        _multiply(analysis, pixels, code)
        for at in range(0, WIDE, LANES):
            store(sparsity / sqrt(load(code, at) * load(code, at) + EPSILON**2), penalty, at)
        _weigh(pixels, weights)
        _multiply(analysis, pixels, residual)
        _solve(synthesis, analysis, work)
        _multiply(synthesis, code, pixels)
        for dy in range(PATCH):
            for dx in range(PATCH):
                sums[0, y + dy, x + dx] += non_local[dy * PATCH + dx] + pixels[dy * PATCH + dx]
                sums[1, y + dy, x + dx] += 1
