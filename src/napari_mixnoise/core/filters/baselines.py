"""The median, the mean and the Gaussian blur, which any filter should beat."""

from collections.abc import Sequence

import numpy as np

from .. import parameters
from ..arrays import Floats
from ..compute.rows import gaussian_taps
from ..compute.windows import window_mean, window_median
from ..noise.stabilise import Scale
from ..parameters import Number
from ..tile import Tile
from .base import GAUSSIAN, IMPULSES, LocalFilter, Setup


def _size(setup: Setup) -> int:
    return 3 + 2 * int(
        np.searchsorted([0.8, 1.6], setup.noise.sigma / 40 + 2.4 * setup.noise.impulse_density)
    )


class MedianSetup(Setup):
    search_size = parameters.search_size(_size, widest=15)


class MeanSetup(Setup):
    search_size = parameters.search_size(_size)


def _blur_width(setup: Setup) -> float:
    """About the best on photographs. Impulses count by their variance."""
    noise = setup.noise
    spread = np.sqrt(noise.sigma**2 + 90**2 * noise.impulse + 140**2 * noise.salt_pepper)
    width = np.interp(spread, [0, 5, 10, 25, 50, 100], [0.1, 0.45, 0.6, 1.05, 1.7, 2.8])
    return float(width * (1 + noise.correlation))


class BlurSetup(Setup):
    blur_width = Number(
        "blur_width",
        "Width",
        "Standard deviation of the blur, in pixels.",
        _blur_width,
        (0.1, 8),
        highest=20,
    )


def _blur_reach(setup: BlurSetup) -> int:
    return int(3 * setup.blur_width) + 1


def _blur(tile: Floats, setup: BlurSetup) -> Floats:
    return window_mean(tile, gaussian_taps(_blur_reach(setup), setup.blur_width))


def _mean(tile: Floats, setup: MeanSetup) -> Floats:
    return window_mean(tile, np.ones(setup.search_size // 2 + 1, np.float32))


class _Median(LocalFilter[MedianSetup]):
    def restore(
        self, scales: Sequence[Scale], setups: Sequence[MedianSetup], tile: Tile
    ) -> Sequence[Floats]:
        """The Anscombe transform keeps the order of values, and would only add rounding."""
        return self.filter_tile(list(map(Scale.linear, scales, tile.values)), setups, tile)


MEDIAN = _Median(
    "median",
    "plain median",
    parameters=MedianSetup.parameters(),
    removes=IMPULSES,
    reach=lambda setup: setup.search_size // 2,
    run=lambda tile, setup: window_median(tile, setup.search_size),
)

GAUSSIAN_BLUR: LocalFilter[BlurSetup] = LocalFilter(
    "gaussian",
    "Gaussian blur",
    parameters=BlurSetup.parameters(),
    removes=GAUSSIAN,
    reach=_blur_reach,
    run=_blur,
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
