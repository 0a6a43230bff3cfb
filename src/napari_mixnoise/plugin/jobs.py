"""The background job: the one place where work leaves the GUI thread."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from napari.qt.threading import create_worker
from qtpy.QtCore import QObject, Qt, QTimer, Signal

from ..core.compute.threads import CancelledError, Monitor
from .manners import good_manners

Result = TypeVar("Result")
Work = Callable[[Callable[[Result], None]], Result]
"""Runs in a worker. It may pass early results to its argument before it returns the last."""

# A superseded task may still finish within this time, so a dragged slider keeps the picture moving.
_GRACE_MS = 120


@dataclass
class _Task:
    work: Work[Any]
    deliver: Callable[[Any], None]
    monitor: Monitor = field(default_factory=Monitor)


class Job(QObject):  # type: ignore[misc]
    """Runs one task and keeps one waiting: the latest. A cancelled task delivers nothing."""

    _posted = Signal(object)

    def __init__(self, on_change: Callable[[], None], on_error: Callable[[str], None]) -> None:
        # No Qt parent: a worker may outlive the widget, and must still have somewhere to report.
        super().__init__()
        self._on_change, self._on_error = on_change, on_error
        self.progress = self._started = 0.0
        self._running: _Task | None = None
        self._waiting: _Task | None = None
        self._grace = QTimer(self)
        self._grace.setSingleShot(True)
        self._grace.timeout.connect(self._stop_running)
        self._posted.connect(self._receive, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        return self._running is not None

    @property
    def seconds(self) -> float:
        """How long the running task has been at it."""
        return 0.0 if self._running is None else time.monotonic() - self._started

    def submit(self, work: Work[Result], deliver: Callable[[Result], None]) -> None:
        """Run `work` in a worker, and `deliver` its results on the GUI thread."""
        self._waiting = _Task(work, deliver)
        if self._running is None:
            self._start_next()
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
            self._running.monitor.cancel()

    def _start_next(self) -> None:
        self._grace.stop()
        self._running, self._waiting, self.progress = self._waiting, None, 0.0
        if self._running is not None:
            self._started = time.monotonic()
            # napari keeps a worker's arguments alive, so the task is not one of them.
            create_worker(self._work, _start_thread=True)
        self._on_change()

    def _work(self) -> None:
        task = self._running
        assert task is not None
        task.monitor.on_progress = partial(setattr, self, "progress")

        def post(receiver: Callable[[Any], None], value: Any) -> None:
            self._posted.emit(lambda: None if task.monitor.cancelled else receiver(value))

        try:
            with task.monitor.watching(), good_manners:
                post(task.deliver, task.work(partial(post, task.deliver)))
        except CancelledError:
            pass
        except Exception as error:
            post(self._on_error, explain(error))
        finally:
            self._posted.emit(self._start_next)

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
    logging.getLogger(__name__).error("A background job failed", exc_info=error)
    return f"{type(error).__name__}: {error}"
