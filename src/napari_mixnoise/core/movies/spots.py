"""Cells too faint to show their shape: places where a round spot flickers more than noise does.

An eigenvector has to be found among dozens of terms. The variance of one given spot is a single
number, and so stands out of the noise at a fraction of the light.
"""

from collections.abc import Iterable

import numpy as np

from ..arrays import Array, Floats
from ..compute.threads import parallel_map
from ..compute.windows import gaussian_blur
from .footprints import BINS, PATCH, Footprints, wariness

_WIDTHS = (1.5, 2.8)
"""Standard deviations, in pixels."""
_BINS = BINS[:2]
_SURE = 3.9
"""In standard errors."""
_APART = 9


def find_spots(
    residuals: Iterable[Floats], known: Footprints, corner: tuple[int, int]
) -> Footprints:
    """Look at what the `known` footprints leave of each batch, which starts at `corner`."""
    from scipy.ndimage import maximum_filter

    def blurred(frame: Floats) -> Floats:
        rest = frame - known.project(frame, corner)
        return np.stack([*(gaussian_blur(rest, width) for width in _WIDTHS), rest])

    moments: Array = np.zeros(())
    counts = np.zeros(len(_BINS))
    for batch in residuals:
        frames, parts = np.stack(parallel_map(blurred, list(batch))), []
        for index, size in enumerate(_BINS):
            bins = len(frames) // size
            binned = frames[: bins * size].reshape(bins, size, *frames.shape[1:]).sum(axis=1)
            squares = np.square(binned)
            parts.append([part.sum(axis=0) for part in (binned, squares, squares * binned)])
            counts[index] += bins
        moments = moments + np.array(parts)
    count = counts[:, None, None, None]
    mean, squares, cubes = np.moveaxis(moments, 1, 0) / count
    variances = np.maximum(squares - mean**2, 0)
    skews = ((cubes - 3 * mean * variances - mean**3) / (variances**1.5 + 1e-30))[:, :-1]
    # Over the noise that is really there: more in an active cell, and none beyond the frame.
    noise = np.stack([gaussian_blur(variances[0, -1], w / 1.4) for w in _WIDTHS])
    covered = noise[0] > noise[0].mean() / 2
    ratios = variances[:, :-1] / np.maximum(noise, noise.mean() / 2 + 1e-30)
    if covered.any():
        ratios /= np.median(ratios[..., covered], axis=2)[..., None, None] + 1e-30
        skews -= np.median(skews[..., covered], axis=2)[..., None, None]
    # The cube root of a chi-squared variable is nearly normal (Wilson and Hilferty).
    by_variance = (np.cbrt(ratios) - 1) * np.sqrt(4.5 * count)
    # Brief events add little variance, but they all go one way.
    by_both = (by_variance + np.minimum(skews * np.sqrt(count / 6), 2 * by_variance)) / 2**0.5
    scores = np.maximum(by_variance, by_both).max(axis=0)
    best = scores.max(axis=0)
    rows, columns = np.nonzero(
        (best > _SURE * wariness(counts[0]) ** 0.25) & (best == maximum_filter(best, _APART))
    )
    widths = np.take(_WIDTHS, scores.argmax(axis=0)[rows, columns])[:, None]
    lines = np.exp(-0.5 * np.square((np.arange(PATCH) - PATCH // 2) / widths))
    shapes = lines[:, :, None] * lines[:, None] / np.square(lines).sum(axis=1)[:, None, None]
    corners = np.stack([rows, columns], axis=1) + corner - PATCH // 2
    return Footprints(corners, shapes.astype(np.float32), np.ones((PATCH, PATCH), np.float32))
