"""The Denoise widget."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox

from ...core.filters import DEFAULT_FILTER, FILTERS
from ...core.filters.base import STRENGTH
from ...core.metrics import score
from ...core.narrowing import check_room
from ...core.noise.model import AMOUNTS, Amounts
from ...core.noise.stabilise import Scale
from ...core.operations.denoising import Denoising, denoise
from ...core.operations.synthesis import add_noise
from ...core.planes.operation import Plan
from ...core.planes.sample import read
from ...core.planes.tiles import snap_to
from ...core.planes.viewport import Finish, Picture, paint
from ...core.recipe import Recipe
from ...core.tile import TILE
from ..choices import filter_box
from ..controls import Fold, Note, Row
from ..forms import Form, FormMemory
from ..jobs import Job, Task, Work, explain
from ..preview.frames import Frame
from ..preview.state import Side
from ..references import clean_copy
from ..results import Made, Part, record_of, run_on_levels, with_axes
from ..views import Layer, View, Viewer
from .acquisition_panel import AcquisitionPanel
from .base import LayerWidget
from .recipe_bar import RecipeBar

BEFORE, AFTER = Side.BEFORE.value, Side.AFTER.value

_Steps = dict[str, tuple[Denoising, int | None]]
"""The operation for each layer, by its id, and the axis of its series."""


@dataclass(frozen=True)
class _Found:
    plans: dict[str, Plan]
    doubts: Sequence[Warning]


class DenoiseWidget(LayerWidget):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, "denoise preview")
        self.method = filter_box()
        self.amounts = Form(AMOUNTS, reset="Estimate the noise again")
        self.settings = Form(
            FILTERS[DEFAULT_FILTER].parameters,
            reset="Back to the defaults",
            featured=[STRENGTH.name],
        )
        self.as_float = CheckBox(text="32-bit float result")
        self.as_float.tooltip = "Rounding to integers wastes much of the gain at low counts."
        self.summary, self.advice = Note("font-style: italic"), Note("font-style: italic")
        self.reference, self.scores = self._picker.reference_box(), Note()
        self.recipes = RecipeBar(self, "denoise")
        reference = Row("Reference", self.reference, "A clean copy of the layer, for scores.")
        self.fold = Fold("Filter settings", self.settings, self.as_float, reference)
        taken = self._acquisition = AcquisitionPanel(self._viewer, self.sources)
        self.along, self.still = taken.along, taken.still
        self.nodata, self.mosaic = taken.nodata, taken.mosaic
        self._typed = FormMemory(self.amounts)
        self._dtype: str | None = None
        """That of a loaded recipe, if it has no control."""
        self._scored: object = None
        self._estimating = Job(self.status.say)
        """Finds the noise while there is no preview to do so."""
        self._estimated: object = None

        self.method.changed.connect(self._on_method)
        for changed in (
            self.amounts.edited,
            self.settings.edited,
            self.as_float.changed,
            taken.edited,
        ):
            changed.connect(self.refresh)
        self._lay_out(
            Row("Filter", self.method, short=True),
            self.summary,
            self.advice,
            self.settings.featured,
            taken.row,
            self.amounts,
            self.scores,
            self.fold,
            taken.fold,
            self.recipes,
        )
        if self.source is None:  # otherwise the first preview does the same
            self._judging.submit(_warm_up, lambda _: None)

    @property
    def takes_channels(self) -> bool:
        return True

    @property
    def busy(self) -> bool:
        return super().busy or self._estimating.busy

    def operation(self) -> Denoising:
        """Return what is done to the chosen layer."""
        return self._operation(self.source, self._chosen_view())

    def recipe(self, view: View | None) -> Recipe:
        call = self._operation(self.source, view).call()
        return Recipe("denoise", dict((with_axes(call, view) if view else call).arguments))

    def adopt(self, recipe: Recipe) -> None:
        settings = recipe.settings
        self.method.value = settings["method"]
        self.as_float.value = settings.get("dtype") == "float32"
        self._dtype = None if self.as_float.value else settings.get("dtype")
        self._typed.give(self.sources(), settings, extra=["value_range"])
        self.settings.give(settings)
        self._acquisition.adopt(settings, self._chosen_view())

    def apply(self) -> None:
        def make(part: Part, steps: _Steps) -> Made:
            operation, _ = steps[part.view.layer_id]
            _check_room(operation, part.view)
            levels, found = run_on_levels(operation, part)
            record = record_of(operation.call(), part.view, found.noise)
            return Made(levels, record, warnings=found.warnings)

        self.attempt(lambda: self._make(self.method.value, make))

    def _tag(self) -> str:
        return "_denoised"

    def _keeps_type(self) -> bool:
        return not self.as_float.value and self._dtype is None

    def _operation(self, source: Layer, view: View | None) -> Denoising:
        return Denoising(
            self.method.value,
            Amounts(**self._typed.of(source)),
            self.settings.given,
            "float32" if self.as_float.value else self._dtype,
            self._acquisition.acquisition(source, view),
        )

    def _view_of(self, source: Layer) -> View:
        return self._acquisition.with_series(source, super()._view_of(source).as_taken())

    def _settings(self, views: Sequence[View]) -> _Steps:
        pairs = zip(self.sources(), views, strict=True)
        return {
            view.layer_id: (self._operation(source, view), view.along) for source, view in pairs
        }

    def _preview(self, views: Sequence[View], settings: _Steps) -> Work[Frame]:
        jobs = [(self.preview.viewport(view), settings[view.layer_id][0]) for view in views]

        def frame(pictures: Sequence[Picture], doubts: Sequence[Warning] = ()) -> Frame:
            plans = {view.layer_id: each.plan for view, each in zip(views, pictures, strict=True)}
            return Frame.of(views, pictures, _Found(plans, doubts))

        def work(task: Task) -> Frame:
            for (_, operation), view in zip(jobs, views, strict=True):
                _check_room(operation, view)
            pictures = paint(jobs, views[0].region, lambda p: task.post(frame(p)), task.each)
            doubts = [
                doubt
                for (_, operation), picture in zip(jobs, pictures, strict=True)
                for doubt in operation.doubts(picture.plan, picture.original, picture.pixels)
            ]
            return frame(pictures, doubts)

        return work

    def _on_frame(self, frame: Frame) -> None:
        found: _Found = frame.details
        if frame.finish is Finish.FINAL:
            self._warn(found.doubts)
        if self.source is None or (plan := found.plans.get(str(self.source.unique_id))) is None:
            return
        self._show_noise(plan)
        ran = "; ".join(dict.fromkeys(each.summary for each in found.plans.values()))
        is_of_one = f" The noise below is that of {self.source.name}." * (len(found.plans) > 1)
        self.summary.say((f"Method: {ran}." * bool(ran) + is_of_one).strip())

    def _show_noise(self, plan: Plan) -> None:
        middle = len(plan.noise) // 2  # in a photo, green: most of its brightness
        noise = plan.noise[middle]
        self.amounts.follow(asdict(noise), Scale(noise).unit)
        self.settings.follow(plan.settings[middle], Scale(noise).unit)
        self.advice.say(Denoising(self.method.value).advice(noise))

    def _estimate_without_a_preview(self, view: View | None) -> None:
        state = self.preview.state
        target = state.target
        if view is None or target is None or target.settings is None or state.needs_preview:
            self._estimating.cancel()
            self._estimated = None
        elif (key := (view.first_of_series, operation := self.operation())) != self._estimated:
            self._estimated, planes = key, self.preview.viewport(view).planes
            self._estimating.submit(lambda _: operation.plan(planes.sample), self._show_noise)

    def _on_destroyed(self) -> None:
        super()._on_destroyed()
        self._estimating.close()

    def _on_method(self) -> None:
        kept = {name: value for name, value in self.settings.given.items() if name == STRENGTH.name}
        self.settings.declare(FILTERS[self.method.value].parameters)
        self.settings.give(kept)

    def _on_new_source(self) -> None:
        for note in (self.summary, self.advice, self.scores):
            note.say("")
        self._scored = self._estimated = None
        self._estimating.cancel()
        self._typed.switch_to(self.source)
        self.amounts.follow({amount.name: 0 for amount in AMOUNTS})
        self._acquisition.follow(self.source, self._chosen_view())
        if (frame := self.preview.frame) is not None:  # another channel of the picture on show
            self._on_frame(frame)

    def _follow(self, view: View | None) -> None:
        super()._follow(view)
        self._acquisition.follow(self.source, view)
        self._estimate_without_a_preview(view)
        frame, result = self.preview.frame, self.preview.state.result()
        after = result or (frame if frame and frame.finish is Finish.FINAL else None)
        if view is None or view.obstacle or after is None:
            return
        if (key := (id(after), view, result and view.region, self.reference.value)) != self._scored:
            self._scored = key
            try:
                self._score(view.in_colour or view, frame if result is None else None)
            except ValueError as error:
                self.scores.say(explain(error))

    def _score(self, view: View, frame: Frame | None) -> None:
        """Score the preview in `frame`, or else what is in view of the result."""
        if (reference := clean_copy(view, self.reference.value)) is None:
            self.scores.say("")
            return
        number = self.sources().index(self.source)
        if frame is None:
            result: Any = self.preview.state.result()
            region = snap_to(TILE, view.region, view.plane().shape)  # as a preview would be
            after = View.of(self._viewer, result.layers[number]).plane()[:, *region]
        else:
            region, after = frame.patches[number].region, frame.patches[number].pixels[:3]

        def work(_: Task) -> str:
            clean, noisy = (read(view.plane(d)[:, *region]) for d in (reference.image, view.data))
            peak = reference.range_for(clean)
            return f"Before: {score(clean, noisy, peak)}\nAfter: {score(clean, read(after), peak)}"

        self._judging.submit(work, self.scores.say)


def _check_room(operation: Denoising, view: View) -> None:
    """A recipe may name any type."""
    dtype, nodata = operation.result_dtype(view.data.dtype), operation.acquisition.nodata
    check_room(view.data, view.layout, dtype, nodata)


def _warm_up(_: Task) -> None:
    """Load, in a worker, what the first preview will need."""
    denoise(add_noise(np.full((32, 32), 100, np.uint8), sigma=10, impulse=0.2, rng=0))
