"""Many files as one array: numbered frames as a movie, and any files as a run of planes."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array, Image, is_lazy
from . import formats
from .arrays import lazily
from .axes import SPECTRAL, UNNAMED
from .damage import UnreadableError
from .dataset import Dataset, Series

_NUMBER = re.compile(r"([0-9]+)")
_IN_A_FRAME = f"YXSC{SPECTRAL}"
_Reader = Callable[[Path], Series]


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    """Put frame 2 before frame 10."""

    def key(path: Path) -> list[Any]:
        parts = _NUMBER.split(str(path))
        return [int(part) if at % 2 else part for at, part in enumerate(parts)]

    return sorted(paths, key=key)


def numbered_runs(paths: Iterable[Path]) -> list[list[Path]]:
    """Group the files of one folder whose names differ only in their numbers."""
    runs = defaultdict(list)
    for path in in_natural_order(paths):
        runs[path.parent, *_parts(path)[::2], formats.suffix_of(path)].append(path)
    return list(runs.values())


def movie_name(frames: Sequence[Path]) -> str:
    """Return the frames' name without its counter, or else that of their folder."""
    parts = _parts(frames[0])
    counter = _counter(frames)
    before, after = "".join(parts[:counter]).rstrip("_-. "), "".join(parts[counter + 1 :])
    return (before + after).strip("_-. ") or frames[0].absolute().parent.name or "movie"


def read_movie(frames: Sequence[Path]) -> Dataset:
    """Join single frames along time. Each is checked now, and read again when it is needed."""
    _counter(frames)
    first = _frame(frames[0])
    for path in frames[1:]:
        _check_alike(path, _frame(path), frames[0], first)
    movie = replace(
        first,
        data=_stacked(frames, first, _frame),
        axes=f"T{first.axes}",
        spacing={axis: step for axis, step in first.spacing.items() if axis in first.axes},
    )
    return Dataset("", [movie])


def read_lazily(path: Path, axes: str | None = None) -> Iterator[Series]:
    """Yield a file's images without their pixels, so that many files fit in memory."""
    for number, series in enumerate(_read(path).series):
        if not is_lazy(series.data):
            series = replace(series, data=_stacked([path], series, partial(_image, number))[0])
        if axes and len(axes) != series.data.ndim:
            raise ValueError(f"{path} has shape {series.data.shape}, and so not axes {axes}")
        yield replace(series, axes=axes or series.axes)


def read_planes(paths: Sequence[Path], axes: str | None = None) -> Image:
    """Return all planes of all the files, lazily, as (plane, colour, row, column)."""
    import dask.array as da

    runs: list[Image] = []
    for path in paths:
        for series in read_lazily(path, axes):
            planes = series.layout.colour(series.layout.arrange(series.data))
            runs.append(planes.reshape(-1, *planes.shape[-3:]))
            if (own := _about(runs[-1], 1)) != (wanted := _about(runs[0], 1)):
                raise ValueError(f"{path} has frames of {own}, but {paths[0].name} of {wanted}")
    return da.concatenate(runs)


def _parts(path: Path) -> list[str]:
    """Text and numbers take turns, and text comes first."""
    return _NUMBER.split(formats.stem_and_suffix(path)[0])


def _counter(frames: Sequence[Path]) -> int:
    """Return which of a name's parts counts the frames. Channels must not pass for time."""
    if len(runs := numbered_runs(frames)) > 1:
        raise ValueError(
            f"{runs[0][0].name} and {runs[1][0].name} are not numbered frames of one movie"
        )
    for at, values in enumerate(zip(*map(_parts, frames), strict=True)):
        if at % 2 and len(set(map(int, values))) == len(frames):
            return at
    raise ValueError(
        f"no one number counts the files from {frames[0].name} to {frames[-1].name}; choose "
        "those of one channel and position"
    )


def _read(path: Path) -> Dataset:
    try:
        dataset = formats.read_in_any_thread(path)
    except ValueError as error:
        raise UnreadableError(f"{path.name}: {error}") from error
    dataset.close()
    return dataset


def _image(number: int, path: Path) -> Series:
    return _read(path).series[number]


def _frame(path: Path) -> Series:
    series, *others = _read(path).series
    series = series.shown()
    if others or any(series.side(axis) > 1 for axis in series.axes if axis not in _IN_A_FRAME):
        raise ValueError(f"{path.name} holds several frames, so it is not one frame of a movie")
    return Series(
        series.data[tuple(slice(None) if axis in _IN_A_FRAME else 0 for axis in series.axes)],
        "".join(axis for axis in series.axes if axis in _IN_A_FRAME),
        series.alpha,
        series.spacing,
        series.channel_names,
        channel_colors=series.channel_colors,
        nodata=series.nodata,
        mosaic=series.mosaic,
        value_scale=series.value_scale,
    )


def _about(data: Image, skipped: int = 0) -> str:
    sides = " x ".join(str(side) for side in data.shape[skipped:] if side > 1)
    return f"{sides} {data.dtype.name}"


def _check_alike(path: Path, frame: Series, first_path: Path, first: Series) -> None:
    if frame.data.shape != first.data.shape or frame.data.dtype.name != first.data.dtype.name:
        raise ValueError(
            f"{path.name} is {_about(frame.data)}, but {first_path.name} is "
            f"{_about(first.data)}; a movie's frames must be of one size and type"
        )


def _stacked(paths: Sequence[Path], first: Series, read: _Reader) -> Image:
    return lazily(_Frames(paths, first, read), UNNAMED + first.axes)


class _Frames:
    """An array whose first axis runs over files. Only their paths travel to a worker."""

    def __init__(self, paths: Sequence[Path], first: Series, read: _Reader) -> None:
        self._read = read
        self._paths = [str(path.absolute()) for path in paths]
        self.shape, self.dtype = (len(paths), *first.data.shape), first.data.dtype.newbyteorder("=")
        self.ndim, self.chunks = len(self.shape), (1, *first.data.shape)

    def __getitem__(self, index: tuple[Any, ...]) -> Array:
        chosen, *within = index
        if not isinstance(chosen, slice):
            return np.asarray(self[(slice(chosen, chosen + 1), *within)][0])
        paths = self._paths[chosen]
        block = np.empty((len(paths), *self.shape[1:]), self.dtype)
        for plane, path in zip(block, paths, strict=True):
            data = self._read(Path(path)).data
            plane[...] = data.compute(scheduler="synchronous") if is_lazy(data) else data
        return block[:, *within]
