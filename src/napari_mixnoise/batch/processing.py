"""Take one file through a recipe: at once if it is small, otherwise slab by slab."""

import hashlib
import math
import tempfile
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.artefacts.correction import FIXED_PATTERN
from ..core.checks import check_image
from ..core.compute.threads import Monitor, share_of, thread_count
from ..core.narrowing import NoRoomError, check_room, check_unclipped, is_narrower
from ..core.noise.model import NoiseModel
from ..core.operations.repair import Detection
from ..core.operations.synthesis import Noising
from ..core.planes.apply import Outcome
from ..core.planes.operation import Plan
from ..core.planes.sample import read
from ..core.recipe import Recipe
from ..core.warnings import warn_once_each
from ..files import arrays, formats
from ..files.arrays import Index
from ..files.dataset import Dataset, Result, Series
from ..files.frames import read_movie
from ..files.progress import Progress
from . import removals
from .adapting import Axis, adapted
from .assignment import Assignment

_MOST_NOISE_RECORDS = 256
_MOST_PLANES_AT_ONCE = 2**14
"""However small they are, more would long show no progress."""
_FILTERS = ("denoise", "repair_impulses", "add_noise")
_THREADS_PER_SLAB, _CLUSTER_THREADS_PER_SLAB = 16, 4
"""How many a slab keeps busy. A cluster also waits for each slab to travel."""


class Processed(NamedTuple):
    results: list[Result]
    noise: list[NoiseModel]
    context: dict[str, Any]
    """What their record keeps beside the noise."""
    errors: Sequence[Result] = ()
    """Their expected errors, if asked for. These are known once the results have been written."""


def load(path: Path, axes: str | None = None, frames: Sequence[Path] = ()) -> Dataset:
    """Read a file, or the movie of `frames` that starts with it."""
    dataset = read_movie(frames) if frames else formats.read(path)
    for series in dataset.series:
        check_image(series.data)
        if axes and (len(axes) != series.data.ndim or axes.count("Y") != 1 or axes.count("X") != 1):
            raise ValueError(
                f"--axes needs Y, X and a letter for each other axis of {series.data.shape}"
            )
    if axes:
        renamed = [replace(s, axes=axes, alpha=s.alpha and "S" in axes) for s in dataset.series]
        dataset = replace(dataset, series=renamed)
    return dataset


