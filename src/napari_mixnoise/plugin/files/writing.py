"""Write layers to a file: channels back together, with their calibration and their record."""

import re
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from napari.utils.colormaps import ensure_colormap
from napari.utils.notifications import show_warning
from qtpy.QtWidgets import QApplication

from ...core.arrays import Image, is_lazy
from ...core.compute.threads import Monitor
from ...core.recipe import KEY
from ...files import formats
from ...files.axes import UNNAMED
from ...files.calibration import METERS, spacing_of, unit_name
from ...files.dataset import Record, Series
from ..channels import IMAGE
from ..layers import FILE, PREVIEW
from ..views import Layer, LayerData, as_image, axis_letter
from .dialogs import with_progress
from .reading import stem_of

_PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "units")
_PHOTOS = (".png", ".jpg", ".jpeg")
_WHITE = "FFFFFF"
_TURNED = "the rotation or shear of its layers"


def write_layers(path: str, layers: list[LayerData]) -> list[str]:
    """napari's hook. It wants the file written on return, so the window runs on meanwhile."""
    target = Path(path)
    if QApplication.instance() and threading.current_thread() is threading.main_thread():
        losses = with_progress(f"Saving {target.name}", lambda t: save_layers(target, layers, t))
    else:
        losses = save_layers(target, layers)
    if losses:
        show_warning(saved(target, losses))
    return [] if losses is None else [path]


def name_for(result: Layer, source: Layer) -> str:
    """Suggest a result's file name, after the source's file. A photo stays a picture."""
    path = Path(source.source.path or "")
    stem = stem_of(path) + result.name.removeprefix(source.name) if path.name else result.name
    is_photo = path.suffix.lower() in _PHOTOS and result.ndim == 2 and result.dtype == np.uint8
    return re.sub(r"[^\w.-]", "_", stem) + (".png" if is_photo else ".ome.tif")


def saved(path: Path, losses: Sequence[str]) -> str:
    return f"Saved {path.name}" + (f", without {' or '.join(losses)}." if losses else ".")


def save_layers(
    path: Path, layers: Sequence[LayerData], monitor: Monitor | None = None
) -> list[str]:
    """Write an image for each set of channels. Return names for what the file lacks."""
    kept = [layer for layer in layers if PREVIEW not in layer[1].get("metadata", {})]
    if not kept:
        raise ValueError("A preview holds only what is in view. Press Apply, and save the result.")
    images: list[list[LayerData]] = []
    for layer in kept:
        image = next((image for image in images if _is_channel_of(image, layer)), None)
        if image is None:
            images.append(image := [])
        image.append(layer)
    try:
        losses = formats.save(path, list(map(_series, images)), _record(images), monitor)
    except ValueError as error:  # here the name chooses the format
        raise ValueError(str(error).removesuffix(", with --format tif")) from error
    return losses + [_TURNED] * any(_is_turned(options) for _, options, _ in kept)


def _finest(layer: LayerData) -> Image:
    data, options, _ = layer
    return as_image(data[0] if options.get("multiscale") else data)


def _is_channel_of(image: Sequence[LayerData], layer: LayerData) -> bool:
    first, options = image[0][1], layer[1]
    ours, theirs = (each.get("metadata", {}).get(IMAGE) for each in (first, options))
    arrays = _finest(image[0]), _finest(layer)
    return (
        not (first.get("rgb") or options.get("rgb"))
        and layer[2] == image[0][2] == "image"
        and arrays[0].shape == arrays[1].shape
        and all(np.array_equal(first.get(name, 0), options.get(name, 0)) for name in _PLACEMENT)
        and _may_belong_together(image, layer, ours == theirs and ours is not None)
    )


def _may_belong_together(image: Sequence[LayerData], layer: LayerData, are_named: bool) -> bool:
    """Channels that were denoised one by one still do. A source and its result do not."""
    if are_named:
        return True
    are_results = {KEY in options.get("metadata", {}) for _, options, _ in (*image, layer)}
    return (
        len(are_results) == 1
        and _finest(image[0]).dtype == _finest(layer).dtype
        and _colour(layer[1]) not in [_colour(options) for _, options, _ in image]
    )


