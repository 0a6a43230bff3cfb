"""Run an operation on every plane of an array."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array, Image, is_lazy
from ..checks import check_memory
from ..compute.threads import parallel_map
from ..doubts import first_of_each
from ..noise.model import NoiseModel
from .layout import Layout
from .operation import Operation, Plan
from .survey import Survey
from .tiles import Region, grid, neighbours_of, run_tile, whole

Index = tuple[int, ...]


@dataclass(frozen=True)
class Outcome:
    image: Image
    noise: list[NoiseModel] = field(default_factory=list)
    """The noise assumed for each plane and channel in turn. A lazy result has none yet."""
    warnings: list[Warning] = field(default_factory=list)
    """One of each kind. A lazy result raises its own while it is computed."""
    summary: str = ""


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
    plans, doubts = _fill(operation, layout.colour(source), layout.colour(target), layout.is_series)
    if np.ma.isMaskedArray(image) and not operation.is_map:
        result = np.ma.MaskedArray(result, mask=np.ma.getmaskarray(image).copy())
    summary = "; ".join(dict.fromkeys(plan.summary for plan in plans))
    return Outcome(result, [noise for plan in plans for noise in plan.noise], doubts, summary)


def _fill(
    operation: Operation, source: Array, target: Array, is_series: bool
) -> tuple[list[Plan], list[Warning]]:
    indices = list(np.ndindex(source.shape[:-3]))
    if is_series:
        series = list(np.ndindex(source.shape[:-4]))
        shared = parallel_map(lambda at: operation.plan(Survey.of_series(source[at])), series)
        plans = [plan for plan in shared for _ in range(source.shape[-4])]
    else:
        plans = parallel_map(lambda index: operation.plan(Survey(source[index])), indices)

    def fill_tile(job: tuple[Index, Plan, Region]) -> None:
        index, plan, tile = job
        neighbours = neighbours_of(source[index[:-1]], index[-1]) if is_series else None
        target[index][:, *tile] = run_tile(plan, source[index], tile, neighbours=neighbours)

    def doubts(job: tuple[Index, Plan]) -> list[Warning]:
        index, plan = job
        return operation.doubts(plan, source[index], target[index])

    planes = list(zip(indices, plans, strict=True))
    jobs = [(index, plan, tile) for index, plan in planes for tile in grid(plan, whole(source))]
    parallel_map(fill_tile, jobs, report=True)
    return plans, first_of_each(doubt for found in parallel_map(doubts, planes) for doubt in found)
