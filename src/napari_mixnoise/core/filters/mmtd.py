"""Filters by the measure of medium truth degree: Zhou et al., eq. 11.

The printed weights add up to more than 1. We use h x + (1 - h) ((1 - q) median + q mean), with
the median and the mean taken over the window less its extreme values.
"""

from ..arrays import Floats
from ..compute.rows import trim
from ..detectors.truth_degree import judge
from ..parameters import Count, Number
from .base import SALT_PEPPER, LocalFilter, Setup

_TRIMS = Count("trims", "Trims", "How many times the extreme values are set aside.", 1, (1, 4))
_MEAN_SHARE = Number(
    "mean_share", "Mean share", "The mean's share in a replacement; the median has the rest.",
    0.5, (0, 1), highest=1, symbol="p",
)  # fmt: skip


def _restore(tile: Floats, widest: int, setup: Setup) -> Floats:
    truth, replacement, _ = judge(tile, widest, setup.trims, setup.mean_share)
    restored: Floats = truth * trim(tile, widest // 2) + (1 - truth) * replacement
    return restored


MMTD = LocalFilter(
    "mmtd",
    "medium truth degree",
    parameters=(_TRIMS, _MEAN_SHARE),
    removes=SALT_PEPPER,
    reach=lambda setup: 1,
    run=lambda tile, setup: _restore(tile, 3, setup),
)

ADAPTIVE_MMTD = LocalFilter(
    "adaptive_mmtd",
    "adaptive medium truth degree",
    parameters=(
        Count(
            "search_size", "Widest window", "Where a window stops growing.", 7, (3, 11), odd=True
        ),
        _TRIMS,
        _MEAN_SHARE,
    ),
    removes=SALT_PEPPER,
    reach=lambda setup: setup.search_size // 2,
    run=lambda tile, setup: _restore(tile, setup.search_size, setup),
)
