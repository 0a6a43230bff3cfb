"""The Denoise widget."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox

from ...core.evaluation import score
from ...core.filters import DEFAULT_FILTER, FILTERS
from ...core.filters.base import STRENGTH
from ...core.filters.unet.filter import NetworkFilter
from ...core.model.model import Model, check_model, stored
from ...core.noise.model import AMOUNTS, Amounts
from ...core.noise.stabilise import Scale
from ...core.operations.denoising import Denoising, why_no_map
from ...core.planes.operation import Plan
from ...core.planes.sample import read
from ...core.planes.tiles import snap_to
from ...core.planes.viewport import Finish, Planes
from ...core.recipe import Recipe
from ...core.tile import TILE
from ...learning.learn import verdict
from .. import denoising
from ..choices import filter_box
from ..controls import Fold, Note, Row, side_by_side
from ..denoising import Found, Step, Steps
from ..files.dialogs import MODELS
from ..forms import Form, FormMemory
from ..preview.frames import Frame
from ..preview.state import Side
from ..references import clean_copy
from ..results import with_axes
from ..views import Layer, View, Viewer
from ..workers import Task, Work, Worker, explain
from .acquisition_panel import AcquisitionPanel
from .artefact_panel import ArtefactPanel
from .base import LayerWidget
from .camera_panel import CameraPanel
from .file_choice import FileChoice
from .recipe_bar import RecipeBar
from .suggest_button import suggest_button, suggestion

BEFORE, AFTER = Side.BEFORE.value, Side.AFTER.value


class DenoiseWidget(LayerWidget):
    has_error_view = True

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, "denoise preview")
        self.method = filter_box()
        self.amounts = Form(AMOUNTS, reset="Estimate the noise again")
        self.settings = Form(
            FILTERS[DEFAULT_FILTER].parameters,
            reset="Back to the defaults",
            featured=[STRENGTH.name],
        )
        self.suggest_button = suggest_button(self.suggest)
        self._strength_row = side_by_side(self.settings.featured, self.suggest_button)
        self.as_float = CheckBox(text="32-bit float result")
        self.as_float.tooltip = "Rounding to integers wastes much of the gain at low counts."
        self.summary, self.advice = Note("font-style: italic"), Note("font-style: italic")
        self.reference, self.scores = self._picker.reference_box(), Note()
        self.recipes = RecipeBar(self, "denoise")
        reference = Row("Reference", self.reference, "A clean copy of the layer, for scores.")
        self.model = FileChoice("Model", "A network from Learn.", MODELS, self.load_model)
        self.fold = Fold("Filter settings", self.settings, self.as_float, reference, self.model)
        self.artefacts = ArtefactPanel(self.sources)
        self.camera = CameraPanel(self, self._picker.image_box)
        taken = AcquisitionPanel(self._viewer, self.sources, self.artefacts, self.camera)
        self._acquisition, self.camera_fold = taken, taken.fold
        self.along, self.still = taken.along, taken.still
        self.nodata, self.mosaic = taken.nodata, taken.mosaic
        self._typed = FormMemory(self.amounts)
        self._dtype: str | None = None
        """That of a loaded recipe, if it has no control."""
        self._is_type_chosen = False
        """Until it is, `as_float` only shows what the image needs."""
        self._scored: object = None
        self._estimating = Worker(self.status.say)
        """Finds the noise while there is no preview to do so."""
        self._estimated: object = None

        self.method.changed.connect(self._on_method)
        self.as_float.changed.connect(self._on_type)
        for changed in (
            self.amounts.edited,
            self.settings.edited,
            self.as_float.changed,
            taken.edited,
            self.artefacts.edited,
            self.camera.edited,
            self.model.edited,
        ):
            changed.connect(self.refresh)
        self._lay_out(
            Row("Filter", self.method, short=True),
            self.summary,
            self.advice,
            self._strength_row,
            taken.row,
            self.amounts,
            self.scores,
            self.fold,
            taken.fold,
            self.recipes,
        )
        if self.source is None:  # otherwise the first preview does the same
            self._judging.submit(denoising.warm_up, lambda _: None)

    @property
    def takes_channels(self) -> bool:
        return True

    @property
    def busy(self) -> bool:
        return super().busy or self._estimating.busy

    def operation(self) -> Denoising:
        """Return what is done to the chosen layer."""
        return self.step_for(self.source, self._chosen_view())

    def recipe(self, view: View | None) -> Recipe:
        call = self.step_for(self.source, view).call()
        return Recipe("denoise", dict((with_axes(call, view) if view else call).arguments))

    def adopt(self, recipe: Recipe) -> None:
        settings = recipe.settings
        self.method.value = settings["method"]
        self.as_float.value = settings.get("dtype") == "float32"
        self._dtype = None if self.as_float.value else settings.get("dtype")
        self._is_type_chosen = "dtype" in settings
        self.artefacts.adopt(settings)
        self.camera.adopt(settings)
        self.model.use(settings.get("model", {}))
        self._typed.give(self.sources(), settings, extra=["value_range"])
        self.settings.give(settings)
        self._acquisition.adopt(settings, self._chosen_view())

    def apply(self) -> None:
        def start() -> None:
            self._make(self.method.value, partial(denoising.result, self._planes()))

        self.attempt(start)

    def suggest(self) -> None:
        """Set Strength to what scores best without a reference."""

        def take(found: tuple[float, str]) -> None:
            if STRENGTH.name in self.settings.controls:
                self.settings.controls[STRENGTH.name].value = found[0]
                self.status.say(found[1])

        def start() -> None:
            pairs = zip(self.sources(), self.views(), strict=True)
            self.run(suggestion([(v, self.step_for(source, v)) for source, v in pairs]), take)

        self.attempt(start)

    def load_model(self, path: str | Path) -> None:
        def take(model: Model) -> None:
            if not self._takes_model:
                self.method.value = DEFAULT_FILTER
            self.model.use(stored(model))
            self.status.say(f"Loaded {self.model.file_name.value}. {verdict(model)}")

        self.in_background(lambda _: Model.load(path), take)

    @property
    def _takes_model(self) -> bool:
        return isinstance(FILTERS[self.method.value], NetworkFilter)

    def _why_no_error(self) -> str:
        lack = why_no_map(self.method.value, "error")
        return lack and f"{lack}."

    def _tag(self) -> str:
        return "_denoised"

    def _keeps_type(self) -> bool:
        return not self.as_float.value and self._dtype is None

    def step_for(self, source: Layer, view: View | None) -> Denoising:
        """Return what the controls would do to a layer."""
        artefacts = self.artefacts.settings(source)
        artefacts["camera"] = self.camera.setting()
        return Denoising(
            self.method.value,
            Amounts(**self._typed.of(source)),
            self.settings.given,
            "float32" if self.as_float.value else self._dtype,
            replace(self._acquisition.acquisition(source, view), **artefacts),
            check_model(self.model.stored) if self.model.stored and self._takes_model else None,
        )

    def _view_of(self, source: Layer) -> View:
        return self._acquisition.with_series(source, super()._view_of(source).as_taken())

    def _settings(self, views: Sequence[View]) -> Steps:
        steps = {}
        for source, view in zip(self.sources(), views, strict=True):
            operation = self.step_for(source, view)
            if not self._is_type_chosen:
                operation = replace(operation, dtype=None)
            steps[view.layer_id] = Step(operation, view.along, not self._is_type_chosen)
        return steps

    def _planes(self) -> dict[View, Planes]:
        return {view: self.preview.viewport(view).planes for view in self.views()}

    def _preview(self, views: Sequence[View], settings: Steps) -> Work[Frame]:
        viewports = {view: self.preview.viewport(view) for view in views}
        return partial(denoising.preview, viewports, settings)

    def _on_frame(self, frame: Frame) -> None:
        found: Found = frame.details
        if frame.finish is Finish.FINAL:
            self._warn(found.warnings)
        if self.source is None or (plan := found.plans.get(str(self.source.unique_id))) is None:
            return
        self._show_noise(plan)
        self._show_type(found.needs_float)
        is_of_one = f" The noise below is that of {self.source.name}." * (len(found.plans) > 1)
        self.summary.say((found.in_words() + is_of_one).strip())

    def _show_type(self, needs_float: bool) -> None:
        if not self._is_type_chosen:
            with self.as_float.changed.blocked():
                self.as_float.value = needs_float

    def _on_type(self) -> None:
        self._is_type_chosen = True

    def _show_noise(self, plan: Plan) -> None:
        noise, settings = plan.main_channel
        self.amounts.follow(asdict(noise), Scale(noise).unit)
        self.settings.follow(settings, Scale(noise).unit)
        self.advice.say(Denoising(self.method.value).advice(noise))

    def _estimate_without_a_preview(self, view: View | None) -> None:
        state = self.preview.state
        target = state.target
        if view is None or target is None or target.settings is None or state.needs_preview:
            self._estimating.cancel()
            self._estimated = None
        elif (key := (view.first_of_series, target.settings)) != self._estimated:
            self._estimated, steps, planes = key, self._settings(self.views()), self._planes()
            work = partial(denoising.estimate, view, planes, steps)
            self._estimating.submit(lambda _: work(), self._show_estimate)

    def _show_estimate(self, found: Found) -> None:
        self._show_noise(*found.plans.values())
        self._show_type(found.needs_float)
        if len(self.sources()) == 1:  # otherwise the line speaks for all channels
            self.summary.say(found.in_words())

    def _on_destroyed(self) -> None:
        super()._on_destroyed()
        self._estimating.close()

    def _on_method(self) -> None:
        kept = {name: value for name, value in self.settings.given.items() if name == STRENGTH.name}
        self.settings.declare(FILTERS[self.method.value].parameters)
        self.settings.give(kept)
        self._strength_row.native.setVisible(STRENGTH.name in self.settings.controls)
        self.model.native.setVisible(self._takes_model)

    def _on_new_source(self) -> None:
        for note in (self.summary, self.advice, self.scores):
            note.say("")
        self._scored = self._estimated = None
        self._estimating.cancel()
        self._typed.switch_to(self.source)
        self.amounts.follow({amount.name: 0 for amount in AMOUNTS})
        self._acquisition.follow(self.source, self._chosen_view())
        self.artefacts.follow(self.source)
        self._show_type(False)
        if (frame := self.preview.frame) is not None:  # another channel of the picture on show
            self._on_frame(frame)

    def _follow(self, view: View | None) -> None:
        super()._follow(view)
        self._acquisition.follow(self.source, view)
        self.artefacts.follow(self.source)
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
