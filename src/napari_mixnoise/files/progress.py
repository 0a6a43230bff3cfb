"""Compute the slabs of a result, so that the work can be followed and cancelled."""

import copy
import itertools
from typing import Any

import numpy as np

from ..core.arrays import Array, Image, is_lazy
from ..core.compute.threads import CancelledError, Monitor


def share_of(monitor: Monitor, start: float, width: float) -> Monitor:
    """Return a monitor for a part of the work. Cancelling `monitor` cancels it too."""
    part = copy.copy(monitor)
    part.on_progress = lambda share: monitor.on_progress(start + width * share)
    return part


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
            slab = slab.compute(callbacks=[(None, None, None, after_task, None)])
        self._done += slab.size
        self._report(0)
        return np.asarray(slab)

    def _report(self, under_way: float) -> None:
        if self._monitor.cancelled:
            raise CancelledError
        self._monitor.on_progress(min((self._done + under_way) / self._pixels, 1))
