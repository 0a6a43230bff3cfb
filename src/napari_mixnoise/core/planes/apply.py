"""Run an operation on every plane of an array."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array, Image, Region, is_lazy
from ..artefacts.correction import Removed, greatest
from ..checks import check_memory
from ..compute.threads import parallel_map
from ..noise.model import NoiseModel
from ..warnings import first_of_each
from .layout import Layout
from .movie import Studies
from .operation import Operation, Plan
from .outputs import parted
from .sample import PlaneSample
from .tiles import Corner, corner_of, correction_of, grid, neighbours_of, run_tile, whole

Index = tuple[int, ...]
Known = Mapping[Index, tuple[Plan, Mapping[Corner, Array]]]
"""Work that a preview has done: for some planes, the plan and the pixels of some tiles."""


@dataclass(frozen=True)
class Outcome:
    image: Image
    noise: list[NoiseModel] = field(default_factory=list)
    """The noise assumed for each plane and channel in turn. A lazy result has none yet."""
    warnings: list[Warning] = field(default_factory=list)
    """One of each kind. A lazy result raises its own while it is computed."""
    summaries: Sequence[str] = ()
    """What ran, since planes may differ."""
    removed: Removed = field(default_factory=dict)
    maps: Mapping[str, Image] = field(default_factory=dict)
    """Further outputs of the same run, by name."""
    records: Image = None
    """The image and the maps as one array, if they are lazy."""

    @classmethod
    def of(cls, image: Image, plans: Sequence[Plan], warnings: list[Warning]) -> "Outcome":
        noise = [noise for plan in plans for noise in plan.noise]
        summaries = list(dict.fromkeys(plan.summary for plan in plans if plan.summary))
        return cls(image, noise, warnings, summaries, greatest(plan.removed for plan in plans))

    @property
    def whole(self) -> Image:
        """Computing this once gives all outputs."""
        return self.image if self.records is None else self.records


def apply(
    operation: Operation, image: Image, layout: Layout, known: Known | None = None
) -> Outcome:
    outcome = _apply(operation, image, layout, known)
    picture, maps = parted(outcome.image)
    if np.ma.isMaskedArray(image) and not operation.is_map:
        picture = np.ma.MaskedArray(picture, mask=np.ma.getmaskarray(image).copy())
    return replace(
        outcome,
        image=picture,
        maps=maps,
        records=outcome.image if maps and is_lazy(image) else None,
    )


def _apply(operation: Operation, image: Image, layout: Layout, known: Known | None) -> Outcome:
    dtype = operation.result_dtype(image.dtype)
    if not image.size:
        return Outcome(image.astype(dtype))
    operation.check_plane(layout.colour(layout.arrange(image)).shape[-3:])
    if is_lazy(image):
        from .chunks import apply_lazily

        return Outcome(layout.restore(apply_lazily(operation, layout.arrange(image), layout)))
    check_memory(math.prod(image.shape) * dtype.itemsize)
    result = np.empty(image.shape, dtype)
    source, target = layout.arrange(image), layout.arrange(result)
    if layout.alpha:
        target[..., -1, :, :] = operation.alpha(source[..., -1, :, :])
    source, target = layout.colour(source), layout.colour(target)
    plans = _plans(operation, source, layout.is_series, known or {})
    return Outcome.of(result, plans, _fill(operation, plans, source, target, known or {}))


def _plans(operation: Operation, source: Array, is_series: bool, known: Known) -> list[Plan]:
    """Return a plan for each plane in turn. Those of a series share one."""
    shape = source.shape[: -4 if is_series else -3]
    ready = {index[: len(shape)]: plan for index, (plan, _) in known.items()}
    sample = PlaneSample.of_series if is_series else PlaneSample
    plans = parallel_map(
        lambda at: ready.get(at) or operation.plan(sample(source[at])), list(np.ndindex(shape))
    )
    return [plan for plan in plans for _ in range(source.shape[-4] if is_series else 1)]


def _fill(
    operation: Operation, plans: list[Plan], source: Array, target: Array, known: Known
) -> list[Warning]:
    def fill_tile(job: tuple[Index, Plan, Region, Iterator[int]]) -> list[Warning]:
        index, plan, tile, tiles_left = job
        pixels = known[index][1].get(corner_of(tile)) if index in known else None
        if pixels is None:
            others = neighbours_of(source[index[:-1]], index[-1]) if plan.uses_neighbours else None
            own = {
                at: corrections[(*index[:-1], index[-1] + at) if at else index]
                for at in (0, *(others or ()))
            }
            pixels = run_tile(
                plan,
                source[index],
                tile,
                neighbours=others,
                corrections=own,
                frame=frames.get(index),
            )
        target[index][:, *tile] = pixels
        # A plane is checked as its last tile ends, so that this Python overlaps others' kernels.
        return (
            [] if next(tiles_left) else operation.warnings_about(plan, source[index], target[index])
        )

    planned = dict(zip(np.ndindex(source.shape[:-3]), plans, strict=True))
    corrections = dict.fromkeys(planned)
    wanted = [index for index, plan in planned.items() if plan.corrector]
    measured = parallel_map(lambda index: correction_of(planned[index], source[index]), wanted)
    corrections.update(zip(wanted, measured, strict=True))
    frames = {}
    for series in np.ndindex(source.shape[:-4]) if any(plan.student for plan in plans) else ():
        studies = Studies(source[series])
        for at in range(source.shape[-4]):
            frames[*series, at] = studies.frame(planned[*series, at], at)
    jobs = []
    for index, plan in planned.items():
        tiles = grid(plan, whole(source))
        tiles_left = itertools.count(len(tiles) - 1, -1)
        jobs += [(index, plan, tile, tiles_left) for tile in tiles]
    return first_of_each(itertools.chain(*parallel_map(fill_tile, jobs, report=True)))
