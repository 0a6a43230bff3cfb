"""Filters by the measure of medium truth degree: Zhou et al., eq. 11.

The printed weights add up to more than 1. We use h x + (1 - h) ((1 - q) median + q mean), with
the median and the mean taken over the window less its extreme values.
"""

from ..arrays import Floats
from ..compute.rows import trim
from ..detectors.truth_degree import measure_truth
from ..parameters import Count, Number
from .base import SALT_PEPPER, LocalFilter, Setup


class MmtdSetup(Setup):
    trims = Count("trims", "Trims", "How many times the extreme values are set aside.", 1, (1, 4))
    mean_share = Number(
        "mean_share",
        "Mean share",
        "The mean's share in a replacement; the median has the rest.",
        0.5,
        (0, 1),
        highest=1,
        symbol="p",
    )


class AdaptiveMmtdSetup(MmtdSetup):
    search_size = Count(
        "search_size", "Widest window", "Where a window stops growing.", 7, (3, 11), odd=True
    )


def _restore(tile: Floats, widest: int, setup: MmtdSetup) -> Floats:
    truth, replacement, _ = measure_truth(tile, widest, setup.trims, setup.mean_share)
    restored: Floats = truth * trim(tile, widest // 2) + (1 - truth) * replacement
    return restored


MMTD: LocalFilter[MmtdSetup] = LocalFilter(
    "mmtd",
    "medium truth degree",
    parameters=MmtdSetup.parameters(),
    removes=SALT_PEPPER,
    reach=lambda setup: 1,
    run=lambda tile, setup: _restore(tile, 3, setup),
)

ADAPTIVE_MMTD: LocalFilter[AdaptiveMmtdSetup] = LocalFilter(
    "adaptive_mmtd",
    "adaptive medium truth degree",
    parameters=(AdaptiveMmtdSetup.search_size, *MmtdSetup.parameters()),
    removes=SALT_PEPPER,
    reach=lambda setup: setup.search_size // 2,
    run=lambda tile, setup: _restore(tile, setup.search_size, setup),
)
