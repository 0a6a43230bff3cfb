"""The Explain pixel widget."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from magicgui.widgets import ComboBox, Label, PushButton, SpinBox

from ...core.arrays import Array, Image
from ...core.detectors.statistics import STATISTICS
from ...core.explaining.steps import Step
from ...core.operations.denoising import Denoising
from ...core.operations.detection import Detection
from ...core.operations.explanation import EXPLAINED, Explanation, explain
from ...core.operations.maps import StatisticMap
from ...core.operations.verdict import Verdict, judge
from ...core.parameters import Call
from ...core.planes.sample import read
from ...core.planes.tiles import whole
from ...core.planes.viewport import Viewport
from ...figures.panels import Picture, Sheet
from ...figures.trials import in_words
from ..captions import Caption
from ..choices import filter_box
from ..controls import Note, Row, Toggle, column, narrow, side_by_side
from ..docking import find_widget
from ..preview.frames import Frame, Patch
from ..references import clean_copy, true_mask
from ..results import Made, Part, record_of
from ..views import Layer, View, Viewer, data_to_world, world_to_data
from ..workers import Task, Work
from .base import Figure, LayerWidget
from .pixel_story import COLOURS, Story, Thumbnails

WEIGHT = "weight"
FILTER, DETECTOR = "A filter", "A detector"
_PIXELS_IN_ZOOM = 33


@dataclass(frozen=True)
class _Answer:
    found: Explanation | Verdict
    maps: dict[str, Array]
    """Around the pixel, by name. The first is the one that the canvas starts with."""
    steps: Sequence[Step]

    @property
    def seen(self) -> Array:
        if self.found.seen is not None:
            return self.found.seen
        assert isinstance(self.found, Explanation)
        return self.found.neighbourhood


@dataclass(frozen=True)
class _Question:
    operation: Denoising | Detection | StatisticMap
    pixel: tuple[int, int]
    channel: int
    factor: str
    along: int | None
    truths: tuple[Any, ...]
    """The ids of the reference and the true mask."""

    def answer(self, view: View, viewport: Viewport, clean: Image, mask: View | None) -> _Answer:
        found: Explanation | Verdict
        if isinstance(self.operation, Denoising):
            found = explain(self.operation, viewport, self.pixel, self.channel)
            maps = {WEIGHT: found.weights, **found.factors}
        else:
            found = judge(self.operation, viewport, self.pixel, self.channel)
            maps = {"difference": np.abs(found.seen - found.seen.flat[found.seen.size // 2])}
        return _Answer(found, maps, [*found.steps, *self._truth(found, view, clean, mask)])

    def patch(self, view: View, answer: _Answer) -> Patch:
        shown = answer.maps.get(self.factor, next(iter(answer.maps.values()))).astype(np.float32)
        radius = len(shown) // 2
        rows, columns = (slice(at - radius, at + radius + 1) for at in self.pixel)
        limits = [0, float(shown.max()) or 1]
        style = {"rgb": False, "colormap": COLOURS, "opacity": 0.85, "contrast_limits": limits}
        return Patch(view, shown, (rows, columns), style=style)

    def _truth(
        self, found: Explanation | Verdict, view: View, clean: Image, mask: View | None
    ) -> list[Step]:
        said, value = [], None
        if clean is not None:
            value = float(read(view.plane(clean)[self.channel, *self.pixel]))
            said.append(f"The true value is {value:.5g}.")
        if mask is not None:
            plane = mask.plane()
            is_impulse = bool(read(plane[self.channel % len(plane), *self.pixel]))
            said.append("An impulse struck here." if is_impulse else "No impulse struck here.")
            if isinstance(found, Verdict) and found.threshold is not None:
                kinds = ("rightly spared", "a miss"), ("a false alarm", "a hit")
                said.append(f"So this is {kinds[found.flagged][is_impulse]}.")
        return [Step("Truth", " ".join(said), value)] if said else []


class ExplainWidget(LayerWidget):
    takes_stacks = False
    makes_figures = True

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, "weights preview")
        self.explanation: Explanation | None = None
        self.verdict: Verdict | None = None
        self.subject = Toggle(FILTER, DETECTOR, value=FILTER)
        self.method = filter_box(EXPLAINED, "pwmf")
        choices = [(each.title, each.name) for each in STATISTICS.values()]
        self.detector = narrow(ComboBox(choices=choices, value="road"))
        self._rows = {
            FILTER: Row("Filter", self.method, short=True),
            DETECTOR: Row("Statistic", self.detector, short=True),
        }
        self.row, self.column = SpinBox(max=2**30), SpinBox(max=2**30)
        for box in (self.row, self.column):
            box.native.setFixedWidth(92)
        self.channel = ComboBox(choices=[("red", 0), ("green", 1), ("blue", 2)], value=1)
        self._channel_row = Row("Channel", self.channel, short=True)
        self._answer: _Answer | None = None
        self._followed: dict[str, Any] = {}
        self.factor = narrow(ComboBox(choices=lambda _: list(self._maps()) or [WEIGHT]))
        self.basis, self.outcome = Note("font-style: italic"), Note("font-weight: bold")
        self.story, self._thumbnails = Story(), Thumbnails()
        self.neighbours, self.ranks = self.story.neighbours, self.story.steps
        self.key, self.key_top = self._thumbnails.key, self._thumbnails.key_top
        self.zoom_button = PushButton(text="Zoom")
        self.zoom_button.tooltip = "Fill the canvas with the pixel's surroundings."
        self.zoom_button.clicked.connect(self.zoom)
        place = self.row, self.column, self.channel
        for control in (self.subject, self.method, self.detector, *place, self.factor):
            control.changed.connect(self.refresh)
        where = side_by_side(Label(value="Row"), self.row, Label(value="Column"), self.column)
        headline = side_by_side(self.outcome, self.zoom_button)
        headline.native.layout().setStretch(0, 1)
        where.tooltip = "Or click a pixel in the picture."
        self._lay_out(
            self.subject,
            column(*self._rows.values()),
            self.basis,
            where,
            self._channel_row,
            headline,
            self.story,
            self._thumbnails,
            Row("On the canvas", self.factor),
        )
        self.show_bar.native.hide()

    @property
    def makes_images(self) -> bool:
        return False

    def apply(self) -> None:
        """Keep the window on show as a layer of its own."""

        def make(part: Part, question: _Question) -> Made:
            view = part.view
            patch = question.patch(view, question.answer(view, part.viewport, None, None))
            record = record_of(question.operation.call(), view, pixel=list(question.pixel))
            levels = [view.unfold(patch.pixels)]
            return Made(levels, record, patch.style, corner=view.corner(patch.region))

        self.attempt(lambda: self._make(f"{self._name()} {self.factor.value}", make))

    def figure(self) -> Work[Figure]:
        if (answer := self._answer) is None:
            raise ValueError("Click a pixel in the picture first.")
        seen = answer.seen
        pictures = [Picture("values", [Sheet(seen, (seen.min(), seen.max()), key=" ")], True)]
        for name, values in sorted(answer.maps.items(), key=lambda item: item[0] == WEIGHT):
            sheet = Sheet(values, (0, values.max()), "viridis", key=" ")
            pictures.append(Picture(name, [sheet], True))
        head = f"{self.source.name}, row {self.row.value}, column {self.column.value}"
        lines = [f"{head}, under {self._name()}. {self.basis.value} {self.outcome.value}"]
        lines += [f"{step.title}: {step.text}" for step in answer.steps]
        return lambda _: (pictures, "\n".join(lines))

    def zoom(self) -> None:
        """Fill the canvas with the pixel's surroundings."""
        if self.source is None:
            return
        viewer, view = self._viewer, self.view()
        place = np.array([*view.place, 1.0])
        place[list(view.axes)] = self.row.value, self.column.value
        shown = [axis - viewer.dims.ndim - 1 for axis in viewer.dims.displayed[-2:]]
        to_world = data_to_world(viewer, self.source)[shown]
        step = np.linalg.norm(to_world[:, list(view.axes)], axis=0).max()
        side = max(_PIXELS_IN_ZOOM, 1.3 * len(self._maps().get(WEIGHT, ())))
        viewer.scene.camera.center = (0, *to_world @ place)
        viewer.scene.camera.zoom = min(viewer.canvas.size) / (side * step)

    def pick(self, world: Any) -> None:
        """Explain the pixel at a position in the world, if the layer has one there."""
        if self.source is not None:
            view, matrix = self.view(), world_to_data(self._viewer, self.source)
            at = np.round(matrix @ [*world[-self.source.ndim :], 1]).astype(int)
            if all(0 <= at[axis] < view.shape[axis] for axis in view.axes):
                self.row.value, self.column.value = (int(at[axis]) for axis in view.axes)

    def _on_press(self, viewer: Viewer, event: Any) -> Iterator[None]:
        start, world = np.array(event.pos), event.position
        yield
        while event.type == "mouse_move":
            yield
        if np.abs(np.array(event.pos) - start).max() < 4:  # a drag is a pan
            self.pick(world)

    def _listen(self, wanted: bool) -> None:
        callbacks = self._viewer.mouse_drag_callbacks
        if wanted != (self._on_press in callbacks):
            (callbacks.append if wanted else callbacks.remove)(self._on_press)

    def _on_sight(self, in_sight: bool) -> None:
        super()._on_sight(in_sight)
        self._listen(in_sight)

    def _on_new_source(self) -> None:
        self._answer = self.explanation = self.verdict = None
        self.outcome.say("Click a pixel in the picture.")
        self.story.clear()
        self._channel_row.native.setVisible(self.source is not None and self.source.rgb)
        if self.source is not None:
            middle = ((span.start + span.stop) // 2 for span in self.view().region)
            self.row.value, self.column.value = middle

    # The settings are those of Denoise, or of Impulse map

    def _name(self) -> str:
        return str((self.method if self.subject.value == FILTER else self.detector).value)

    def _owner(self) -> Any:
        return find_widget(
            self._viewer, "Denoise" if self.subject.value == FILTER else "Impulse map"
        )

    def _follow(self, view: View | None) -> None:
        super()._follow(view)
        for subject, row in self._rows.items():
            row.native.setVisible(subject == self.subject.value)
        if (owner := self._owner()) is not None:
            own, theirs = self.method, getattr(owner, "method", None)
            own, theirs = (own, theirs) if theirs is not None else (self.detector, owner.statistic)
            if self._followed.get(self.subject.value) != theirs.value:
                self._followed[self.subject.value] = theirs.value
                own.value = theirs.value if theirs.value in own.choices else own.value

    def _view_of(self, source: Layer) -> View:
        """In a series, the noise is found in all its planes together."""
        view, owner = super()._view_of(source), self._owner()
        if owner is None or owner.source is not source or view.raw:
            return view
        return replace(view, along=owner.view().along)

    def _operation(self, view: View) -> Denoising | Detection | StatisticMap:
        owner, name = self._owner(), self._name()
        theirs = owner.step_for(self.source, view) if owner is not None else None
        if self.subject.value == FILTER:
            theirs = theirs or Denoising(name)
            settings = theirs.settings if theirs.method == name else {}
            return replace(theirs, method=name, settings=settings, dtype=None, model=None)
        if theirs is not None and owner.statistic.value == name:
            return cast(Detection | StatisticMap, theirs)
        return (
            StatisticMap(name)
            if STATISTICS[name].threshold is None
            else Detection(StatisticMap(name))
        )

    def _settings(self, views: Sequence[View]) -> _Question:
        pixel, channel = (self.row.value, self.column.value), self.channel.value * views[0].rgb
        truths = tuple(map(id, self._truths()))
        operation = self._operation(views[0])
        return _Question(operation, pixel, channel, self.factor.value, views[0].along, truths)

    def _truths(self) -> tuple[Layer, Layer]:
        """Return the reference that Denoise has, and the true mask that Impulse map has."""
        denoise, impulses = (find_widget(self._viewer, n) for n in ("Denoise", "Impulse map"))
        return (
            denoise.reference.value if denoise and denoise.source is self.source else None,
            impulses.true_mask.value if impulses and impulses.source is self.source else None,
        )

    def _preview(self, views: Sequence[View], settings: _Question) -> Work[Frame]:
        view, viewport = views[0], self.preview.viewport(views[0])
        clean = mask = None
        with suppress(ValueError):  # the widget that has it says what is wrong with it
            clean = reference.image if (reference := clean_copy(view, self._truths()[0])) else None
            mask = true_mask(view, self.source, self._truths()[1])

        def work(_: Task) -> Frame:
            answer = settings.answer(view, viewport, clean, mask)
            details = answer, settings.operation.call()
            return Frame(
                [settings.patch(view, answer)], details=details, serves=whole(viewport.plane)
            )

        return work

    # From the answer to the controls

    def _maps(self) -> dict[str, Array]:
        return {} if self._answer is None else self._answer.maps

    def _on_frame(self, frame: Frame) -> None:
        answer, call = frame.details
        found, self._answer = answer.found, answer
        self.explanation, self.verdict = (
            (found, None) if isinstance(found, Explanation) else (None, found)
        )
        with self.factor.changed.blocked():
            self.factor.reset_choices()
        self.basis.say(self._basis(call))
        if self.explanation:
            self.outcome.say(f"{found.neighbourhood[1, 1]:.5g} becomes {found.value:.5g}.")
        else:
            flag = (
                "" if found.threshold is None else "Flagged. " if found.flagged else "Not flagged. "
            )
            self.outcome.say(f"{flag}{STATISTICS[found.statistic].title}: {found.value:.4g}.")
        self.story.tell(answer.seen, answer.steps)
        self._thumbnails.draw(answer.maps, frame.patches[0].style["contrast_limits"][1])

    def _basis(self, call: Call) -> str:
        names = ("method", "detector")
        given = {k: v for k, v in call.arguments.items() if v is not None and k not in names}
        owner = "Denoise" if self.subject.value == FILTER else "Impulse map"
        return f"Settings: {in_words(given)}." if given else f"At its defaults; see {owner}."

    def _caption(self) -> Caption | None:
        return Caption(self.factor.value) if self._answer else None
