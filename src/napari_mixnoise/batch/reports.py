"""What became of each file, in words."""

import traceback
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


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


def sentence(error: BaseException) -> str:
    """Our own errors explain themselves. Any other is given with its type."""
    text = " ".join(str(error).split())
    if isinstance(error, OSError) and error.strerror:
        return error.strerror + (f": {error.filename}" if error.filename else "")
    frames = traceback.extract_tb(error.__traceback__)
    ours = frames and Path(frames[-1].filename).is_relative_to(_PACKAGE)
    if ours and isinstance(error, ValueError | TypeError | OSError):
        return text
    return f"stopped by {type(error).__name__}" + (f": {text}" if text else "")
