"""The planes along one axis of a stack: which are a plane's neighbours, and what they share."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Floats, Mask, median_of_present
from ..noise.model import NoiseModel
from ..noise.octaves import blocks

DEPTH = 3
"""How many planes on either side of a plane an operation may draw on."""
_SAMPLED_PIXELS = 2**18
_FEWEST_PAIRS, _MOST_PAIRS = 3, 16
_HIT, _SKIRT = 5.0, 2.0
"""In standard deviations: what makes a hit, and what belongs to a hit beside it."""


def window(index: int, count: int) -> range:
    """Return a plane and its neighbours. At either end all of them lie on one side."""
    start = max(min(index - DEPTH, count - 2 * DEPTH - 1), 0)
    return range(start, min(start + 2 * DEPTH + 1, count))


def sampled_planes(count: int, pixels: int) -> list[int]:
    """Spread pairs of adjacent planes along the axis, and list them one after the other."""
    if count == 1:
        return [0]
    pairs = min(max(_SAMPLED_PIXELS // pixels, _FEWEST_PAIRS), _MOST_PAIRS, count // 2)
    firsts = np.linspace(0, count - 2, pairs).round().astype(int).tolist()
    return [first + step for first in firsts for step in (0, 1)]


def without_detail(first: Array, second: Array) -> Array:
    """Return a picture with the noise of two planes, but little of the detail that they share."""
    from scipy.ndimage import gaussian_filter

    mean = first / 2 + second / 2
    present = ~np.isnan(mean)
    smooth = gaussian_filter(np.where(present, mean, 0), 2, truncate=2.5)
    if not present.all():
        smooth /= np.maximum(gaussian_filter(present.astype(smooth.dtype), 2, truncate=2.5), 1e-6)
    return np.asarray(smooth + (first / 2 - second / 2) * 2**0.5)


def likeness(first: Floats, second: Floats, sigma: float) -> float:
    """Return 1 if two pictures differ by noise alone, and 0 if they have nothing in common."""
    if min(first.shape) < 16:
        return 1.0
    means = blocks(np.stack([first, second]), 4).mean(axis=(2, 3), dtype=float)
    means = means.reshape(2, len(first) // 4, -1)
    means -= means.mean(axis=(1, 2), keepdims=True)
    noise = sigma**2 / 4  # four times that of white noise, to allow for correlated noise
    shared, own = np.mean(means[0] * means[1]), np.mean(np.square(means))
    return float(np.clip((shared + noise) / (own + 1e-9), 0, 1))


def steady_picture(own: Array, others: Sequence[Array]) -> Array:
    """Return the median of repeated exposures of one channel, at the brightness of `own`.

    Missing values are NaN. Of two exposures the darker is taken, since hits add light.
    """
    frames = np.stack([own, *(_matched(other, own) for other in others)])
    return np.fmin(*frames) if len(frames) == 2 else median_of_present(frames)


def _matched(other: Array, own: Array) -> Array:
    """Follow a flickering source: fit a line through the darker and the brighter half."""
    pairs = np.stack([other[::3, ::3].ravel(), own[::3, ::3].ravel()])
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    if pairs.shape[1] < 100:
        return other
    level, change = pairs.mean(axis=0), pairs[1] - pairs[0]
    halves = np.array_split(np.argsort(level), 2)
    (dark, bright), (below, above) = ([np.median(v[h]) for h in halves] for v in (level, change))
    slope = (above - below) / (bright - dark + 3 * np.median(np.abs(change)) + 1e-30)
    return np.asarray(other + (above + below) / 2 + slope * (other - (bright + dark) / 2))


def find_hits(own: Array, steady: Array, noise: NoiseModel) -> Mask:
    """Flag what shows in this exposure only, whatever its shape."""
    from scipy import ndimage

    low, high = noise.value_range
    spread = (noise.sigma_at(own) + noise.sigma_at(steady)) / 2
    excess = np.nan_to_num((own - steady) / np.hypot(spread, noise.gain + (high - low) / 1000))
    # The frames may differ by more than one frame's noise suggests.
    excess /= max(float(np.quantile(np.abs(excess[::3, ::3]), 0.75)) / 1.15, 1)
    # A faint, wide hit stands out in the mean of 3x3 pixels, whose noise is a third.
    wide = 3 * ndimage.uniform_filter(np.clip(excess, -_HIT, _HIT), 3)
    wide /= max(float(np.quantile(np.abs(wide[::3, ::3]), 0.75)) / 1.15, 1)
    hits = (np.abs(excess) > _HIT) | (wide > _HIT + 1)
    return np.asarray(ndimage.binary_dilation(hits, np.ones((3, 3)), 2, excess > _SKIRT))
