"""The median and the mean, which the papers compare against."""

import numpy as np

from .. import parameters
from ..arrays import Floats
from ..compute.windows import window_median, window_sum
from .base import GAUSSIAN, IMPULSES, LocalFilter, Setup


def _size(setup: Setup) -> int:
    return 3 + 2 * int(
        np.searchsorted([0.8, 1.6], setup.scene.sigma / 40 + 2.4 * setup.scene.impulse_density)
    )


class MedianSetup(Setup):
    search_size = parameters.search_size(_size, widest=15)


class MeanSetup(Setup):
    search_size = parameters.search_size(_size)


def _mean(tile: Floats, setup: MeanSetup) -> Floats:
    box = np.ones(setup.search_size // 2 + 1, np.float32)
    return window_sum(tile, box) / np.float32(setup.search_size**2)


MEDIAN: LocalFilter[MedianSetup] = LocalFilter(
    "median",
    "plain median",
    parameters=MedianSetup.parameters(),
    removes=IMPULSES,
    reach=lambda setup: setup.search_size // 2,
    run=lambda tile, setup: window_median(tile, setup.search_size),
)

MEAN: LocalFilter[MeanSetup] = LocalFilter(
    "mean",
    "plain mean",
    parameters=MeanSetup.parameters(),
    removes=GAUSSIAN,
    reach=lambda setup: setup.search_size // 2,
    run=_mean,
    explain=lambda tile, setup: (tile, {"equal": np.ones_like(tile)}),
)
