"""The optimal weights mixed filter: Jin et al. (2017), eqs. 14 to 18.

Departures from the paper:

- The patch distance is divided by Σ kappa J J, not by Σ kappa, and the patch is 25 wide, not 15.
- With impulses alone the bandwidth collapses, so its equation takes a sigma of at least 8.
- Where strong Gaussian noise meets many impulses, ROADGI subtracts only a part of sigma, and H_1
  and H_2 follow. Otherwise impulses within sigma of their neighbours pass for clean.
"""

from __future__ import annotations

import math

import numpy as np

from .. import parameters
from ..arrays import Floats
from ..compute.rows import trim, weight_of
from ..detectors.road import roadgi
from ..parameters import Number
from . import base
from .base import GAUSSIAN, IMPULSES, LocalFilter, Setup
from .optimal_weights import TILE, WIDEST_SEARCH, OptimalWeights

WINDOW, COUNTED = 5, 12
"""The width of ROADGI's window, and how many of its differences count."""


def _patch_tolerance(setup: OwmfSetup) -> float:
    sigma, p = setup.noise.sigma, setup.noise.impulse_density
    printed = 5 + 30 / (1 + 20 * p) + max(sigma - 10, 0) * max(0.5 - p, 0)
    return float(printed + 0.6 * max(sigma - setup.allowance, 0))


def _tolerance(setup: OwmfSetup) -> float:
    return float(
        max(27 - 20 * setup.noise.impulse_density - 0.15 * (setup.noise.sigma - setup.allowance), 5)
    )


def _allowance(setup: OwmfSetup) -> float:
    sigma, p = setup.noise.sigma, setup.noise.impulse_density
    return sigma * float(np.interp(sigma * p + 50 * max(p - 0.5, 0), [5, 15], [1, 0.4]))


def _bandwidth_sigma(setup: OwmfSetup) -> float:
    return max(setup.noise.sigma, float(np.interp(setup.noise.impulse_density, [0, 0.1], [0, 8])))


def weights(tile: Floats, setup: OwmfSetup) -> OptimalWeights:
    excess = roadgi(tile, WINDOW, COUNTED, setup.allowance)
    return OptimalWeights(
        trim(tile, WINDOW // 2),
        weight_of(excess, setup.patch_tolerance / math.sqrt(2)),
        weight_of(excess, setup.tolerance / math.sqrt(2)),
        setup.patch_size,
        setup.search_size,
        setup.noise.sigma,
        setup.bandwidth_sigma,
    )


class OwmfSetup(Setup):
    patch_size = parameters.patch_size(25)
    search_size = parameters.search_size(13, WIDEST_SEARCH)
    bandwidth_sigma = base.bandwidth_sigma(_bandwidth_sigma)
    allowance = Number(
        "allowance",
        "Noise allowance",
        "What ROADGI subtracts for the Gaussian noise.",
        _allowance,
        (0, 80),
        intensity=True,
        symbol="sigma in eq. 14",
    )
    patch_tolerance = base.intensity(
        "patch_tolerance",
        "Patch tolerance",
        "Pixels with a ROADGI well above this are left out of patches.",
        _patch_tolerance,
        80,
        "H_1",
    )
    tolerance = base.intensity(
        "tolerance",
        "Impulse tolerance",
        "Pixels with a ROADGI well above this are left out of the mean.",
        _tolerance,
        80,
        "H_2",
    )


OWMF: LocalFilter[OwmfSetup] = LocalFilter(
    "owmf",
    "optimal weights, mixed",
    parameters=OwmfSetup.parameters(),
    removes=GAUSSIAN | IMPULSES,
    reach=lambda setup: setup.patch_size // 2 + setup.search_size // 2 + WINDOW // 2,
    run=lambda tile, setup: weights(tile, setup).mean(),
    explain=lambda tile, setup: weights(tile, setup).factors("impulse", "triangle"),
    tile_shape=TILE,
)
