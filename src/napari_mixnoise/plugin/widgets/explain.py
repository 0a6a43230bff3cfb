"""The Explain pixel widget."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, Image, Label, SpinBox
from napari.utils.colormaps import ensure_colormap

from ...core.arrays import Array
from ...core.operations.denoising import Denoising
from ...core.operations.explanation import EXPLAINED, Explanation, explain
from ...core.planes.tiles import whole
from ...core.recipe import KEY, record
from ..controls import Note, Row, column, narrow, side_by_side
from ..views import View, Viewer
from .base import LayerWidget

WEIGHT = "weight"
_COLOURS = ensure_colormap("viridis")
_THUMBNAIL = 68


class ExplainWidget(LayerWidget):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, "weights preview")
        self.explanation: Explanation | None = None
        self.method = ComboBox(choices=list(EXPLAINED))
        self.row, self.column = SpinBox(max=2**30), SpinBox(max=2**30)
        self.channel = ComboBox(choices=[("red", 0), ("green", 1), ("blue", 2)], value=1)
        self._channel_row = Row("Channel", self.channel)
        self.factor = narrow(ComboBox(choices=lambda _: list(self._maps()) or [WEIGHT]))
        self.neighbours, self.ranks, self.outcome = Note("font-family: monospace"), Note(), Note()
        self._thumbnails = side_by_side()
        for control in (self.method, self.row, self.column, self.channel, self.factor):
            control.changed.connect(self.refresh)
        hint = Note("font-style: italic")
        hint.say("Click a pixel in the picture, and zoom in on it.")
        self._lay_out(
            hint, Row("Row", self.row), Row("Column", self.column), self._channel_row,
            self.neighbours, self.ranks, Row("Filter", self.method), self._thumbnails,
            Row("On the canvas", self.factor), self.outcome,
        )  # fmt: skip
        self._listen(True)

    def pick(self, world: Any) -> None:
        """Explain the pixel at a position in the world, if the layer has one there."""
        if self._source is not None:
            at = np.round(self._source.world_to_data(world)).astype(int)
            pixel = [int(at[axis]) for axis in self.view().axes]
            if all(
                0 <= index < side
                for index, side in zip(pixel, self.view().plane().shape[1:], strict=True)
            ):
                self.row.value, self.column.value = pixel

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

    def _on_show(self) -> None:
        super()._on_show()
        self._listen(True)

    def _on_hide(self) -> None:
        super()._on_hide()
        self._listen(False)

    def _on_new_source(self) -> None:
        self.explanation = None
        for note in (self.neighbours, self.ranks, self.outcome):
            note.say("")
        self._channel_row.visible = self._source is not None and self._source.rgb
        if self._source is not None:
            self.row.value, self.column.value = (
                (span.start + span.stop) // 2 for span in self.view().region
            )

    def _maps(self) -> dict[str, Array]:
        found = self.explanation
        return {} if found is None else {WEIGHT: found.weights, **found.factors}

    def _preview(self, view: View) -> None:
        viewport, pixel = self._viewport_of(view), (self.row.value, self.column.value)
        channel = self.channel.value if view.rgb else 0
        work = partial(
            explain, Denoising(self.method.value), viewport.plane, viewport.survey, pixel, channel
        )
        self._covered = whole(viewport.plane)
        self._previewing.submit(lambda _: work(), partial(self._show, view, pixel))

    def _show(self, view: View, pixel: tuple[int, int], found: Explanation) -> None:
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

        shown = self._maps()[self.factor.value].astype(np.float32)
        window = tuple(slice(at - radius, at + radius + 1) for at in pixel)
        self._corner = view.corner((window[0], window[1]))
        self._looks = {
            "rgb": False,
            "colormap": _COLOURS,
            "opacity": 0.85,
            "contrast_limits": [0, float(shown.max()) or 1],
        }
        self.preview.show(self._source, view.unfold(shown), self._corner, self._looks)

    def _draw_thumbnails(self) -> None:
        for old in list(self._thumbnails):
            self._thumbnails.remove(old)
            old.native.deleteLater()
        maps = self._maps()
        for name in [*list(maps)[1:], WEIGHT]:
            cells = np.arange(_THUMBNAIL) * len(maps[name]) // _THUMBNAIL
            shares = maps[name][np.ix_(cells, cells)] / (maps[name].max() or 1)
            colours = _COLOURS.map(shares.ravel()).reshape(_THUMBNAIL, _THUMBNAIL, 4)
            picture = Image(value=(255 * colours).astype(np.uint8))
            picture.native.setFixedSize(_THUMBNAIL, _THUMBNAIL)
            caption = Label(value=f"= {name}" if name == WEIGHT else name.split()[-1])
            self._thumbnails.append(column(picture, caption))

    def _apply(self, view: View, corner: tuple[int, ...]) -> None:
        """Keep the window on show as a layer of its own."""
        if (preview := self.preview.layer) is None:
            raise ValueError("Click a pixel first.")
        made = record(
            Denoising(self.method.value).call(), pixel=[self.row.value, self.column.value]
        )
        suffix = f"{self.method.value} {self.factor.value}"
        self._add_result(
            [preview.data], self._corner, suffix, self._looks | {"metadata": {KEY: made}}
        )
