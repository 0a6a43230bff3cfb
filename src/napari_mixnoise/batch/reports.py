"""What became of each file, in words."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from ..core.messages import message_of
from ..files.damage import was_raised_here
from ..files.limits import memory_limit


class Status(StrEnum):
    DONE = "done"
    SKIPPED = "skipped"
    """An earlier run made the same output."""
    REFUSED = "refused"
    """It was not started, because it would have lost data."""
    FAILED = "failed"


@dataclass(frozen=True)
class Report:
    source: Path
    output: Path
    status: Status
    message: str = ""
    warnings: tuple[str, ...] = ()
    losses: tuple[str, ...] = ()
    """What the source has and the output has not."""
    unused_axes: str = ""
    """The letters of depth and time, if their planes were done one by one."""
    removed: str = ""
    """The artefacts that were taken out, in words."""
    error_map: Path | None = None


def sentence(error: BaseException) -> str:
    """Our own errors explain themselves. Any other is given with its type."""
    text = message_of(error)
    if isinstance(error, OSError) and error.strerror:
        return error.strerror + (f": {error.filename}" if error.filename else "")
    if isinstance(error, MemoryError):
        return f"it needs more than the {memory_limit() / 2**30:.1f} GiB of memory that there are"
    if was_raised_here(error) and isinstance(error, ValueError | TypeError | OSError):
        return text
    return f"stopped by {type(error).__name__}" + (f": {text}" if text else "")
