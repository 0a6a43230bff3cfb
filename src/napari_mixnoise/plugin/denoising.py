"""What Denoise has its workers do, and what it says of their findings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..batch import removals
from ..core.filters import FILTERS
from ..core.filters.base import GAUSSIAN
from ..core.messages import message_of, worded
from ..core.narrowing import check_room
from ..core.operations.denoising import Denoising, denoise, why_no_map
from ..core.operations.synthesis import add_noise
from ..core.planes.apply import Outcome
from ..core.planes.operation import Plan
from ..core.planes.viewport import Picture, Planes, Viewport, paint
from ..core.warnings import rounding_matters
from .preview.frames import Frame, Patch
from .remedies import IN_DENOISE
from .results import Made, Part, record_of, run_on_levels
from .views import View
from .workers import Task

_AS_FLOAT = "The result is 32-bit float, since the image is only a few counts high."


class Step(NamedTuple):
    operation: Denoising
    along: int | None
    may_be_float: bool
    """Whether the user has left the result's type to us."""


Steps = dict[str, Step]
"""For each layer, by its id."""


@dataclass(frozen=True)
class Found:
    plans: dict[str, Plan]
    needs_float: bool
    warnings: Sequence[Warning] = ()

    def in_words(self) -> str:
        outcome = Outcome.of(None, list(self.plans.values()), [])
        ripples = (noise.ripple for noise in outcome.noise if "ripple" not in outcome.removed)
        left = max(ripples, default=0)
        sentences = {
            f"Method: {'; '.join(outcome.summaries)}.": outcome.summaries,
            f"Removed {removals.in_words(outcome.removed)}.": outcome.removed,
            f"Found a wave ({left:.3g}), and left it.": left,
            _AS_FLOAT: self.needs_float,
        }
        return " ".join(sentence for sentence, holds in sentences.items() if holds)


def estimate(view: View, planes: Mapping[View, Planes], steps: Steps) -> Found:
    """Find the noise in one of the channels, and filter nothing."""
    operations, needs_float = _fitted(steps, planes)
    return Found({view.layer_id: operations[view.layer_id].plan(planes[view].sample)}, needs_float)


def preview(viewports: Mapping[View, Viewport], steps: Steps, task: Task) -> Frame:
    views = list(viewports)
    operations, needs_float = _fitted(steps, {view: viewports[view].planes for view in views})

    def patch(view: View, picture: Picture) -> Patch:
        return Patch.replacing(
            view,
            picture.pixels,
            picture.original,
            picture.region,
            sample=viewports[view].planes.sample,
            acquisition=operations[view.layer_id].acquisition,
            error=picture.maps.get("error"),
        )

    def frame(pictures: Sequence[Picture], warnings: Sequence[Warning] = ()) -> Frame:
        plans = {view.layer_id: each.plan for view, each in zip(views, pictures, strict=True)}
        found = Found(plans, needs_float, warnings)
        return Frame(list(map(patch, views, pictures)), pictures[0].finish, found)

    jobs = [(viewports[view], _with_error(operations[view.layer_id])) for view in views]
    pictures = paint(jobs, views[0].region, lambda early: task.post(frame(early)), task.each)
    warnings = [
        warning
        for (_, operation), each in zip(jobs, pictures, strict=True)
        for warning in operation.warnings_about(each.plan, each.original, each.pixels)
    ]
    return frame(pictures, warnings)


def result(planes: Mapping[View, Planes], part: Part, steps: Steps) -> Made:
    operations, needs_float = _fitted(steps, planes)
    operation = operations[part.view.layer_id]
    levels, found = run_on_levels(operation, part)
    record = record_of(operation.call(), part.view, found.noise, **removals.noted([found]))
    return Made(levels, record, note=_AS_FLOAT * needs_float, warnings=found.warnings)


def warm_up(_: Task) -> None:
    """Load what the first preview will need."""
    denoise(add_noise(np.full((32, 32), 100, np.uint8), sigma=10, impulse=0.2, rng=0))


def _fitted(steps: Steps, planes: Mapping[View, Planes]) -> tuple[dict[str, Denoising], bool]:
    """Check the operations. Say too if they were given floats, as all are or none."""
    for view in planes:
        _check(steps[view.layer_id].operation, view)
    needs_float = any(_needs_float(steps[view.layer_id], view, planes[view]) for view in planes)
    typed: dict[str, Any] = {"dtype": "float32"} if needs_float else {}
    return {name: replace(step.operation, **typed) for name, step in steps.items()}, needs_float


def _with_error(operation: Denoising) -> Denoising:
    has_none = why_no_map(operation.method, "error")
    return operation if has_none else replace(operation, maps=("error",))


def _needs_float(step: Step, view: View, planes: Planes) -> bool:
    operation = step.operation
    is_averaged = FILTERS[operation.method].removes >= GAUSSIAN
    if not step.may_be_float or not is_averaged or view.data.dtype.kind not in "iu":
        return False
    return any(map(rounding_matters, (operation.draft() or operation).plan(planes.sample).noise))


def _check(operation: Denoising, view: View) -> None:
    """A recipe may name any type, and a camera may be of any size."""
    try:
        if camera := operation.acquisition.camera:
            camera.fitted(view.plane().shape)
    except ValueError as error:
        advice = worded(message_of(error), IN_DENOISE)
        raise ValueError(f"{advice[0].upper()}{advice[1:]}, or clear the camera file.") from error
    if operation.model:
        operation.check_plane(view.plane().shape)
    dtype, nodata = operation.result_dtype(view.data.dtype), operation.acquisition.nodata
    check_room(view.data, view.layout, dtype, nodata)
