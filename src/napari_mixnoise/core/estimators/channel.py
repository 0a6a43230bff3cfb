"""A sample of one channel: its range, its salt and pepper, and its typical levels."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from ..arrays import Array, Floats, Mask, fill_missing, rescale
from ..compute.windows import mirrored, window_median
from ..lazy import lazy
from .value_range import Spikes, find_range, find_spikes, quantile


class ChannelSample:
    """Measurements on a sample of one channel. Each is made when first needed, and only once."""

    def __init__(self, read: Callable[[], Array]) -> None:
        """`read` returns the sample as floats, with NaN where data are missing."""
        self._read = read
        self.notes: dict[Hashable, Any] = {}
        """For others to keep what they have found in the sample."""

    @lazy
    def present(self) -> Mask:
        return np.asarray(~np.isnan(self._raw))

    @lazy
    def sample(self) -> Array:
        """The sample with its missing values filled."""
        return fill_missing(self._raw, ~self.present)

    @lazy
    def value_range(self) -> tuple[float, float]:
        if self._spikes:
            return self.ends
        centre, spread = self._rough_scale
        low, high = (centre + spread * end for end in find_range(*self._rough))
        return (low, high) if low < high else (low, low + spread)

    @lazy
    def ends(self) -> tuple[float, float]:
        """The values of pepper and salt, or else those that clipping would pile up at."""
        if self._spikes:
            return self._spikes.pepper, self._spikes.salt
        return float(self.sample.min()), float(self.sample.max())

    @property
    def salt_pepper(self) -> float:
        return self._spikes.share if self._spikes else 0.0

    @property
    def is_salt_or_pepper(self) -> Mask:
        return np.isin(self.sample, self.ends if self._spikes else ())

    @lazy
    def typical_levels(self) -> Array:
        """The median level of the picture, and that of its brightest part."""
        centre, spread = self._rough_scale
        ranked = _ranked(self._rough[1])
        return np.array([centre + spread * quantile(ranked, share) for share in (0.5, 0.995)])

    @lazy
    def _raw(self) -> Array:
        return self._read()

    @lazy
    def _rough_scale(self) -> tuple[float, float]:
        """A centre and spread with which float32 can hold data around 1e-30, or 1e9 + 1."""
        ranked = _ranked(self.sample)
        spread = quantile(ranked, 0.99) - quantile(ranked, 0.01)
        spread = spread or float(self.sample.max()) - float(self.sample.min())
        return quantile(ranked, 0.5), spread or abs(float(ranked[0])) or 1.0

    @lazy
    def _rough(self) -> tuple[Floats, Floats]:
        """The sample on the rough scale, and its 3x3 median."""
        values = rescale(self.sample, *self._rough_scale)
        return values, window_median(mirrored(values, 1), 3)

    @lazy
    def _spikes(self) -> Spikes | None:
        values, median = self._rough
        if (spikes := find_spikes(values, median)) is None:
            return None
        pepper, salt = (float(self.sample.flat[np.argmax(values == end)]) for end in spikes[:2])
        return Spikes(pepper, salt, spikes.share)


def _ranked(values: Array) -> Array:
    return np.sort(values.ravel()[:: (values.size // 5000) | 1])
