"""Keep Python in a worker from stalling the GUI thread.

Loading or compiling a kernel is seconds of plain Python. It makes enough objects to set off full
garbage collections, each of which stops every thread for some 0.4 s with napari loaded. And the
GUI thread waits one switch interval for the interpreter after each of its many calls into Qt.
"""

import gc
import sys
import threading

_SWITCH_SECONDS = 0.0002


class _SharingTheInterpreter:
    """Puts off full collections and shortens the switch interval while any task runs."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._thresholds, self._interval = gc.get_threshold(), sys.getswitchinterval()
                gc.set_threshold(*self._thresholds[:2], 2**30)
                sys.setswitchinterval(_SWITCH_SECONDS)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                gc.set_threshold(*self._thresholds)
                sys.setswitchinterval(self._interval)


sharing_the_interpreter = _SharingTheInterpreter()
