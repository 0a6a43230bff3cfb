"""What ran, which artefacts it took out and what it warned of, for people and for the record."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.artefacts.correction import Removed, greatest
from ..core.history import RAN, WARNINGS
from ..core.operations.denoising import Denoising
from ..core.planes.apply import Outcome
from ..core.planes.operation import Plan
from ..core.planes.sample import PlaneSample
from ..core.warnings import first_of_each
from .assignment import Assignment

KEY = "removed"
"""In a record's context."""
_MOST_LOOKS = 8


def noted(findings: Sequence[Outcome]) -> dict[str, Any]:
    """Return what a record's context keeps of them."""
    doubts = first_of_each(doubt for found in findings for doubt in found.warnings)
    notes = {
        KEY: greatest(found.removed for found in findings),
        RAN: list(dict.fromkeys(each for found in findings for each in found.summaries)),
        WARNINGS: {type(doubt).__name__: str(doubt) for doubt in doubts},
    }
    return {key: note for key, note in notes.items() if note}


def in_words(removed: Removed) -> str:
    return ", ".join(name + (f" ({size:.3g})" if size else "") for name, size in removed.items())


def later_plans(assignment: Assignment) -> list[Plan]:
    """Plan a few more planes or series of a streamed image, whose first may be the clean one."""
    step, layout, data = assignment.recipe.step(), assignment.layout, assignment.series.data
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
