"""The Measure and report widget."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from magicgui.widgets import ComboBox, PushButton, SpinBox
from napari.layers import Shapes
from qtpy.QtCore import Qt

from ...files.axes import COLOURS, likely_series
from ...files.calibration import SYMBOLS
from ..channels import channels_of
from ..choices import layer_box
from ..controls import Fold, Note, Row, column, narrow, side_by_side
from ..files.dialogs import ask_for_name
from ..layers import usable_images
from ..measuring import Axis, Known, Measurement, Question, along_axis
from ..painting import Edits
from ..pairing import axis_name, channel_pairs, paired, raw_of, record_on, step_along
from ..plots import Plot
from ..regions import add_shapes, region_in, region_layers
from ..views import Layer, View, Viewer, axis_letter, axis_names
from ..workers import Task, Work, Worker, explain
from .panel import Panel
from .paper_panel import PaperPanel
from .source_picker import NOT_CHOSEN

_QUICK_SECONDS = 0.25
_MOST_DOTS = 40
_PRESS_MEASURE = "Press Measure. These data are not in memory, so it may take a while."


class MeasureWidget(Panel):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        viewer = self._viewer
        self.result = layer_box(lambda: usable_images(viewer))
        self.raw = layer_box(lambda: usable_images(viewer), NOT_CHOSEN)
        self.region = layer_box(lambda: region_layers(viewer), NOT_CHOSEN)
        self.region.tooltip = "Of Shapes the selected or newest, and of Labels the selected label."
        self.area_button = PushButton(text="Draw an area")
        self.line_button = PushButton(text="Draw a line")
        self._axes: dict[int, str] = {}
        self.along = narrow(ComboBox(choices=lambda _: [(n, a) for a, n in self._axes.items()]))
        self.line_width = SpinBox(value=1, min=1, max=201)
        self.colour = narrow(ComboBox(choices=COLOURS, value=COLOURS[1]))
        self._along_row = Row("Through", self.along, short=True)
        self._width_row = Row("Width", self.line_width, "Pixels across the line.", short=True)
        self._colour_row = Row("Colour", self.colour, short=True)
        self.plot, self._bars = Plot(viewer, "", "mean", height=250), pg.ErrorBarItem()
        self.plot.native.addItem(self._bars)
        self.across, self.summary = Note(), Note()  # a plot would take an axis's name for HTML
        self.across.native.setAlignment(Qt.AlignmentFlag.AlignHCenter)
        self._chart = column(self.across, self.summary)
        self._chart.native.layout().insertWidget(0, self.plot.native)
        self.hint = Note("font-style: italic")
        self.fold = Fold(
            "Measure a region",
            Row("Region", self.region, short=True),
            side_by_side(self.area_button, self.line_button),
            self._along_row,
            self._width_row,
            self._colour_row,
            self.hint,
            self._chart,
        )
        self.fold.unfold()
        self.paper = PaperPanel(viewer, self._layers, self._run)
        self.apply_button.text = "Measure"
        self.export_button = PushButton(text="Export…", enabled=False)
        self.export_button.tooltip = "The numbers of all channels as CSV, or the plot as a figure."

        self.measurement: Measurement | None = None
        self._measuring = Worker(self._on_failure, self.refresh)
        self._question: Question | None = None
        self._known: Known = {}
        self._pairs: list[tuple[Layer, Layer]] | None = None
        self._edits = Edits()
        self._seen: set[object] = set()

        self.result.changed.connect(self._on_result)
        self.raw.changed.connect(self._forget_pairs)
        self.colour.changed.connect(self._draw)
        self.area_button.clicked.connect(lambda: self.draw("add_rectangle"))
        self.line_button.clicked.connect(lambda: self.draw("add_line"))
        self.export_button.clicked.connect(self._ask_to_export)
        for fold, other in ((self.fold, self.paper), (self.paper, self.fold)):
            fold.button.clicked.connect(partial(_make_room, fold, other))
        for event in self._events():
            event.connect(self._on_layers)
        rows = Row("Result", self.result, short=True), Row("Raw", self.raw, short=True)
        self._build([*rows, self.fold, self.paper], [], self.apply_button, self.export_button)
        self._on_layers()
        if (active := viewer.layers.selection.active) in self.result.choices and record_on(active):
            self.result.value = active
        self._look()

    @property
    def busy(self) -> bool:
        return super().busy or self._measuring.busy

    def draw(self, mode: str) -> None:
        """Hand the user one of napari's tools, in a Shapes layer."""

        def hand_over(_: object = None) -> None:
            self.status.say("")
            if not isinstance(self.region.value, Shapes):
                self.region.value = add_shapes(self._viewer, self.result.value)
            layer, layers = self.region.value, self._viewer.layers
            layers.move(layers.index(layer), len(layers))
            layers.selection.active, layer.visible, layer.mode = layer, True, mode

        if isinstance(self.region.value, Shapes) or self._applying.busy:
            hand_over()
        else:  # napari compiles for its first Shapes layer, which would freeze the window
            self.status.say("Preparing napari's drawing tools.")
            self._applying.submit(lambda _: Shapes().nshapes, hand_over)

    def apply(self) -> None:
        self._look()
        self._known = {}  # a script may have written into the data
        self._measure()

    def cancel(self) -> None:
        if self._measuring.busy:
            self.hint.say("Cancelled.")
        self._measuring.cancel()
        super().cancel()

    def export(self, path: str | Path) -> None:
        """Write the measurement as CSV, or as a figure if the name ends like one."""
        if (measurement := self.measurement) is None:
            self.status.say("Measure a region first.")
            return
        channel = self._channel()

        def work(_: Task) -> str:
            measurement.export(Path(path), channel)
            return f"Saved {Path(path).name}."

        self._run(lambda: work)

    def _run(self, prepare: Callable[[], Work[str]]) -> None:
        if not self._is_free():
            return
        self.status.say("")
        try:
            self._applying.submit(prepare(), self.status.say)
        except (ValueError, TypeError) as error:
            self.status.say(explain(error))

    # From the controls to a question

    def _layers(self) -> list[tuple[Layer, Layer]]:
        if self.result.value is None:
            raise ValueError("Open an image and denoise it, or open a result.")
        if self.raw.value is None:
            raise ValueError("Choose the raw layer that the result was made from.")
        if self._pairs is None:
            self._pairs = channel_pairs(self._viewer, self.result.value, self.raw.value)
        return self._pairs

    def _ask(self) -> Question:
        layers, result = [paired(self._viewer, *each) for each in self._layers()], self.result.value
        self._offer_axes(result, layers[0].raw_view)
        if self.region.value is None:
            raise ValueError("Draw an area or a line, or choose a Shapes or Labels layer.")
        if self._viewer.dims.ndisplay == 3:
            raise ValueError("Switch to the 2-D view to measure.")
        region = region_in(self._viewer, self.region.value, result, layers[0].view, self._edits)
        along, axis = None if region.is_line else self.along.value, Axis()
        if along is not None:
            step, unit = step_along(result, along)
            axis = Axis(self._axes[along], step, SYMBOLS.get(unit, ""))
        width = self.line_width.value if region.is_line else 1
        return Question(tuple(along_axis(each, along) for each in layers), region, axis, width)

    def _offer_axes(self, result: Layer, view: View) -> None:
        long = [axis for axis in view.layout.stack_axes if view.shape[axis] > 1]
        if (axes := {axis: axis_name(self._viewer, result, axis) for axis in long}) != self._axes:
            self._axes, names = axes, axis_names(self._viewer, result)
            self.along.reset_choices()
            letters = {axis: axis_letter(names[axis], step_along(result, axis)[1]) for axis in long}
            if (likely := likely_series(letters, view.shape)) is not None:
                self.along.value = likely

    def _look(self) -> None:
        try:
            question, problem = self._ask(), ""
        except (ValueError, TypeError) as error:
            question, problem = None, explain(error)
        if question is None or question != self._question:
            self._question = question
            self.hint.say(problem or _PRESS_MEASURE * bool(question and question.is_lazy))
            if question and not question.is_lazy:
                self._measure()
            else:
                self._drop()
        self._follow(question)

    def _follow(self, question: Question | None) -> None:
        result, is_line = self.result.value, bool(question and question.region.is_line)
        self._along_row.native.setVisible(bool(question) and not is_line and len(self._axes) > 1)
        self._width_row.native.setVisible(is_line)
        self._colour_row.native.setVisible(bool(question and result.rgb))
        self._chart.native.setVisible(self.measurement is not None)
        self.area_button.enabled = self.line_button.enabled = result is not None
        self.apply_button.enabled = question is not None
        self.export_button.enabled = self.measurement is not None and not self._measuring.busy
        self.paper.figure_button.enabled = self.raw.value is not None
        if self.paper.is_open:
            self.paper.follow([] if result is None else channels_of(self._viewer, result))
        is_slow = self._measuring.seconds > _QUICK_SECONDS
        slow = self._measuring if is_slow else None
        self._show_progress(self._applying if self._applying.busy else slow)

    # From a question to the plot

    def _measure(self) -> None:
        if (question := self._question) is not None:
            known = self._known = {k: v for k, v in self._known.items() if k in question.layers}
            self.hint.say("")
            self._measuring.submit(lambda task: question.answer(task, known), self._show)

    def _drop(self) -> None:
        self._measuring.cancel()
        if self.measurement is not None:
            self._show(None)

    def _on_failure(self, message: str) -> None:
        self._show(None)
        self.hint.say(message)

    def _show(self, measurement: Measurement | None) -> None:
        self.measurement = measurement
        self._draw()

    def _channel(self) -> int:
        """Return the place of the chosen layer and colour among those that were measured."""
        assert self.measurement is not None
        if self.result.value.rgb:
            return COLOURS.index(self.colour.value)
        return self.measurement.layers.index(str(self.result.value.unique_id))

    def _draw(self) -> None:
        self.plot.clear()
        if self.measurement is None:
            return
        chart = self.measurement.chart(self._channel())
        for curve in chart.curves:
            dots = {"symbol": "o", "symbolSize": 5, "symbolBrush": curve.colour, "symbolPen": None}
            style: dict[str, Any] = dots if len(curve.x) <= _MOST_DOTS else {}
            self.plot.draw(curve.name, curve.x, curve.y, curve.colour, connect="finite", **style)
        raw = chart.curves[0]
        x, y, error = (values[np.isfinite(raw.y)] for values in (raw.x, raw.y, raw.error))
        self._bars.setData(x=x, y=y, height=2 * error, pen=pg.mkPen(raw.colour + "a0"))
        self.across.say(chart.across)
        self.summary.say(self.measurement.in_words(self._channel()))

    # Following the layers

    def _events(self) -> list[Any]:
        events = self._viewer.layers.events
        return [events.inserted, events.removed, events.renamed]

    def _on_layers(self, _: Any = None) -> None:
        """Take up a new result or a new layer of regions, as whoever made it will want to."""
        new = [layer for layer in self._viewer.layers if layer.unique_id not in self._seen]
        self._seen = {layer.unique_id for layer in self._viewer.layers}
        for box in (self.result, self.raw, self.region):
            box.reset_choices()
        for layer in new:
            if isinstance(layer, Shapes):
                self.region.value = layer
            elif layer in self.result.choices and record_on(layer):
                self.result.value = layer
        self._pairs = None
        if self.raw.value is None and self.result.value is not None:
            self.raw.value = raw_of(self._viewer, self.result.value)
        self.refresh()

    def _on_result(self) -> None:
        if (result := self.result.value) is not None:
            raw = raw_of(self._viewer, result)
            self.raw.value = raw if raw in self.raw.choices else None
        self._forget_pairs()

    def _forget_pairs(self) -> None:
        self._pairs = self._question = None
        self._drop()
        self.refresh()

    def _ask_to_export(self) -> None:
        kinds = "Table (*.csv);;Figure (*.pdf *.png *.svg)"
        if path := ask_for_name(self.native, "Export", "region.csv", kinds):
            self.export(path)

    def _on_close(self) -> None:
        super()._on_close()
        self._measuring.cancel()

    def _on_destroyed(self) -> None:
        super()._on_destroyed()
        self._measuring.close()
        for event in self._events():
            event.disconnect(self._on_layers)


def _make_room(fold: Fold, other: Fold) -> None:
    """A laptop's screen holds one of them."""
    if fold.is_open:
        other.unfold(False)
