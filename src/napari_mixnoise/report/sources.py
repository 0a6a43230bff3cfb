"""Find the raw file that a result was made from, and pair their planes."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..batch.inputs import is_folder
from ..batch.processing import load
from ..core.arrays import Image
from ..core.history import Record, context_of, is_map
from ..figures.panels import PixelSize
from ..files import formats, showing
from ..files.axes import COLOURS, SPECTRAL
from ..files.dataset import DPI, Dataset, Series
from ..files.frames import numbered_runs
from .pairs import Pair, acquisition_in

_CHANNELS = ("C", SPECTRAL, "S")


class NoRawError(ValueError):
    """A result's raw data were not found."""


def why_no_pair(record: Record) -> str:
    """Say why a result cannot be set beside its raw data, if so."""
    if is_map(record):
        return "it is a mask or a map"
    if record["operation"] == "add_noise":
        return "noise was added to it"
    return "it is a picture for showing" * bool(context_of(record).get(showing.KEY))


def find_raw(result: Path, record: Record, told: Path | None = None) -> Path:
    """`told` is the raw file, or a folder that holds it, if the two have been moved apart."""
    context = context_of(record)
    way = Path(context.get("source_path") or context.get("source") or "")
    if told and not is_folder(told):
        places = [told]
    elif told:  # the nearest folders of the old way may have come along
        parts = [part for part in way.parts if part not in ("..", way.anchor)]
        places = [told.joinpath(*parts[start:]) for start in range(len(parts))]
    else:
        places = [result.resolve().parent / way]
        if "source_path" not in context:  # version 0.1.0 kept only the name
            places.append(result.resolve().parent.parent / way)
    found = [p for p in places if p.exists() and formats.can_read(p) and not p.samefile(result)]
    if not found:
        raise NoRawError(f"its raw data, {told if places == [told] else way}, were not found")
    return found[0]


def has_changed(raw: Path, record: Record) -> bool:
    """Go by the size alone, since a copy has another date."""
    size = context_of(record).get("source_bytes")
    return raw.is_file() and size not in (None, raw.stat().st_size)


def read_pairs(
    result: Path, raw: Path, record: Record, plane: Sequence[int] = (), image: int | None = None
) -> Iterator[Pair]:
    """Yield a pair for each channel of each image, or of one. By default of the middle plane."""
    with ExitStack() as files:
        files.callback((made := formats.read(result)).close)
        files.callback((source := _load_raw(raw, record)).close)
        count = len(made.series)
        if len(source.series) != count:
            raise ValueError(f"it has {count} images, and {raw.name} has {len(source.series)}")
        if image is not None and not 0 <= image < count:
            raise ValueError(f"it has no image {image}; they count from 0 to {count - 1}")
        for number in range(count) if image is None else [image]:
            before, after = source.series[number], made.series[number]
            if before.kind == "picture":
                name = (after.name or f"image {number}") * (count > 1)
                before = replace(before, spacing={}) if DPI in source.photo else before
                yield from _pairs(*_alike(before, after), name, record, plane)


def _load_raw(raw: Path, record: Record) -> Dataset:
    context, frames = context_of(record), list[Path]()
    if context.get("frames"):
        runs = numbered_runs(path for path in raw.parent.iterdir() if formats.can_read(path))
        frames = next(run for run in runs if raw in run)
    return load(raw, axes if isinstance(axes := context.get("axes"), str) else None, frames)


def _alike(before: Series, after: Series) -> tuple[Series, Series]:
    """Put the raw values as the result's format has them."""
    before, after = (s.in_rgb(np.asarray(s.data)) if s.to_rgb else s for s in (before, after))
    if before.value_scale and not after.value_scale and after.data.dtype.kind == "f":
        offset, factor = before.value_scale
        before = replace(before, data=before.data * float(factor) + offset)
    return before, after


def _pairs(
    before: Series, after: Series, name: str, record: Record, plane: Sequence[int]
) -> Iterator[Pair]:
    stack, raw_stack = _stack(after), _stack(before)
    letters, raw_letters = ([s.axes[a] for a in _stack(s)] for s in (after, before))
    if sorted(letters) == sorted(raw_letters) and len(set(letters)) == len(letters):
        raw_stack = list(map(before.axes.index, letters))  # a format may have its own order
    sides = [after.data.shape[axis] for axis in stack]
    place = list(plane) or [side // 2 for side in sides]
    if len(place) != len(sides) or not all(0 <= a < b for a, b in zip(place, sides, strict=True)):
        has = " and ".join(f"{s} along {x}" for x, s in zip(letters, sides, strict=True)) or "one"
        raise ValueError(
            f"it has no plane {' '.join(map(str, place))}; counting from 0, it has {has}"
        )
    unlike = f"its shape is {after.data.shape}, and that of its raw data {before.data.shape}"
    if sides != [before.data.shape[axis] for axis in raw_stack]:
        raise ValueError(unlike)
    raw, result = _plane(before, raw_stack, place), _plane(after, stack, place)
    if raw.shape != result.shape:
        raise ValueError(unlike)

    where = [
        f"{x.lower() if x in 'TZ' else 'plane'} = {at}"
        for x, at in zip(letters, place, strict=True)
    ]
    pixel = PixelSize.of(*(before.spacing.get(axis, (1, "")) for axis in _picture(before)))
    step = len(COLOURS) if before.side("S") - before.alpha == len(COLOURS) else 1
    acquisition = acquisition_in(record)
    if step > 1:
        acquisition = replace(acquisition, mosaic=False)  # if it was one, it has been developed
    for number, start in enumerate(range(0, len(raw), step)):
        own = (*before.channel_names[number:], "")[0] or f"channel {number + 1}" * (len(raw) > step)
        planes = raw[start : start + step], result[start : start + step]
        yield Pair.of(", ".join(filter(None, (name, own))), planes, acquisition, pixel, place=where)


def _picture(series: Series) -> list[str]:
    return sorted(series.picture, key=series.axes.index)


def _stack(series: Series) -> list[int]:
    """A file may leave out an axis of length 1."""
    axes = series.layout.stack_axes
    return [a for a in axes if series.axes[a] not in _CHANNELS and series.data.shape[a] > 1]


def _plane(series: Series, stack: Sequence[int], place: Sequence[int]) -> Image:
    """Return (channel, row, column), without reading it."""
    index = [slice(None)] * series.data.ndim
    for axis, at in zip(stack, place, strict=True):
        index[axis] = slice(at, at + 1)
    planes = series.layout.colour(series.layout.arrange(series.data[*index]))
    return planes.reshape(-1, *planes.shape[-2:])
