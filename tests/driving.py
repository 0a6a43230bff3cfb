"""Use widgets as a person would."""

import numpy as np

from napari_mixnoise.plugin.launch import PLUGIN, settle

__all__ = ["PLUGIN", "click", "part_under", "settle"]


def click(widget, button="apply_button"):
    """Press a button, wait, and return the newest layer."""
    getattr(widget, button).native.click()
    settle(widget)
    return widget._viewer.layers[-1]


def part_under(preview, layer):
    """Return the pixels of `layer` that `preview` lies on, going by the world alone."""
    corner = layer.world_to_data(preview.data_to_world((0,) * preview.ndim))
    np.testing.assert_allclose(corner, np.round(corner), atol=1e-6)
    index = [slice(round(at), round(at) + side) for at, side in zip(corner, preview.data.shape)]  # noqa: B905
    data = layer.data[0] if layer.multiscale else layer.data
    return np.asarray(data[tuple(index)])
