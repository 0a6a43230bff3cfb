"""What ran, which artefacts it took out and what it warned of, for people and for the record."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..core.doubts import first_of_each
from ..core.history import RAN, WARNINGS
from ..core.noise.model import NoiseModel
from ..core.operations.denoising import Denoising
from ..core.planes.apply import Outcome
from ..core.planes.operation import Plan
from ..core.planes.sample import PlaneSample
from .task import Task

KEY = "removed"
"""In a record's context."""
FIXED_PATTERN = "fixed pattern"
Removed = dict[str, float | None]
"""The greatest size of each. A camera's fixed pattern has none."""
_WITHOUT = "without "
_MOST_LOOKS = 8


def method_in(summary: str) -> str:
    return summary.partition(_WITHOUT)[0].rstrip(", ")


def noted(findings: Sequence[Plan | Outcome]) -> dict[str, Any]:
    """Return what a record's context keeps of them."""
    ran = (method_in(part) for found in findings for part in found.summary.split("; "))
    doubts = first_of_each(doubt for found in findings for doubt in found.warnings)
    notes = {
        KEY: removed_by(findings),
        RAN: list(dict.fromkeys(filter(None, ran))),
        WARNINGS: {type(doubt).__name__: str(doubt) for doubt in doubts},
    }
    return {key: note for key, note in notes.items() if note}


def removed_by(findings: Iterable[Plan | Outcome]) -> Removed:
    """A summary names what went, and the noise models have the sizes."""
    removed: Removed = {}
    for found in findings:
        named = " ".join(part.partition(_WITHOUT)[2] for part in found.summary.split("; "))
        if FIXED_PATTERN in named:
            removed[FIXED_PATTERN] = None
        for word, name, size in _sizes(found.noise):
            if word in named:
                removed[name] = max(size, removed.get(name) or size, key=abs)
    return removed


def in_words(removed: Removed) -> str:
    return ", ".join(name + (f" ({size:.3g})" if size else "") for name, size in removed.items())


def later_plans(task: Task) -> list[Plan]:
    """Plan a few more planes or series of a streamed image, whose first may be the clean one."""
    step, layout, data = task.recipe.step(), task.layout, task.series.data
    apart = layout.stack_axes[: -1 if layout.is_series else None]
    if not isinstance(step, Denoising) or not data.size:
        return []
    if not step.may_measure(tuple(data.shape[axis] for axis in layout.order)):
        return []
    sides, plans = [data.shape[axis] for axis in apart], []
    for number in np.unique(np.linspace(0, math.prod(sides) - 1, _MOST_LOOKS).astype(int))[1:]:
        index = [slice(None)] * data.ndim
        for axis, at in zip(apart, np.unravel_index(number, sides), strict=True):
            index[axis] = slice(at, at + 1)
        planes = layout.colour(layout.arrange(data[*index]))[(0,) * len(apart)]
        plans.append(
            step.plan((PlaneSample.of_series if layout.is_series else PlaneSample)(planes))
        )
    return plans


def _sizes(noise: Sequence[NoiseModel]) -> Iterable[tuple[str, str, float]]:
    """Yield the word for each in a summary, its name, and its size."""
    for model in noise:
        yield "rows", "row stripes", float(model.stripes[0])
        yield "columns", "column stripes", float(model.stripes[1])
        yield "ripple", "ripple", float(model.ripple)
        yield "line shift", "line shift", float(model.line_shift)
