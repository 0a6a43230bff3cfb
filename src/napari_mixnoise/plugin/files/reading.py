"""Turn a file into layers, with its axes, channels and calibration."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from napari.layers._source import layer_source
from napari.utils.colormaps import AVAILABLE_COLORMAPS
from napari.utils.notifications import show_warning

from ...batch.reports import sentence
from ...core.arrays import Image, as_float, is_lazy
from ...core.planes.sample import read, read_sample
from ...core.recipe import KEY
from ...files import formats
from ...files.axes import UNNAMED
from ...files.dataset import Series
from ..channels import IMAGE, new_image_id
from ..layers import FILE
from ..views import Layer, LayerData, Viewer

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
_USUAL_COLOURS = ("magenta", "green", "cyan", "yellow", "red", "blue")
_MOST_CHANNELS_ON_SHOW = len(_USUAL_COLOURS)


class Opened(NamedTuple):
    path: Path
    layers: list[LayerData]
    warnings: Sequence[str]


def get_reader(path: str | list[str]) -> Callable[[Any], list[LayerData]] | None:
    """napari's hook. It offers us every folder, of which we take Zarr stores alone."""
    paths = [Path(path)] if isinstance(path, str | Path) else list(map(Path, path))
    if not all(map(formats.can_read, paths)):
        return None

    def read_all(_: Any) -> list[LayerData]:
        found = list(map(read_file, paths))
        for warning in (warning for opened in found for warning in opened.warnings):
            show_warning(warning)
        return [layer for opened in found for layer in opened.layers]

    return read_all


def read_file(path: Path) -> Opened:
    """Read a small file whole, and a large one as it is browsed."""
    path = next((part for part in (path, *path.parents[:1]) if formats.is_store(part)), path)
    try:
        dataset = formats.read(path)
        is_small = sum(series.data.nbytes for series in dataset.series) <= _IN_MEMORY_BYTES
        stem, layers = stem_of(path), []
        for number, series in enumerate(dataset.series):
            name = f"{stem} {series.name or number + 1}" if len(dataset.series) > 1 else stem
            for data, options in _layers(series.shown(), name, in_memory=is_small):
                options["visible"] &= number == 0
                options["metadata"] |= {KEY: dataset.record} if dataset.record else {}
                layers.append((data, options, "image"))
    except Exception as error:  # a damaged file can make its library raise anything
        raise ValueError(f"Cannot open {path.name}: {sentence(error)}") from error
    if is_small:
        dataset.close()
    return Opened(path, layers, dataset.warnings)


def add_opened(viewer: Viewer, opened: Opened) -> list[Layer]:
    with layer_source(path=str(opened.path)):
        layers = [viewer.add_image(data, **options) for data, options, _ in opened.layers]
    viewer.reset_view()
    return layers


def stem_of(path: Path) -> str:
    return path.name[: -len(formats.suffix_of(path)) or None].removesuffix(".ome")


def _layers(series: Series, name: str, *, in_memory: bool) -> Iterator[tuple[Any, dict[str, Any]]]:
    rgb = series.side("S") == 3 or (series.side("S") == 4 and series.alpha)
    split = next((letter for letter in "CS"[: 2 - rgb] if letter in series.axes), "")
    last = [*series.picture, *"S" * rgb]
    order = [axis for axis, letter in enumerate(series.axes) if letter not in (*last, split)]
    order += [series.axes.index(letter) for letter in last]
    letters = [series.axes[axis] for axis in order[: len(order) - rgb]]
    levels = [series.data, *series.levels]
    if in_memory and len(levels) == 1:
        levels = [read(series.data)]
    count, image = series.side(split) if split else 1, new_image_id()
    order = [series.axes.index(split), *order] if split else order
    colours = _colours(series, count)
    for channel in range(count):
        data = [level.transpose(order)[channel if split else ...] for level in levels]
        label = series.channel_names[channel] if len(series.channel_names) == count else ""
        facts = {"nodata": series.nodata, "mosaic": series.mosaic, "channel": label}
        options = _placement(series, letters) | {
            "name": f"{name} {label or f'channel {channel + 1}'}" if count > 1 else name,
            "rgb": rgb,
            "multiscale": len(data) > 1,
            "visible": channel < _MOST_CHANNELS_ON_SHOW,
            "metadata": {IMAGE: image, FILE: facts},
        }
        if count > 1:
            options["blending"] = "additive" if channel else "translucent_no_depth"
        if not rgb and (count > 1 or series.channel_colors):
            options["colormap"] = colours[channel]
        if is_lazy(data[-1]) or series.nodata is not None:
            options |= _contrast(data[-1], rgb, series.nodata)
        yield (data if len(data) > 1 else data[0]), options


def _placement(series: Series, letters: Sequence[str]) -> dict[str, Any]:
    steps = [series.spacing.get(letter, (1, "")) for letter in letters]
    return {
        "scale": [step for step, _ in steps],
        "units": [unit or "pixel" for _, unit in steps],
        "translate": [series.origin.get(letter, 0) for letter in letters],
        "axis_labels": [
            str(axis - len(letters)) if letter in (UNNAMED, "I") else letter.lower()
            for axis, letter in enumerate(letters)
        ],
    }


def _colours(series: Series, count: int) -> list[str]:
    """Use the file's colours, unless they would not tell the channels apart."""
    given = [colour.upper() for colour in series.channel_colors]
    if len(set(given) - {"", "000000"}) == len(given) == count:
        names = [_COLOURS.get(colour, f"#{colour}") for colour in given]
        return [name if name in AVAILABLE_COLORMAPS else name.lower() for name in names]
    if count == 1:
        return ["gray"]
    return [_USUAL_COLOURS[channel % len(_USUAL_COLOURS)] for channel in range(count)]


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
