"""Tell which layers are the channels of one image. napari splits them and keeps no record."""

from uuid import uuid4

import numpy as np

from ..core.recipe import KEY
from .layers import is_opaque, usable_images
from .views import Layer, Viewer, levels_of

IMAGE = "mixnoise_image"
"""The key under which the layers that we make carry a name for the image they are part of."""


def new_image_id() -> str:
    return uuid4().hex


def channels_of(viewer: Viewer, layer: Layer) -> list[Layer]:
    """Return `layer` and the other channels of its image, from the bottom up."""
    if layer.rgb:
        return [layer]
    alike = [other for other in usable_images(viewer) if _is_alike(layer, other)]
    if IMAGE in layer.metadata:
        # A duplicate of a layer has its metadata too.
        originals = [other for other in alike if other.source.parent is None]
        return originals if layer in originals else [layer]
    if _buffer(layer) is not None and _have_own_colours(alike):
        return alike
    return _run_with(layer, alike)


def _is_alike(layer: Layer, other: Layer) -> bool:
    return (
        not other.rgb
        and (layer.data.shape, layer.dtype) == (other.data.shape, other.dtype)
        and layer.source.path == other.source.path
        and layer.metadata.get(IMAGE) == other.metadata.get(IMAGE)
        and (KEY in layer.metadata) == (KEY in other.metadata)
        and (IMAGE in layer.metadata or _buffer(layer) is _buffer(other))
        and np.array_equal(layer.extent.world, other.extent.world)
    )


def _buffer(layer: Layer) -> object:
    """Return the larger array that the layer's data is a part of, if any."""
    data = levels_of(layer)[0]
    base = data.base if isinstance(data, np.ndarray) else None
    return base if isinstance(base, np.ndarray) and base.nbytes > data.nbytes else None


def _have_own_colours(layers: list[Layer]) -> bool:
    return len({layer.colormap.name for layer in layers}) == len(layers)


def _run_with(layer: Layer, layers: list[Layer]) -> list[Layer]:
    """Cut `layers` into images, and return the one with `layer`.

    napari gives each channel its own colour, and lets all but the first mix with those below.
    """
    run: list[Layer] = []
    for other in layers:
        repeats = any(_repeats(other, earlier) for earlier in run)
        if repeats or is_opaque(other):
            if layer in run:
                break
            run = []
        run.append(other)
    return run


def _repeats(layer: Layer, other: Layer) -> bool:
    if layer.colormap.name != other.colormap.name:
        return False
    if _buffer(layer) is None or _buffer(layer) is not _buffer(other):
        return True
    return bool(levels_of(layer)[0].ctypes.data == levels_of(other)[0].ctypes.data)
