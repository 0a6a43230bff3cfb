"""The button beside Strength, which tries some strengths and takes the one that scores best."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from magicgui.widgets import PushButton

from ...core.filters.base import STRENGTH
from ...core.operations.denoising import Denoising
from ...core.operations.referee import Referee
from ..views import View
from ..workers import Task, Work

STRENGTHS = (0.6, 1.0, 1.4, 1.9, 2.5)


def suggest_button(on_click: Callable[[], None]) -> PushButton:
    button = PushButton(text="Suggest")
    button.tooltip = "Try five strengths on the plane on show, and take the one that scores best."
    button.clicked.connect(on_click)
    return button


def suggestion(jobs: Sequence[tuple[View, Denoising]]) -> Work[tuple[float, str]]:
    """Return the work that finds one strength for all these channels, and words about it."""

    def work(task: Task) -> tuple[float, str]:
        scores = np.zeros(len(STRENGTHS))
        for view, operation in task.each(jobs):
            referee = Referee(view.plane(), operation.amounts)
            if objection := referee.objection_to(operation):
                raise ValueError(f"No strength can be suggested, because {objection}.")
            for index, strength in enumerate(task.each(STRENGTHS)):
                settings = {**operation.settings, STRENGTH.name: strength}
                scores[index] += referee.score(replace(operation, settings=settings)) or 0
        scores /= len(jobs)
        best, gain = STRENGTHS[scores.argmax()], scores.max() - scores[STRENGTHS.index(1)]
        better = "" if best == 1 else f", by about {gain:.1f} dB over 1"
        alone = " It was judged without nearby planes." * (jobs[0][0].along is not None)
        return best, f"Strength {best:g} scores best{better}.{alone}"

    return work
