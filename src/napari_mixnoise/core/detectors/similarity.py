"""The degree of similarity: Hu et al. (2016), definition 3."""

import numpy as np

from ..arrays import Floats
from ..compute.rows import trim
from ..compute.threads import checkpoint
from ..compute.windows import half_window, window_sum


def degree_of_similarity(
    tile: Floats, sigma: float, patch_size: int, search_size: int, alpha: float
) -> Floats:
    """Return the share of similar patches around each pixel, less both windows' margins."""
    from scipy.special import chdtri

    limit = np.float32(2 * sigma**2 * chdtri(patch_size**2, alpha))
    patch, search = patch_size // 2, search_size // 2
    box = np.ones(patch + 1, np.float32)
    similar = np.ones_like(trim(tile, patch + search))  # each patch is similar to itself
    height, width = similar.shape
    for dy, dx in half_window(search):
        checkpoint()
        right, left = max(dx, 0), max(-dx, 0)
        rows, columns = height + dy + 2 * patch, width + abs(dx) + 2 * patch
        here = tile[search - dy :, search - right :][:rows, :columns]
        there = tile[search:, search - left :][:rows, :columns]
        close = window_sum(np.square(here - there), box) <= limit
        similar += close[dy:, right : right + width]
        similar += close[:height, left : left + width]
    similar /= search_size**2
    return similar
