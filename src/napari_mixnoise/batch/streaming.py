"""Compute a large result slab by slab, with the pixels that the whole array would give.

Each slab gets a dask graph of its own: one for the whole array would grow with the array.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np

from ..core.arrays import Array, Image
from ..core.movies.projection import Frame
from ..core.operations.calibration import Calibrating
from ..core.operations.defects import defects_of
from ..core.operations.filling import Filling
from ..core.operations.repair import Detection, spread
from ..core.operations.synthesis import Noising
from ..core.parameters import Call
from ..core.planes.apply import apply
from ..core.planes.layout import Layout
from ..core.planes.movie import Studies
from ..core.planes.operation import Operation, Plan
from ..core.planes.outputs import parted
from ..core.planes.sample import PlaneSample, sampled_planes
from ..core.planes.series import window
from ..files import arrays
from ..files.arrays import Index
from ..files.progress import Progress
from .assignment import Assignment

Planes = Callable[[slice], Image]
"""Returns a run of the planes of one series, lazily, as (plane, channel, row, column)."""


class Stream:
    def __init__(
        self, assignment: Assignment, progress: Progress, maps: Mapping[str, Array]
    ) -> None:
        """`maps` are filled with the assignment's further outputs as its slabs are computed."""
        self._maps = maps
        data, layout = assignment.series.data, assignment.layout
        data = arrays.lazily(data, assignment.series.axes) if isinstance(data, np.ndarray) else data
        self._assignment, self._progress, self._step = (
            assignment,
            progress,
            assignment.recipe.step(assignment.maps),
        )
        masks = {"mask": assignment.mask, "defects": assignment.defects}
        self._arrays = {"image": data} | {
            name: spread(mask, data, layout, name)
            for name, mask in masks.items()
            if mask is not None
        }
        # Added noise spans the whole array's range, and must not repeat from slab to slab.
        self._noisy = assignment.follow(data).image if isinstance(self._step, Noising) else None
        self._series: dict[tuple[int, ...], _SeriesStream] = {}

    def first_plan(self) -> Plan | None:
        """Return the plan of the first plane, for the record."""
        layout = self._assignment.layout
        if isinstance(self._step, Noising) or self._assignment.mask is not None:
            return None
        if layout.is_series:
            return self._series_at((0,) * (len(layout.stack_axes) - 1)).plan
        # Cut first: each step on the whole array costs as much as it has planes.
        first = (
            slice(1 if axis in layout.stack_axes else None) for axis in range(len(layout.order))
        )
        planes = layout.colour(layout.arrange(self._arrays["image"][*first]))
        return self._step.plan(PlaneSample(planes[(0,) * (planes.ndim - 3)]))

    def __call__(self, index: Index) -> Array:
        if self._noisy is not None:
            return self._progress.computed(self._noisy[index])
        layout = self._assignment.layout
        whole = [axis not in layout.stack_axes for axis in range(len(index))]
        planes = tuple(slice(None) if w else span for w, span in zip(whole, index, strict=True))
        part = tuple(span if w else slice(None) for w, span in zip(whole, index, strict=True))
        if layout.is_series:
            result = self._along(index)
        else:
            result = self._assignment.follow(
                **{k: v[planes] for k, v in self._arrays.items()}
            ).whole
        picture, maps = parted(self._progress.computed(result[part]))
        for name, values in maps.items():
            self._maps[name][index] = values
        return np.asarray(picture)

    def _along(self, index: Index) -> Image:
        layout = self._assignment.layout
        *others, along = layout.stack_axes
        spans = tuple(index[axis] for axis in others)
        # Slabs come in C order, so a series that lies behind on a slower axis is finished.
        slower = [n for n, axis in enumerate(others) if axis < along]
        self._series = {
            at: series
            for at, series in self._series.items()
            if all(at[n] in range(spans[n].start, spans[n].stop) for n in slower)
        }
        runs = [self._series_at(at).result(index[along]) for at in arrays.positions(spans)]
        for side in reversed(arrays.extent(spans)):
            runs = [da.stack(runs[start : start + side]) for start in range(0, len(runs), side)]
        return self._assignment.as_result(layout.restore(runs[0]))

    def _series_at(self, at: tuple[int, ...]) -> "_SeriesStream":
        if at not in self._series:
            layout = self._assignment.layout
            planes = {name: layout.arrange(array)[at] for name, array in self._arrays.items()}
            self._series[at] = _SeriesStream(self._assignment, self._progress, **planes)
        return self._series[at]


