"""Run an operation on all of a layer's data in a worker, and add the result to the viewer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core import history
from ..core.arrays import Image, is_lazy
from ..core.noise.model import NoiseModel
from ..core.parameters import Call
from ..core.planes.apply import Known, Outcome, apply
from ..core.planes.operation import Operation
from ..core.planes.tiles import whole
from ..core.planes.viewport import Viewport
from ..core.recipe import KEY, record
from ..files.records import with_context
from .browsing import browse_in_background
from .channels import IMAGE, channels_of
from .layers import FILE, file_facts, make_layer, placement
from .preview.frames import Patch
from .preview.looks import Looks, fitting_limits
from .preview.stage import Stage
from .raws import RawPhoto
from .views import Layer, View


@dataclass(frozen=True)
class Part:
    """What Apply works on of one layer."""

    source: Layer
    view: View
    whole: bool
    """Whether that is every plane, or only the one on show."""
    viewports: Mapping[tuple[int, ...], Viewport]
    """What the preview has computed, by the plane's place in the stack."""

    @property
    def own_view(self) -> View:
        """The view of a layer that holds just this part."""
        return self.view if self.whole else self.view.only_this_plane()

    @property
    def corner(self) -> tuple[int, ...]:
        return (0,) * len(self.view.place) if self.whole else self.view.corner()

    @property
    def viewport(self) -> Viewport:
        return self.viewports[self.view.stack_index]

    def cut(self, levels: Sequence[Image]) -> list[Image]:
        """Return this part of levels like the layer's."""
        return list(levels if self.whole else map(self.view.plane_of_level, levels))


@dataclass(frozen=True)
class Made:
    """The contents of a new layer."""

    levels: Sequence[Image]
    record: dict[str, Any]
    style: dict[str, Any] = field(default_factory=dict)
    """How a map looks. An image has none, and looks like its source."""
    limits: tuple[float, float] | None = None
    """Better contrast limits, if the source's would leave it black."""
    corner: tuple[int, ...] | None = None
    """Where on the source it starts, if not where the part does."""
    note: str = ""
    warnings: Sequence[Warning] = ()


def run_on_levels(operation: Operation, part: Part) -> tuple[list[Image], Outcome]:
    """Return a result for each level of the part, and what was found at full resolution."""
    view = part.view
    if not part.whole and not is_lazy(view.data):
        outcome = _one_plane(operation, part)
        return [outcome.image], outcome
    finest = apply(operation, view.data, view.layout, _known(operation, part))
    coarser = [
        apply(operation.on_coarser_level(), view.level(level), view.layout).image
        for level in range(1, len(view.levels))
    ]
    return part.cut([finest.image, *coarser]), finest


def _known(operation: Operation, part: Part) -> Known:
    found = {index: viewport.known(operation) for index, viewport in part.viewports.items()}
    return {index: known for index, known in found.items() if known is not None}


def _one_plane(operation: Operation, part: Part) -> Outcome:
    """Compute the plane on show, which still draws on its neighbours."""
    view = part.view
    viewport = part.viewport.fork(operation)
    picture = viewport.render(operation, whole(viewport.plane))
    pixels = picture.pixels
    if not operation.is_map:
        pixels = Patch.replacing(view, pixels, picture.original, picture.region).pixels
    doubts = operation.warnings_about(picture.plan, picture.original, picture.pixels)
    return Outcome.of(view.unfold(pixels), [picture.plan], doubts)


def with_axes(call: Call, view: View) -> Call:
    """Add to a call the axis of the series, and those of the picture if they are unusual."""
    named = {"axes": view.axes if view.is_rolled else None, "along": view.along}
    given = {name: value for name, value in named.items() if value is not None}
    return Call(call.function, {**call.arguments, **given})


def record_of(
    call: Call, view: View, noise: Sequence[NoiseModel] = (), **context: Any
) -> dict[str, Any]:
    return record(with_axes(call, view), noise, axes=list(view.axes), **context)


def options_for(made: Made, source: Layer, looks: Looks, suffix: str, image: str) -> dict[str, Any]:
    """Return the looks, name and metadata of a result that is a channel of `image`."""
    if made.limits is not None:
        looks.tighten(made.limits)
    past = {"source": source.name} | history.after(source.metadata.get(KEY))
    metadata = {KEY: with_context(made.record, past), IMAGE: image}
    if not made.style and (facts := file_facts(source)):
        metadata[FILE] = facts
    options = made.style or looks.options()
    return options | {"name": f"{source.name} {suffix}", "metadata": metadata}


def add_layer(
    stage: Stage, part: Part, made: Made, options: dict[str, Any], patch: Patch | None = None
) -> Layer:
    """Add a result, still hidden. A lazy one starts with the final preview in `patch`."""
    corner = part.corner if made.corner is None else made.corner
    layer = make_layer(made.levels, placement(part.source, corner) | options)
    if (browser := browse_in_background(layer)) is not None and patch is not None:
        start = np.subtract(patch.view.corner(patch.region), corner).tolist()
        browser.chunks.learn(start, patch.view.unfold(patch.pixels))
    layers = stage.viewer.layers
    layers.insert(len(layers) if made.style else _place_over(stage, part.source), layer)
    return layer


def _place_over(stage: Stage, source: Layer) -> int:
    """Go over the source and its earlier results, and under whatever is drawn on top of it."""
    under = [source, *stage.stand_ins(source)]
    if channels_of(stage.viewer, source) == [source]:
        under += stage.covering([source], ())
    return int(max(map(stage.viewer.layers.index, under))) + 1


def as_shown(made: Made, part: Part) -> Made:
    """Develop, in a worker, an image that was made from a raw photo's mosaic."""
    if made.style or not (part.view.in_colour and part.view.raw):
        return made
    return replace(made, levels=[RawPhoto(made.levels[0], part.view.raw.darkroom).developed()])


def with_limits(made: Made, part: Part, limits: list[float] | None) -> Made:
    """Check, in a worker, that a result in memory will not look black within `limits`."""
    if limits is None or made.style or is_lazy(made.levels[0]):
        return made
    return replace(made, limits=fitting_limits(part.view, made.levels[0], limits))
