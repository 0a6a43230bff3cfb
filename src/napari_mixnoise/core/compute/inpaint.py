"""Fill holes with the median of their neighbours."""

import numpy as np

from ..arrays import Array, Mask, median_of_present, places

_MOST_RINGS = 16


def inpaint(channel: Array, holes: Mask, unusable: Mask | None = None) -> Array:
    """Return a copy of a 2-D array of floats, with wide holes filled from their rims inwards.

    `unusable` pixels are neither filled nor read. What no ring reaches stays as it is.
    """
    known = np.where(holes if unusable is None else holes | unusable, np.nan, channel)
    filled, left = channel.copy(), places(holes)
    for _ in range(_MOST_RINGS):
        if not left.size:
            break
        # Beyond the border a row repeats; the hole itself is NaN, and drops out.
        rows, columns = (
            np.clip(at + np.array([[-1], [0], [1]]), 0, side - 1)
            for at, side in zip(left, channel.shape, strict=True)
        )
        medians = median_of_present(known[rows[:, None], columns[None]].reshape(9, -1))
        reached = ~np.isnan(medians)
        filled[*left[:, reached]] = known[*left[:, reached]] = medians[reached]
        left = left[:, ~reached]
    return filled
