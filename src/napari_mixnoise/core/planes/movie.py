"""Study a long series, one stretch of frames at a time, as a plan's tiles will see them."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array, Floats, Image, Region, as_float
from ..compute.threads import parallel_map
from ..movies.maps import Study
from ..movies.projection import Frame
from ..movies.study import study
from ..noise.stabilise import Scale
from . import mosaic
from .operation import Plan
from .sample import read
from .tiles import correction_of, widen, within

LONGEST = 2000
"""More frames add little to a footprint, and the scene would have more time to change."""


def stretches(count: int) -> list[range]:
    """Cut a series into parts of equal length, each of which is studied alone."""
    ends = np.linspace(0, count, -(-count // LONGEST) + 1).round().astype(int).tolist()
    return list(map(range, ends, ends[1:]))


def stretch_of(index: int, count: int) -> range:
    return next(part for part in stretches(count) if index in part)


class Studies:
    """Those of one series, as (plane, channel, row, column). Each is made when first asked for."""

    def __init__(self, planes: Image, load: Callable[[Image], Array] = read) -> None:
        self._planes, self._load = planes, load
        self._lock = threading.Lock()
        self._last: tuple[Any, Study] | None = None

    def frame(self, plan: Plan, index: int) -> Frame | None:
        if plan.student is None:
            return None
        stretch = stretch_of(index, len(self._planes))
        key = (
            stretch,
            plan.student.noise,
            not plan.student.rival,
            plan.nodata,
            plan.corrector and plan.corrector.identity,
        )
        with self._lock:
            if self._last is None or self._last[0] != key:
                self._last = None  # two might not fit
                self._last = key, self._study(plan, self._planes[stretch.start : stretch.stop])
            return Frame(self._last[1], index - stretch.start)

    def _study(self, plan: Plan, planes: Image) -> Study:
        assert plan.student is not None
        scales, step = [Scale(noise) for noise in plan.student.noise], 1 + plan.student.is_mosaic
        corrections = [
            correction_of(plan, planes[at]) for at in range(len(planes) * bool(plan.corrector))
        ]

        def read_levels(numbers: Sequence[int], region: Region) -> Floats:
            rows, columns = (slice(step * span.start, step * span.stop) for span in region)
            wide = widen(
                (rows, columns), plan.corrector.margin if plan.corrector else 0, planes.shape
            )
            which = (
                slice(numbers.start, numbers.stop, numbers.step)
                if isinstance(numbers, range)
                else numbers
            )
            frames = self._load(planes[:, :, *wide][which])

            def levels(job: tuple[int, Array]) -> Floats:
                values = replace(plan.nodata, areas=False).blank(as_float(job[1]))
                if corrections and (correction := corrections[job[0]]):
                    values = correction.apply(values, wide)
                values = values[:, *within((rows, columns), wide)]
                values = mosaic.split(values) if step > 1 else values
                return np.stack([s.linear(c) for s, c in zip(scales, values, strict=True)])

            return np.stack(parallel_map(levels, list(zip(numbers, frames, strict=True))))

        shape = len(planes), len(scales), *(-(-side // step) for side in planes.shape[-2:])
        return study(read_levels, shape, [s.linear_noise for s in scales], *plan.student[1:3])

    def __reduce__(self) -> tuple[Any, ...]:
        return Studies, (self._planes,)

    def __dask_tokenize__(self) -> Any:
        return type(self).__name__, self._planes.name
