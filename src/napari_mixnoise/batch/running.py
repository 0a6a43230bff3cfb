"""A batch behaves like `make`: it skips what is done, redoes what is outdated, and goes on."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from ..core.arrays import Array
from ..core.compute.threads import CancelledError, Monitor
from ..core.parameters import Call
from ..core.recipe import Recipe, record
from ..files import formats
from ..files.complaints import complaints
from ..files.dataset import Dataset
from ..files.progress import share_of
from . import freshness
from .freshness import State
from .paths import MASK_TAG, Job, find_inputs, job_for_file, jobs_for_folder
from .processing import Processing, load
from .reports import Report, Status, sentence

_TAGS = {"denoise": "_denoised", "repair_impulses": "_repaired", "add_noise": "_noisy"}
_IN_THE_WAY = {
    State.FOREIGN: "exists",
    State.OTHER_SOURCE: "exists, and was made from another file",
    State.OTHER_SETTINGS: "exists, and was made with other settings",
}


@dataclass(frozen=True)
class Batch:
    recipe: Recipe
    output: Path | None = None
    """A folder. Without one, each output lies beside its input."""
    format: str | None = None
    overwrite: bool = False
    _: KW_ONLY
    axes: str | None = None
    """A letter for each axis, instead of what the files say."""
    mask: Array | None = None
    only_the_mask: bool = False
    cluster_threads: int = 0

    def jobs(self, paths: Iterable[str | Path], file: Path | None = None) -> list[Job]:
        """Pair files, and those in folders and patterns, with their outputs, or one with `file`."""
        inputs = find_inputs(paths, file or self.output)
        if file:
            return [job_for_file(inputs, file, self.format)]
        tag = MASK_TAG if self.only_the_mask else _TAGS.get(self.recipe.operation, MASK_TAG)
        return jobs_for_folder(inputs, self.output, self.format, tag)

    def run(self, jobs: Sequence[Job], monitor: Monitor | None = None) -> Iterator[Report]:
        """Yield a report as each job ends. Cancelling the monitor raises `CancelledError`."""
        monitor = monitor or Monitor()
        for number, job in enumerate(jobs):
            if monitor.cancelled:
                raise CancelledError
            try:
                report = self._run(job, share_of(monitor, number / len(jobs), 1 / len(jobs)))
            except CancelledError:
                raise
            except Exception as error:  # one bad file must not stop the others
                report = Report(job.source, job.output, Status.FAILED, sentence(error))
            monitor.on_progress((number + 1) / len(jobs))
            yield report

    @property
    def _processing(self) -> Processing:
        return Processing(self.recipe, self.mask, self.only_the_mask, self.cluster_threads)

    def _options(self) -> dict[str, Any]:
        return self._processing.options() | ({"axes": self.axes} if self.axes else {})

    def _run(self, job: Job, monitor: Monitor) -> Report:
        def refused(reason: str) -> Report:
            return Report(job.source, job.output, Status.REFUSED, reason)

        if obstacle := job.obstacle or self._obstacle(job):
            return refused(obstacle)
        if job.output.exists() and not self.overwrite:
            state = freshness.state(job, self.recipe, self._options())
            if state in _IN_THE_WAY:
                advice = "choose another name, or pass --overwrite"
                return refused(f"{job.output} {_IN_THE_WAY[state]}; {advice}")
            if state is State.DONE and all(member.exists() for member in job.members):
                return Report(job.source, job.output, Status.SKIPPED, "is up to date")
        context = freshness.source_context(job)  # first, in case the source changes under us
        dataset = load(job.source, self.axes)
        try:
            promised = [self._processing.promised(series) for series in dataset.series]
            try:
                formats.check_can_hold(job.output, dataset, promised)
            except ValueError as error:
                return refused(f"{job.source} cannot become {job.output}: {error}")
            return self._process(job, dataset, context | self._options(), monitor)
        finally:
            dataset.close()

    def _obstacle(self, job: Job) -> str:
        if self.only_the_mask and formats.FORMATS.get(job.output.suffix.lower()) == formats.JPEG:
            return f"{job.output}: JPEG would smear a mask; write a PNG or a TIFF"
        members = [member for member in job.members or (job.source,) if member.exists()]
        if not job.output.exists() or not any(map(job.output.samefile, members)):
            return ""
        if len(members) > 1:
            return f"{job.output} is one of the files of this data set; choose another name"
        if self.overwrite:
            return ""
        return f"{job.output} is the input; choose another name, or pass --overwrite"

    def _process(
        self, job: Job, dataset: Dataset, context: dict[str, Any], monitor: Monitor
    ) -> Report:
        with complaints() as heard:
            results, found = self._processing.results(dataset, monitor)
            made = record(Call(self.recipe.operation, self.recipe.settings), found.noise, **context)
            losses = formats.write(job.output, dataset, results, made)
        warnings = tuple(dict.fromkeys([*dataset.warnings, *heard]))
        return Report(job.source, job.output, Status.DONE, "", warnings, tuple(losses))
