"""What a study keeps of a movie. Its maps lie on a canvas that holds every frame at its shift."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats, Region
from ..compute.windows import mirrored, window_median
from .footprints import Footprints

_IMPULSE, _SKIRT = 6.0, 4.0
"""An impulse stands out by so many standard deviations, plus so many times its 3x3 median."""


class Channel(NamedTuple):
    mean: Floats
    sigma: Floats
    ground: Floats
    """The mean without its noise."""
    fading: Array
    """For each frame, the slope and the intercept that give its ground from the mean."""
    photon: float
    trust: Floats
    """Under 1 for the sensor's loud pixels, whose noise would pass for activity."""

    def residual(self, number: int, levels: Floats, region: Region) -> Floats:
        """Return a frame less its mean, in units of the noise and without impulses.

        The sensor's hot pixels are in the mean, unless the scene moves under them.
        """
        (slope, intercept), sigma = self.fading[number], self.sigma[region]
        rest = levels - self.mean[region] - (slope - 1) * self.ground[region] - intercept
        rest *= self.trust[region] / sigma
        return without_impulses(np.nan_to_num(rest, copy=False), self.photon / sigma)

    def picture(self, number: int, residual: Floats, region: Region) -> Floats:
        slope, intercept = self.fading[number]
        return np.asarray(slope * self.ground[region] + intercept + self.sigma[region] * residual)


class Activity(NamedTuple):
    footprints: Footprints
    spots: Footprints

    def project(self, residual: Floats, corner: tuple[int, int]) -> Floats:
        explained = self.footprints.project(residual, corner)
        return explained + self.spots.project(residual - explained, corner)


@dataclass(frozen=True)
class Study:
    corners: Array
    """Where on the canvas each frame starts."""
    channels: Sequence[Channel]
    activity: Sequence[Activity]
    yields: Floats | None
    """From 0 to 1 for each channel and `STEP` of the canvas: how far a rival does better."""


def without_impulses(residual: Floats, photon: Floats | float) -> Floats:
    """Both are in units of the noise. A real spot has a skirt, and so a median."""
    median = window_median(mirrored(residual, 1), 3)
    is_impulse = np.abs(residual) > _IMPULSE + 2 * photon + _SKIRT * np.abs(median)
    return np.where(is_impulse, median, residual)
