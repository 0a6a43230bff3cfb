"""Run an operation on every plane of an array."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array, Image, is_lazy
from ..checks import check_memory
from ..compute.threads import parallel_map
from ..noise.model import NoiseModel
from .layout import Layout
from .operation import Operation, Plan
from .survey import Survey
from .tiles import Region, grid, run_tile, whole


@dataclass(frozen=True)
class Outcome:
    image: Image
    noise: list[NoiseModel] = field(default_factory=list)
    """The noise assumed for each plane and channel in turn. A lazy result has none yet."""


def apply(operation: Operation, image: Image, layout: Layout) -> Outcome:
    dtype = operation.result_dtype(image.dtype)
    if not image.size:
        return Outcome(image.astype(dtype))
    if is_lazy(image):
        from .chunks import apply_lazily

        return Outcome(layout.restore(apply_lazily(operation, layout.arrange(image), layout)))
    check_memory(math.prod(image.shape) * dtype.itemsize)
    result = np.empty(image.shape, dtype)
    source, target = layout.arrange(image), layout.arrange(result)
    if layout.alpha:
        target[..., -1, :, :] = operation.alpha(source[..., -1, :, :])
    plans = _fill(operation, layout.colour(source), layout.colour(target))
    if np.ma.isMaskedArray(image) and not operation.is_map:
        result = np.ma.MaskedArray(result, mask=np.ma.getmaskarray(image).copy())
    return Outcome(result, [noise for plan in plans for noise in plan.noise])


def _fill(operation: Operation, source: Array, target: Array) -> list[Plan]:
    indices = list(np.ndindex(source.shape[:-3]))
    plans = parallel_map(lambda index: operation.plan(Survey(source[index])), indices)

    def fill_tile(job: tuple[tuple[int, ...], Plan, Region]) -> None:
        index, plan, tile = job
        target[index][:, *tile] = run_tile(plan, source[index], tile)

    planes = zip(indices, plans, strict=True)
    jobs = [(index, plan, tile) for index, plan in planes for tile in grid(plan, whole(source))]
    parallel_map(fill_tile, jobs, report=True)
    return plans
