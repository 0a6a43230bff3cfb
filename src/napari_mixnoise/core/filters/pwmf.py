"""The patch-based weighted means filter: Hu, Li and Liu (2016), eqs. 13 and 16 to 19.

Departures from the paper, which docs/methods.md measures:

- Both Gaussian windows use the Euclidean distance, which makes the patch sums separable.
- With the 5x5 ROAD in mixed noise, sigma_I is 160 + 3 sigma. The printed value is for the 3x3.
- The paper gives one set of widths for impulses alone and one for mixed noise. They blend
  between the two, so that an estimated sigma of 0.5 changes little.
- Below the paper's lowest noise the widths fade, so that a clean image is left alone.
"""

from __future__ import annotations

import numpy as np

from .. import parameters
from ..arrays import Floats
from ..compute.rows import gaussian_taps, trim, weight_of
from ..detectors.road import road
from ..parameters import Count, Number, nearest_odd
from . import base
from .base import FLAT, GAUSSIAN, IMPULSES, LocalFilter, Setup
from .patch_means import PatchMeans


def _mixedness(setup: PwmfSetup) -> float:
    """0 for impulses alone, 1 where the paper's formulas for mixed noise hold."""
    return float(np.interp(setup.noise.sigma, [2, 7], [0, 1]))


def _impulse_width(setup: PwmfSetup) -> float:
    sigma, density = setup.noise.sigma, setup.noise.impulse_density
    width = 50 + 5 * sigma / 3 * _mixedness(setup)
    if setup.detector_size > 3:
        width = (160 + 3 * sigma * _mixedness(setup)) * (setup.detector_size**2 - 1) / 24
    return float(width * base.rarity(setup.noise) * np.interp(density, [0.5, 0.7], [1, 0.8]))


def _similarity_width(setup: PwmfSetup) -> float:
    sigma, density = setup.noise.sigma, setup.noise.impulse_density
    fade = min(1, 0.1 + sigma / 5 + 10 * density)
    return 3 * fade + 0.4 * sigma * (0.5 + _mixedness(setup) / 2) + 20 * density


def _distance_width(setup: PwmfSetup) -> float:
    return min(FLAT, (0.6 + setup.noise.impulse_density) / max(1 - _mixedness(setup), 1e-3) ** 0.5)


def _patch_width(setup: PwmfSetup) -> float:
    return min(FLAT, 2 / max(_mixedness(setup), 1e-6) ** 0.5)


def _reach(setup: PwmfSetup) -> int:
    return int(setup.search_size // 2 + setup.patch_size // 2 + setup.detector_size // 2)


def counted(setup: PwmfSetup) -> int:
    """ROAD sums the smaller half of the differences."""
    return (setup.detector_size**2 - 1) // 2


def weights(tile: Floats, setup: PwmfSetup) -> PatchMeans:
    size = setup.detector_size
    impulse_weight = weight_of(road(tile, size, counted(setup)), setup.impulse_width)
    return PatchMeans(
        trim(tile, size // 2),
        trust=impulse_weight,
        patch_taps=gaussian_taps(setup.patch_size // 2, setup.patch_width),
        search_taps=gaussian_taps(setup.search_size // 2, setup.distance_width),
        similarity_width=setup.similarity_width,
    )


class PwmfSetup(Setup):
    patch_size = parameters.patch_size(9)
    search_size = parameters.search_size(
        lambda s: nearest_odd(np.interp(s.noise.sigma, [10, 30], [7, 15]))
    )
    detector_size = Count(
        "detector_size",
        "Detector window",
        "Width of the window for ROAD.",
        lambda s: 3 if s.noise.impulse + 1.4 * s.noise.salt_pepper < 0.35 else 5,
        (3, 7),
        odd=True,
    )
    impulse_width = base.impulse_width(_impulse_width)
    similarity_width = base.similarity_width(_similarity_width, "sigma_M")
    distance_width = Number(
        "distance_width",
        "Search falloff",
        "Distance in pixels at which neighbours fade.",
        _distance_width,
        (0.3, FLAT),
        symbol="sigma_S",
    )
    patch_width = base.patch_width(_patch_width, "sigma_S,M")


PWMF: LocalFilter[PwmfSetup] = LocalFilter(
    "pwmf",
    "patch-based weighted means",
    parameters=PwmfSetup.parameters(),
    reach=_reach,
    run=lambda tile, setup: weights(tile, setup).mean(),
    explain=lambda tile, setup: weights(tile, setup).factors(),
    removes=GAUSSIAN | IMPULSES,
)
