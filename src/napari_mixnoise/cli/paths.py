"""From what was typed to pairs of input and output."""

import glob
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from ..files.formats import FORMATS, VENDOR_SUFFIXES, is_store
from .options import UsageError

MASK_TAG = "_impulses"
JPEG = (".jpg", ".jpeg")


class Input(NamedTuple):
    path: Path
    name: Path
    """Where it goes under an output folder."""


def find_inputs(patterns: list[str], output: Path | None = None) -> list[Input]:
    found: dict[Path, Input] = {}
    for pattern in patterns:
        # Windows shells leave patterns to the program.
        names = [pattern] if Path(pattern).exists() else sorted(glob.glob(pattern, recursive=True))  # noqa: PTH207
        if not names:
            raise UsageError(f"{pattern}: no such file, and nothing matches it")
        for path in map(Path, names):
            if path.is_dir() and not is_store(path):
                inside = [Input(file, file.relative_to(path)) for file in _images_in(path, output)]
                if not inside:
                    raise UsageError(f"{path}: the folder holds no image")
            else:
                # What a pattern matches in different folders goes into different folders.
                fixed = len(
                    list(takewhile(lambda part: not glob.has_magic(part), Path(pattern).parts))
                )
                name = (
                    Path(*path.parts[fixed:]) if names != [pattern] else Path(path.absolute().name)
                )
                inside = [Input(path, name)]
            found |= {entry.path.resolve(): entry for entry in inside}
    return list(found.values())


def _images_in(folder: Path, output: Path | None) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or (output and path.resolve() == output.resolve()):
            continue
        if path.is_dir() and not is_store(path):
            if not path.is_symlink():
                yield from _images_in(path, output)
        elif is_store(path) or path.suffix.lower() in {*FORMATS, *VENDOR_SUFFIXES}:
            yield path


def _split(name: str) -> tuple[str, str]:
    path = Path(name)
    stem, suffix = path.stem, path.suffix
    return (stem[:-4], stem[-4:] + suffix) if stem.lower().endswith(".ome") else (stem, suffix)


def output_paths(inputs: list[Input], output: str | None, kind: str | None, tag: str) -> list[Path]:
    """Name the outputs, and refuse names that would make one replace another or another's input."""
    if output and Path(output).suffix.lower() in {*FORMATS, *VENDOR_SUFFIXES}:
        if len(inputs) > 1:
            raise UsageError(
                f"{output} is one file, but there are {len(inputs)} inputs; name a folder"
            )
        if kind and FORMATS.get(Path(output).suffix.lower()) != FORMATS[Path(f"x.{kind}").suffix]:
            raise UsageError(f"{output} does not go with --format {kind}; leave one out")
        return [Path(output)]
    if (
        output
        and Path(output).suffix[1:].isalpha()
        and not Path(output).is_dir()
        and output[-1] not in "/\\"
    ):
        raise UsageError(
            f"{output}: a file must end in one of {', '.join(FORMATS)}, and a folder in /"
        )
    outputs = []
    for entry in inputs:
        stem, suffix = _split(entry.name.name)
        suffix = f".{kind}" if kind else suffix or ".zarr"
        suffix = ".png" if tag == MASK_TAG and not kind and suffix.lower() in JPEG else suffix
        folder = entry.path.parent if output is None else Path(output, entry.name.parent)
        outputs.append(folder / f"{stem}{tag * (output is None)}{suffix}")
    # Some file systems ignore case.
    owners = {str(entry.path.resolve()).casefold(): entry for entry in inputs}
    for entry, path in zip(inputs, outputs, strict=True):
        if (other := owners.setdefault(str(path.resolve()).casefold(), entry)) != entry:
            raise UsageError(
                f"{entry.path} and {other.path} both need the name {path}; run them apart"
            )
    return outputs
