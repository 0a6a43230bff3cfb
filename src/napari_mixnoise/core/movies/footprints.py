"""The shapes that light up together, patch by patch. After Buchanan et al. (2018).

A patch's frames, less their mean and over their noise, are noise and a few footprints, each with a
trace in time. The footprints are the eigenvectors of its covariance that pass the Marchenko-Pastur
edge. They are sought among its lowest cosine terms, where noise has few places to hide, and also in
frames binned in time, where slow ones stand out. A second pass adds their finer terms.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Array, Floats
from ..compute.jit import kernel
from ..compute.threads import checkpoint

PATCH, STEP = 16, 8
BINS = (1, 5, 20)
_TERMS = 6
_MOST = 14
"""Footprints in a patch."""
_MARGIN = 2.0
"""Beyond the edge, in units of the largest noise eigenvalue's scatter (Tracy and Widom)."""
_LEAST_CLOSENESS, _PLAIN = 0.85, 0.75
_WHOLE = 0.75
"""A patch with about this quantile of the noise lies within the frame."""
_FEW_FRAMES = 30
_FEWEST_BINS = 8
_COSINES = np.sqrt((2 - (np.arange(PATCH) == 0)) / PATCH)[:, None] * np.cos(
    np.pi * np.outer(np.arange(PATCH), np.arange(PATCH) + 0.5) / PATCH
)
_LOW = np.kron(_COSINES[:_TERMS], _COSINES[:_TERMS]).astype(np.float32)
_WINDOW = np.outer(*[np.sin(np.pi * (np.arange(PATCH) + 0.5) / PATCH) ** 2] * 2).astype(np.float32)


class Footprints(NamedTuple):
    corners: Array
    """The row and column of each one's patch, in rising order."""
    shapes: Floats
    """Those of a patch are orthogonal, and of about unit length."""
    window: Floats
    """What a patch's projection counts for at each of its pixels."""

    def project(self, residual: Floats, corner: tuple[int, int]) -> Floats:
        """Return the part of a residual, which starts at `corner`, that the footprints explain."""
        span = np.searchsorted(self.corners[:, 0], [corner[0] - PATCH, corner[0] + len(residual)])
        result, near = np.zeros_like(residual), slice(*span)
        _project(residual, self.corners[near] - corner, self.shapes[near], self.window, result)
        return result


def find_footprints(residuals: Callable[[], Iterable[Floats]]) -> Footprints:
    """`residuals` goes through the movie, in batches of whole bins, and is called twice.

    Their sides are multiples of `STEP`. What is left of the mean in them does no harm.
    """
    covariances, counts, grid = _covariances(residuals())
    patches, vectors, bins, closeness = _significant(covariances, counts)
    shapes = _with_fine_terms(residuals(), patches, vectors, bins, closeness, grid)
    # A footprint that is partly noise takes only part of each event, and people measure those.
    shapes /= np.sqrt(closeness.clip(_LEAST_CLOSENESS), dtype=np.float32)[:, None, None]
    corners = STEP * np.stack(np.unravel_index(patches, grid), axis=1)
    return Footprints(corners, shapes, _WINDOW)


def wariness(frames: float) -> float:
    """In few frames the noise itself is poorly known, and a false footprint keeps much of it."""
    return 1 + (_FEW_FRAMES / frames) ** 2


def _patches(frames: Floats) -> Floats:
    """Return a view as (row, column, frame, y, x)."""
    view = sliding_window_view(frames, (PATCH, PATCH), axis=(1, 2))[:, ::STEP, ::STEP]
    return np.asarray(np.moveaxis(view, 0, 2))


def _binned(values: Array, size: int) -> Array:
    """Sum along the second axis, and keep the noise's strength. A last partial bin is dropped."""
    count = values.shape[1] // size
    return np.asarray(
        values[:, : count * size].reshape(len(values), count, size, -1).sum(axis=2) / size**0.5
    )


