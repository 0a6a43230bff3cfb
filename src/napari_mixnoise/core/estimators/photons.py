"""Recognise light so dim that single photons stand on a dark ground, where they look like impulses.

Photons follow the picture and carry most of its light. Hot pixels do neither.
"""

import numpy as np

from ..arrays import Array, Floats, Mask
from ..noise.octaves import blocks

_BLOCK = 16
_DARK = 0.05
"""Photons only add light. With more than this share taken away, they are random impulses."""
_FEWEST_PULSES = 30
_PULSE_TAIL = (2.3, 7.5)
"""The 99.5th percentile over the median: 2 for uniform heights, 7.6 for exponential ones."""
_THIN_TAIL = 1.25
"""The same over the 90th percentile, which is 1.1 for uniform heights."""
_LIKE_NEIGHBOURS = 0.15
"""A correlation between blocks that an uneven sensor does not reach."""


def are_photons(removed: Array, cleaned: Array) -> bool:
    """Judge what was taken for impulses, given as its height above the `cleaned` picture."""
    heights = removed[removed > 0]
    if len(heights) < _FEWEST_PULSES or -removed[removed < 0].sum() > _DARK * heights.sum():
        return False
    return _follows_a_picture(removed, cleaned) or _is_even_light(heights, removed.size)


def _follows_a_picture(removed: Floats, cleaned: Floats) -> bool:
    """Do neighbouring blocks have like numbers of pulses, and no fewer where they are brighter?"""
    rows, columns = (side // _BLOCK for side in removed.shape)
    if min(rows, columns) < 3:
        return False
    pulses, level = (
        blocks(part[None], _BLOCK).mean(axis=(2, 3)).reshape(rows, columns)
        for part in (_first_pixels(removed > 0), cleaned)
    )
    likeness = (
        _correlation(pulses[1:], pulses[:-1]) + _correlation(pulses.T[1:], pulses.T[:-1])
    ) / 2
    by_chance = 3 / np.sqrt(2 * pulses.size)
    return (
        bool(likeness > max(by_chance, _LIKE_NEIGHBOURS))
        and _correlation(pulses, level) > -_LIKE_NEIGHBOURS
    )


def _is_even_light(heights: Floats, pixels: int) -> bool:
    """Pulses are many, with a short tail. Hot pixels have a long one, random impulses none."""
    middle, high, top = np.quantile(heights, [0.5, 0.9, 0.995])
    has_tail = _PULSE_TAIL[0] < top / middle < _PULSE_TAIL[1] and top > _THIN_TAIL * high
    return bool(len(heights) > 0.01 * pixels and has_tail)


def _first_pixels(mask: Mask) -> Mask:
    """Keep the pixels with no neighbour before them, so that a track or a clump counts once."""
    wide = np.pad(mask, ((1, 0), (1, 1)))
    return np.asarray(mask & ~(wide[1:, :-2] | wide[:-1, :-2] | wide[:-1, 1:-1] | wide[:-1, 2:]))


def _correlation(a: Array, b: Array) -> float:
    a, b = a - a.mean(), b - b.mean()
    return float(np.sum(a * b) / (np.sqrt(np.sum(a * a)) * np.sqrt(np.sum(b * b)) + 1e-20))
