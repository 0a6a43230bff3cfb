"""Run an operation on all of a layer's data, in a worker."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import dask.array as da
import numpy as np

from ..core.arrays import Array, Image, is_lazy
from ..core.noise.model import NoiseModel
from ..core.planes.apply import apply
from ..core.planes.operation import Operation
from .views import View

_CACHE_BYTES = 2**28


def run_on_levels(
    operation: Operation, view: View, finish: Callable[[Image], Image] = lambda image: image
) -> tuple[list[Image], list[NoiseModel]]:
    """Return a result for each level of the layer, and the noise assumed at full resolution."""
    outcomes = [
        apply(operation.on_coarser_level() if level else operation, view.level(level), view.layout)
        for level in range(len(view.levels))
    ]
    return [browsable(finish(outcome.image)) for outcome in outcomes], outcomes[0].noise


def browsable(image: Image) -> Image:
    """Make a lazy result keep its latest chunks, so that going back to a plane is instant."""
    if not is_lazy(image):
        return image

    @lru_cache(maxsize=max(_CACHE_BYTES // (np.prod(image.chunksize) * image.itemsize).item(), 4))
    def remembered(block_id: tuple[int, ...]) -> Any:
        return image.blocks[block_id].compute(scheduler="synchronous")

    def chunk(block_id: tuple[int, ...] = ()) -> Any:
        return remembered(block_id)

    meta: Array = np.empty((0,) * image.ndim, image.dtype)
    return da.map_blocks(chunk, chunks=image.chunks, meta=meta, name=f"browsable-{image.name}")


def compute_first_sight(levels: list[Image], view: View) -> None:
    """Compute here what napari will ask for, on the GUI thread, as soon as it gets the layer."""
    if is_lazy(levels[0]):
        shown = view.with_levels(levels).only_this_plane()
        wanted = [shown.levels[-1]]
        if len(levels) > 1 and not view.obstacle:
            wanted.append(shown.levels[0][shown.index(view.region)])
        for part in wanted:
            part.compute(scheduler="synchronous")
