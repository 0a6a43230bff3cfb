"""Find what a layer is to be judged against: a clean copy, or the true mask of its impulses."""

from dataclasses import dataclass, field, replace

import dask.array as da
import numpy as np

from ..core.arrays import Array, Image, is_lazy
from ..core.operations.synthesis import plain_range
from ..core.parameters import Settings
from . import ground_truth
from .views import Layer, View, as_image, levels_of


@dataclass(frozen=True)
class Reference:
    image: Image
    value_range: tuple[float, float] | None = None
    added: Settings = field(default_factory=dict)

    def range_for(self, part: Array) -> tuple[float, float]:
        """Return the span of PSNR's peak. Of a lazy image only the `part` in view is read."""
        return self.value_range or plain_range(part if is_lazy(self.image) else self.image)


def clean_copy(view: View, layer: Layer | None) -> Reference | None:
    """Take the layer given, or else the original that Add noise remembers."""
    if layer is None:
        truth = ground_truth.recall(view.levels[0])
        return Reference(truth.clean, truth.value_range, truth.added) if truth else None
    clean, shape = as_image(levels_of(layer)[0]), tuple(view.levels[0].shape)
    if clean.shape != shape:
        raise ValueError(f"The reference has shape {clean.shape}, and the layer {shape}.")
    return Reference(clean)


def true_mask(view: View, source: Layer, layer: Layer | None) -> View | None:
    """Return the view of a Labels layer, or else of the mask that Add noise remembers."""
    if layer is not None:
        return replace(
            view, rgb=False, levels=[_as_numbers(mask_under(view, source, layer, whole=False))]
        )
    truth = ground_truth.recall(view.levels[0])
    return replace(view, levels=[_as_numbers(truth.mask)]) if truth else None


def _as_numbers(mask: Image) -> Image:
    return mask.view(np.uint8) if mask.dtype == bool else mask


def mask_under(view: View, source: Layer, layer: Layer, *, whole: bool) -> Image:
    """Give the labels of `layer` the source's shape, without colours. 2-D ones fit every plane."""
    labels = as_image(levels_of(layer)[0])
    plane = tuple(side if axis in view.axes else 1 for axis, side in enumerate(view.shape))
    if labels.shape == plane != view.shape:
        start = source.world_to_data(layer.data_to_world((0,) * len(plane)))
        if whole or not np.allclose(start, view.corner(), atol=0.5):
            raise ValueError(f"{layer.name} covers one plane. Go there, and apply to it alone.")
    elif labels.shape == tuple(view.shape[axis] for axis in view.axes):
        labels = labels.reshape(plane)
    elif labels.shape != view.shape:
        raise ValueError(f"{layer.name} has shape {labels.shape}, and the image {view.shape}.")
    if is_lazy(view.data) or is_lazy(labels):
        return da.broadcast_to(
            da.from_array(labels, name=False) if not is_lazy(labels) else labels, view.shape
        )
    return np.broadcast_to(labels, view.shape)
