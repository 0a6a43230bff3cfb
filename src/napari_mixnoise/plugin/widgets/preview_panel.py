"""A dock with a chosen layer, and a preview of it that follows the view and the controls."""

from collections.abc import Iterable, Sequence
from typing import Any

from magicgui.widgets import PushButton

from ...core.warnings import first_of_each
from ..controls import Note
from ..preview.frames import Frame
from ..preview.previewer import Previewer
from ..preview.state import Target
from ..views import Layer, View, Viewer
from ..workers import Work, Worker, explain
from .panel import Panel
from .show_bar import ShowBar
from .source_picker import SourcePicker

_NO_IMAGE = "Open an image to begin."
# A quick preview shows no progress: it would flicker, and each repaint delays the picture.
_QUICK_SECONDS = 0.25


class PreviewPanel(Panel):
    has_error_view = False

    def __init__(self, viewer: Viewer, preview_name: str) -> None:
        super().__init__(viewer)
        self._picker = SourcePicker(self._viewer)
        self.layer, self.channels = self._picker.layer, self._picker.channels
        self.preview = Previewer(
            self._viewer,
            preview_name,
            work_for=lambda target: self._preview(self.views(), target.settings),
            on_frame=self._on_frame,
            on_error=self._complain,
            wake=self.refresh,
        )
        self.show_bar = ShowBar(self.preview.state, self._on_show_bar, self.has_error_view)
        self.show_side = self.show_bar.side
        self.warning = Note("border-left: 3px solid #e69f00; padding-left: 4px")
        self._judging = Worker(self.status.say)
        """For what is said about a finished preview, such as its scores."""
        self._complaint = self._obstacle = ""

    def _build(
        self, body: list[Any], footer: list[Any], main_button: PushButton, *others: PushButton
    ) -> None:
        super()._build(body, [self.warning, self.show_bar, *footer], main_button, *others)
        self._picker.picked.connect(self._on_pick)
        self._picker.spoilt.connect(self._on_spoilt)
        self._viewer.dims.events.point.connect(self._on_step)
        self._on_pick()

    # What subclasses provide

    @property
    def takes_channels(self) -> bool:
        """Whether the channels of an image can be worked on together."""
        return False

    @property
    def makes_images(self) -> bool:
        """Whether After replaces the source, rather than lying over it."""
        return True

    def _settings(self, views: Sequence[View]) -> Any:
        """Return all that After depends on but the view, as a value that can be compared."""
        raise NotImplementedError

    def _preview(self, views: Sequence[View], settings: Any) -> Work[Frame]:
        raise NotImplementedError

    def _view_of(self, source: Layer) -> View:
        return View.of(self._viewer, source)

    def _why_no_error(self) -> str:
        return ""

    def _on_frame(self, frame: Frame) -> None:
        """Say what there is to say of a picture that is about to be shown."""

    def _follow(self, view: View | None) -> None:
        """Bring the controls up to date with the view of the chosen layer."""

    def _on_new_source(self) -> None:
        """Forget what was said of the last layer."""

    # Help for subclasses

    @property
    def busy(self) -> bool:
        return super().busy or self.preview.busy or self._judging.busy

    @property
    def viewer(self) -> Viewer:
        return self._viewer

    @property
    def source(self) -> Layer:
        """The chosen layer, or None."""
        return self._picker.chosen

    def sources(self) -> list[Layer]:
        return self._picker.sources(self.takes_channels)

    def view(self) -> View:
        if self.source is None:
            raise ValueError(_NO_IMAGE)
        return self._view_of(self.source)

    def _chosen_view(self) -> View | None:
        return None if self.source is None else self.view()

    def views(self) -> list[View]:
        return list(map(self._view_of, self.sources()))

    def cancel(self) -> None:
        if self._applying.busy:
            self.preview.state.resume()
        elif self.preview.worker.busy:
            self.preview.halt()
        super().cancel()

    def _warn(self, doubts: Iterable[Warning]) -> None:
        self.warning.say("\n".join(map(str, first_of_each(doubts))))

    # Following the viewer

    def _target(self, views: Sequence[View], settings: Any, obstacle: str = "") -> Target:
        view = views[0]
        source = tuple(sorted((each.layer_id, each.data_id) for each in views))
        plane = view.axes, view.place, view.placement
        return Target(source, settings, plane, view.region, obstacle or view.obstacle)

    def _look(self) -> None:
        sources, views, target = self.sources(), self.views(), None
        if views:
            try:
                views[0].data  # noqa: B018  # an image that we cannot take says so here
                target = self._target(views, self._settings(views))
            except (ValueError, TypeError) as error:
                target = self._target(views, None, explain(error))
        is_new = self.preview.state.target != target
        self.preview.chosen = self.source
        self.preview.update(sources, views, target)
        if is_new and self._complaint and self.preview.state.request is not None:
            self._complain("")
        self._say_obstacle(_NO_IMAGE if target is None else target.obstacle)
        self._picker.follow(views[0] if views else None, self.takes_channels)
        self._follow(views[sources.index(self.source)] if views else None)
        self.show_bar.follow(
            self.preview.caption, compares=self.makes_images, why_no_error=self._why_no_error()
        )
        self.show_bar.offer(self.preview.channels, self.preview.channel)
        self._show_activity()

    def _on_show_bar(self) -> None:
        if self._timer.isActive():
            self.preview.claim()
        self._look()

    def _say_obstacle(self, obstacle: str) -> None:
        if obstacle != self._obstacle and (obstacle or self.status.value == self._obstacle):
            self.status.say(obstacle)
        self._obstacle = obstacle

    def _complain(self, message: str) -> None:
        """Say why the preview failed, or with no message take that back."""
        if message or self.status.value == self._complaint:
            self.status.say(message)
        self._complaint = message

    def _show_activity(self) -> None:
        if self._applying.busy:
            self._show_progress(self._applying)
        else:
            is_slow = self.preview.worker.seconds > _QUICK_SECONDS
            self._show_progress(self.preview.worker if is_slow else None, "Preview %p%")

    def _on_step(self, _: Any) -> None:
        self.refresh()

    def _on_pick(self) -> None:
        stage = self.preview.stage
        if self.source is not None and not stage.is_wanted(self.source):
            stage.rest(self.source, True)
        self.preview.state.channel = None
        self._judging.cancel()
        if self.status.value != self._obstacle:
            self.status.say("")
        self.warning.say("")
        self._on_new_source()
        self._show_activity()
        self.refresh()

    def _on_spoilt(self, layer: Layer) -> None:
        self.preview.forget(layer)
        self.refresh()

    def _on_sight(self, in_sight: bool) -> None:
        super()._on_sight(in_sight)
        if in_sight:
            self.preview.claim()
        else:
            self._judging.cancel()
            self.preview.release()

    def _on_destroyed(self) -> None:
        super()._on_destroyed()
        self._judging.close()
        self.preview.close()
        self._picker.release()
        self._viewer.dims.events.point.disconnect(self._on_step)
