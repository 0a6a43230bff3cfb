"""Run a batch in a terminal: outputs go to stdout, and all that needs attention to stderr."""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..batch import Batch, Job, Report, Status
from ..batch.adapting import AUTO
from ..core import messages
from ..core.compute.threads import Monitor
from ..core.filters import DEFAULT_FILTER
from ..core.messages import Message, worded
from ..files.axes import UNNAMED

SOME_FAILED, REFUSED, INTERRUPTED = 1, 2, 130
_AS_OPTIONS = {
    messages.CONFIRM_MOSAIC: "Pass --mosaic to confirm that, or --no-mosaic if it is not one.",
    messages.CONFIRM_RIPPLE: "Pass --ripple if it is interference, or --no-ripple if it is not.",
    messages.USE_FLOATS: "Pass --dtype float32.",
    messages.DENY_IMPULSES: "Try --impulse 0.",
    messages.DETECT_LESS: "Try a lower --sensitivity, or --impulse 0.",
    messages.USE_THE_DEFAULT: f"Try --method {DEFAULT_FILTER}.",
    messages.PLACE_THE_CROP: "place the crop with --camera-origin ROW COLUMN",
    messages.DTYPE: "--dtype",
}
_BAR = "{l_bar}{bar}| {elapsed}<{remaining}"


def say(*parts: str) -> None:
    print(f"mixnoise: {worded(Message(*parts), _AS_OPTIONS)}", file=sys.stderr)


def warn(path: Path, warning: str) -> None:
    say(f"{path}: warning: ", warning)


@contextmanager
def progress_bar() -> Iterator[tuple[Any, Monitor]]:
    from tqdm import tqdm

    with tqdm(total=1, disable=None, leave=False, bar_format=_BAR) as bar:
        yield bar, Monitor(lambda share: bar.update(max(min(share, 1 - 1e-9) - bar.n, 0)))


def run(batch: Batch, jobs: list[Job]) -> int:
    """Return the exit status."""
    tally: Counter[Status] = Counter()
    said: set[str] = set()
    with progress_bar() as (bar, monitor):
        reports = batch.run(jobs, monitor)
        for job in jobs:
            bar.set_description(job.source.name)
            report = next(reports)
            tally[report.status] += 1
            with bar.external_write_mode():
                _tell(report, said)
    if len(jobs) > 1 and sys.stderr.isatty():
        say(", ".join(f"{tally[status]} {status}" for status in Status if tally[status]))
    if tally[Status.REFUSED] == len(jobs):
        return REFUSED
    return SOME_FAILED if tally[Status.REFUSED] or tally[Status.FAILED] else 0


def _tell(report: Report, said: set[str]) -> None:
    for warning in report.warnings:
        warn(report.source, warning)
    if report.removed:
        say(f"{report.source}: removed {report.removed}")
    if report.unused_axes:
        axes = (AUTO if letter == UNNAMED else letter.lower() for letter in report.unused_axes)
        options = " or ".join(f"--along {axis}" for axis in axes)
        say(f"{report.source} was done plane by plane; {options} also uses neighbouring planes")
    if report.status is Status.DONE:
        print(f"{report.output}" + f" (without {'; '.join(report.losses)})" * bool(report.losses))
        if report.error_map:
            print(report.error_map)
    elif report.status is Status.SKIPPED:
        print(f"{report.output} {report.message}")
    elif report.status is Status.FAILED:
        say(f"{report.source}: ", report.message)
    elif report.message not in said:  # two inputs that need one name have one obstacle
        said.add(report.message)
        say(report.message)
