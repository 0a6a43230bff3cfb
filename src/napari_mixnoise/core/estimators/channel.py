"""Estimate, from a sample of one channel, whatever the caller left out of the noise model."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, Floats, Mask, fill_missing, rescale
from ..compute.inpaint import inpaint
from ..compute.threads import parallel_map
from ..compute.windows import mirrored, window_median
from ..detectors import sharpness
from ..lazy import lazy
from ..noise.model import Amounts, NoiseModel
from .extent import Spikes, find_range, find_spikes, quantile
from .mixture import FAINTEST, Line, Mixture, fit_mixture
from .photons import could_be_few_pulses, find_counts, find_pulses
from .variance import NO_CELLS, Cells, join_cells, measure_cells

_BRIGHT_PHOTON = 3.0
"""In levels. Fainter photons are never taken for impulses."""
_RARE, _DENSE = 0.001, 0.12
"""Between these shares of impulses, stars and sharp texture may account for the count."""
_FEW = 0.03
"""Up to this share it is cheap to classify every pixel that stands out."""
_SCATTERED = 0.003
"""Below this share, pulses are too few to be an even light."""
_MOST_CANDIDATES = 2000
_LEAST_SHOT_NOISE = 0.3
"""As a share of the variance that the counts would have."""
_VISIBLE = 0.5
"""The share of impulses that texture does not hide from the classifier."""
_BLOCK = 32


@dataclass(frozen=True)
class _Measurement:
    impulse: float
    cells: Cells
    cleaned: Floats
    """The sample with a prediction in place of each impulse."""
    photons: Line | None = None
    """Shot noise known from seeing single photons."""

    def line(self, gain: float | None) -> Line:
        return self._blind_line if gain is None else self.cells.line(gain, self.impulse)

    @lazy
    def _blind_line(self) -> Line:
        fitted = self.cells.line(None, self.impulse)
        return self.photons if self.photons and not fitted.gain else fitted

    def noise(self) -> NoiseModel:
        line = self.line(None)
        return NoiseModel(math.sqrt(line.floor), self.impulse, gain=line.gain, offset=line.dark)


def _measure(values: Floats, usable: Floats, missing: Mask, salt_pepper: float) -> _Measurement:
    # Two halves, whatever the number of threads: they fit the cache, and the result is the same.
    middle = len(values) // 16 * 8
    parts = [slice(middle), slice(middle, None)] if len(values) >= 256 else [slice(None)]
    limits = float(values.min()), float(values.max())

    def measure(shot: Line | None) -> _Measurement:
        def measure_part(rows: slice) -> tuple[Mixture, Cells]:
            mixture = fit_mixture(values[rows], usable[rows], shot)
            return mixture, measure_cells(values[rows], mixture, salt_pepper, limits)

        mixtures, cells = zip(*parallel_map(measure_part, parts), strict=True)
        # Each part counts by how well it could have shown impulses.
        impulse = np.average(
            [m.impulse for m in mixtures], weights=[m.exposure + 1 for m in mixtures]
        )
        cleaned = [
            np.where(mixture.weights < 0.5, mixture.prediction, values[rows])
            for mixture, rows in zip(mixtures, parts, strict=True)
        ]
        # The missing areas of `values` are mirrored, and must be so here to compare the two.
        whole = fill_missing(np.concatenate(cleaned), missing)
        return _Measurement(float(impulse), join_cells(cells), whole)

    def count_photons(counts: Line) -> _Measurement | None:
        found = measure(counts)
        # Dark specks in a compressed photo look like counts too, but it lacks their noise.
        if (excess := found.cells.excess_over(counts)) < _LEAST_SHOT_NOISE:
            return None
        return replace(found, photons=counts._replace(gain=counts.gain * max(excess, 1)))

    counts = find_counts(values)
    found = (counts and count_photons(counts)) or measure(None)
    if found.impulse > _RARE and not salt_pepper and (pulses := _pulses(values, found)):
        return _Measurement(0.0, NO_CELLS, values, pulses)
    # In dim light single photons pass for impulses, and their loss hides some of the gain.
    for _ in range(2):
        if (
            found.impulse > _RARE
            and not found.photons
            and (shot := found.line(None)).gain > _BRIGHT_PHOTON
        ):
            found = measure(shot)
    if _RARE < found.impulse < _DENSE and not salt_pepper:
        return replace(found, impulse=_confirmed(values, found))
    return found


def _pulses(values: Floats, found: _Measurement) -> Line | None:
    if found.impulse > _FEW and not find_pulses(values, found.cleaned):
        return None
    if found.impulse < _SCATTERED and not could_be_few_pulses(values, found.cleaned):
        return None
    # The first count also takes the peaks of stars, which would pass for pulses.
    sharp = sharpness.probability(mirrored(values, sharpness.REACH), found.noise()) > 0.5
    return find_pulses(values, inpaint(values, sharp))


def _confirmed(values: Floats, found: _Measurement) -> float:
    """Lower a share of impulses to what the pixels too sharp for a lens can account for.

    Impulses strike everywhere alike, while sharp detail gathers in a few places. So no block may
    count for more than the ninth decile of them.
    """
    noise = found.noise()
    candidates = sharpness.find_candidates(values, noise)
    chosen = np.flatnonzero(np.abs(values - found.cleaned)[candidates.at] > FAINTEST)
    step = len(chosen) // _MOST_CANDIDATES + 1
    some = candidates.subset(chosen[::step])
    edges = [np.arange(0, side + _BLOCK, _BLOCK) for side in values.shape]
    # Those within 4.5 sigma are lost in the noise.
    visible = _VISIBLE * max(1 - 9 * float(noise.sigma_at(values.mean())) / 255, 0.1)
    # But one that lies beyond the range is a hot pixel, and stands for no hidden ones.
    worth = np.where(values[some.at] > 255 + FAINTEST, 1, 1 / visible)
    share = 0.0
    for _ in range(3):  # the more there are, the less proof each needs
        counts = np.histogram2d(*some.at, edges, weights=worth * (some.log_odds(share) > 0))[0]
        count = step * np.minimum(counts, np.quantile(counts, 0.9) + 1 / visible).sum()
        share = min(count / values.size, found.impulse)
        if share in (0, found.impulse):
            break
    return float(share)


class ChannelSample:
    """Measurements on a sample of one channel. Each is made when first needed, and only once."""

    def __init__(self, read: Callable[[], Array]) -> None:
        """`read` returns the sample as floats, with NaN where data are missing."""
        self._read = read
        self.notes: dict[Hashable, Any] = {}
        """For others to keep what they have found in the sample."""
        self._measurements: dict[tuple[float, float], _Measurement] = {}

    def noise(self, given: Amounts) -> NoiseModel:
        """Estimate what is not given, as if the noise were white."""
        low, high = given.value_range or self.value_range
        sigma, impulse, gain, offset = given.sigma, given.impulse, given.gain, low
        salt_pepper = given.salt_pepper
        if salt_pepper is None:
            salt_pepper = min(self._spikes.share, 1 - (impulse or 0)) if self._spikes else 0.0
        if impulse is None:
            impulse = self._measure(low, high).impulse * (1 - salt_pepper)
        correlation = self._measure(low, high).cells.correlation() if sigma is None else 0.0
        if sigma is None or gain is None or (gain and not given.value_range):
            unit = (high - low) / 255
            line = self._measure(low, high).line(gain and gain / unit)
            gain = line.gain * unit if gain is None else gain
            offset += line.dark * unit
            if sigma is None:
                sigma = math.sqrt(line.floor) * unit
            elif gain and not given.value_range:
                offset -= (line.floor * unit**2 - sigma**2) / gain
        offset = offset if gain else 0.0
        return NoiseModel(sigma, impulse, salt_pepper, gain, offset, (low, high), correlation)

    def cleaned(self, value_range: tuple[float, float]) -> Floats:
        """Return the sample without its impulses, with `value_range` as 0-255."""
        return self._measure(*value_range).cleaned

    @lazy
    def present(self) -> Mask:
        return np.asarray(~np.isnan(self._raw))

    @lazy
    def _raw(self) -> Array:
        return self._read()

    @lazy
    def sample(self) -> Array:
        """The sample with its missing values filled."""
        return fill_missing(self._raw, ~self.present)

    @lazy
    def _rough_scale(self) -> tuple[float, float]:
        """A centre and spread with which float32 can hold data around 1e-30, or 1e9 + 1."""
        ranked = np.sort(self.sample.ravel()[:: (self.sample.size // 5000) | 1])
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

    @lazy
    def value_range(self) -> tuple[float, float]:
        if self._spikes:
            return self._spikes.pepper, self._spikes.salt
        centre, spread = self._rough_scale
        low, high = (centre + spread * end for end in find_range(*self._rough))
        return (low, high) if low < high else (low, low + spread)

    @property
    def ends(self) -> tuple[float, float]:
        """The values of pepper and salt, or else those that clipping would pile up at."""
        if self._spikes:
            return self._spikes.pepper, self._spikes.salt
        return float(self.sample.min()), float(self.sample.max())

    def _measure(self, low: float, high: float) -> _Measurement:
        if (low, high) not in self._measurements:
            values = rescale(self.sample, low, (high - low) / 255)
            usable = self.present.copy()
            if self._spikes:
                usable &= (self.sample != self._spikes.pepper) & (self.sample != self._spikes.salt)
            salt_pepper = self._spikes.share if self._spikes else 0.0
            self._measurements[low, high] = _measure(
                values, usable.astype(np.float32), ~self.present, salt_pepper
            )
        return self._measurements[low, high]
