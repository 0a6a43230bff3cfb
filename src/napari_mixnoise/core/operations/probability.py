"""A filter as a detector."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..compute.windows import mirrored, window_median
from ..detectors.hot_pixels import steered
from ..filters import FILTERS
from ..filters.base import Setup
from ..noise.stabilise import Scale
from ..tile import Tile
from .denoising import Denoising


@dataclass(frozen=True)
class FilterProbability(Denoising):
    """Instead of a filter's result, its belief that each pixel is an impulse."""

    sensitivity: float = 1.0
    polarity: str = "both"

    is_map = True

    def _run(
        self, scales: Sequence[Scale], setups: Sequence[Setup], related: bool, tile: Tile
    ) -> Array:
        chance = FILTERS[self.method].impulse_probability(
            scales, setups, replace(tile, neighbours={})
        )
        if (self.sensitivity, self.polarity) != (1, "both"):
            levels = (scale.linear(c) for scale, c in zip(scales, tile.values, strict=True))
            heights = np.stack([c - window_median(mirrored(c, 2), 5) for c in levels])
            # Under dense impulses no pixel is beyond suspicion, so a steeper rise would flag all.
            chance = steered(chance, heights[tile.inside], self.sensitivity**3, self.polarity)
        return tile.mark_missing(chance)
