"""Turn a file into layers, with its axes, channels and calibration."""

import glob
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from napari.utils.notifications import show_warning

from ...batch.inputs import find_inputs, is_folder
from ...batch.reports import sentence
from ...core.arrays import Image, as_float, is_lazy
from ...core.planes.sample import read, read_sample
from ...core.recipe import KEY
from ...files import formats, showing
from ...files.dataset import Series
from ...files.frames import in_natural_order, movie_name, read_movie
from .. import raws
from ..channels import IMAGE, new_image_id
from ..internals import as_read_from
from ..layers import FILE, ORIGIN
from ..views import Layer, LayerData, Viewer, finest
from .arranging import Arrangement, stacked
from .origins import stamp_of

_IN_MEMORY_BYTES = 2**28
_COLOURS = {
    "FF0000": "red",
    "00FF00": "green",
    "0000FF": "blue",
    "00FFFF": "cyan",
    "FF00FF": "magenta",
    "FFFF00": "yellow",
    "FFFFFF": "gray",
}
_MOST_CHANNELS_ON_SHOW = 6


class Opened(NamedTuple):
    path: Path
    layers: list[LayerData]
    warnings: Sequence[str]
    frames: int = 0
    """How many files make the movie that starts with `path`, if it is one."""

    @property
    def title(self) -> str:
        return f"{self.frames} frames as one movie" if self.frames else self.path.name


def get_reader(path: str | list[str]) -> Callable[[Any], list[LayerData]] | None:
    """napari's hook. It offers us every folder and URL, and gives a list if it wants a stack."""
    names = [path] if isinstance(path, str | Path) else list(path)
    if any("://" in str(name) or not formats.can_read(Path(name)) for name in names):
        return None

    def read_all(_: Any) -> list[LayerData]:
        # The files of one data set are one image.
        paths = {formats.members(Path(name))[0]: Path(name) for name in names if len(names) > 1}
        found = list(map(read_file, paths.values() or [Path(names[0])]))
        for warning in (warning for opened in found for warning in opened.warnings):
            show_warning(warning)
        return found[0].layers if len(found) == 1 else _stack(found)

    return read_all


def read_any(paths: Sequence[Path]) -> Opened:
    """Read a file, or numbered frames: those that are named, or those in a folder or a pattern."""
    is_pattern = glob.has_magic(str(paths[0])) and not paths[0].exists()
    if len(paths) == 1 and not is_pattern and not is_folder(paths[0]):
        return read_file(paths[0])
    inputs = find_inputs(paths)
    if obstacles := [entry.obstacle for entry in inputs if entry.obstacle]:
        raise ValueError(obstacles[0])
    frames = in_natural_order(entry.path for entry in inputs)
    if len(frames) == 1:
        return read_file(frames[0])
    try:
        [movie] = read_movie(frames).series
        layers = list(_layers(movie, movie_name(frames), {}, in_memory=False))
    except Exception as error:  # a damaged file can make its library raise anything
        raise ValueError(f"Cannot open these files as a movie: {sentence(error)}") from error
    for _, options, _ in layers:  # no one file is the model for saving it
        del options["metadata"][FILE][ORIGIN]
    return Opened(frames[0], layers, (), len(frames))


def read_file(path: Path) -> Opened:
    """Read a small file whole, and a large one as it is browsed."""
    path = next((part for part in (path, *path.parents[:1]) if formats.is_store(part)), path)
    try:
        origin = {"path": str(path.absolute()), "stamp": stamp_of(path)}
        dataset = formats.read(path)
        is_small = sum(series.data.nbytes for series in dataset.series) <= _IN_MEMORY_BYTES
        stem, layers = formats.stem_and_suffix(path)[0] or path.name, []
        for number, series in enumerate(dataset.series):
            name = f"{stem} {series.name or number + 1}" if len(dataset.series) > 1 else stem
            told = origin | {"series": number}
            for data, options, kind in _layers(series.shown(), name, told, in_memory=is_small):
                options["visible"] &= number == 0 or kind == "labels"
                options["metadata"] |= {KEY: dataset.record} if dataset.record else {}
                if dataset.format == formats.RAW.title and (series.darkroom or not series.mosaic):
                    options["contrast_limits"] = [0, showing.raw_white(data)]
                layers.append((data, options, kind))
    except Exception as error:  # a damaged file can make its library raise anything
        raise ValueError(f"Cannot open {path.name}: {sentence(error)}") from error
    if is_small:
        dataset.close()
    return Opened(path, layers, dataset.warnings)


