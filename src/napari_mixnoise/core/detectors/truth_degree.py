"""The measure of medium truth degree: Zhou et al., eqs. 7, 8, 10 and 11.

A pixel is normal to degree 1 if it lies among the values that remain after trimming the window's
extremes. The degree falls linearly to 0 at the window's lowest and highest value.
"""

from typing import NamedTuple

from ..arrays import Floats
from ..compute.jit import inline, kernel
from ..compute.lanes import LANES, Lanes, load, maximum, minimum, splat, store, total, where
from ..compute.rows import blank, ranks, roomy, sort_window, trim


class Truth(NamedTuple):
    truth: Floats
    replacement: Floats
    """A blend of the median and the mean of the window's normal values."""
    adaptive_median: Floats
    """The pixel itself, or the median of the same window if the pixel is one of its extremes."""


def measure_truth(tile: Floats, widest: int, trims: int = 1, mean_share: float = 0.5) -> Truth:
    """Grow each window from 3 to `widest` while its median is an extreme. The margin is lost."""
    height, width = trim(tile, widest // 2).shape
    out = blank(3, height, width)
    _measure_truth(roomy(tile), widest // 2, trims, mean_share, width, ranks(widest**2), out)
    return Truth(*out[..., :width])


@inline
def _from_window(
    value: Lanes, ranked: Floats, count: int, trims: int, mean_share: float
) -> tuple[Lanes, Lanes, Lanes]:
    least, most = load(ranked, 0, 0), load(ranked, count - 1, 0)
    middle = load(ranked, count // 2, 0)
    lowest, highest = least, most
    for _ in range(trims):  # eq. 9, for as long as some value is left
        above, under = highest, lowest
        for rank in range(count):
            other = load(ranked, rank, 0)
            above = where(other > lowest, minimum(above, other), above)
            under = where(other < highest, maximum(under, other), under)
        lowest, highest = (
            where(above <= under, above, lowest),
            where(above <= under, under, highest),
        )
    # A window of two values has nothing but extremes, and its majority is what is normal.
    two_values = (lowest <= least) * (highest >= most)
    lowest, highest = where(two_values, middle, lowest), where(two_values, middle, highest)

    below, normal, summed = splat(0), splat(0), splat(0)
    for rank in range(count):
        other = load(ranked, rank, 0)
        is_normal = (other >= lowest) * (other <= highest)
        below += other < lowest
        normal += is_normal
        summed += where(is_normal, other, 0.0)
    median, place = splat(0), below + (normal - 1) * 0.5
    for rank in range(count):  # half of each of two ranks if their number is even
        median += load(ranked, rank, 0) * maximum(1 - abs(place - rank), 0)
    blend = (1 - mean_share) * median + mean_share * summed / normal

    rising = where(value < lowest, (value - least) / maximum(lowest - least, 1e-20), 1.0)
    falling = where(value > highest, (most - value) / maximum(most - highest, 1e-20), 1.0)
    switched = where((value > least) * (value < most), value, middle)
    return minimum(rising, falling), blend, switched


@kernel
def _measure_truth(
    tile: Floats,
    margin: int,
    trims: int,
    mean_share: float,
    width: int,
    ranked: Floats,
    out: Floats,
) -> None:
    for y in range(out.shape[1]):
        for x in range(0, width, LANES):
            value, undecided = load(tile, y + margin, x + margin), splat(1)
            for radius in range(1, margin + 1):
                count = (2 * radius + 1) ** 2
                sort_window(tile, y + margin, x + margin, radius, ranked)
                found = _from_window(value, ranked, count, trims, mean_share)
                for part in range(3):
                    store(where(undecided, found[part], load(out, part, y, x)), out, part, y, x)
                middle = load(ranked, count // 2, 0)
                undecided *= 1 - (middle > load(ranked, 0, 0)) * (
                    middle < load(ranked, count - 1, 0)
                )
                if not total(undecided):
                    break
