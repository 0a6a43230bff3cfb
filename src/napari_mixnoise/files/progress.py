"""Compute the slabs of a result, so that the work can be followed and cancelled."""

import copy
import ctypes
import itertools
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from ..core.arrays import Array, Image, is_lazy
from ..core.compute.threads import CancelledError, Monitor, thread_count, work_alone


class _Pool(ThreadPoolExecutor):
    """Dask's own ignores `set_threads`, and its tasks would go on after they are cancelled."""

    def __init__(self, monitor: Monitor) -> None:
        super().__init__(thread_count(), initializer=work_alone)
        self._monitor = copy.copy(monitor)
        self._monitor.on_progress = lambda share: None  # a task knows only its own share

    def submit(self, task: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        def watched() -> Any:
            with self._monitor.watching():
                return task(*args, **kwargs)

        return super().submit(watched)


def _return_freed_memory() -> None:
    """glibc keeps it in a heap for each thread, where the next stage's threads cannot use it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


class Progress:
    def __init__(self, monitor: Monitor, pixels: int) -> None:
        self._monitor, self._pixels, self._done = monitor, max(pixels, 1), 0

    def computed(self, slab: Image) -> Array:
        self._report(0)
        if is_lazy(slab):
            finished, size = itertools.count(1), slab.size

            def after_task(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
                self._report(size * min(next(finished) / len(graph), 1))

            # Dask's own `Callback` would also follow the work of other threads.
            slab = self.aside(slab, callbacks=[(None, None, None, after_task, None)])
        self._done += slab.size
        self._report(0)
        return np.asarray(slab)

    def aside(self, lazy: Image, **options: Any) -> Any:
        """Compute what is no part of the result."""
        _return_freed_memory()
        with _Pool(self._monitor) as pool:
            try:
                return lazy.compute(pool=pool, **options)
            except KeyboardInterrupt:
                self._monitor.cancel()  # the pool is about to wait for its tasks
                raise

    def _report(self, under_way: float) -> None:
        if self._monitor.cancelled:
            raise CancelledError
        self._monitor.on_progress(min((self._done + under_way) / self._pixels, 1))