def add_opened(viewer: Viewer, opened: Opened) -> list[Layer]:
    with as_read_from(opened.path):
        layers = [
            getattr(viewer, f"add_{kind}")(data, **more) for data, more, kind in opened.layers
        ]
    for layer in layers:
        if raws.behind(layer.data) is not None:  # so that it can be darkened too
            layer.contrast_limits_range = 0, np.iinfo(layer.dtype).max
    viewer.reset_view()
    return layers


def _stack(files: Sequence[Opened]) -> list[LayerData]:
    """Join the files' layers along a new first axis, at full resolution."""
    shapes = [[finest(layer).shape for layer in opened.layers] for opened in files]
    for opened, its in zip(files, shapes, strict=True):
        if its != shapes[0]:
            raise ValueError(
                f"Cannot stack {opened.path.name} on {files[0].path.name}: their shapes differ."
            )
    layers = []
    for parts in zip(*(opened.layers for opened in files), strict=True):
        _, options, kind = parts[0]
        first = {"scale": 1, "units": "pixel", "translate": 0, "axis_labels": "file"}
        options = options | {name: [first[name], *options[name]] for name in first}
        facts = {name: fact for name, fact in options["metadata"][FILE].items() if name != ORIGIN}
        options |= {
            "multiscale": False,
            "metadata": {IMAGE: options["metadata"][IMAGE], FILE: facts},
        }
        layers.append((stacked(list(map(finest, parts)), 0), options, kind))
    return layers


def _layers(
    series: Series, name: str, origin: dict[str, Any], *, in_memory: bool
) -> Iterator[LayerData]:
    arrangement, levels = Arrangement(series), [series.data, *series.levels]
    if in_memory and len(levels) == 1:
        levels = [read(series.data)]
    count, image = arrangement.count, new_image_id()
    colours = showing.channel_colours(series, count)
    for channel in range(count):
        data, rgb = [arrangement.channel(level, channel) for level in levels], arrangement.rgb
        if series.darkroom:
            data, rgb = [raws.RawPhoto(series.data, series.darkroom).developed()], True
        label = series.channel_names[channel] if len(series.channel_names) == count else ""
        facts = {"nodata": series.nodata, "mosaic": series.mosaic, "channel": label}
        options = arrangement.placement() | {
            "name": f"{name} {label or f'channel {channel + 1}'}" if count > 1 else name,
            "multiscale": len(data) > 1,
            "visible": channel < _MOST_CHANNELS_ON_SHOW,
            "metadata": {IMAGE: image, FILE: facts | {ORIGIN: origin | {"channel": channel}}},
        }
        if series.kind == "labels" and not rgb and series.data.dtype.kind in "iu":
            yield (data if len(data) > 1 else data[0]), options, "labels"
            continue
        if count > 1:
            options["blending"] = "additive" if channel else "translucent_no_depth"
        if not rgb and (count > 1 or series.channel_colors):
            options["colormap"] = _COLOURS.get(colours[channel], f"#{colours[channel].lower()}")
        if (
            is_lazy(data[-1])
            or series.nodata is not None
            or (rgb and series.data.dtype.kind != "u")
        ):
            options |= _contrast(data[-1], rgb, series.nodata)
        yield (data if len(data) > 1 else data[0]), options | {"rgb": rgb}, "image"


def _contrast(data: Image, rgb: bool, nodata: float | None) -> dict[str, Any]:
    """Judge by the middle plane, here in the worker. A marker for no data is no brightness."""
    if data.dtype == np.uint8:
        return {}
    plane = data[tuple(side // 2 for side in data.shape[: -2 - rgb])]
    values = as_float(read_sample(plane.transpose(2, 0, 1) if rgb else plane))
    values = values[~np.isnan(values) & (values != nodata)]
    if not values.size or values.min() == values.max():
        return {}
    return {"contrast_limits": [float(values.min()), float(values.max())]}
