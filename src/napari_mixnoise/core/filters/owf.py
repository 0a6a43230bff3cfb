"""The optimal weights filter: Jin et al. (2017), eqs. 7 to 11, with the kernel of eq. 17.

The paper prints sqrt(2 sigma) in eq. 7 for sqrt(2) sigma.
"""

from __future__ import annotations

import numpy as np

from .. import parameters
from ..arrays import Floats
from . import base
from .base import GAUSSIAN, LocalFilter, Setup
from .optimal_weights import TILE, WIDEST_SEARCH, OptimalWeights


def weights(tile: Floats, setup: OwfSetup) -> OptimalWeights:
    trust = np.ones_like(tile)
    sizes = setup.patch_size, setup.search_size
    return OptimalWeights(tile, trust, trust, *sizes, setup.noise.sigma, setup.bandwidth_sigma)


class OwfSetup(Setup):
    patch_size = parameters.patch_size(27)
    search_size = parameters.search_size(13, WIDEST_SEARCH)
    bandwidth_sigma = base.bandwidth_sigma(lambda setup: setup.noise.sigma)


OWF: LocalFilter[OwfSetup] = LocalFilter(
    "owf",
    "optimal weights",
    parameters=OwfSetup.parameters(),
    removes=GAUSSIAN,
    reach=lambda setup: setup.patch_size // 2 + setup.search_size // 2,
    run=lambda tile, setup: weights(tile, setup).mean(),
    explain=lambda tile, setup: weights(tile, setup).factors("triangle"),
    tile_shape=TILE,
)
