"""What the canvas should show, and what remains to be computed. No Qt or napari is in here.

Settings, sources and planes are opaque to this model: it only asks whether two are equal.
"""

from dataclasses import dataclass, field
from enum import Enum, StrEnum, auto

from ...core.arrays import Region
from ...core.planes.viewport import Finish, covers

_CAPTIONS = {
    Finish.PARTIAL: "preview, still being drawn",
    Finish.DRAFT: "draft preview",
    Finish.FINAL: "final preview",
}


class Side(StrEnum):
    BEFORE = "Before"
    AFTER = "After"
    REMOVED = "Removed"
    ERROR = "Error"

    @property
    def is_measurement(self) -> bool:
        """Whether it is made from the preview alone, one channel at a time."""
        return self in (Side.REMOVED, Side.ERROR)


class Showing(Enum):
    ORIGINAL = auto()
    PREVIEW = auto()
    RESULT = auto()


@dataclass(frozen=True)
class Target:
    """What Apply would work on, and how."""

    source: object
    settings: object
    plane: object
    region: Region
    """The part of the plane that is in view."""
    obstacle: str = ""
    """Why there can be no preview, or empty."""

    def is_like(self, other: "Target") -> bool:
        return self.is_on_plane_of(other) and self.settings == other.settings

    def is_on_plane_of(self, other: "Target") -> bool:
        return (self.source, self.plane) == (other.source, other.plane)


@dataclass(frozen=True)
class Request:
    number: int
    target: Target


@dataclass(frozen=True)
class Answer:
    request: Request
    region: Region
    finish: Finish


@dataclass(frozen=True)
class Result:
    """The layers that one Apply added."""

    layers: tuple[object, ...]
    target: Target
    whole: bool
    """Whether they hold every plane, or only the target's."""


@dataclass(frozen=True)
class Display:
    showing: Showing
    caption: str


@dataclass
class PreviewState:
    target: Target | None = None
    active: bool = True
    """Whether the widget is in sight, and has the canvas to itself."""
    enabled: bool = True
    side: Side = Side.AFTER
    divided: bool = False
    channel: object = None
    """The one that the user chose for a measurement."""
    request: Request | None = None
    """The one that is being worked on."""
    answer: Answer | None = None
    results: list[Result] = field(default_factory=list)
    _halted: Target | None = None
    _count: int = 0
    _first: int = 0
    """The number of the first request that saw the present data."""

    def aim(self, target: Target | None) -> None:
        """Take in the settings and the view as they are now."""
        old, self.target = self.target, target
        if target != self._halted:
            self._halted = None
        is_edit = old and target and old.source == target.source and old.settings != target.settings
        if is_edit and self.side is Side.BEFORE:
            self.side = Side.AFTER
        self._drop_what_is_stale()

    def next_request(self) -> Request | None:
        """Return new work, if the target needs any. It supersedes the last."""
        self._drop_what_is_stale()
        target = self.target
        if target is None or not self.needs_preview or self._halted is not None:
            return None
        if self.request is None:
            if self._finish() is Finish.FINAL:
                return None
        elif self.request.target.is_like(target):
            answer, coming = self.answer, self.request.target.region
            if answer is not None and answer.request == self.request:
                coming = answer.region
            if covers(coming, target.region):
                return None
        self._count += 1
        self.request = Request(self._count, target)
        return self.request

    def accepts(self, request: Request) -> bool:
        """Until a newer picture of the same plane comes, a late one will do."""
        newest = self.answer.request.number if self.answer else self._first
        return self._fits(request) and request.number >= newest

    def receive(self, answer: Answer) -> bool:
        """Take in a picture, and return whether it is to be shown."""
        if not self.accepts(answer.request):
            return False
        self.answer = answer
        if answer.request == self.request and answer.finish is Finish.FINAL:
            self.request = None
        return True

    def halt(self) -> None:
        """Ask for nothing more until the target changes."""
        self.request, self._halted = None, self.target

    def resume(self) -> None:
        self._halted = None

    def forget_pictures(self) -> None:
        self.request = self.answer = self._halted = None
        self._first = self._count + 1

    def add_result(self, result: Result) -> None:
        self.results.append(result)
        if self.target is not None and self.target.source == result.target.source:
            self.side, self.divided = Side.AFTER, False
        self._drop_what_is_stale()

    def remove_layer(self, layer: object) -> None:
        self.results = [result for result in self.results if layer not in result.layers]

    def step_aside(self) -> None:
        """Leave the canvas to the user, who wants to see some other layer."""
        self.enabled, self.side, self.results = False, Side.AFTER, []
        self._drop_what_is_stale()

    @property
    def can_preview(self) -> bool:
        return self.active and self.enabled and self.target is not None and not self.target.obstacle

    def display(self) -> Display:
        if self.target is None or not self.active:
            return Display(Showing.ORIGINAL, "")
        if self.side is Side.BEFORE:
            return Display(Showing.ORIGINAL, "Before: the original.")
        if (result := self.result()) is not None:
            is_current = result.target.settings == self.target.settings
            words = "the result" if is_current else "the result of earlier settings"
            return Display(Showing.RESULT, f"After: {words}.")
        if not self.can_preview:
            why = "there is no preview" if self.enabled else "the preview is off"
            return Display(Showing.ORIGINAL, f"The original: {why}.")
        finish, stopped = self._finish(), self._halted is not None
        if finish is None or (stopped and finish is Finish.PARTIAL):
            why = "the preview was stopped" if stopped else "the preview is on its way"
            return Display(Showing.ORIGINAL, f"The original: {why}.")
        is_divided = self.divided and self.side is Side.AFTER
        side = "Expected error" if self.side is Side.ERROR else self.side.value
        side = "Before | After" if is_divided else side
        return Display(Showing.PREVIEW, f"{side}: {_CAPTIONS[finish]}.")

    def _finish(self) -> Finish | None:
        """Say how near the picture is to what Apply would give for the view."""
        answer, target = self.answer, self.target
        if answer is None or target is None:
            return None
        asked = answer.request.target
        drawn = answer.region if answer.finish is Finish.FINAL else asked.region
        is_current = asked.is_like(target) and covers(drawn, target.region)
        return answer.finish if is_current else Finish.PARTIAL

    def result(self) -> Result | None:
        """Return the result that serves as After, if one does."""
        target = self.target
        if target is None or (self.can_preview and (self.divided or self.side.is_measurement)):
            return None
        usable = [
            result
            for result in self.results
            if result.target.source == target.source
            and (result.whole or (result.target.plane == target.plane and not target.obstacle))
        ]
        current = [result for result in usable if result.target.settings == target.settings]
        candidates = current if current or self.can_preview else usable
        return candidates[-1] if candidates else None

    def latest_result(self) -> Result | None:
        """Return the result that serves as After, or else the last one of the target's source."""
        source = self.target and self.target.source
        made = (each for each in self.results[::-1] if each.target.source == source)
        return self.result() or next(made, None)

    @property
    def is_result_outdated(self) -> bool:
        result, target = self.latest_result(), self.target
        return bool(result and target and result.target.settings != target.settings)

    @property
    def needs_preview(self) -> bool:
        return self.can_preview and self.result() is None

    def _fits(self, request: Request) -> bool:
        target = self.target
        return target is not None and self.needs_preview and request.target.is_on_plane_of(target)

    def _drop_what_is_stale(self) -> None:
        if self.request is not None and not self._fits(self.request):
            self.request = None
        if self.answer is not None and not self._fits(self.answer.request):
            self.answer = None