@dataclass(frozen=True)
class Processing:
    recipe: Recipe
    along: Axis | None = None
    mask: Array | None = None
    defects: Array | None = None
    only_the_mask: bool = False
    cluster_threads: int = 0
    maps: tuple[str, ...] = ()

    def options(self) -> dict[str, Any]:
        """Return what a record needs beside the recipe."""
        options: dict[str, Any] = {"result": "mask"} if self.only_the_mask else {}
        if self.along is not None:
            options["along"] = self.along
        for name, mask in (("mask", self.mask), ("defects", self.defects)):
            if mask is not None:
                options[f"{name}_sha256"] = hashlib.sha256(np.packbits(mask).tobytes()).hexdigest()
        return options

    def assignment(self, series: Series) -> Assignment:
        recipe = adapted(self.recipe, series, self.along)
        return Assignment(series, recipe, self.mask, self.defects, self.only_the_mask, self.maps)

    def promised(self, dataset: Dataset) -> tuple[Dataset, list[Result]]:
        """Describe the results, and the file whose metadata they take. Nothing is computed."""
        return dataset, list(map(self._promised, dataset.series))

    def _promised(self, series: Series) -> Result:
        step, dtype = self.recipe.step(), series.data.dtype.newbyteorder("=")
        is_map = self.only_the_mask
        if self._copies(series):
            return Result.of(series)
        if self.only_the_mask:
            dtype = np.dtype(np.uint8)
        elif not isinstance(step, Noising | Detection):
            dtype, is_map = step.result_dtype(dtype), step.is_map
        scale = max(
            self.cluster_threads // _CLUSTER_THREADS_PER_SLAB,
            thread_count() // _THREADS_PER_SLAB,
            1,
        )
        return replace(Result.of(series), dtype=dtype, is_map=is_map, slab_scale=scale)

    def _copies(self, series: Series) -> bool:
        return (
            series.kind != "picture"
            and not self.only_the_mask
            and self.recipe.operation in _FILTERS
        )

    def check_room(self, results: list[Result]) -> None:
        """Refuse a type that is plainly too narrow. `results` are those that were promised."""
        for result in (result for result in results if not result.is_map):
            series, assignment = result.source, self.assignment(result.source)
            if series.to_rgb and is_narrower(result.dtype, series.data.dtype):
                raise NoRoomError(result.dtype, f"clip its colours, which are {series.data.dtype}")
            check_room(
                series.data,
                assignment.layout,
                result.dtype,
                assignment.recipe.settings.get("nodata"),
            )

    def results(self, dataset: Dataset, monitor: Monitor, output: Path) -> Processed:
        """Return the results, and the noise found. Those of a large file are computed later."""
        count = len(dataset.series)
        is_small = sum(series.data.nbytes for series in dataset.series) <= arrays.SLAB_BYTES
        is_small &= sum(map(_planes, dataset.series)) <= _MOST_PLANES_AT_ONCE
        progress = Progress(monitor, sum(series.data.size for series in dataset.series))
        results: list[Result] = []
        errors: list[Result] = []
        noise: list[NoiseModel] = []
        findings: list[Outcome] = []
        for number, assignment in enumerate(map(self.assignment, dataset.series)):
            found: Outcome | Plan | None = None
            promised = self._promised(assignment.series)
            if self._copies(assignment.series):
                name = assignment.series.name or "it"
                warnings.warn(f"{name} holds labels or a map, so it is copied", stacklevel=1)
                results.append(promised)
                continue
            if is_small and not self.cluster_threads:
                with share_of(monitor, number / count, 1 / count).watching():
                    found = assignment.follow(read(assignment.series.data), self.mask, self.defects)
                compute = found.image.__getitem__
                findings.append(found)
                maps = found.maps
            else:
                from .streaming import Stream  # dask takes long to import

                maps = {name: _spool(promised.shape, output) for name in self.maps}
                compute = Stream(assignment, progress, maps)
                found = compute.first_plan() if len(noise) < _MOST_NOISE_RECORDS else None
                for plan in [found, *removals.later_plans(assignment)] if found else ():
                    findings.append(Outcome.of(None, [plan], list(plan.warnings)))
            if found:
                noise += found.noise
                warn_once_each(found.warnings)
            if not promised.is_map and is_narrower(promised.dtype, assignment.series.data.dtype):
                compute = _unclipped(compute, assignment)
            results.append(replace(promised, compute=compute))
            errors += [_as_map(assignment.series, values) for values in maps.values()]
        context = removals.noted(findings)
        removed = context.pop(removals.KEY, {})
        if "camera" in self.recipe.settings:  # a streamed repair's plan does not tell of it
            removed = {FIXED_PATTERN: None} | removed
        if removed and not self.only_the_mask:
            context[removals.KEY] = removed
        return Processed(results, noise[:_MOST_NOISE_RECORDS], context, errors)


def _spool(shape: tuple[int, ...], output: Path) -> Array:
    """Hold a map on the output's disk, in a file without a name, until its turn to be written."""
    output.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=output.parent) as file:
        return np.memmap(file, np.float32, "w+", shape=shape)


def _as_map(series: Series, values: Array) -> Result:
    return Result(series, values.dtype, values.__getitem__, is_map=True)


def _planes(series: Series) -> int:
    return math.prod(series.data.shape[axis] for axis in series.layout.stack_axes)


def _unclipped(
    compute: Callable[[Index], Array], assignment: Assignment
) -> Callable[[Index], Array]:
    """The sample may have missed what is bright."""

    def checked(index: Index) -> Array:
        slab = compute(index)
        check_unclipped(
            read(assignment.series.data[index]), slab, assignment.recipe.settings.get("nodata")
        )
        return slab

    return checked
