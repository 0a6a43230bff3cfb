"""Measure a region in a worker, and put the answer as a chart, a table and a sentence."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..core.arrays import Array, is_lazy
from ..core.noise.model import NoiseModel
from ..core.operations.estimation import noise_of_channels
from ..core.planes.sample import PlaneSample
from ..core.regions import Means, along_line, through_stack
from ..figures.panels import BLUE, ORANGE, SUFFIXES, Chart, Curve
from ..files.axes import COLOURS
from ..files.tables import write_table
from .pairing import Paired
from .regions import Label, Shape
from .workers import Task

_BIASING = 0.005
"""From this share on, impulses pull the raw mean further than most bars reach."""
Known = dict[Paired, Sequence[NoiseModel]]


@dataclass(frozen=True)
class Axis:
    """The one that an area is followed along."""

    name: str = "plane"
    step: float = 1
    unit: str = ""


@dataclass(frozen=True)
class Measurement:
    across: str
    positions: Array
    planes: Array | None
    """The number of each point's plane in the raw layer. A profile has none."""
    layers: list[str]
    """The id of each result."""
    channels: list[str]
    means: Means
    impulses: list[float]

    def chart(self, channel: int) -> Chart:
        raw, error, result, _ = (values[:, channel] for values in self.means)
        dots = len(raw) == 1
        curves = [
            Curve("raw", self.positions, raw, BLUE, has_points=dots, error=error),
            Curve("result", self.positions, result, ORANGE, has_points=dots),
        ]
        return Chart(self.channels[channel], self.across, "mean", curves)

    def in_words(self, channel: int) -> str:
        raw, error, result, pixels = (values[:, channel] for values in self.means)
        if not (present := pixels > 0).any():
            return "All pixels of the region are missing."
        if len(raw) == 1:
            said = f"Raw {raw[0]:.5g} ± {error[0]:.2g}, result {result[0]:.5g}"
            said += f", over {pixels[0]} pixels."
        else:
            apart = np.mean(np.abs(raw - result)[present] > 2 * error[present])
            said = (
                f"Bars are one standard error. At {apart:.0%} of the points the result is over two "
                "of them from the raw data. Noise alone gives up to 5%."
            )
        if self.impulses[channel] > _BIASING:
            said += " The raw data have impulses, which pull their mean and are not in the bars."
        return said

    def export(self, path: Path, channel: int) -> None:
        """Write all channels as a table, or one as a figure."""
        if path.suffix.lower() in SUFFIXES:
            from ..figures.drawing import save_figure  # Matplotlib takes long to import

            save_figure(path, [self.chart(channel)], "The band is one standard error.")
            return
        places = {self.across: self.positions}
        places = places if self.planes is None else {"plane": self.planes} | places
        header = ["channel", *places, "raw_mean", "raw_standard_error", "result_mean", "pixels"]
        rows = [
            [name, *row]
            for number, name in enumerate(self.channels)
            for row in zip(
                *(column.tolist() for column in places.values()),
                *(values[:, number].tolist() for values in self.means),
                strict=True,
            )
        ]
        write_table(path, header, rows)


@dataclass(frozen=True)
class Question:
    """All that a measurement depends on."""

    layers: tuple[Paired, ...]
    region: Shape | Label
    axis: Axis
    width: int

    @property
    def is_lazy(self) -> bool:
        views = (view for each in self.layers for view in (each.view, each.raw_view))
        return self.region.is_lazy or any(is_lazy(view.data) for view in views)

    def answer(self, task: Task, known: Known) -> Measurement:
        """`known` keeps the noise of these layers for the next region."""
        first, region = self.layers[0], self.region
        shape, along = first.view.plane().shape[-2:], first.view.along
        line = area = None
        if isinstance(region, Shape) and region.is_line:
            line = region.line(shape, self.width, first.pixel)
        else:
            area = region.area(shape)
        parts, names, impulses = [], list[str](), []
        for each in task.each(self.layers):
            raw, result = each.view.series(each.raw), each.view.series()
            if each not in known:
                sample = PlaneSample.of_series(raw)
                known[each] = noise_of_channels(sample, each.acquisition)
            rest = known[each], each.acquisition.nodata, task.each
            if line:
                parts.append(along_line((raw[0], result[0]), line, *rest))
            elif area:
                parts.append(through_stack((raw, result), area, *rest))
            names += COLOURS if each.view.rgb else [each.name]
            impulses += [model.impulse_density for model in known[each]]
        means = Means(*map(np.hstack, zip(*parts, strict=True)))
        ids = [each.view.layer_id for each in self.layers]
        if line:
            across = f"distance ({first.pixel.unit})"
            return Measurement(across, line.distances, None, ids, names, means, impulses)
        planes = np.arange(len(means.raw)) + (0 if along is None else first.corner[along])
        across = self.axis.name + f" ({self.axis.unit})" * bool(self.axis.unit)
        return Measurement(across, planes * self.axis.step, planes, ids, names, means, impulses)


def along_axis(layer: Paired, axis: int | None) -> Paired:
    """Take all planes along an axis, so that it no longer matters which of them is on show."""
    view, raw_view = (replace(v, along=axis).first_of_series for v in (layer.view, layer.raw_view))
    return replace(layer, view=view, raw_view=raw_view)
