"""Score a filter without a clean reference, by Stein's unbiased estimate of its squared error.

A filter that follows a little extra noise follows the real noise just as much. That, and how much
it removes, give its error (Ramani et al., 2008). Impulses have no such formula, so some are added
where the value is known.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array, Image, fill_missing
from ..compute.windows import gaussian_blur
from ..lazy import lazy
from ..noise import octaves
from ..noise.model import Amounts, NoiseModel
from ..planes.acquisition import Acquisition
from ..planes.nodata import Nodata
from ..planes.sample import PlaneSample, read_sample
from ..planes.tiles import run_tiles, whole
from .denoising import Denoising
from .estimation import noise_of_channels
from .maps import StatisticMap

_NUDGE = 0.1
"""The extra noise, as a share of the real."""
_PLANTED = 0.02
"""The share of clean pixels that get an impulse."""
_FEWEST_PIXELS = 48 * 48
_FAINTEST = 1e-3
"""Noise, as a share of the range."""
_LEAST_ERROR = 0.01
"""As a share of the noise's variance. The estimate can be under zero, and is bent to stay over."""


class Referee:
    """Judges filters on a plane's sample. All meet the same extra noise, so they compare well."""

    def __init__(self, plane: Image, amounts: Amounts | None = None) -> None:
        """`plane` is (channel, row, column), and `amounts` are what is known of its noise."""
        self._plane, self._amounts = plane, amounts or Amounts()
        self._whole = PlaneSample(plane)

    def objection_to(self, operation: Denoising) -> str:
        """Say why there can be no score, or nothing."""
        if self._present.sum() < _FEWEST_PIXELS * len(self._present):
            return "there are too few pixels"
        corrector = operation.acquisition.prepare(self._whole)[1]
        if corrector.is_mosaic:
            return "it is a colour mosaic"
        if corrector.removed:
            return f"of {' and '.join(corrector.removed)}"
        if np.sqrt(np.mean(self._probe**2)) < _FAINTEST * self._span and not self._struck.any():
            return "it shows next to no noise"
        return ""

    def score(self, operation: Denoising, peak: float | None = None) -> float | None:
        """Return the PSNR to be expected, for a peak of that span or else the plane's own."""
        if self.objection_to(operation):
            return None
        plan = replace(operation, dtype=None).plan(self._whole)

        def filtered(values: Array) -> Array:
            return run_tiles(plan, values, whole(values))

        noisy, probe = self._noisy, np.where(self._clean, self._probe, 0)
        result = filtered(noisy)
        followed = probe * (filtered(noisy + _NUDGE * probe) - result) / _NUDGE
        error = np.mean(((result - noisy) ** 2 - probe**2 + 2 * followed)[self._clean])
        if self._struck.any():
            planted, spoilt = self._planted
            at_impulses = np.mean(((filtered(spoilt) - noisy) ** 2 - probe**2)[planted])
            # Faint impulses escape the detector, but the noise model counts them.
            counted = np.mean([noise.impulse_density for noise in self._noise])
            error += max(self._struck.sum() / self._present.sum(), counted) * (at_impulses - error)
        least = _LEAST_ERROR * np.mean(self._probe**2) + (_FAINTEST * self._span / 10) ** 2
        error = (error + math.hypot(error, 2 * least)) / 2
        return 10 * math.log10((peak or self._span) ** 2 / error)

    @lazy
    def _noisy(self) -> Array:
        return read_sample(self._plane).astype(np.float64)

    @lazy
    def _present(self) -> Array:
        return np.asarray(~np.isnan(Nodata(areas=True).blank(self._noisy.copy())))

    @lazy
    def _noise(self) -> Sequence[NoiseModel]:
        return noise_of_channels(self._whole, Acquisition(), self._amounts)

    @lazy
    def _span(self) -> float:
        return float(np.ptp([noise.value_range for noise in self._noise]))

    @lazy
    def _struck(self) -> Array:
        plan = StatisticMap("auto", self._amounts).plan(self._whole)
        return np.asarray(run_tiles(plan, self._noisy, whole(self._noisy)) > 0.5) & self._present

    @lazy
    def _clean(self) -> Array:
        return np.asarray(self._present & ~self._struck)

    @lazy
    def _probe(self) -> Array:
        """Noise like the plane's own."""
        first, rng = self._noise[0], np.random.default_rng(0)
        shape = self._noisy.shape[1:]
        if len(self._noise) == 3 and first.colour_spectrum:
            spectra = first.spectrum, first.colour_spectrum, first.colour_spectrum
            unit = octaves.from_opponent(np.stack([octaves.draw(rng, shape, s) for s in spectra]))
        else:
            unit = np.stack([octaves.draw(rng, shape, noise.spectrum) for noise in self._noise])
        filled = map(fill_missing, self._noisy, ~self._clean)
        levels = (gaussian_blur(channel.astype(np.float32), 1.5) for channel in filled)
        return np.asarray(unit * list(map(NoiseModel.sigma_at, self._noise, levels)))

    @lazy
    def _planted(self) -> tuple[Array, Array]:
        """Some clean pixels, and the sample with impulses like its own in their place."""
        rng, spoilt = np.random.default_rng(1), self._noisy.copy()
        planted = self._clean & (rng.random(spoilt.shape) < _PLANTED)
        spoilt[planted] = rng.choice(self._noisy[self._struck], planted.sum())
        return planted, spoilt