def _series(image: Sequence[LayerData]) -> Series:
    options, arrays = image[0][1], list(map(_finest, image))
    rgb = bool(options.get("rgb"))
    ndim = arrays[0].ndim - rgb
    units = [unit_name(unit) for unit in options.get("units") or [""] * ndim]
    letters = _letters(options.get("axis_labels") or [""] * ndim, units)
    scale, start = _scale_and_origin(options, ndim)
    data, axes = arrays[0], letters + "S" * rgb
    if len(arrays) > 1:
        # A lazy stack, so that no copy of the whole is ever made.
        chunks = (1,) * (ndim - 2) + (-1, -1)
        lazy = [a if is_lazy(a) else da.from_array(a, chunks, name=False) for a in arrays]
        data, axes = da.stack(lazy, ndim - 2), f"{letters[:-2]}C{letters[-2:]}"
    facts = [each.get("metadata", {}).get(FILE, {}) for _, each, _ in image]
    names = [
        f.get("channel") or each.get("name", "")
        for f, (_, each, _) in zip(facts, image, strict=True)
    ]
    colours = tuple(_colour(each) for _, each, _ in image)
    is_plain = colours == (_WHITE,) and not facts[0].get("channel")
    are_channels = not (rgb or is_plain) and image[0][2] == "image" and "C" not in letters
    return Series(
        data,
        axes,
        alpha=rgb and data.shape[-1] == 4,
        spacing=spacing_of(dict(zip(letters, zip(scale, units, strict=True), strict=True))),
        channel_names=tuple(names) if are_channels else (),
        channel_colors=colours if are_channels else (),
        origin={letter: float(at) for letter, at in zip(letters, start, strict=True) if at},
        name=options.get("name", "") if len(image) == 1 else "",
        nodata=facts[0].get("nodata"),
    )


def _letters(labels: Sequence[str], units: Sequence[str]) -> str:
    """Name the axes by their labels or units. The last ones are the picture, if none says so."""
    named = list(map(axis_letter, labels, units))
    if not {"Y", "X"} <= set(named):
        named = [UNNAMED if letter in "YX" else letter for letter in named[:-2]] + ["Y", "X"]
    named = [
        UNNAMED if letter in named[axis + 1 :] else letter for axis, letter in enumerate(named)
    ]
    # Each axis needs a letter of its own to keep its step, and OME has only these.
    for axis in reversed(range(len(named))):
        free = [
            letter
            for letter in ("ZT" if units[axis] in ("", *METERS) else "T")
            if letter not in named
        ]
        if named[axis] == UNNAMED and free:
            named[axis] = free[0]
    return "".join(named)


def _matrix(options: dict[str, Any], ndim: int) -> Any:
    return np.asarray(options.get("affine", np.eye(ndim + 1)))


def _scale_and_origin(options: dict[str, Any], ndim: int) -> tuple[Any, Any]:
    matrix = _matrix(options, ndim)
    scale = np.linalg.norm(matrix[:-1, :-1], axis=0) * options.get("scale", np.ones(ndim))
    return scale, (matrix @ [*options.get("translate", np.zeros(ndim)), 1])[:-1]


def _is_turned(options: dict[str, Any]) -> bool:
    matrices = [options.get("rotate", [[1]]), _matrix(options, 1)[:-1, :-1]]
    is_skew = any(not np.allclose(each, np.diag(np.diag(each))) for each in matrices)
    return is_skew or bool(np.any(options.get("shear", 0)))


def _colour(options: dict[str, Any]) -> str:
    brightest = ensure_colormap(options.get("colormap", "gray")).colors[-1, :3]
    return "".join(f"{round(255 * float(share)):02X}" for share in brightest)


def _record(images: Sequence[Sequence[LayerData]]) -> Record | None:
    """Join the layers' records. Where their settings differ, the context holds each one whole."""
    found = (options.get("metadata", {}).get(KEY) for image in images for _, options, _ in image)
    records: list[Record] = [record for record in found if isinstance(record, dict)]
    if not records or all(record == records[0] for record in records):
        return records[0] if records else None
    noise = [model for record in records for model in record.get("noise", [])]
    each = [{key: value for key, value in record.items() if key != "noise"} for record in records]
    return records[0] | {
        "noise": noise,
        "context": records[0].get("context", {}) | {"layers": each},
    }
