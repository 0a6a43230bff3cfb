"""Carry out what the preview's state asks for: start its work, and draw its pictures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

from ...core.planes.viewport import Finish, Planes, Viewport
from ...files.axes import COLOURS
from ..views import Layer, View, Viewer
from ..workers import Task, Work, Worker
from .divider import Divider
from .frames import Frame, Line, Patch, divided, expected_error, removed
from .layers import PreviewLayers
from .looks import Looks, fitting_limits
from .stage import Stage
from .state import Answer, PreviewState, Request, Side, Target
from .visibility import Visibility

_VIEWPORT_BYTES = 2**28
_MOST_VIEWPORTS = 16
_REST_SECONDS = 0.25


class Channel(NamedTuple):
    source: int
    """Its layer's place among the sources."""
    colour: int = 0


class _Measurement(NamedTuple):
    side: Side
    channel: Channel


_Lens = Side | Line | _Measurement
"""After as it is, After beside Before, or what was removed from one channel or is wrong in it."""


@dataclass(frozen=True)
class _Drawn:
    """A frame, and the way of looking at it that the layers hold."""

    request: Request
    frame: Frame
    lens: _Lens


class Previewer:
    def __init__(
        self,
        viewer: Viewer,
        name: str,
        *,
        work_for: Callable[[Target], Work[Frame]],
        on_frame: Callable[[Frame], None],
        on_error: Callable[[str], None],
        wake: Callable[[], None],
    ) -> None:
        """`wake` asks for an `update` soon."""
        self.state = PreviewState(active=False)
        self.stage = Stage.of(viewer)
        self.divider = Divider(viewer, wake)
        self.worker = Worker(self._fail)
        self.caption = ""
        self.chosen: Layer | None = None
        """The source that the widget's controls are about."""
        self._viewer, self._work_for = viewer, work_for
        self._on_frame, self._on_error, self._wake = on_frame, on_error, wake
        self._composing = Worker(self._fail)
        self._layers = PreviewLayers(viewer, name)
        self._sources: Sequence[Layer] = ()
        self._views: Sequence[View] = ()
        self._looks: WeakKeyDictionary[Layer, Looks] = WeakKeyDictionary()
        self._viewports: dict[View, Viewport] = {}
        self._latest: _Drawn | None = None
        self._visibility = Visibility(self.stage, self.state, self._layers)

    @property
    def layer(self) -> Layer | None:
        """The preview of the chosen source."""
        return self._layers.of(self.chosen)

    @property
    def frame(self) -> Frame | None:
        return self._latest.frame if self._latest and self.state.answer else None

    @property
    def busy(self) -> bool:
        return self.worker.busy or self._composing.busy or self._visibility.is_loading

    @property
    def channels(self) -> dict[Channel, str]:
        """The names of those that a measurement can show."""
        if self._views and self._views[0].rgb:
            return {Channel(0, colour): name for colour, name in enumerate(COLOURS)}
        named = {Channel(number): source.name for number, source in enumerate(self._sources)}
        shown = {c: named[c] for c in named if self.stage.is_wanted(self._sources[c.source])}
        return shown or named

    @property
    def channel(self) -> Channel | None:
        """The one that it shows: the user's choice, or else the chosen layer, or its green."""
        channels = list(self.channels)
        own = [each for each in channels if self._sources[each.source] is self.chosen] or channels
        wanted = [each for each in channels if each == self.state.channel] or own
        return wanted[len(wanted) // 2] if wanted else None

    def looks(self, source: Layer) -> Looks:
        if source not in self._looks:
            self._looks[source] = Looks(source)
        return self._looks[source]

    def viewport(self, view: View) -> Viewport:
        """Return what has been computed of a plane. The latest planes are remembered."""
        kept = self._viewports
        if view not in kept:
            first = view.first_of_series
            known = (each.planes for other, each in kept.items() if other.first_of_series == first)
            kept[view] = Viewport(next(known, None) or Planes(view.series), view.series_index)
        kept[view] = kept.pop(view)
        while len(kept) > 2 * max(len(self._views), 1) and (
            len(kept) > _MOST_VIEWPORTS
            or sum(viewport.nbytes for viewport in kept.values()) > _VIEWPORT_BYTES
        ):
            del kept[next(iter(kept))]
        return kept[view]

    def viewports(self, view: View) -> dict[tuple[int, ...], Viewport]:
        """Return the remembered planes of a view's layer, by their place in its stack."""
        return {
            other.stack_index: viewport
            for other, viewport in self._viewports.items()
            if replace(other, place=view.place) == view
        }

    def forget(self, source: Layer) -> None:
        """Drop all that was made from a layer's data, which has changed or gone."""
        name = str(source.unique_id)
        self._viewports = {v: kept for v, kept in self._viewports.items() if v.layer_id != name}
        for layer in (source, *self.stage.stand_ins(source)):
            self.state.remove_layer(layer)
        if source in self._sources:
            self.state.forget_pictures()
            self._stop()

    def final_frame(self, target: Target) -> Frame | None:
        """Return the finished preview of `target`, if that is the one on hand."""
        latest = self._latest
        is_it = latest is not None and latest.request.target.is_like(target)
        return latest.frame if latest and is_it and latest.frame.finish is Finish.FINAL else None

    def claim(self) -> None:
        """Take the canvas, from another widget if need be."""
        if self.stage.owner is not self.state:
            self.stage.dismiss()
            self.stage.owner, self.stage.dismiss = self.state, self.release
        self.state.active = True

    def release(self) -> None:
        """Stop previewing, and leave the layers as the user had them."""
        self._visibility.heed_eyes()
        self.state.active = False
        self.state.aim(self.state.target)
        self._stop()
        self._viewports = {}
        self._draw()
        self._leave_stage()

    def halt(self) -> None:
        self.state.halt()
        self.worker.cancel()

    def close(self) -> None:
        self.worker.close()
        self._composing.close()
        self._leave_stage()

    def update(
        self, sources: Sequence[Layer], views: Sequence[View], target: Target | None
    ) -> None:
        state = self.state
        self._visibility.heed_eyes()
        self._sources, self._views = sources, views
        last = state.target
        state.aim(target)
        if state.request is None:
            self.worker.cancel()  # whatever it is still at is of no use
        if (request := state.next_request()) is not None:
            work = self._with_limits(self._work_for(request.target))
            if last and last.source == request.target.source and last.plane != request.target.plane:
                work = _resting_after_the_draft(work)
            self.worker.submit(work, partial(self._receive, request))
        elif not state.needs_preview:
            self._stop()
        if (latest := self._latest) is not None and state.answer is not None:
            is_deleted = any(self._layers.of(source) is None for source in sources)
            if latest.lens != self._lens() or (is_deleted and not self._composing.busy):
                self._compose(latest.request, latest.frame)
        self._draw()

    def _leave_stage(self) -> None:
        if self.stage.owner is self.state:
            self.stage.owner, self.stage.dismiss = None, lambda: None

    def _stop(self) -> None:
        self.worker.cancel()
        self._composing.cancel()
        self._latest = None

    def _fail(self, message: str) -> None:
        self.state.forget_pictures()
        self.state.halt()
        self._stop()
        self._on_error(message)

    # From a worker's frame to the layers

    def _with_limits(self, work: Work[Frame]) -> Work[Frame]:
        """Add to the work a check that the final picture will not look black."""
        limits = [self.looks(source).guessed_limits for source in self._sources]

        def fitted(patch: Patch, old: list[float] | None) -> Patch:
            if old is None or patch.original is None:
                return patch
            return replace(patch, limits=fitting_limits(patch.view, patch.pixels, old))

        def checked(task: Task) -> Frame:
            frame = work(task)
            return replace(frame, patches=list(map(fitted, frame.patches, limits)))

        return checked

    def _receive(self, request: Request, frame: Frame) -> None:
        if self.state.accepts(request):
            self._on_frame(frame)
            self._compose(request, frame)

    def _lens(self) -> _Lens:
        if self.state.side.is_measurement and (channel := self.channel) is not None:
            return _Measurement(self.state.side, channel)
        if self.state.divided and self._views:
            return self.divider.line(self._sources[0], self._views[0])
        return Side.AFTER

    def _compose(self, request: Request, frame: Frame) -> None:
        drawn = self._latest = _Drawn(request, frame, self._lens())
        lens, show = drawn.lens, partial(self._show, drawn)
        if isinstance(lens, _Measurement):
            self._composing.submit(lambda _: _measured(frame.patches, *lens), show)
        elif isinstance(lens, tuple):
            self._composing.submit(lambda _: [divided(p, lens) for p in frame.patches], show)
        else:
            self._composing.cancel()
            show(frame.patches)

    def _show(self, drawn: _Drawn, patches: Sequence[Patch]) -> None:
        frame = drawn.frame
        if any(source not in self._viewer.layers for source in self._sources):
            return
        if not self.state.receive(Answer(drawn.request, frame.region, frame.finish)):
            return
        self._visibility.heed_eyes()
        for source, patch in zip(self._sources, patches, strict=True):
            looks = self.looks(source)
            if patch.limits is not None:
                looks.tighten(patch.limits)
            self._layers.show(source, patch, looks, is_channel=len(self._sources) > 1)
        self._draw()
        self._wake()

    def _draw(self) -> None:
        state = self.state
        self._layers.keep_only(self._sources if state.needs_preview else ())
        self._layers.keep_in_place()
        self.divider.show(state.divided and state.can_preview and state.side is Side.AFTER)
        self.caption = self._visibility.draw(self._sources, self.looks)


def _measured(patches: Sequence[Patch], side: Side, channel: Channel) -> list[Patch]:
    measure = removed if side is Side.REMOVED else expected_error
    return [
        measure(patch, channel.colour) if number == channel.source else patch
        for number, patch in enumerate(patches)
    ]


def _resting_after_the_draft(work: Work[Frame]) -> Work[Frame]:
    """Whoever steps to a plane may step on, and a final tile under way would delay that draft."""

    def resting(task: Task) -> Frame:
        post = task.post

        def post_and_rest(frame: Frame) -> None:
            post(frame)
            if frame.finish is Finish.DRAFT:
                task.post = post
                task.rest(_REST_SECONDS)

        task.post = post_and_rest
        return work(task)

    return resting