def _covariances(batches: Iterable[Floats]) -> tuple[Array, Array, tuple[int, ...]]:
    """Return them as (bin, patch, term, term), with the numbers of bins and the patches' grid."""
    products: Array | None = None
    for batch in batches:
        patches = _patches(batch)
        terms = np.concatenate([row.reshape(len(row), len(batch), -1) @ _LOW.T for row in patches])
        if products is None:
            products = np.zeros((len(BINS), len(terms), _TERMS**2, _TERMS**2), np.float32)
            sums, counts = np.zeros(products.shape[:-1], np.float32), np.zeros(len(BINS), int)
        for index, size in enumerate(BINS):
            if len(batch) >= size:
                binned = _binned(terms, size)
                products[index] += binned.swapaxes(1, 2) @ binned
                sums[index] += binned.sum(axis=1)
                counts[index] += binned.shape[1]
    assert products is not None
    for product, total, count in zip(products, sums, counts.tolist(), strict=True):
        product -= total[:, :, None] * (total[:, None] / max(count, 1))
        product /= max(count - 1, 1)
    return products, counts - 1, patches.shape[:2]


def _significant(covariances: Array, counts: Array) -> list[Array]:
    """Return each footprint's patch, its low terms, the bin that showed it best, and how well."""
    # Correlated noise is stronger in some terms, and the noise model may be off in some patches.
    # One that hangs over the frame's edge has fewer pixels, but no less noise in each.
    variances = np.einsum("ptt->pt", covariances[0])
    typical = np.median(variances, axis=1, keepdims=True) + 1e-30
    whole = (variances / typical)[typical[:, 0] >= 0.8 * np.quantile(typical, _WHOLE)]
    by_term = np.quantile(whole, 0.3, axis=0) + 1e-30
    by_term = np.maximum(by_term / np.median(by_term), 0.5).astype(np.float32)
    covariances /= np.sqrt(np.outer(by_term, by_term))
    size = _TERMS**2
    # The median of Marchenko and Pastur's law lies under its mean. With few frames, so few terms.
    terms = min(size, counts[0] // 2)
    noise = np.median(np.linalg.eigvalsh(covariances[0, :, -terms:, -terms:]), axis=1)
    noise /= 1 - terms / (3 * counts[0])
    least = max(np.median(noise[noise >= 0.8 * np.quantile(noise, _WHOLE)]), 0.3)
    covariances /= np.maximum(noise, least)[:, None, None].astype(np.float32)

    usable = np.flatnonzero(counts >= _FEWEST_BINS)
    margin = _MARGIN * wariness(counts[0])
    active, found = np.arange(covariances.shape[1]), []
    for _ in range(_MOST):
        checkpoint()
        tries = (_strongest(covariances[index, active], counts[index], margin) for index in usable)
        closeness, vectors = map(np.stack, zip(*tries, strict=True))
        passed = np.flatnonzero(closeness.max(axis=0) > 0)
        best = closeness.argmax(axis=0)[passed]
        active, vectors = active[passed], vectors[best, passed]
        found.append((active, vectors * np.sqrt(by_term), usable[best], closeness[best, passed]))
        if not len(active):
            break
        rest = np.eye(size, dtype=np.float32) - vectors[:, :, None] * vectors[:, None]
        covariances[:, active] = rest @ covariances[:, active] @ rest
    parts = [np.concatenate(part) for part in zip(*found, strict=True)]
    return [part[np.argsort(parts[0], kind="stable")] for part in parts]


def _strongest(covariances: Floats, count: int, margin: float) -> tuple[Array, Floats]:
    """Return how close each top eigenvector lies to a true one (Paul, 2007), or 0, and those."""
    values, vectors = np.linalg.eigh(covariances)
    ratio = _TERMS**2 / count
    scatter = (count**0.5 + _TERMS) * (count**-0.5 + 1 / _TERMS) ** (1 / 3) / count
    edge = (1 + ratio**0.5) ** 2 + margin * scatter
    excess = np.maximum(values[:, -1], edge) - 1 - ratio
    spike = (excess + np.sqrt(np.square(excess) - 4 * ratio)) / 2
    closeness = (1 - ratio / spike**2) / (1 + ratio / spike)
    return closeness * (values[:, -1] > edge), vectors[..., -1]


def _with_fine_terms(
    batches: Iterable[Floats],
    patches: Array,
    vectors: Array,
    bins: Array,
    closeness: Array,
    grid: tuple[int, ...],
) -> Floats:
    """Regress the frames on each trace, and keep each ring of frequencies by Wiener's factor."""
    shapes = (vectors @ _LOW).astype(np.float32)
    if not len(patches):
        return shapes.reshape(-1, PATCH, PATCH)
    rows, columns = np.unravel_index(patches, grid)
    products, totals = np.zeros((2, *shapes.shape), np.float32)
    energies, sums, counts = np.zeros((3, len(shapes), 1))
    for batch in batches:
        view = _patches(batch)
        for index, size in enumerate(BINS):
            chosen = np.flatnonzero((bins == index) & (len(batch) >= size))
            for part in np.array_split(chosen, len(chosen) // 256 + 1) if len(chosen) else ():
                frames = _binned(view[rows[part], columns[part]], size)
                traces = frames @ shapes[part, :, None]
                products[part] += (traces.swapaxes(1, 2) @ frames)[:, 0]
                totals[part] += frames.sum(axis=1)
                energies[part] += np.square(traces).sum(axis=1)
                sums[part] += traces.sum(axis=1)
                counts[part] += frames.shape[1]
    energies = np.maximum(energies - sums**2 / counts, 1e-30)
    fitted = ((products - totals * sums / counts) / energies).reshape(-1, PATCH, PATCH)
    terms = _COSINES @ fitted @ _COSINES.T
    rings = np.maximum(*np.indices((PATCH, PATCH))) // 2
    powers = np.stack(
        [np.square(terms[:, rings == ring]).mean(axis=1) for ring in range(PATCH // 2)], 1
    )
    # What noise a patch has beyond the model's would pass for the detail of a weak footprint.
    outermost = powers[:, -1:].clip(1 / energies)
    chance = np.where(closeness[:, None] > _PLAIN, 1 / energies, outermost)
    kept = np.maximum(1 - 1.2 * chance / (powers + 1e-30), 0)
    kept[:, : _TERMS // 2] = 1
    shapes = (_COSINES.T @ (terms * kept[:, rings]) @ _COSINES).reshape(len(shapes), -1)
    # Gram-Schmidt within each patch, for all patches at once.
    place = np.arange(len(patches)) - np.searchsorted(patches, patches)
    for later in range(place.max() + 1):
        own = np.flatnonzero(place == later)
        for back in range(1, later + 1):
            shapes[own] -= (
                np.sum(shapes[own] * shapes[own - back], 1, keepdims=True) * shapes[own - back]
            )
        shapes[own] /= np.linalg.norm(shapes[own], axis=1, keepdims=True) + 1e-30
    return np.asarray(shapes.reshape(-1, PATCH, PATCH), np.float32)


@kernel
def _project(residual: Floats, corners: Array, shapes: Floats, window: Floats, out: Floats) -> None:
    """What lies outside counts as zero."""
    for index in range(len(corners)):
        top, left = corners[index, 0], corners[index, 1]
        rows = range(max(-top, 0), min(len(residual) - top, PATCH))
        columns = range(max(-left, 0), min(residual.shape[1] - left, PATCH))
        trace = np.float32(0)
        for y in rows:
            for x in columns:
                trace += shapes[index, y, x] * residual[top + y, left + x]
        for y in rows:
            for x in columns:
                out[top + y, left + x] += trace * window[y, x] * shapes[index, y, x]
