"""The Explain pixel widget."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, Image, Label, PushButton, SpinBox
from napari.utils.colormaps import ensure_colormap
from qtpy.QtWidgets import QSizePolicy

from ...core.arrays import Array
from ...core.operations.denoising import Denoising
from ...core.operations.explanation import EXPLAINED, Explanation, explain
from ...core.planes.tiles import whole
from ...core.planes.viewport import Viewport
from ..choices import filter_box
from ..controls import Note, Row, column, narrow, side_by_side
from ..jobs import Task, Work
from ..preview.frames import Frame, Patch
from ..results import Made, Part, record_of
from ..views import View, Viewer, data_to_world, world_to_data
from .base import LayerWidget

WEIGHT = "weight"
_COLOURS = ensure_colormap("viridis")
_THUMBNAIL = 68
_PIXELS_IN_ZOOM = 33


@dataclass(frozen=True)
class _Question:
    method: str
    pixel: tuple[int, int]
    channel: int
    factor: str

    def answer(self, view: View, viewport: Viewport) -> tuple[Explanation, Patch]:
        sample = viewport.planes.sample
        found = explain(Denoising(self.method), viewport.plane, sample, self.pixel, self.channel)
        shown = found.factors.get(self.factor, found.weights).astype(np.float32)
        radius = len(shown) // 2
        rows, columns = (slice(at - radius, at + radius + 1) for at in self.pixel)
        limits = [0, float(shown.max()) or 1]
        style = {"rgb": False, "colormap": _COLOURS, "opacity": 0.85, "contrast_limits": limits}
        return found, Patch(view, shown, (rows, columns), style=style)


class ExplainWidget(LayerWidget):
    takes_stacks = False

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, "weights preview")
        self.explanation: Explanation | None = None
        self.method = filter_box(EXPLAINED, "pwmf")
        self.row, self.column = SpinBox(max=2**30), SpinBox(max=2**30)
        self.channel = ComboBox(choices=[("red", 0), ("green", 1), ("blue", 2)], value=1)
        self._channel_row = Row("Channel", self.channel)
        self.factor = narrow(ComboBox(choices=lambda _: list(self._maps()) or [WEIGHT]))
        self.neighbours, self.ranks, self.outcome = Note("font-family: monospace"), Note(), Note()
        self.zoom_button = PushButton(text="Zoom to the pixel")
        self.zoom_button.clicked.connect(self.zoom)
        self.key_top = Label()
        self.key = side_by_side(Label(value="0"), _ramp(), self.key_top)
        self.key.tooltip = "The colours on the canvas. Each small picture runs up to its own top."
        self.key.native.layout().setStretch(1, 1)
        self._thumbnails = side_by_side()
        for control in (self.method, self.row, self.column, self.channel, self.factor):
            control.changed.connect(self.refresh)
        hint = Note("font-style: italic")
        hint.say("Click a pixel in the picture.")
        self._lay_out(
            hint,
            side_by_side(Label(value="Row"), self.row, Label(value="Column"), self.column),
            self.zoom_button,
            self._channel_row,
            self.neighbours,
            self.ranks,
            Row("Filter", self.method, short=True),
            self._thumbnails,
            Row("On the canvas", self.factor),
            self.key,
            self.outcome,
        )

    @property
    def makes_images(self) -> bool:
        return False

    def apply(self) -> None:
        """Keep the window on show as a layer of its own."""

        def make(part: Part, question: _Question) -> Made:
            view = part.view
            _, patch = question.answer(view, part.viewport)
            record = record_of(Denoising(question.method).call(), view, pixel=list(question.pixel))
            levels = [view.unfold(patch.pixels)]
            return Made(levels, record, patch.style, corner=view.corner(patch.region))

        self.attempt(lambda: self._make(f"{self.method.value} {self.factor.value}", make))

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
        self.explanation = None
        for note in (self.neighbours, self.ranks, self.outcome):
            note.say("")
        self._channel_row.native.setVisible(self.source is not None and self.source.rgb)
        if self.source is not None:
            middle = ((span.start + span.stop) // 2 for span in self.view().region)
            self.row.value, self.column.value = middle

    def _maps(self) -> dict[str, Array]:
        found = self.explanation
        return {} if found is None else {WEIGHT: found.weights, **found.factors}

    def _settings(self, views: Sequence[View]) -> _Question:
        pixel, channel = (self.row.value, self.column.value), self.channel.value * views[0].rgb
        return _Question(self.method.value, pixel, channel, self.factor.value)

    def _preview(self, views: Sequence[View], settings: _Question) -> Work[Frame]:
        viewport = self.preview.viewport(views[0])

        def work(_: Task) -> Frame:
            found, patch = settings.answer(views[0], viewport)
            return Frame([patch], details=found, serves=whole(viewport.plane))

        return work

    def _on_frame(self, frame: Frame) -> None:
        found: Explanation = frame.details
        self.explanation = found
        with self.factor.changed.blocked():
            self.factor.reset_choices()
        rows = ("".join(f"{value:9.5g}" for value in row) for row in found.neighbourhood)
        self.neighbours.say("\n".join(rows))
        ranked = [f"{difference:.4g}" for difference in found.differences]
        counted, others = " + ".join(ranked[:4]), ", ".join(ranked[4:])
        self.ranks.say(f"ROAD = {counted} = {found.road:.4g}\nNot counted: {others}")
        radius = len(found.weights) // 2
        own = f"It gives itself {found.weights[radius, radius]:.1%} of the weight."
        own = own if found.weights.any() else "No neighbour has any weight, so that is the median."
        self.outcome.say(f"{found.neighbourhood[1, 1]:.5g} becomes {found.value:.5g}. {own}")
        self._draw_thumbnails()
        self.key_top.value = f"{frame.patches[0].style['contrast_limits'][1]:.3g}"

    def _draw_thumbnails(self) -> None:
        for old in list(self._thumbnails):
            self._thumbnails.remove(old)
            old.native.deleteLater()
        maps = self._maps()
        for name in [*list(maps)[1:], WEIGHT]:
            cells = np.arange(_THUMBNAIL) * len(maps[name]) // _THUMBNAIL
            picture = _picture(maps[name][np.ix_(cells, cells)] / (maps[name].max() or 1))
            caption = Label(value=f"= {name}" if name == WEIGHT else name.split()[-1])
            self._thumbnails.append(column(picture, caption))


def _ramp() -> Label:
    places = np.linspace(0, 1, 9)
    colours = (255 * _COLOURS.map(places)[:, :3]).round().astype(int).tolist()
    stops = (f"stop: {at} rgb{tuple(rgb)}" for at, rgb in zip(places, colours, strict=True))
    ramp = Label()
    ramp.native.setStyleSheet(f"background: qlineargradient(x1: 0, x2: 1, {', '.join(stops)})")
    ramp.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
    return ramp


def _picture(shares: Array) -> Image:
    colours = _COLOURS.map(shares.ravel()).reshape(*shares.shape, 4)
    picture = Image(value=(255 * colours).astype(np.uint8))
    picture.native.setFixedSize(*shares.shape[::-1])
    return picture
