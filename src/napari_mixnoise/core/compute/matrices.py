"""Small dense matrices inside kernels. BLAS would bring its own threads, and a call per group."""

from ..arrays import Floats
from .jit import inline
from .lanes import LANES, load, splat, store

BLOCK = 8


@inline
def multiply(a: Floats, b: Floats, out: Floats) -> None:
    """out = a @ b, for rows in multiples of 8 and columns of 16. `a` may be a transposed view."""
    for j in range(0, out.shape[1], LANES):
        for i in range(0, len(out), BLOCK):
            # Eight sums in registers hide the latency of the multiply-add.
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat(0)
            rows = a[i : i + BLOCK]
            for k in range(len(b)):
                row = load(b, k, j)
                s0 += row * rows[0, k]
                s1 += row * rows[1, k]
                s2 += row * rows[2, k]
                s3 += row * rows[3, k]
                s4 += row * rows[4, k]
                s5 += row * rows[5, k]
                s6 += row * rows[6, k]
                s7 += row * rows[7, k]
            for offset, summed in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
                store(summed, out, i + offset, j)


@inline
def _sweep_row(matrix: Floats, row: int, pivot: int) -> None:
    factor = matrix[row, pivot]
    matrix[row, pivot] = 0
    for j in range(0, matrix.shape[1], LANES):
        store(load(matrix, row, j) - load(matrix, pivot, j) * factor, matrix, row, j)


@inline
def invert(matrix: Floats, size: int, factors: Floats) -> None:
    """Invert the positive definite `matrix[:size, :size]` in place; the rest must be identity.

    Gauss-Jordan elimination with four pivots at a time, which quarters the stores.
    """
    size = (size + 3) // 4 * 4
    for first in range(0, size, 4):
        for pivot in range(first, first + 4):
            scale = 1 / matrix[pivot, pivot]
            matrix[pivot, pivot] = 1
            for j in range(0, matrix.shape[1], LANES):
                store(load(matrix, pivot, j) * scale, matrix, pivot, j)
            for row in range(first, first + 4):
                if row != pivot:
                    _sweep_row(matrix, row, pivot)
        for row in range(size):
            if not first <= row < first + 4:
                for k in range(4):
                    factors[row, k] = matrix[row, first + k]
                    matrix[row, first + k] = 0
        for j in range(0, matrix.shape[1], LANES):
            a, b = load(matrix, first, j), load(matrix, first + 1, j)
            c, d = load(matrix, first + 2, j), load(matrix, first + 3, j)
            for row in range(size):
                if not first <= row < first + 4:
                    rest = load(matrix, row, j) - a * factors[row, 0] - b * factors[row, 1]
                    store(rest - c * factors[row, 2] - d * factors[row, 3], matrix, row, j)
