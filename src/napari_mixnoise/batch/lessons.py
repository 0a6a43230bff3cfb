"""Files to learn from, and the name of the model's own."""

from collections.abc import Iterable
from pathlib import Path

from ..files.frames import read_lazily
from ..learning.sources import Named
from .adapting import AUTO, Axis, find_axis

SUFFIX = ".model"


def named_files(paths: Iterable[Path], along: Axis = AUTO, axes: str | None = None) -> list[Named]:
    """Read each picture in the files, with its axis of depth or time if it has one."""
    found = []
    for path in paths:
        for series in (each for each in read_lazily(path, axes) if each.kind == "picture"):
            axis = find_axis(series, along)
            if axis is None and along != AUTO and series.layout.stack_axes:
                raise ValueError(f"{path} has the axes {series.axes}, and {along} is none of them")
            found.append(Named(path.name, series.data, series.layout.with_series(axis)))
    return found


def check_model_name(path: Path) -> None:
    """The ending keeps a model from taking the place of an image."""
    if path.suffix.lower() != SUFFIX or path.is_dir():
        raise ValueError(f"{path}: a model is one file, whose name must end in {SUFFIX}")
