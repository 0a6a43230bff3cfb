"""A filter as a detector, alone or as a second opinion."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..compute.windows import count_in_5x5, mirrored, window_median
from ..detectors.hot_pixels import steered
from ..filters import FILTERS
from ..filters.base import Setup
from ..noise.stabilise import Scale
from ..planes.operation import Plan
from ..tile import Tile
from .denoising import Denoising

_STROKE = 3
"""The fewest pixels of ink in a 5x5 window."""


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


def sparing_captions(sharpness: Plan, network: Plan, tile: Tile) -> Array:
    """To the test of sharpness a letter is a track. The network is slower, but sees the word.

    It is asked where flagged pixels lie together at an end of the tile's range, as ink does.
    """
    chance: Array = sharpness.run(tile)
    second = None
    for channel, (first, values) in enumerate(zip(chance, tile.values[tile.inside], strict=True)):
        ink = (first > 0.5) & ((values == values.max()) | (values == values.min()))
        if ink.sum() >= _STROKE and (near := count_in_5x5(ink)).max() >= _STROKE:
            second = network.run(tile) if second is None else second
            np.minimum(first, second[channel], out=first, where=near > 0)
    return chance
