"""Give a figure the looks that a layer has on the canvas."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.arrays import Array, as_float
from ..core.planes.sample import read
from ..core.planes.tiles import within
from ..figures.panels import Picture, Sheet
from .captions import Caption
from .preview.frames import Patch
from .views import View


def image_sheet(plane: Array, looks: Mapping[str, Any], key: str = "") -> Sheet:
    """`plane` is (channel, row, column), and `looks` are an image layer's options."""
    pixels = as_float(np.moveaxis(plane[:3], 0, -1) if len(plane) > 1 else plane[0])
    colours = looks["colormap"].map(np.linspace(0, 1, 256))
    low, high = looks["contrast_limits"]
    return Sheet(pixels, (low, high), colours, looks.get("gamma", 1), looks.get("opacity", 1), key)


def pictures(
    patch: Patch, view: View, looks: Mapping[str, Any], key: Caption | None
) -> list[Picture]:
    """Return what is in view: a map on its image, or with no `key` before and after."""
    image = image_sheet(read(patch.view.plane()[:, *view.region]), looks)
    shown = patch.pixels[..., *within(view.region, patch.region)]
    if key is None:
        return [Picture("Before", [image]), Picture("After", [image_sheet(shown, looks)])]
    if key.legend:
        return [Picture(key.text, [image, _labels_sheet(shown, patch.style, key.legend)])]
    return [Picture(key.text, [image, image_sheet(shown[None], patch.style, key.text)])]


def _labels_sheet(labels: Array, looks: Mapping[str, Any], legend: Mapping[str, str]) -> Sheet:
    """The labels count from 1, in the order of the `legend`."""
    colours = looks["colormap"].map(np.arange(len(legend) + 1, dtype=np.uint8))
    return Sheet(labels, (0, len(legend)), colours, opacity=looks["opacity"], legend=legend)
