"""The mixed noise filter: Li, Liu, Xu and Luo (2011), eqs. 9 to 16.

Departures from the paper:

- Eq. 15 reaches zero at high p, so the widths stop falling at 35.
- The paper leaves each pixel out of its own mean. Under lighter noise than it tried, that blurs
  more than it cleans, so the pixel then stays in.
"""

from __future__ import annotations

import math

import numpy as np

from .. import parameters
from ..arrays import Floats
from ..compute.rows import trim, weight_of
from ..detectors.road import road
from ..parameters import Switch, nearest_odd
from . import base
from .base import GAUSSIAN, IMPULSES, LocalFilter, Setup
from .patch_means import PatchMeans


def _impulse_width(setup: MnfSetup) -> float:
    return max(100 + setup.noise.sigma - 160 * setup.noise.impulse_density, 35)


def _similarity_width(setup: MnfSetup) -> float:
    sigma, p = setup.noise.sigma, setup.noise.impulse_density
    fade = min(sigma / 8, 1)
    return 0.1 + math.sqrt((18 * sigma * fade + 400 * (p + p**2) + 0.4 * sigma**2 * p) / 2)


def weights(tile: Floats, setup: MnfSetup) -> PatchMeans:
    ranks = road(tile, 3, 4)
    return PatchMeans(
        trim(tile, 1),
        trust=weight_of(ranks, setup.impulse_width),
        patch_taps=np.ones(setup.patch_size // 2 + 1, np.float32),
        search_taps=np.ones(setup.search_size // 2 + 1, np.float32),
        similarity_width=setup.similarity_width,
        hollow_patch=False,
        hollow_search=setup.exclude_self,
        impulsiveness=ranks / np.float32(math.sqrt(8) * setup.joint_width),
    )


class MnfSetup(Setup):
    patch_size = parameters.patch_size(
        lambda s: nearest_odd(np.interp(s.noise.sigma, [22, 28], [3, 7]))
    )
    search_size = parameters.search_size(
        lambda s: nearest_odd(np.interp(s.noise.sigma, [22, 28], [7, 15]))
    )
    impulse_width = base.impulse_width(_impulse_width)
    joint_width = base.joint_width(_impulse_width)
    similarity_width = base.similarity_width(_similarity_width, "sigma_M")
    exclude_self = Switch(
        "exclude_self",
        "Neighbours only",
        "Leave each pixel out of its own mean.",
        lambda s: s.noise.sigma + 80 * s.noise.impulse_density >= 9.5,
    )


MNF: LocalFilter[MnfSetup] = LocalFilter(
    "mnf",
    "mixed noise filter",
    parameters=MnfSetup.parameters(),
    removes=GAUSSIAN | IMPULSES,
    reach=lambda setup: setup.patch_size // 2 + setup.search_size // 2 + 1,
    run=lambda tile, setup: weights(tile, setup).mean(),
    explain=lambda tile, setup: weights(tile, setup).factors(),
)
