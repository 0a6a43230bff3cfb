"""A batch behaves like `make`: it skips what is done, redoes what is outdated, and goes on."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import Any, Literal

from ..core import history
from ..core.arrays import Array
from ..core.compute.threads import CancelledError, Monitor, share_of
from ..core.messages import OVERWRITE, Message, message_of
from ..core.named_files import digest
from ..core.narrowing import NoRoomError
from ..core.parameters import Call
from ..core.recipe import NAMED_FILES, ON_SERIES, Recipe, record
from ..core.replay import CONTEXT_KEY
from ..files import formats, showing
from ..files.complaints import complaints
from ..files.dataset import Dataset
from ..files.records import with_context
from . import freshness, removals
from .adapting import Axis, check_along, unused_axes
from .cluster import relayed_warnings
from .defects import DefectFinding
from .freshness import State
from .inputs import Input, as_movies, find_inputs
from .paths import MASK_TAG, Job, job_for_file, jobs_for_folder
from .processing import Processing, load
from .reports import Report, Status, sentence

_TAGS = {
    "denoise": "_denoised",
    "repair_impulses": "_repaired",
    "add_noise": "_noisy",
    "defects": "_defects",
}
_MAKE_WAY = Message("; choose another name, or ", OVERWRITE)
_ERROR_MAP = {"result": "error"}
_IN_THE_WAY: dict[State | None, str] = {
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
    along: Axis | None = None
    """The axis of depth or time, instead of the recipe's."""
    mask: Array | None = None
    defects: Array | None = None
    result: Literal["image", "mask", "defects"] = "image"
    """What a recipe for a repair writes."""
    cluster_threads: int = 0
    for_showing: bool = False
    """Whether each output is an 8-bit picture, instead of the values."""
    frames: bool = False
    """Whether each run of numbered files is one movie."""
    error_maps: bool = False
    """Whether each output gets a file of its expected error beside it."""

    def __post_init__(self) -> None:
        self.recipe.step(self._maps)  # a filter that gives none says so before any work

    @property
    def _maps(self) -> tuple[str, ...]:
        return ("error",) * self.error_maps

    def jobs(self, paths: Iterable[str | Path], file: Path | None = None) -> list[Job]:
        """Pair files, and those in folders and patterns, with their outputs, or one with `file`."""
        inputs = self._without_named_files(find_inputs(paths, file or self.output))
        inputs = as_movies(inputs) if self.frames else inputs
        if file:
            return [job_for_file(inputs, file, self.format)]
        tag = _TAGS.get(self.recipe.operation if self.result == "image" else self.result, MASK_TAG)
        is_tiff = self.result == "defects" and not self.for_showing
        kind = self.format or ("tif" if is_tiff else None)
        return jobs_for_folder(inputs, self.output, kind, tag, self.for_showing)

    def _without_named_files(self, inputs: list[Input]) -> list[Input]:
        """A camera may lie among the images. If it or a model has changed, no result is valid."""
        for name, kind in NAMED_FILES.items():
            if named := self.recipe.settings.get(name):
                path = named["path"]
                kind(path, named["sha256"]).check_unchanged(digest(kind.read(path)))
                inputs = [e for e in inputs if e.obstacle or not e.path.samefile(path)] or inputs
        return inputs

    def _load(self, job: Job) -> Dataset:
        return load(job.source, self.axes, job.members if job.is_movie else ())

    def recipe_with_axis(self, jobs: Sequence[Job]) -> Recipe:
        """A recipe counts axes, so `along` gets its number from the first file that has it."""
        for job in jobs if self.along is not None else ():
            with suppress(Exception):  # running the job says what is wrong
                for assignment in map(self._processing.assignment, self._load(job).series):
                    if (along := assignment.recipe.settings.get("along")) is not None:
                        return Recipe(
                            self.recipe.operation, {**self.recipe.settings, "along": along}
                        )
        return self.recipe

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
        kind = DefectFinding if self.result == "defects" else Processing
        only_the_mask = self.result == "mask"
        masks = self.mask, self.defects, only_the_mask
        return kind(self.recipe, self.along, *masks, self.cluster_threads, self._maps)

    def _options(self, job: Job) -> dict[str, Any]:
        given = {"axes": self.axes, "frames": job.is_movie, showing.KEY: self.for_showing}
        return self._processing.options() | {name: given[name] for name in given if given[name]}

    def _run(self, job: Job, monitor: Monitor) -> Report:
        def refused(*reason: str) -> Report:
            return Report(job.source, job.output, Status.REFUSED, Message(*reason))

        if obstacle := job.obstacle or self._obstacle(job):
            return refused(obstacle)
        outputs = [(job, self._options(job))]
        outputs += [(job.for_error_map, self._options(job) | _ERROR_MAP)] * self.error_maps
        states = []
        for each, options in outputs:
            is_kept = each.output.exists() and not self.overwrite
            states.append(freshness.state(each, self.recipe, options) if is_kept else None)
            if (reason := _IN_THE_WAY.get(states[-1])) is not None:
                return refused(f"{each.output} {reason}", _MAKE_WAY)
        if set(states) == {State.DONE} and all(member.exists() for member in job.members):
            return Report(job.source, job.output, Status.SKIPPED, "is up to date")
        context = freshness.source_context(job)  # first, in case the source changes under us
        dataset = self._load(job)
        try:
            if self.along is not None:
                lacking = check_along(dataset, self.along)
                dataset = replace(dataset, warnings=(*dataset.warnings, *lacking))
            model, promised = self._processing.promised(dataset)
            try:
                if self.for_showing:
                    showing.check_name(job.output)
                else:
                    formats.check_can_hold(job.output, model, promised)
            except ValueError as error:
                return refused(f"{job.source} cannot become {job.output}: ", message_of(error))
            self._processing.check_room(promised)
            return self._process(job, dataset, model, context | self._options(job), monitor)
        except NoRoomError as error:
            return refused(f"{job.source}: ", message_of(error))
        finally:
            dataset.close()

    def _obstacle(self, job: Job) -> str:
        is_jpeg = formats.FORMATS.get(job.output.suffix.lower()) == formats.JPEG
        if self.result != "image" and is_jpeg and not self.for_showing:
            return f"{job.output}: JPEG would smear a mask; write a PNG or a TIFF"
        members = [member for member in job.members or (job.source,) if member.exists()]
        if not job.output.exists() or not any(map(job.output.samefile, members)):
            return ""
        if len(members) > 1:
            return f"{job.output} is one of the files of this data set; choose another name"
        if self.overwrite:
            return ""
        return Message(f"{job.output} is the input", _MAKE_WAY)

    def _process(
        self, job: Job, dataset: Dataset, model: Dataset, context: dict[str, Any], monitor: Monitor
    ) -> Report:
        """`model` is the file whose metadata the output takes."""
        used = self._processing.assignment(dataset.series[0]).recipe
        if used != self.recipe:
            context = context | {"asked": self.recipe.to_dict()}
        context = context | {CONTEXT_KEY: dataset.series[0].description()}
        with complaints() as heard, relayed_warnings() if self.cluster_threads else nullcontext():
            results, noise, noted, errors = self._processing.results(dataset, monitor, job.output)
            context |= noted | history.after(dataset.record)
            made = record(Call(used.operation, used.settings), noise, **context)
            write = showing.write if self.for_showing else formats.write
            losses = write(job.output, model, results, made)
            if error_map := job.for_error_map.output if errors else None:
                formats.write(error_map, model, [*errors], with_context(made, _ERROR_MAP))
        warnings = tuple(dict.fromkeys([*dataset.warnings, *heard]))
        could_use = used.operation in ON_SERIES and self.result == "image" and self.mask is None
        is_told = self.along is not None or "along" in used.settings
        unused = unused_axes(dataset) if could_use and not is_told else ""
        said = removals.in_words(noted.get(removals.KEY, {}))
        return Report(
            job.source,
            job.output,
            Status.DONE,
            "",
            warnings,
            tuple(losses),
            unused,
            said,
            error_map,
        )
