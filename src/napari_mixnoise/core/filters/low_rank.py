"""`low_rank`: each frame of a movie from the footprints that all of it shows."""

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Floats
from ..movies.projection import project
from ..noise.stabilise import Scale
from ..tile import Tile
from .base import GAUSSIAN, IMPULSES, StrengthSetup, with_clipping
from .unet.filter import REACH, NetworkFilter


def from_footprints(
    scales: Sequence[Scale],
    setups: Sequence[StrengthSetup],
    tile: Tile,
    otherwise: Callable[[], Floats] | None,
) -> Floats:
    """Where they fall short, fade to what `otherwise` gives. It is called only if they do."""
    assert tile.frame is not None
    parts = {0: tile, **(tile.neighbours if otherwise else {})}
    pictures, doubts = [], []
    for index, (scale, setup) in enumerate(zip(scales, setups, strict=True)):
        levels = {at: scale.linear(part.measured()[index]) for at, part in parts.items()}
        picture, filled, doubt = project(tile.frame, index, levels, tile.corner)
        pictures.append(picture + np.float32(max(1 - setup.strength, 0)) * (filled - picture))
        doubts.append(doubt)
    result, doubt = np.stack(pictures)[tile.inside], np.stack(doubts)[tile.inside]
    if otherwise and doubt.any():
        result += doubt * (otherwise() - result)
    return result


class _LowRank(NetworkFilter[StrengthSetup]):
    """A plane alone, or a series too short to have footprints, is left to the network."""

    shortest_movie = 24

    def restore(
        self, scales: Sequence[Scale], setups: Sequence[StrengthSetup], tile: Tile
    ) -> Floats:
        if tile.frame is None:
            return super().restore(scales, setups, tile)
        return from_footprints(scales, setups, tile, None)

    def summary_of_movie(self, setups: Sequence[StrengthSetup]) -> str:
        return "footprints from the whole movie"


LOW_RANK = _LowRank(
    "low_rank",
    "for long movies of things that stay in place",
    parameters=StrengthSetup.parameters(),
    removes=GAUSSIAN | IMPULSES,
    reach=lambda setup: REACH,
    refine=with_clipping,
)
