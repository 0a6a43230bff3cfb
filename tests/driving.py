"""Use widgets as a person would."""

import dask.array as da
import numpy as np

from napari_mixnoise.plugin.launch import PLUGIN, settle

__all__ = ["PLUGIN", "Counted", "assert_shows", "click", "newest", "part_under", "settle"]


def click(widget, button="_main_button"):
    """Press the main button or another, wait, and return the layer that is then selected."""
    getattr(widget, button).native.click()
    settle(widget)
    return newest(widget._viewer)[-1]


def part_under(preview, layer):
    """Return the pixels of `layer` that `preview` lies on, going by the world alone."""
    corner = layer.world_to_data(preview.data_to_world((0,) * preview.ndim))
    np.testing.assert_allclose(corner, np.round(corner), atol=1e-6)
    index = [slice(round(at), round(at) + side) for at, side in zip(corner, preview.data.shape)]  # noqa: B905
    data = layer.data[0] if layer.multiscale else layer.data
    return np.asarray(data[tuple(index)])


def newest(viewer):
    """Return the layers that the last Apply added, which it selects, from the bottom up."""
    return [layer for layer in viewer.layers if layer in viewer.layers.selection]


def assert_shows(viewer, *pairs, columns=slice(None)):
    """Check the canvas's own pixels against (layer, plane): that plane in the layer's colours.

    Several pairs add up, as channels do.
    """
    expected = np.clip(sum(_colours(layer, plane) for layer, plane in pairs), 0, 1) * 255
    seen, inside = _canvas_under(viewer, pairs[0][0], expected.shape[:2])
    wrong = (np.abs(seen - expected).max(axis=-1) > 3)[:, columns][inside[:, columns]]
    assert wrong.size > 100
    assert wrong.mean() < 0.002, f"{wrong.mean():.1%} of the canvas shows something else"


def _colours(layer, plane):
    low, high = layer.contrast_limits
    shares = np.clip((np.asarray(plane, float) - low) / (high - low), 0, 1) ** layer.gamma
    if layer.rgb:
        return shares[..., :3]
    return layer.colormap.map(shares.ravel())[:, :3].reshape(*shares.shape, 3)


def _canvas_under(viewer, layer, shape):
    """Sample a screenshot at the middle of each pixel of an unrotated layer."""
    shot = viewer.screenshot(canvas_only=True, flash=False)[..., :3].astype(float)
    camera, places = viewer.scene.camera, []
    for axis in (-2, -1):
        world = np.arange(shape[axis]) * layer.scale[axis] + layer.translate[axis]
        assert layer.scale[axis] * camera.zoom > 1.9, "zoom in, or pixels are lost"
        at = (world - camera.center[axis]) * camera.zoom + shot.shape[axis + 2] / 2
        places.append(np.floor(at).astype(int))
    rows, columns = places
    inside = np.outer((rows >= 0) & (rows < len(shot)), (columns >= 0) & (columns < shot.shape[1]))
    return shot[np.ix_(rows.clip(0, len(shot) - 1), columns.clip(0, shot.shape[1] - 1))], inside


class Counted:
    """An array on disk, as far as anyone can tell, that notes what is read from it."""

    def __init__(self, tile, shape):
        self.tile, self.shape, self.dtype, self.ndim = tile, shape, tile.dtype, len(shape)
        self.read, self.planes = 0, set()

    def __getitem__(self, index):
        spans = [np.arange(side)[span] for span, side in zip(index, self.shape, strict=True)]
        wrapped = (span % side for span, side in zip(spans[-2:], self.tile.shape, strict=True))
        block = self.tile[np.ix_(*wrapped)]
        block = np.broadcast_to(block, [len(span) for span in spans if span.ndim]).copy()
        self.read += block.size
        self.planes |= set(np.atleast_1d(spans[0]).tolist())
        return block

    def lazy(self, chunks):
        meta = np.empty((0,) * self.ndim, self.dtype)
        return da.from_array(self, chunks=chunks, name=False, meta=meta)
