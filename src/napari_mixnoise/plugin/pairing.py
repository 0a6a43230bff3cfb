"""Set a result's layer beside the raw layer that it was made from."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..core.arrays import Image
from ..core.history import Record, context_of, is_record
from ..core.planes.acquisition import Acquisition
from ..core.recipe import KEY
from ..figures.panels import PixelSize
from ..files.calibration import unit_name
from ..report.pairs import Look, Pair, acquisition_in
from .channels import channels_of
from .layers import ORIGIN, file_facts, usable_images
from .preview.stage import Stage
from .views import Layer, View, Viewer, axis_names, data_to_world, world_to_data

_SHADES = np.linspace(0, 1, 256)


@dataclass(frozen=True)
class Paired:
    """A snapshot of both, safe to hand to a worker."""

    name: str
    view: View
    """The result's."""
    raw_view: View
    corner: tuple[int, ...]
    """Where in the raw layer the result starts."""
    acquisition: Acquisition
    pixel: PixelSize

    @property
    def raw(self) -> Image:
        """The part of the raw data that the result stands for."""
        spans = zip(self.corner, self.view.shape, strict=True)
        return self.raw_view.data[tuple(slice(at, at + side) for at, side in spans)]

    def pair(self, look: Look, place: list[str]) -> Pair:
        """Read what is in view."""
        planes, region = (self.view.plane(self.raw), self.view.plane()), self.view.region
        return Pair.of(
            self.name, planes, self.acquisition, self.pixel, place=place, region=region, look=look
        )


def record_on(layer: Layer) -> Record | None:
    record: Record = layer.metadata.get(KEY)
    return record if is_record(record) else None


def raw_of(viewer: Viewer, result: Layer) -> Layer | None:
    """Find a result's source: the layer that it was made from here, or else in its file."""
    others = [layer for layer in usable_images(viewer) if layer is not result]
    if ancestors := [layer for layer in Stage.of(viewer).ancestors(result) if layer in others]:
        return ancestors[0]
    context, own = context_of(record_on(result) or {}), file_facts(result).get(ORIGIN, {})
    way = Path(str(context.get("source_path") or context.get("source"))).name

    def is_source(layer: Layer) -> bool:
        origin = file_facts(layer).get(ORIGIN, {})
        is_same_part = all(origin.get(key, 0) == own.get(key, 0) for key in ("series", "channel"))
        is_other_file = origin.get("path") != own.get("path")
        return is_same_part and is_other_file and Path(origin.get("path", "")).name == way

    named = (layer for layer in others if layer.name == context.get("source"))
    return next(filter(is_source, others), None) or next(named, None)


def channel_pairs(viewer: Viewer, result: Layer, raw: Layer) -> list[tuple[Layer, Layer]]:
    """Return these two, and the other channels of their images where those match up."""
    results, raws = channels_of(viewer, result), channels_of(viewer, raw)
    found = [raw_of(viewer, layer) for layer in results]
    if None not in found and found[results.index(result)] is raw:
        return list(zip(results, found, strict=True))
    if len(results) == len(raws) and results.index(result) == raws.index(raw):
        return list(zip(results, raws, strict=True))
    return [(result, raw)]


def paired(viewer: Viewer, result: Layer, raw: Layer) -> Paired:
    view, raw_view = View.of(viewer, result), View.of(viewer, raw)
    if result is raw:
        raise ValueError("Choose two different layers as Result and Raw.")
    if (result.ndim, view.rgb) != (raw.ndim, raw_view.rgb):
        raise ValueError(f"{result.name} and {raw.name} do not have the same axes.")
    corner = np.zeros(result.ndim, int)
    if view.shape != raw_view.shape:  # one plane of a stack, or a crop
        matrix = world_to_data(viewer, raw) @ data_to_world(viewer, result)
        corner = np.rint(matrix[:, -1]).astype(int)
        is_on_grid = np.allclose(matrix, np.c_[np.eye(result.ndim), corner], atol=1e-3)
        if not is_on_grid or min(corner) < 0 or any(corner + view.shape > raw_view.shape):
            raise ValueError(f"{result.name} does not lie on the pixels of {raw.name}.")
    acquisition = acquisition_in(record_on(result))
    if view.rgb:  # if it was a mosaic, it has been developed
        acquisition = replace(acquisition, mosaic=False)
    pixel = PixelSize.of(*(step_along(result, axis) for axis in view.axes))
    name = file_facts(raw).get("channel") or raw.name
    return Paired(name, view, raw_view, tuple(corner.tolist()), acquisition, pixel)


def step_along(layer: Layer, axis: int) -> tuple[float, str]:
    stretch = np.linalg.norm(layer.affine.linear_matrix[:, axis])
    return float(abs(layer.scale[axis]) * stretch), unit_name(layer.units[axis])


def axis_name(viewer: Viewer, layer: Layer, axis: int) -> str:
    return axis_names(viewer, layer)[axis] or f"axis {axis}"


def look_of(layer: Layer) -> Look:
    low, high = layer.contrast_limits
    return Look((low, high), layer.colormap.map(_SHADES), layer.gamma)
