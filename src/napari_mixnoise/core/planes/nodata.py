"""Find the pixels that hold a marker for "no data" instead of a measurement."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Mask

RUN = 24
"""An area is large if it holds a strip of this length, two pixels wide."""
_MOST_VALUES = 4
_SPECK = 32
"""An island of fewer pixels is a photon or an impulse on a dark ground, not a picture."""
_PIXELS_PER_SPECK = 2000
_GROUND_AROUND_SPECK = 13


@dataclass(frozen=True)
class Nodata:
    value: float | None = None
    """A value that marks a missing pixel wherever it stands."""
    areas: bool = False
    """Whether large constant areas count as missing."""

    def find(self, channel: Array) -> Mask | None:
        """Return the marked pixels of a 2-D array of floats, or None if there are none."""
        marked = constant_areas(channel) if self.areas else None
        if self.value is not None:
            with np.errstate(over="ignore"):
                named = channel == self.value
            marked = named if marked is None else marked | named
        return marked if marked is not None and marked.any() else None

    def blank(self, channels: Array) -> Array:
        """Put NaN in the marked pixels of (..., row, column), in place."""
        for index in np.ndindex(channels.shape[:-2]):
            if (marked := self.find(channels[index])) is not None:
                channels[index][marked] = np.nan
        return channels


def constant_areas(channel: Array) -> Mask | None:
    """Find padding, gaps and burnt-out highlights: large solid areas without any noise."""
    squares = channel[:-1, :-1] == channel[1:, 1:]
    if np.count_nonzero(squares) < RUN - 1:
        return None
    squares &= (channel[:-1, 1:] == channel[1:, :-1]) & (channel[:-1, 1:] == channel[:-1, :-1])
    seeds = np.zeros(channel.shape, bool)
    for target, source in ((seeds, squares), (seeds.T, squares.T)):
        starts = _runs(source, RUN - 1)
        target[: len(starts), : starts.shape[1]] |= starts
    if not seeds.any():
        return None
    values, counts = np.unique(channel[seeds], return_counts=True)
    commonest = values[np.argsort(-counts, kind="stable")[:_MOST_VALUES]]
    return np.asarray(np.any([_area_of(value, channel, seeds) for value in commonest], axis=0))


def _runs(flags: Mask, length: int) -> Mask:
    """Flag where `length` flags follow each other down the first axis."""
    covered = 1
    while covered < length:
        step = min(covered, length - covered)
        flags, covered = flags[:-step] & flags[step:], covered + step
    return flags


def _area_of(value: float, channel: Array, seeds: Mask) -> Mask:
    from scipy import ndimage

    equal = channel == value
    labels, count = ndimage.label(equal)
    seeded = np.zeros(count + 1, bool)
    seeded[labels[seeds & equal]] = True
    area: Mask = seeded.take(labels)

    wide = np.pad(area, 1)  # many times faster than SciPy's dilation
    beside = wide[:-2, 1:-1] | wide[2:, 1:-1] | wide[1:-1, :-2] | wide[1:-1, 2:]
    rim = channel[beside & ~area].astype(float)
    steps = rim[np.isfinite(rim)] / 2 - float(value) / 2
    levels = np.unique([*rim[np.isfinite(rim)] / 2, float(value) / 2])
    if not len(steps) or np.median(np.abs(steps)) <= 1.5 * np.diff(levels).min():
        return np.zeros_like(area)  # one level of a rounded gradient, or of a drawing
    islands, _ = ndimage.label(~area)
    is_speck = np.bincount(islands.ravel()) < _SPECK
    is_speck[0] = False
    if is_speck.sum() > 2 + area.sum() / _PIXELS_PER_SPECK:
        return np.zeros_like(area)  # the ground of a photon counter, or clipped noise
    return np.asarray(area & ~ndimage.maximum_filter(is_speck[islands], _GROUND_AROUND_SPECK))