class _SeriesStream:
    """What holds for all planes of a series is found once. After that a slab needs few others."""

    def __init__(
        self,
        assignment: Assignment,
        progress: Progress,
        image: Image,
        mask: Image = None,
        defects: Image = None,
    ) -> None:
        step = assignment.recipe.step(assignment.maps)
        assert not isinstance(step, Noising)
        self._layout = Layout((0, 1, 2, 3), True, assignment.layout.alpha, is_series=True)
        if isinstance(step, Detection) and step.acquisition.camera:
            image = apply(Calibrating(step.acquisition), image, self._layout).image
        self._image, self._progress, self.plan = image, progress, None
        self.result: Planes = lambda span: mask[span]
        if mask is None:
            self.plan = step.plan(PlaneSample.of_series(self._layout.colour(image)))
            self.result = self._planned(step, self.plan, image.__getitem__)
        if isinstance(step, Detection):
            if mask is None and defects is None:
                defects = self._found_defects(step, progress)
            found = self.result
            if defects is not None:
                self.result = lambda span: found(span) | defects[span]
            if not assignment.only_the_mask:
                self.result = self._filled(Filling(step.acquisition), self.result)

    def _found_defects(self, detection: Detection, progress: Progress) -> Image:
        """Many series may be under way at once, so each keeps its mask at a bit for a pixel."""
        found = defects_of(detection, self._image, self._layout, progress.aside)
        packed = da.from_array(np.packbits(found, axis=-1), chunks=-1, name=False)
        unpacked = packed.map_blocks(
            np.unpackbits, axis=-1, count=found.shape[-1], chunks=found.shape, dtype=np.uint8
        )
        return da.broadcast_to(unpacked.astype(bool), self._image.shape)

    def _filled(self, filling: Filling, mask: Planes) -> Planes:
        def masked(span: slice) -> Image:
            image = self._image[span]
            # NumPy's own fill value overflows small types on the way to another worker.
            return da.ma.masked_array(image, mask(span).rechunk(image.chunks), fill_value=0)

        sampled = (masked(slice(at, at + 1))[0] for at in sampled_planes(self._image.shape))
        plan = filling.plan(PlaneSample(*map(self._layout.colour, sampled)))
        filled = self._planned(filling, plan, masked)
        return lambda span: da.ma.getdata(filled(span))

    def _planned(self, operation: Operation, plan: Plan, source: Planes) -> Planes:
        count = len(self._image)
        studies = Studies(self._layout.colour(self._image), self._progress.aside)

        def result(span: slice) -> Image:
            start, stop = span.start, span.stop
            if plan.uses_neighbours:
                start, stop = window(start, count).start, window(stop - 1, count).stop
            frames = [
                studies.frame(plan, at) for at in range(span.start, span.stop) if plan.student
            ]
            planned = _Planned(operation, plan, dict(enumerate(frames, span.start - start)))
            run = apply(planned, source(slice(start, stop)), self._layout).whole
            return run[span.start - start : span.stop - start]

        return result


@dataclass(frozen=True)
class _Planned(Operation):
    """An operation that keeps to one plan, whichever part of a series it is shown."""

    operation: Operation
    fixed: Plan
    frames: Mapping[int, Frame | None]
    """The places in their movie's study of the planes that are wanted."""

    def plan(self, sample: PlaneSample) -> Plan:
        return self.fixed

    @property
    def may_use_neighbours(self) -> bool:
        return self.fixed.uses_neighbours

    def may_measure(self, shape: tuple[int, ...]) -> bool:
        return self.fixed.corrector is not None

    def known_frames(self) -> Mapping[int, Frame | None]:
        return self.frames

    def result_dtype(self, dtype: np.dtype[Any]) -> np.dtype[Any]:
        return self.operation.result_dtype(dtype)

    def call(self) -> Call:
        return self.operation.call()

    def warnings_about(self, plan: Plan, plane: Array, result: Array) -> list[Warning]:
        return self.operation.warnings_about(plan, plane, result)

    def alpha(self, channel: Array) -> Array:
        return self.operation.alpha(channel)
