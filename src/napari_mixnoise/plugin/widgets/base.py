"""What every widget has: a layer, a preview that follows the view, Apply and Cancel."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from magicgui.widgets import ComboBox, Container, ProgressBar, PushButton
from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtWidgets import QFrame, QScrollArea

from ...core.arrays import Image
from ...core.compute.jit import is_compiling
from ...core.filters import DEFAULT_FILTER
from ...core.operations.denoising import denoise
from ...core.operations.synthesis import add_noise
from ...core.planes.tiles import Region
from ...core.planes.viewport import Viewport
from ...core.recipe import KEY, Recipe
from ..controls import Note, Row, column, narrow, side_by_side
from ..jobs import Job, Work, explain
from ..layers import Preview, looks, make_layer, placement, usable_images
from ..views import Layer, View, Viewer, covers

Result = TypeVar("Result")

# Looking is simpler than listening: the visible region changes on a redraw, with no event.
_LOOK_MS = 40
_QUICK_SECONDS = 0.25
PLUGIN = "napari-mixnoise"
WHOLE_STACK, PLANE_ON_SHOW = "Whole stack", "Plane on show"


class LayerWidget(Container[Any]):
    """Subclasses lay out their controls, and say how to preview and how to apply."""

    previews = True

    def __init__(self, viewer: Viewer, preview_name: str) -> None:
        super().__init__(labels=False)
        # Plugins get a proxy, whose layers are never identical to the real ones.
        self._viewer: Viewer = getattr(viewer, "__wrapped__", viewer)
        self.preview = Preview(self._viewer, preview_name)
        self._view: View | None = None
        self._viewport: tuple[View, Viewport] | None = None
        self._covered: Region | None = None
        self._source: Layer | None = None
        self._resting = False
        self._timer = QTimer(self.native)

        self.layer = narrow(ComboBox(choices=self._layer_choices))
        self.scope = ComboBox(choices=(WHOLE_STACK, PLANE_ON_SHOW))
        self._scope_row = Row("Apply to", self.scope)
        self.status = Note()
        self._previewing = Job(self._show_activity, self.status.say)
        self._applying = Job(self._show_activity, self.status.say)
        self.progress = ProgressBar(min=0, max=100)
        policy = self.progress.native.sizePolicy()
        policy.setRetainSizeWhenHidden(True)  # or the controls would jump under the pointer
        self.progress.native.setSizePolicy(policy)
        self.apply_button = PushButton(text="Apply")
        self.cancel_button = PushButton(text="Cancel", enabled=False)

    def _lay_out(self, *controls: Any) -> None:
        """Finish construction: `controls` scroll, and the buttons stay in sight under them."""
        self._body = column(Row("Layer", self.layer), *controls, self._scope_row)
        self._body.native.layout().addStretch()
        self.native.layout().addWidget(_scrolling(self._body.native), 1)
        footer = column(
            self.status, self.progress, side_by_side(self.apply_button, self.cancel_button)
        )
        self._footer = footer
        self.native.layout().addWidget(footer.native)
        self.native.setMinimumWidth(340)

        if (active := self._viewer.layers.selection.active) in self.layer.choices:
            self.layer.value = active
        self.layer.changed.connect(self._on_layer)
        self.apply_button.clicked.connect(self.apply)
        self.cancel_button.clicked.connect(self.cancel)
        layers = self._viewer.layers.events
        for event in (layers.inserted, layers.removed, layers.renamed):
            event.connect(self._on_layer_list)
        self._timer.timeout.connect(self._look)
        self._timer.start(_LOOK_MS)
        _Lifetime(self.native, self._on_show, self._on_hide)
        self.native.destroyed.connect(lambda: self._on_destroyed())
        self._on_layer()
        if self._source is None:  # otherwise the first preview does the same
            self._previewing.submit(lambda _: self._warm_up(), lambda _: None)

    # What subclasses provide

    def _preview(self, view: View) -> None:
        raise NotImplementedError

    def _apply(self, view: View, corner: tuple[int, ...]) -> None:
        """Process all of `view`'s data, whose first pixel lies on `corner` of the layer."""
        raise NotImplementedError

    def recipe(self, view: View) -> Recipe:
        raise NotImplementedError

    def adopt(self, recipe: Recipe) -> None:
        raise NotImplementedError

    def _warm_up(self) -> None:
        """Compile, in a worker, what the first preview will need."""
        noisy = add_noise(np.full((32, 32), 100, np.uint8), sigma=10, impulse=0.2, rng=0)
        for method in ("pwmf", DEFAULT_FILTER):
            denoise(noisy, method)

    def _on_new_source(self) -> None:
        """Forget what was said of the last layer."""

    def _follow_looks(self) -> None:
        """Keep the preview looking like its source."""

    # Actions

    @property
    def busy(self) -> bool:
        return self._previewing.busy or self._applying.busy

    def view(self) -> View:
        if self._source is None:
            raise ValueError("Open an image to begin.")
        return View.of(self._viewer, self._source)

    def refresh(self) -> None:
        """Preview again, because a control has changed."""
        self._resting, self._view = False, None
        if self._timer.isActive():
            self._timer.start(0)

    def reset_choices(self, *_: Any) -> None:
        """napari calls this when layers change, which `_on_layer_list` has already heard."""

    def apply(self) -> None:
        self._run_on_layer(self._apply)

    def cancel(self) -> None:
        if self.busy:
            self.status.say("Cancelled.")
        self._stop()

    # Help for subclasses

    def _run_on_layer(self, start: Callable[[View, tuple[int, ...]], None]) -> None:
        if self._source is None or self._applying.busy:
            return
        self.status.say("")
        try:
            view = self.view()
            if view.is_stack and self.scope.value == PLANE_ON_SHOW:
                start(view.only_this_plane(), view.corner())
            else:
                start(view, (0,) * len(view.place))
        except (ValueError, TypeError) as error:
            self.status.say(explain(error))

    def _start(self, work: Work[Result], deliver: Callable[[Result], None]) -> None:
        """Run Apply's work, with both cores to itself."""
        self._previewing.cancel()
        self._resting = True
        self._applying.submit(work, deliver)

    def _viewport_of(self, view: View) -> Viewport:
        if self._viewport is None or not view.same_plane(self._viewport[0]):
            self._viewport = view, Viewport(view.plane())
        return self._viewport[1]

    def _add_result(
        self, levels: Sequence[Image], corner: Sequence[int], suffix: str, options: dict[str, Any]
    ) -> Layer:
        assert self._source is not None
        self._previewing.cancel()
        self._resting = True
        self._remove_preview()
        options = placement(self._source, corner) | options
        layer = make_layer(levels, options | {"name": f"{self._source.name} {suffix}"})
        self._viewer.layers.append(layer)
        self.status.say(f"Added {layer.name}.")
        return layer

    def _add_image(
        self, levels: Sequence[Image], corner: Sequence[int], suffix: str, made: dict[str, Any]
    ) -> Layer:
        """Add a result that looks like its source, with the record of how it was made."""
        source: Layer = self._source
        metadata = {KEY: made | {"context": made["context"] | {"source": source.name}}}
        options = looks(source) | {"blending": source.blending, "metadata": metadata}
        layer = self._add_result(levels, corner, suffix, options)
        layer.contrast_limits_range = source.contrast_limits_range
        return layer

    def _remove_preview(self) -> None:
        self.preview.remove()

    # Following the viewer

    def _layer_choices(self, _: Any = None) -> list[tuple[str, Layer]]:
        return [(layer.name, layer) for layer in usable_images(self._viewer)]

    def _on_layer_list(self, _: Any = None) -> None:
        with self.layer.changed.blocked():
            self.layer.reset_choices()
        if self.layer.value is not self._source:
            self._on_layer()

    def _on_layer(self) -> None:
        if self._source is not None:
            self._source.events.data.disconnect(self._on_data)
        self._source = self.layer.value
        if self._source is not None:
            self._source.events.data.connect(self._on_data)
        self._on_data()

    def _on_data(self, _: Any = None) -> None:
        self._stop()
        self._view = self._viewport = None
        self._resting = False
        self.status.say("" if self._source is not None else "Open an image to begin.")
        self._scope_row.visible = False
        self._on_new_source()
        self._show_activity()

    def _look(self) -> None:
        self._timer.setInterval(_LOOK_MS)
        self._show_activity()
        if self._viewport is None:
            # Not done when the source went: the layer list was in the middle of a change.
            self._remove_preview()
        if self._source is None or not self.previews:
            return
        try:
            view = self.view()
            self._scope_row.native.setVisible(view.is_stack)
            self._follow_looks()
            if self._resting or (view == self._view and self._is_covered(view)):
                return
            if self._view is not None and view != self._view:
                self._previewing.cancel()
            self._view, self._covered = view, view.region
            self.status.say(view.obstacle)
            if view.obstacle:
                self._remove_preview()
            else:
                self._viewport_of(view)
                self._preview(view)
        except (ValueError, TypeError) as error:
            self._previewing.cancel()
            self.status.say(explain(error))

    def _is_covered(self, view: View) -> bool:
        return bool(view.obstacle or (self._covered and covers(self._covered, view.region)))

    def _show_activity(self) -> None:
        self.apply_button.enabled = self._source is not None and not self._applying.busy
        # A quick preview shows no progress: it would flicker, and each repaint delays the picture.
        noticeable = self._applying.busy or self._previewing.seconds > _QUICK_SECONDS
        self.cancel_button.enabled = noticeable
        self.progress.native.setVisible(noticeable)
        if noticeable:
            self._show_progress(self._applying if self._applying.busy else self._previewing)

    def _show_progress(self, job: Job) -> None:
        # A progress bar repaints at once on a new value, and drags the canvas along with it.
        self.progress.native.setUpdatesEnabled(False)
        self.progress.value = round(100 * job.progress)
        self.progress.native.setUpdatesEnabled(True)
        self.progress.native.setFormat("Compiling, first use only" if is_compiling() else "%p%")

    def _stop(self) -> None:
        self._previewing.cancel()
        self._applying.cancel()

    def _on_show(self) -> None:
        self._timer.start()

    def _on_hide(self) -> None:
        self._timer.stop()
        if self._applying.busy:
            self.status.say("Cancelled, because the dock was hidden.")
        self._stop()
        self._view = self._viewport = None
        self._remove_preview()

    def _on_destroyed(self) -> None:
        self._previewing.close()
        self._applying.close()
        layers = self._viewer.layers.events
        for event in (layers.inserted, layers.removed, layers.renamed):
            event.disconnect(self._on_layer_list)
        if self._source is not None:
            self._source.events.data.disconnect(self._on_data)


class _Lifetime(QObject):  # type: ignore[misc]
    """Reports a widget's coming and going. Closing a dock sends its widget no close event."""

    def __init__(self, widget: Any, shown: Callable[[], None], hidden: Callable[[], None]) -> None:
        super().__init__(widget)
        self._shown, self._hidden = shown, hidden
        widget.installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        kind = event.type()
        if kind == QEvent.Type.Show:
            self._shown()
        elif (kind == QEvent.Type.Hide and not event.spontaneous()) or (
            kind == QEvent.Type.ParentChange and watched.parent() is None
        ):
            self._hidden()
        return False


def _scrolling(content: Any) -> QScrollArea:
    area = QScrollArea()
    area.setWidget(content)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    return area
