"""From what was typed to pairs of input and output."""

import glob
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from ..files import formats
from ..files.formats import FORMATS, OTHER_VENDORS, WRITABLE, is_store, suffix_of

OUTPUT_FORMATS = ("tif", "ome.tif", "png", "jpg", "npy", "zarr")
MASK_TAG = "_impulses"
_OME_TIFF = ".ome.tif"
_WRITTEN_AS = {".fits.gz": ".fits", ".fits.fz": ".fits"}


class Input(NamedTuple):
    path: Path
    name: Path
    """Where it goes under an output folder."""
    members: tuple[Path, ...] = ()
    """All the files of its data set."""


@dataclass(frozen=True)
class Job:
    source: Path
    output: Path
    members: tuple[Path, ...] = ()
    obstacle: str = ""


def find_inputs(patterns: Iterable[str | Path], output: Path | None = None) -> list[Input]:
    """Expand folders and patterns, leaving out what lies in `output`. A data set counts once."""
    found: dict[Path, Input] = {}
    for pattern in map(str, patterns):
        for entry in _matches(pattern, output and output.resolve()):
            found.setdefault(entry.path.resolve(), entry)
    inputs: list[Input] = []
    taken: set[Path] = set()
    for place, entry in found.items():
        if place not in taken:
            members = _members(entry.path)
            taken |= {member.resolve() for member in members}
            inputs.append(found.get(members[0].resolve(), entry)._replace(members=members))
    return list({entry.path: entry for entry in inputs}.values())


def _members(path: Path) -> tuple[Path, ...]:
    with suppress(Exception):  # reading it will say what is wrong
        return tuple(formats.members(path))
    return (path,)


def _matches(pattern: str, output: Path | None) -> list[Input]:
    path = Path(pattern)
    if path.exists() and not _is_folder(path):
        return [Input(path, Path(path.absolute().name))]
    if path.exists():
        root, paths = path, [path]
    else:  # Windows shells leave patterns to the program
        root = Path(*takewhile(lambda part: not glob.has_magic(part), path.parts))
        paths = list(map(Path, sorted(glob.glob(pattern, recursive=True))))  # noqa: PTH207
    if not paths:
        raise ValueError(f"{pattern}: no such file, and nothing matches it")
    if output and root.resolve().is_relative_to(output):
        output = None  # all the inputs lie in it
    # What lies in different folders goes into different folders.
    matches = [
        Input(file, file.relative_to(root))
        for match in paths
        for file in _images_in(match, output)
        if not any(is_store(root / folder) for folder in file.relative_to(root).parents[:-1])
    ]
    if not matches:
        raise ValueError(f"{pattern}: there is no image in it")
    return matches


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not is_store(path)


def _images_in(path: Path, output: Path | None) -> Iterator[Path]:
    if output and path.resolve().is_relative_to(output):
        return
    if _is_folder(path):
        for child in sorted(path.iterdir()):
            if not child.name.startswith(".") and not (child.is_symlink() and _is_folder(child)):
                yield from _images_in(child, output)
    elif formats.can_read(path) or suffix_of(path) in OTHER_VENDORS:
        yield path


def names_a_file(output: str) -> bool:
    """Tell a file from a folder, as typed after `-o`."""
    path = Path(output)
    is_folder = _is_folder(path) or output[-1] in "/\\"
    if suffix_of(path) in {*FORMATS, *OTHER_VENDORS}:
        return not is_folder or suffix_of(path) == ".zarr"
    if path.suffix[1:].isalpha() and not (is_folder or path.is_dir()):
        raise ValueError(
            f"{output}: a file must end in one of {', '.join(WRITABLE)}, and a folder in /"
        )
    return False


def job_for_file(inputs: list[Input], output: Path, kind: str | None) -> Job:
    if len(inputs) > 1:
        raise ValueError(f"{output} is one file, but there are {len(inputs)} inputs; name a folder")
    if kind and FORMATS.get(suffix_of(output)) != FORMATS[Path(f"x.{kind}").suffix]:
        raise ValueError(f"{output} does not go with --format {kind}; leave one out")
    return Job(inputs[0].path, output, inputs[0].members)


def jobs_for_folder(
    inputs: list[Input], folder: Path | None, kind: str | None, tag: str
) -> list[Job]:
    """Name the outputs. Without a folder they lie beside their inputs, with `tag` in the name."""
    jobs = [Job(entry.path, _output(entry, folder, kind, tag), entry.members) for entry in inputs]
    jobs = _without_results(jobs, beside=folder is None)
    claims = defaultdict(list)
    for job in jobs:
        for place in {_place(job.source), _place(job.output)}:
            claims[place].append(job.source)
    return [_unless_contested(job, claims[_place(job.output)]) for job in jobs]


def _without_results(jobs: list[Job], beside: bool) -> list[Job]:
    """What an earlier run made, in whatever format, may lie among the inputs."""
    reserved = {_place(job.output) for job in jobs if beside}
    makers = defaultdict(list)
    for job in jobs:
        if _place(job.output) != _place(job.source):
            makers[_bare_place(job.output)].append(job.source)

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
    return str(path.resolve()).casefold()  # some file systems ignore case


def _bare_place(path: Path) -> str:
    return _place(path.with_name(_stem_and_suffix(path)[0] or path.name))


def _made_from(path: Path) -> str:
    with suppress(Exception):  # whatever it is, a batch did not make it
        return str((formats.read_record(path) or {})["context"]["source"])
    return ""


def _stem_and_suffix(path: Path) -> tuple[str, str]:
    stem = path.name[: len(path.name) - len(suffix_of(path))]
    if stem.lower().endswith((".ome", ".companion")):
        stem = stem.rpartition(".")[0]
    return stem, path.name[len(stem) :]


def _output(entry: Input, folder: Path | None, kind: str | None, tag: str) -> Path:
    (stem, suffix), known = _stem_and_suffix(entry.name), suffix_of(entry.name)
    source = formats.ZARR if is_store(entry.path) else FORMATS.get(known, formats.TIFF)
    if kind:
        suffix = f".{kind}"
    elif not source.writable:
        suffix = ".tif" if source == formats.RAW else _WRITTEN_AS.get(known, _OME_TIFF)
    elif source == formats.JPEG and tag == MASK_TAG:
        suffix = ".png"
    elif source == formats.ZARR and known != ".zarr":
        suffix += ".zarr"
    if folder is None:
        return entry.path.parent / f"{stem}{tag}{suffix}"
    return folder / entry.name.parent / f"{stem}{suffix}"
