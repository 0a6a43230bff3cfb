"""One mask of a sensor's fixed defects for a whole file, to use on any data from that camera."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.compute.threads import Monitor
from ..core.operations.defects import defects_of
from ..core.operations.repair import Detection
from ..core.planes.layout import Layout
from ..files.dataset import Dataset, Result, Series
from ..files.progress import Progress
from .adapting import only_axis
from .processing import Processed, Processing


@dataclass(frozen=True)
class DefectFinding(Processing):
    def options(self) -> dict[str, Any]:
        return super().options() | {"result": "defects"}

    def promised(self, dataset: Dataset) -> tuple[Dataset, list[Result]]:
        shapes = {series.layout.arrange(series.data).shape[-2:] for series in dataset.series}
        if len(shapes) > 1:
            raise ValueError("its images differ in size, so no one mask fits them")
        blank = Series(np.zeros(shapes.pop(), np.uint8), "YX")
        return Dataset("", [blank]), [Result.of(blank)]

    def results(self, dataset: Dataset, monitor: Monitor, output: Path) -> Processed:
        """A defect shows at most positions and depths. A channel may have a camera of its own."""
        votes: dict[int, tuple[Array, int]] = {}
        progress = Progress(monitor, 0)
        with monitor.watching():
            for number, series in enumerate(dataset.series):
                for channel, found in self._masks(series, progress):
                    count, total = votes.get(channel, (np.zeros(found.shape, np.int32), 0))
                    votes[channel] = count + found, total + 1
                monitor.on_progress((number + 1) / len(dataset.series))
        mask = np.any([2 * count > total for count, total in votes.values()], axis=0)
        return Processed([Result.of(Series(mask.astype(np.uint8) * np.uint8(255), "YX"))], [], {})

    def _masks(self, series: Series, progress: Progress) -> Iterator[tuple[int, Array]]:
        assignment = self.assignment(series)
        detection, layout = assignment.recipe.step(), assignment.layout
        assert isinstance(detection, Detection)
        layout = layout if layout.is_series else layout.with_series(only_axis(series))
        if not layout.is_series:
            raise ValueError("finding defects needs a stack of frames, and this is a single one")
        planes = layout.colour(layout.arrange(series.data))
        letters = [series.axes[axis] for axis in layout.stack_axes[:-1]]
        for at in np.ndindex(planes.shape[:-4]):
            one_series = Layout.of(planes.shape[-4:], 1, along=0)
            found = defects_of(detection, planes[at], one_series, progress.aside)
            yield at[letters.index("C")] if "C" in letters else 0, found.any(axis=0)
