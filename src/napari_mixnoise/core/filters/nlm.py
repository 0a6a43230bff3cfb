"""Non-local means: Buades et al. (2005), as in Hu et al. (2016), eqs. 1 to 3 and 5.

The papers leave the width open. The default is the best multiple of sigma on photographs.
"""

from __future__ import annotations

import numpy as np

from .. import parameters
from ..arrays import Floats
from ..compute.rows import gaussian_taps
from ..parameters import Switch, nearest_odd
from . import base
from .base import GAUSSIAN, LocalFilter, Setup
from .patch_means import PatchMeans


def weights(tile: Floats, setup: NlmSetup) -> PatchMeans:
    return PatchMeans(
        tile,
        trust=np.ones_like(tile),
        patch_taps=gaussian_taps(setup.patch_size // 2, setup.patch_width),
        search_taps=np.ones(setup.search_size // 2 + 1, np.float32),
        similarity_width=setup.similarity_width,
        all_clean=True,
        hollow_patch=setup.exclude_centre,
    )


class NlmSetup(Setup):
    patch_size = parameters.patch_size(9)
    search_size = parameters.search_size(
        lambda s: nearest_odd(np.interp(s.noise.sigma, [10, 30], [11, 15]))
    )
    similarity_width = base.similarity_width(
        lambda s: 0.01 + min(s.noise.sigma, 3 + 0.67 * s.noise.sigma), "sigma_r"
    )
    patch_width = base.patch_width(2.0, "a")
    exclude_centre = Switch(
        "exclude_centre",
        "Hollow patches",
        "Leave a patch's centre out of its distance, as the similarity principle does.",
        False,
    )


NLM: LocalFilter[NlmSetup] = LocalFilter(
    "nlm",
    "non-local means",
    parameters=NlmSetup.parameters(),
    removes=GAUSSIAN,
    reach=lambda setup: setup.patch_size // 2 + setup.search_size // 2,
    run=lambda tile, setup: weights(tile, setup).mean(),
    explain=lambda tile, setup: weights(tile, setup).factors("patch similarity"),
)
