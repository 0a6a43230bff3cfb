"""The Learn widget."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from magicgui.widgets import ComboBox, PushButton

from ...batch.adapting import AUTO
from ...batch.lessons import SUFFIX, check_model_name, named_files
from ...core.model.model import Model
from ...files.axes import likely_series
from ...learning.learn import STEPS, Curve, check_installed, doubt_of, learn_from, verdict
from ...learning.sources import Named, sources_of
from ..choices import layer_box
from ..controls import Note, Row, holding, narrow
from ..docking import open_widget
from ..files.dialogs import MODELS, ask_for_name
from ..layers import usable_images
from ..plots import BLUE, Plot
from ..views import View, Viewer, axis_letter, axis_names
from ..workers import Task, explain
from .frames_row import FramesRow
from .panel import Panel

_AXES = (("Find out", AUTO), ("Depth (z)", "Z"), ("Time (t)", "T"))
_ABOUT = (
    "Adapts the network to one instrument, in about a minute. Give noisy images with long "
    "exposures of the same, or a series alone, whose planes then teach each other."
)


class LearnWidget(Panel):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        images = partial(usable_images, self._viewer)
        self.noisy = FramesRow("Noisy", layer_box(images, "Not chosen"), "A layer, or files.")
        tooltip = "References, in the same order. One may serve for all."
        self.clean = FramesRow("Clean", layer_box(images, "None: use a series"), tooltip)
        if (active := self._viewer.layers.selection.active) in images():
            self.noisy.layer.value = active
        self.along = narrow(ComboBox(choices=_AXES))
        self._along_row = Row("Along", self.along, "The axis of the series.", short=True)
        self.plot = Plot(self._viewer, "step", "gain on held-out data, dB")
        self.plot.native.setXRange(0, STEPS)
        self.about, self.verdict = Note("font-style: italic"), Note("font-weight: bold")
        self.about.say(_ABOUT)
        self.model: Model | None = None
        self.apply_button.text = "Learn"
        self.use_button = PushButton(text="Save and use…")
        self.use_button.tooltip = "Save the model, and choose it in Denoise."
        self.use_button.clicked.connect(self._ask_to_use)
        rows = [self.noisy, self.clean, self._along_row, holding(self.plot.native), self.verdict]
        self._build([self.about, *rows], [], self.apply_button, self.use_button)
        self._listed: object = None
        self._look()

    def apply(self) -> None:
        if self.busy:
            return
        try:
            check_installed()
            if self.noisy.layer.value is None and not self.noisy.paths:
                raise ValueError("Choose a layer or files of noisy images first.")
            noisy, clean = self._reader(self.noisy), self._reader(self.clean)
        except (ImportError, ValueError, TypeError) as error:
            self.status.say(str(error))
            return

        def work(task: Task) -> Model:
            return learn_from(sources_of(noisy(), clean()), task.post)

        self.plot.clear()
        self.verdict.say("")
        self.status.say("")
        self.model = None
        self._applying.submit(work, self._hear)
        self._look()

    def use(self, path: str | Path) -> None:
        """Save the model, and hand it to Denoise."""
        if self.model is None:
            return
        try:
            check_model_name(Path(path))
            self.model.save(path)
        except (ValueError, OSError) as error:
            self.status.say(explain(error))
            return
        self.status.say(f"Saved {Path(path).name}.")
        open_widget(self._viewer, "Denoise").load_model(path)

    def _reader(self, row: FramesRow) -> Callable[[], list[Named]]:
        if (layer := row.layer.value) is None:
            return partial(named_files, row.paths, self.along.value)
        view, names = View.of(self._viewer, layer), axis_names(self._viewer, layer)
        letters = {axis: axis_letter(names[axis]) for axis in view.layout.stack_axes}
        told = (axis for axis, letter in letters.items() if letter == self.along.value)
        layout = view.layout.with_series(next(told, likely_series(letters, view.shape)))
        named = Named(layer.name, view.data, layout)
        return lambda: [named]

    def _hear(self, news: Curve | Model) -> None:
        if isinstance(news, Model):
            self.model = news
            advice = " More data, or cleaner references, may help." * bool(doubt_of(news))
            self.verdict.say(verdict(news) + advice)
        else:
            self.plot.clear()
            steps, gains = zip(*news, strict=True)
            self.plot.draw("", steps, gains, BLUE)

    def _ask_to_use(self) -> None:
        if path := ask_for_name(self.native, "Save the model", f"instrument{SUFFIX}", MODELS):
            self.use(path if path.suffix else path.with_suffix(SUFFIX))

    def _look(self) -> None:
        listed = [(layer.unique_id, layer.name) for layer in usable_images(self._viewer)]
        if listed != self._listed:
            self._listed = listed
            for row in (self.noisy, self.clean):
                row.layer.reset_choices()
        self._along_row.enabled = self.clean.layer.value is None and not self.clean.paths
        self.apply_button.enabled = not self.busy
        self.use_button.enabled = self.model is not None
        self._show_progress(self._applying if self.busy else None)
