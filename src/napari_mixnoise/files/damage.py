"""Say in our own words what is wrong with a file. A library's are about its own insides."""

import errno
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


class UnreadableError(ValueError):
    """The file is at fault, and the message says how."""


def cut_short(name: str = "the file") -> UnreadableError:
    return UnreadableError(f"{name} is cut short")


def was_raised_here(error: BaseException) -> bool:
    frames = traceback.extract_tb(error.__traceback__)
    return bool(frames) and Path(frames[-1].filename).is_relative_to(_PACKAGE)


@contextmanager
def explained() -> Iterator[None]:
    """Stand around a library's reading of a file that starts as its format should."""
    try:
        yield
    except (UnreadableError, MemoryError, ImportError):
        raise
    except NotImplementedError as error:
        raise UnreadableError(
            f"the file is stored in a way that we cannot read: {error}"
        ) from error
    except Exception as error:
        # A seek to a place that a damaged file names gives EINVAL. Other numbers are the system's.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise
        if isinstance(error, KeyError | TypeError | AttributeError) and was_raised_here(error):
            raise  # the fault is more likely ours
        raise UnreadableError("the file is cut short or damaged") from error
