"""The one place where work leaves the GUI thread."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from qtpy.QtCore import QObject, Qt, QTimer, Signal

from ..core.compute.threads import CancelledError, Monitor, checkpoint
from .interpreter import sharing_the_interpreter

Result = TypeVar("Result")
Item = TypeVar("Item")

# A superseded task that has shown nothing yet gets this long to do so, which keeps the picture
# moving under a dragged slider.
_GRACE_MS = 120


class Task(Monitor):
    """What running work is given: a way to post early results, and progress that only rises."""

    def __init__(self, post: Callable[[Any], None]) -> None:
        super().__init__(self._advance)
        self.post = post
        self.progress = 0.0
        self._span = 0.0, 1.0

    @property
    def cancelled(self) -> bool:
        # Python waits for its threads before it exits.
        return super().cancelled or not threading.main_thread().is_alive()

    def each(self, items: Sequence[Item]) -> Iterator[Item]:
        """Walk over `items`, and give each an equal part of the progress."""
        start, length = whole = self._span
        for number, item in enumerate(items):
            self._span = start + length * number / len(items), length / len(items)
            yield item
            self._advance(1)
        self._span = whole

    def rest(self, seconds: float) -> None:
        """Wait, unless the task is cancelled meanwhile."""
        self._stop.wait(seconds)
        checkpoint()

    def _advance(self, share: float) -> None:
        start, length = self._span
        self.progress = max(self.progress, start + length * share)


Work = Callable[[Task], Result]


class Worker(QObject):  # type: ignore[misc]
    """Runs one task and keeps one waiting: the latest. A cancelled task delivers nothing."""

    _posted = Signal(object)

    def __init__(
        self, on_error: Callable[[str], None], on_change: Callable[[], None] = lambda: None
    ) -> None:
        # No Qt parent: a worker may outlive the widget, and must still have somewhere to report.
        super().__init__()
        self._on_change, self._on_error = on_change, on_error
        self._running: Task | None = None
        self._waiting: tuple[Work[Any], Callable[[Any], None]] | None = None
        self._started = 0.0
        self._has_delivered = False
        self._grace = QTimer(self)
        self._grace.setSingleShot(True)
        self._grace.timeout.connect(self._stop_running)
        self._posted.connect(self._receive, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        return self._running is not None

    @property
    def progress(self) -> float:
        return 0.0 if self._running is None else self._running.progress

    @property
    def seconds(self) -> float:
        """How long the running task has been at it."""
        return 0.0 if self._running is None else time.monotonic() - self._started

    def submit(self, work: Work[Result], deliver: Callable[[Result], None]) -> None:
        """Run `work` in a thread, and `deliver` its results on the GUI thread."""
        self._waiting = work, deliver
        if self._running is None:
            self._start_next()
        elif self._has_delivered:
            self._stop_running()
        elif not self._grace.isActive():
            self._grace.start(_GRACE_MS)

    def cancel(self) -> None:
        self._waiting = None
        self._stop_running()

    def close(self) -> None:
        """Cancel, and never call back again."""
        self.cancel()
        self._on_change, self._on_error = lambda: None, lambda message: None

    def _stop_running(self) -> None:
        if self._running is not None:
            self._running.cancel()

    def _start_next(self) -> None:
        self._grace.stop()
        self._running, waiting, self._waiting = None, self._waiting, None
        if waiting is not None:
            self._start(*waiting)
        self._on_change()

    def _start(self, work: Work[Result], deliver: Callable[[Result], None]) -> None:
        def post(receiver: Callable[[Any], None], value: Any) -> None:
            self._posted.emit(lambda: None if task.cancelled else receiver(value))

        def hand_over(value: Result) -> None:
            self._has_delivered = True
            if self._waiting is not None:
                task.cancel()
            deliver(value)

        def run() -> None:
            try:
                with task.watching(), sharing_the_interpreter:
                    task.post(work(task))
            except CancelledError:
                pass
            except Exception as error:
                post(self._on_error, explain(error))
            finally:
                task.post = lambda _: None  # or the task would hold itself, and the work's arrays
                self._posted.emit(self._start_next)

        task = self._running = Task(lambda value: post(hand_over, value))
        self._started, self._has_delivered = time.monotonic(), False
        # Not Qt's pool: on a machine with few cores, a long Apply would keep previews waiting.
        threading.Thread(target=run, name="mixnoise worker").start()

    def _receive(self, action: Callable[[], object]) -> None:
        try:
            action()
        except Exception as error:
            self._on_error(explain(error))


def explain(error: Exception) -> str:
    """Put an error in a sentence. One that is not about the input also goes to the log."""
    if isinstance(error, MemoryError):
        return "There is not enough memory. Try the plane on show, or open the image with dask."
    if isinstance(error, ValueError | TypeError | OSError):
        return str(error)
    logging.getLogger(__name__).error("A background worker failed", exc_info=error)
    return f"{type(error).__name__}: {error}"
