"""Collect what libraries log or warn about, so that it is told with the name of the file."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ..core.messages import message_of
from ..core.warnings import (
    LostLightWarning,
    MosaicWarning,
    RippleWarning,
    RoundingWarning,
    first_of_each,
)

_ONCE_FOR_ALL_PLANES = (LostLightWarning, MosaicWarning, RippleWarning, RoundingWarning)
_LOGGERS = ("tifffile", "czifile", "liffile", "nd2")
_HARMLESS = "no datetime before year 1"  # MetaMorph's imitators leave their dates at zero
_FOR_PROGRAMMERS = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning)


class _Listener(logging.Handler):
    def __init__(self, heard: list[str]) -> None:
        super().__init__(logging.WARNING)
        self._heard, self._thread = heard, threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread and _HARMLESS not in record.getMessage():
            self._heard.append(record.getMessage())


@contextmanager
def complaints() -> Iterator[list[str]]:
    """Yield a list that holds each message once when the block ends."""
    heard: list[str] = []
    listener = _Listener(heard)
    for name in _LOGGERS:
        logging.getLogger(name).addHandler(listener)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            # tifffile divides by the zeros in those same tags.
            warnings.filterwarnings("ignore", "invalid value", RuntimeWarning, "tifffile")
            yield heard
    finally:
        for name in _LOGGERS:
            logging.getLogger(name).removeHandler(listener)
    told = [each.message for each in caught if not issubclass(each.category, _FOR_PROGRAMMERS)]
    doubts = [each for each in told if isinstance(each, _ONCE_FOR_ALL_PLANES)]
    others = [each for each in told if not isinstance(each, _ONCE_FOR_ALL_PLANES)]
    heard[:] = dict.fromkeys(map(message_of, [*heard, *others, *first_of_each(doubts)]))
