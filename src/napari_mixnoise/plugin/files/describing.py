"""Say what layers are in a file's terms: channels together, with calibration and a record."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.utils.colormaps import ensure_colormap

from ...core.history import LAYERS
from ...core.recipe import KEY
from ...files.axes import UNNAMED
from ...files.calibration import METERS, spacing_of, unit_name
from ...files.dataset import Record, Series
from ...files.records import with_context
from ..channels import IMAGE
from ..layers import FILE
from ..views import LayerData, axis_letter, finest
from .arranging import stacked

_PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "units")
_WHITE = "FFFFFF"


def images_among(layers: Sequence[LayerData]) -> list[list[LayerData]]:
    """Group the layers that are channels of one image."""
    images: list[list[LayerData]] = []
    for layer in layers:
        image = next((image for image in images if _is_channel_of(image, layer)), None)
        if image is None:
            images.append(image := [])
        image.append(layer)
    return images


def _is_channel_of(image: Sequence[LayerData], layer: LayerData) -> bool:
    first, options = image[0][1], layer[1]
    ours, theirs = (each.get("metadata", {}).get(IMAGE) for each in (first, options))
    arrays = finest(image[0]), finest(layer)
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
        and finest(image[0]).dtype == finest(layer).dtype
        and colour_of(layer[1]) not in [colour_of(options) for _, options, _ in image]
    )


def series_of(image: Sequence[LayerData]) -> Series:
    options, arrays = image[0][1], list(map(finest, image))
    rgb = bool(options.get("rgb"))
    ndim = arrays[0].ndim - rgb
    units = [unit_name(unit) for unit in options.get("units") or [""] * ndim]
    letters = _letters(options.get("axis_labels") or [""] * ndim, units)
    scale, start = _scale_and_origin(options, ndim)
    data, axes = arrays[0], letters + "S" * rgb
    if len(arrays) > 1:
        data, axes = stacked(arrays, ndim - 2), f"{letters[:-2]}C{letters[-2:]}"
    facts = [each.get("metadata", {}).get(FILE, {}) for _, each, _ in image]
    names = [
        f.get("channel") or each.get("name", "")
        for f, (_, each, _) in zip(facts, image, strict=True)
    ]
    are_labels = image[0][2] == "labels"
    colours = (_WHITE,) if are_labels else tuple(colour_of(each) for _, each, _ in image)
    is_plain = colours == (_WHITE,) and not facts[0].get("channel")
    are_channels = not (rgb or is_plain) and not are_labels and "C" not in letters
    return Series(
        data.astype(np.uint8) if data.dtype == bool else data,
        axes,
        alpha=rgb and data.shape[-1] == 4,
        spacing=spacing_of(dict(zip(letters, zip(scale, units, strict=True), strict=True))),
        channel_names=tuple(names) if are_channels else (),
        channel_colors=colours if are_channels else (),
        origin={letter: float(at) for letter, at in zip(letters, start, strict=True) if at},
        mirrored="".join(letter for letter, step in zip(letters, scale, strict=True) if step < 0),
        kind="labels" if are_labels else "picture",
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
    linear = matrix[:-1, :-1] @ options.get("rotate", np.eye(ndim)) * options.get("scale", 1)
    is_mirrored = (np.diag(linear) < 0) & (not is_turned(options))
    return np.linalg.norm(linear, axis=0) * np.where(is_mirrored, -1, 1), (
        matrix @ [*options.get("translate", np.zeros(ndim)), 1]
    )[:-1]


def is_turned(options: dict[str, Any]) -> bool:
    matrices = [options.get("rotate", [[1]]), _matrix(options, 1)[:-1, :-1]]
    is_skew = any(not np.allclose(each, np.diag(np.diag(each))) for each in matrices)
    return is_skew or bool(np.any(options.get("shear", 0)))


def colour_of(options: dict[str, Any]) -> str:
    brightest = ensure_colormap(options.get("colormap", "gray")).colors[-1, :3]
    return "".join(f"{round(255 * float(share)):02X}" for share in brightest)


def record_of(images: Sequence[Sequence[LayerData]]) -> Record | None:
    """Join the layers' records. Where their settings differ, the context holds each one whole."""
    found = (options.get("metadata", {}).get(KEY) for image in images for _, options, _ in image)
    records: list[Record] = [record for record in found if isinstance(record, dict)]
    if not records or all(record == records[0] for record in records):
        return records[0] if records else None
    noise = [model for record in records for model in record.get("noise", [])]
    each = [{key: value for key, value in record.items() if key != "noise"} for record in records]
    return with_context(records[0], {LAYERS: each}) | {"noise": noise}
