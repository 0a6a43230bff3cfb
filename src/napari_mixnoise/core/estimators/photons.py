"""Recognise light so dim that single photons stand on a dark ground, where they look like impulses.

Photons follow the picture and carry most of its light. Hot pixels do neither.
"""

import numpy as np

from ..arrays import Array, Floats, Mask
from ..noise.octaves import blocks
from .mixture import Line

_BLOCK = 16
_DARK = 0.05
"""Photons only add light. With more than this share taken away, they are random impulses."""
_SOME_OF_THE_LIGHT, _MUCH_OF_THE_LIGHT = 0.04, 0.3
"""What pulses must carry, if they are many and alike, and otherwise."""
_FEWEST_PULSES = 30
_PULSE_TAIL = (2.3, 7.5)
"""The 99.5th percentile over the median: 2 for uniform heights, 7.6 for exponential ones."""
_THIN_TAIL = 1.25
"""The same over the 90th percentile, which is 1.1 for uniform heights."""
_LIKE_NEIGHBOURS = 0.15
"""A correlation between blocks that an uneven sensor does not reach."""
_TALLEST_PULSE = 5.0
"""In units of the pulses' 90th percentile. Anything taller is a hot pixel."""


def find_counts(values: Floats) -> Line | None:
    """Find the shot noise of a photon counter, whose lone counts are all alike."""
    dark = values.min()
    if min(values.shape) < 3 or np.mean(values[::3, ::3] == dark) < 0.1:
        return None
    lit = values > dark
    beside = lit[:-2, 1:-1] | lit[2:, 1:-1] | lit[1:-1, :-2] | lit[1:-1, 2:]
    lone, counts = values[1:-1, 1:-1][lit[1:-1, 1:-1] & ~beside] - dark, values[lit] - dark
    if len(lone) < 10:
        return None
    quantum = float(np.median(lone))
    alike = np.mean(abs(lone - quantum) < 0.2 * quantum) > 0.5
    smallest = np.mean(counts < 0.7 * quantum) < 0.1
    doubles = np.sum(abs(counts - 2 * quantum) < 0.5 * quantum) >= 2
    return Line(0, quantum, float(dark)) if alike and smallest and doubles else None


def find_pulses(values: Floats, cleaned: Floats) -> Line | None:
    """Find the shot noise of an analogue detector, whose pulses vary in height.

    `cleaned` is `values` without what was taken for impulses.
    """
    dark, heights, removed, light = _light_of_pulses(values, cleaned)
    if len(heights) < _FEWEST_PULSES:
        return None
    least = _SOME_OF_THE_LIGHT if _is_even_light(heights, values.size) else _MUCH_OF_THE_LIGHT
    if not removed.sum() > least * light.sum() > 0:
        return None
    if not are_photons(removed, cleaned):
        return None
    # Below the dark level there is only read noise. Campbell's theorem then gives the gain:
    # (variance - read noise²) / mean.
    floor = float(np.sum(np.square(np.minimum(light, 0))) / max(np.sum(light < 0), 1))
    variance = float(np.mean(np.square(np.diff(light)))) / 2
    return Line(floor, max(variance - floor, 0) / float(light.mean()), dark)


def could_be_few_pulses(values: Floats, cleaned: Floats) -> bool:
    """A quick and lenient form of what `find_pulses` asks of pulses that are few."""
    *_, removed, light = _light_of_pulses(values, cleaned)
    return bool(removed.sum() > _MUCH_OF_THE_LIGHT / 3 * light.sum())


def _light_of_pulses(values: Floats, cleaned: Floats) -> tuple[float, Floats, Floats, Floats]:
    """Return the dark level, the pulses' heights, their light and all light, less hot pixels."""
    dark = float(np.quantile(cleaned[::3, ::3], 0.3))
    removed = values - cleaned
    heights = removed[removed > 0]
    tallest = _TALLEST_PULSE * float(np.quantile(heights, 0.9)) if len(heights) else np.inf
    return dark, heights, np.minimum(removed, tallest), np.minimum(values - dark, tallest)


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
