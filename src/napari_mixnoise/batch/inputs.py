"""From what was typed to the images that it means."""

import glob
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from ..files import formats
from ..files.formats import UNREAD, is_store, suffix_of
from ..files.frames import in_natural_order, movie_name, numbered_runs


class Input(NamedTuple):
    path: Path
    name: Path
    """Where it goes under an output folder."""
    members: tuple[Path, ...] = ()
    """All the files of its data set."""
    obstacle: str = ""
    """Why it cannot be done, with its name."""
    is_movie: bool = False
    """Whether its members are the frames of one movie, and `path` is the first."""


def find_inputs(patterns: Iterable[str | Path], output: Path | None = None) -> list[Input]:
    """Expand folders and patterns, leaving out what lies in `output`. A data set counts once."""
    found: dict[str, Input] = {}
    for pattern in map(str, patterns):
        for entry in _matches(pattern, output and _real(output)):
            found.setdefault(_identity(entry.path), entry)
    if not found:
        raise ValueError("there is no image among the inputs")
    inputs: list[Input] = []
    taken: set[str] = set()
    for identity, entry in found.items():
        if identity not in taken:
            members = _members(entry.path)
            taken |= set(map(_identity, members))
            inputs.append(found.get(_identity(members[0]), entry)._replace(members=members))
    return list({entry.path: entry for entry in inputs}.values())


def find_files(patterns: Iterable[str | Path]) -> list[Path]:
    """Return images that are needed all together, in their natural order."""
    inputs = find_inputs(patterns)
    for entry in inputs:
        if entry.obstacle:
            raise ValueError(entry.obstacle)
    return in_natural_order(entry.path for entry in inputs)


def as_movies(inputs: list[Input]) -> list[Input]:
    """Join each run of numbered files. The rest stay as they are."""
    alone = {each.path: each for each in inputs if len(each.members) == 1 and not each.obstacle}
    joined = [each for each in inputs if each.path not in alone]
    for run in numbered_runs(alone):
        first = alone[run[0]]
        if len(run) > 1:
            try:
                name = first.name.with_name(f"{movie_name(run)}.tif")
                first = Input(first.path, name, tuple(run), is_movie=True)
            except ValueError as error:
                first = first._replace(obstacle=f"{first.path.parent}: {error}")
        joined.append(first)
    return joined


def is_folder(path: Path) -> bool:
    return path.is_dir() and not is_store(path)


def _identity(path: Path) -> str:
    """Links are not followed: each has a name of its own, and gets a result of its own."""
    return os.path.normcase(os.path.abspath(path))  # noqa: PTH100


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))  # `resolve` raises on a loop


def _members(path: Path) -> tuple[Path, ...]:
    with suppress(Exception):  # reading it will say what is wrong
        return tuple(formats.members(path))
    return (path,)


def _matches(pattern: str, output: Path | None) -> list[Input]:
    path = Path(pattern)
    if os.path.lexists(path) and not is_folder(path):
        entry = Input(path, Path(path.absolute().name), obstacle=_obstacle(path))
        return [] if formats.is_litter(path) else [entry]
    if path.exists():
        root, paths = path, [path]
    else:  # Windows shells leave patterns to the program
        root = Path(*takewhile(lambda part: not glob.has_magic(part), path.parts))
        paths = list(map(Path, sorted(glob.glob(pattern, recursive=True))))  # noqa: PTH207
    if not paths:
        raise ValueError(f"{pattern}: no such file, and nothing matches it")
    if output and _real(root).is_relative_to(output):
        output = None  # all the inputs lie in it
    # What lies in different folders goes into different folders.
    matches = [
        Input(file, file.relative_to(root), obstacle=obstacle)
        for match in paths
        for file, obstacle in _found_from(root, match, output)
    ]
    if not matches:
        raise ValueError(f"{pattern}: there is no image in it")
    return matches


def _found_from(root: Path, match: Path, output: Path | None) -> Iterator[tuple[Path, str]]:
    """A pattern also matches what lies inside a store, or beyond a link that loops."""
    above: tuple[Path, ...] = ()
    for folder in (root / parent for parent in reversed(match.relative_to(root).parents)):
        if above and is_store(folder):
            return
        if _leads_back(folder, above):
            match = folder
            break
        above += (_real(folder),)
    yield from _images_in(match, output, above)


def _leads_back(folder: Path, above: tuple[Path, ...]) -> bool:
    return folder.is_symlink() and any(each.is_relative_to(_real(folder)) for each in above)


def _images_in(
    path: Path, output: Path | None, above: tuple[Path, ...]
) -> Iterator[tuple[Path, str]]:
    """Yield each with its obstacle. `above` are the real places of the folders on the way."""
    if output and _real(path).is_relative_to(output):
        return
    if not is_folder(path):
        may_have_been_a_folder = not path.suffix and not path.exists()
        if formats.can_read(path) or suffix_of(path) in UNREAD or may_have_been_a_folder:
            yield path, _obstacle(path)
    elif _leads_back(path, above):
        yield path, f"{path} is a link that loops back to a folder above it"
    elif not os.access(path, os.R_OK | os.X_OK):
        yield path, f"{path} is a folder that you may not read"
    else:
        above += (_real(path),)
        for child in sorted(path.iterdir()):
            if not child.name.startswith("."):
                yield from _images_in(child, output, above)


def _obstacle(path: Path) -> str:
    if not path.exists():
        return f"{path} is a link that loops, or leads nowhere"
    return f"{path}: {formats.why_unread(path)}" if suffix_of(path) in UNREAD else ""
