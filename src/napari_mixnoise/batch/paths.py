"""Pair each input with the name of its output."""

import os
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ..files import formats, showing
from ..files.formats import FORMATS, WRITABLE, stem_and_suffix, suffix_of
from .inputs import Input, is_folder

OUTPUT_FORMATS = ("tif", "ome.tif", "png", "jpg", "webp", "npy", "zarr")
MASK_TAG = "_impulses"


@dataclass(frozen=True)
class Job:
    source: Path
    output: Path
    members: tuple[Path, ...] = ()
    obstacle: str = ""
    is_movie: bool = False

    @property
    def for_error_map(self) -> "Job":
        """It lies beside the output, as a TIFF unless that is a format made for floats."""
        stem, suffix = stem_and_suffix(self.output)
        if FORMATS.get(suffix_of(self.output), formats.PNG).title not in (
            "TIFF",
            "OME-Zarr",
            "NPY",
        ):
            suffix = ".tif"
        return replace(self, output=self.output.with_name(f"{stem}_error{suffix}"))


def names_a_file(output: str) -> bool:
    """Tell a file from a folder, as typed after `-o`."""
    path = Path(output)
    means_folder = is_folder(path) or output[-1] in "/\\"
    if suffix_of(path) in FORMATS:
        return not means_folder or suffix_of(path) == ".zarr"
    is_suffix = path.suffix[1:].isalpha() or suffix_of(path) in formats.UNREAD
    if is_suffix and not (means_folder or path.is_dir()):
        raise ValueError(
            f"{output}: a file must end in one of {', '.join(WRITABLE)}, and a folder in /"
        )
    return False


def job_for_file(inputs: list[Input], output: Path, kind: str | None) -> Job:
    if len(inputs) > 1:
        raise ValueError(f"{output} is one file, but there are {len(inputs)} inputs; name a folder")
    if kind and FORMATS.get(suffix_of(output)) != FORMATS[Path(f"x.{kind}").suffix]:
        raise ValueError(f"{output} does not go with --format {kind}; leave one out")
    [entry] = inputs
    return Job(entry.path, output, entry.members, entry.obstacle, entry.is_movie)


def jobs_for_folder(
    inputs: list[Input], folder: Path | None, kind: str | None, tag: str, shown: bool = False
) -> list[Job]:
    """Name the outputs. Without a folder they lie beside their inputs, with `tag` in the name."""
    unique: dict[tuple[str, str], Job] = {}
    for entry in (entry for entry in inputs if not entry.obstacle):
        output = _output(entry, folder, kind, tag, shown)
        job = Job(entry.path, output, entry.members, is_movie=entry.is_movie)
        # A linked folder may lead to the same input, and to the same place for its output.
        unique.setdefault((os.path.realpath(job.source), _place(job.output)), job)
    jobs = _without_results(list(unique.values()), beside=folder is None)
    claims = defaultdict(list)
    for job in jobs:
        for place in {_place(job.source), _place(job.output)}:
            claims[place].append(job.source)
    stuck = [Job(each.path, each.path, obstacle=each.obstacle) for each in inputs if each.obstacle]
    return stuck + [_unless_contested(job, claims[_place(job.output)]) for job in jobs]


def _without_results(jobs: list[Job], beside: bool) -> list[Job]:
    """What an earlier run made, in whatever format, may lie among the inputs."""
    reserved = {_place(job.output) for job in jobs if beside}
    makers = defaultdict(list)
    for job in jobs:
        if _place(job.output) != _place(job.source):
            for output in (job.output, job.for_error_map.output):
                makers[_bare_place(output)].append(job.source)

    def is_result(path: Path) -> bool:
        names = [maker.name for maker in makers[_bare_place(path)] if maker != path]
        return _place(path) in reserved or (bool(names) and _made_from(path) in names)

    return [job for job in jobs if not is_result(job.source)]


def _unless_contested(job: Job, claimants: list[Path]) -> Job:
    if len(claimants) == 1:
        return job
    names = " and ".join(map(str, claimants[:2]))
    return replace(job, obstacle=f"{names} both need the name {job.output}; run them apart")


def _place(path: Path) -> str:
    return os.path.realpath(path).casefold()  # some file systems ignore case


def _bare_place(path: Path) -> str:
    return _place(path.with_name(stem_and_suffix(path)[0] or path.name))


def _made_from(path: Path) -> str:
    with suppress(Exception):  # whatever it is, a batch did not make it
        return str((formats.read_record(path) or {})["context"]["source"])
    return ""


def _output(entry: Input, folder: Path | None, kind: str | None, tag: str, shown: bool) -> Path:
    stem = stem_and_suffix(entry.name)[0]
    like = entry.name if entry.is_movie else entry.path
    suffix = showing.suffix_for(like) if shown else formats.result_suffix(like)
    if kind:
        suffix = f".{kind}"
    elif tag == MASK_TAG and FORMATS.get(suffix.lower()) == formats.JPEG:
        suffix = ".png"
    if folder is None:
        return entry.path.parent / f"{stem}{tag}{suffix}"
    return folder / entry.name.parent / f"{stem}{suffix}"
