"""`low_rank`: each frame of a movie from the footprints that all of it shows."""

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Floats, Mask
from ..movies.projection import project
from ..noise.stabilise import Scale
from ..tile import Tile
from .base import GAUSSIAN, IMPULSES, StrengthSetup, with_clipping
from .unet.filter import REACH, NetworkFilter, NetworkSetup

_BOX = 32


def from_footprints(
    scales: Sequence[Scale],
    setups: Sequence[StrengthSetup],
    tile: Tile,
    otherwise: Callable[[Tile], Floats] | None,
) -> Floats:
    """Where they fall short, fade to what `otherwise` gives. It sees only those places."""
    assert tile.frame is not None
    parts = {0: tile, **(tile.neighbours if otherwise else {})}
    pictures, doubts = [], []
    for index, (scale, setup) in enumerate(zip(scales, setups, strict=True)):
        levels = {at: scale.linear(part.measured()[index]) for at, part in parts.items()}
        picture, filled, doubt = project(tile.frame, index, levels, tile.corner)
        pictures.append(picture + np.float32(max(1 - setup.strength, 0)) * (filled - picture))
        doubts.append(doubt)
    result, doubt = np.stack(pictures)[tile.inside], np.stack(doubts)[tile.inside]
    for region in _around(np.asarray(doubt.any(axis=0))) if otherwise else ():
        assert otherwise is not None
        part = result[:, *region]
        part += doubt[:, *region] * (otherwise(tile.cropped(region, REACH)) - part)
    return result


def _around(mask: Mask) -> list[tuple[slice, slice]]:
    """Return boxes that cover the mask, and do not overlap."""
    from scipy import ndimage

    if not mask.any():
        return []
    ends = [(0, -side % _BOX) for side in mask.shape]
    wide = np.pad(mask, ends)
    cells = np.asarray(wide.reshape(len(wide) // _BOX, _BOX, -1, _BOX).any(axis=(1, 3)))
    while True:
        boxes, before = ndimage.find_objects(ndimage.label(cells, np.ones((3, 3)))[0]), cells.sum()
        for box in boxes:
            cells[box] = True
        if cells.sum() == before:
            break
    spans = (
        [slice(_BOX * s.start, min(_BOX * s.stop, n)) for s, n in zip(box, mask.shape, strict=True)]
        for box in boxes
    )
    return [(rows, columns) for rows, columns in spans]


class _LowRank(NetworkFilter[NetworkSetup]):
    """A plane alone, or a series too short to have footprints, is left to the network."""

    shortest_movie = 16
    outputs = frozenset({"picture"})

    def restore(
        self, scales: Sequence[Scale], setups: Sequence[NetworkSetup], tile: Tile
    ) -> Floats:
        if tile.frame is None:
            return super().restore(scales, setups, tile)
        return from_footprints(scales, setups, tile, None)

    def summary_of_movie(self, setups: Sequence[NetworkSetup]) -> str:
        return "footprints from the whole movie"


LOW_RANK = _LowRank(
    "low_rank",
    "for long movies of things that stay in place",
    parameters=NetworkSetup.parameters(),
    removes=GAUSSIAN | IMPULSES,
    reach=lambda setup: REACH,
    refine=with_clipping,
)
