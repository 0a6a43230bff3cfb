"""Run pieces of work on several cores, with progress and cancellation."""

import contextvars
import copy
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import TypeVar

import numba

from ..checks import check_integer

Item = TypeVar("Item")
Result = TypeVar("Result")
_MOST_THREADS = 4096


class CancelledError(Exception):
    """The work stopped because its `Monitor` was cancelled."""


@dataclass
class Monitor:
    """Follows the calls made inside `with monitor.watching():`, and can stop them."""

    on_progress: Callable[[float], None] = lambda share: None
    _stop: threading.Event = field(default_factory=threading.Event, init=False)

    def cancel(self) -> None:
        """Make the watched call raise `CancelledError`. Any thread may call this."""
        self._stop.set()

    @property
    def cancelled(self) -> bool:
        return self._stop.is_set()

    @contextmanager
    def watching(self) -> Iterator[None]:
        token = _monitor.set(self)
        try:
            yield
        finally:
            _monitor.reset(token)


def share_of(monitor: Monitor, start: float, width: float) -> Monitor:
    """Return a monitor for a part of the work. Cancelling `monitor` cancels it too."""
    part = copy.copy(monitor)
    part.on_progress = lambda share: monitor.on_progress(start + width * share)
    return part


_monitor: contextvars.ContextVar[Monitor | None] = contextvars.ContextVar("monitor", default=None)
# Shared by all calls, so that nested or simultaneous ones do not oversubscribe the cores.
_free_helpers = threading.Semaphore(numba.config.NUMBA_NUM_THREADS - 1)
_count: int = numba.config.NUMBA_NUM_THREADS
_thread = threading.local()


def set_threads(count: int | None) -> None:
    """Use `count` threads from now on. None means every core, or `NUMBA_NUM_THREADS` if set."""
    global _count, _free_helpers
    count = numba.config.NUMBA_NUM_THREADS if count is None else count
    _count = check_integer("count", count, 1, _MOST_THREADS)
    _free_helpers = threading.Semaphore(_count - 1)


def thread_count() -> int:
    return _count


def work_alone() -> None:
    """Give the calling thread no helpers from now on: its pool has a thread for every core."""
    _thread.is_alone = True


def checkpoint() -> None:
    """Raise `CancelledError` if the work is unwanted. Slow steps call this between kernels."""
    monitor = _monitor.get()
    if monitor is not None and monitor.cancelled:
        raise CancelledError


def report_progress(share: float) -> None:
    checkpoint()
    if (monitor := _monitor.get()) is not None:
        monitor.on_progress(share)


def part_of_progress(start: float, width: float) -> AbstractContextManager[None]:
    """Make the progress that is reported within count for this part of the whole."""
    return share_of(_monitor.get() or Monitor(), start, width).watching()


def parallel_map(
    function: Callable[[Item], Result], items: Sequence[Item], *, report: bool = False
) -> list[Result]:
    """Map on the calling thread and any free helpers; `report` sends progress to the monitor."""
    monitor = _monitor.get() if report else None
    results: dict[int, Result] = {}
    failures: list[BaseException] = []
    queue = iter(range(len(items)))
    lock = threading.Lock()

    def work() -> None:
        try:
            while not failures:
                with lock:
                    index = next(queue, None)
                if index is None:
                    return
                checkpoint()
                result = function(items[index])
                with lock:
                    results[index] = result
                    if monitor is not None:
                        monitor.on_progress(len(results) / len(items))
        except BaseException as error:
            failures.append(error)

    is_alone = getattr(_thread, "is_alone", False) or _on_cluster_worker()
    with _helpers(work, wanted=0 if is_alone else len(items) - 1):
        work()
    if failures:
        del failures[1:]
        raise failures.pop()  # a reference left in the list would keep the frames' arrays alive
    return [results[index] for index in range(len(items))]


@contextmanager
def _helpers(work: Callable[[], None], wanted: int) -> Iterator[None]:
    free = _free_helpers

    def help_out() -> None:
        try:
            work()
        finally:
            free.release()

    helping: list[Future[None]] = []
    while len(helping) < wanted and free.acquire(blocking=False):
        helping.append(_pool(os.getpid()).submit(contextvars.copy_context().run, help_out))
    yield
    wait(helping)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Threads start on demand and are kept, which saves a millisecond. A fork needs its own."""
    return ThreadPoolExecutor(_MOST_THREADS, thread_name_prefix="mixnoise")


def _on_cluster_worker() -> bool:
    """A dask worker already runs a task for each core that it was given."""
    worker = sys.modules.get("distributed.worker")
    return hasattr(getattr(worker, "thread_state", None), "execution_state")
