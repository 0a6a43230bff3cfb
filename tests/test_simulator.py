"""The frames that the networks learn from, and the description that they are given of a picture."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

from napari_mixnoise.core.model.description import MEASURES, describe
from training import cameras, examples, frames, sensors


class Crops:
    """Stands in for `Scenes`, which needs the training images."""

    def photo(self, rng, side, channels, **style):
        top, left = rng.integers(200, size=2)
        crop = data.astronaut()[top : top + side, left : left + side, :channels]
        return np.moveaxis(crop, -1, 0).astype(np.float32) / 255

    def micrograph(self, rng, side, channels):
        return self.photo(rng, side, channels) ** 3

    def flat(self, rng, side, channels):
        return np.full((channels, side, side), 0.4, np.float32)


@pytest.mark.parametrize(
    ("channels", "kind"), [(n, kind) for n, kinds in frames.KINDS.items() for kind in kinds]
)
def test_every_kind_of_frame_gives_a_finite_example_that_its_seed_repeats(channels, kind):
    def example(seed):
        rng = np.random.default_rng(seed)
        parts = examples.example(rng, frames.frame(rng, Crops(), 48, channels, kind))
        return [array for part in parts for array in part]

    for seed in range(4):
        for array, again in zip(example(seed), example(seed), strict=True):
            assert array.dtype == np.float32
            assert np.isfinite(array).all()
            assert_array_equal(array, again)


@pytest.mark.parametrize(
    "expose",
    [
        lambda rng, scene: sensors.photon_counter(rng, scene, 30),
        lambda rng, scene: sensors.single_photons(rng, scene, 0.5),
        sensors.speckle,
        lambda rng, scene: sensors.smeared(rng, sensors.photon_counter(rng, scene, 5)),
        lambda rng, scene: sensors.clipped(sensors.gaussian(rng, scene, 20), 35, 70),
        lambda rng, scene: cameras.camera(rng, scene, 6, processed=True),
    ],
)
def test_the_target_is_the_mean_of_the_noisy_frames(expose):
    for seed in range(5):
        exposure = expose(np.random.default_rng(seed), np.full((3, 192, 192), 40, np.float32))
        assert abs(exposure.noise.mean()) < 0.05 * exposure.noise.std()


def test_the_description_equals_a_literal_one():
    levels = np.random.default_rng(0).normal(100, 9, (1, 16, 24)).round().astype(np.float32)
    seen = describe(levels, np.array([[levels.min(), levels.max()]]))
    median = ndimage.median_filter(levels[0], 3, mode="mirror")
    smooth = ndimage.uniform_filter(median, 3, mode="mirror")
    at_end = 1.0 * (levels[0] == levels.max()) - (levels[0] == levels.min())
    for phases, pixels in zip(seen, (levels[0], median, smooth, at_end), strict=False):
        assert_allclose(phases[0], [pixels[y::2, x::2] for y, x in np.ndindex(2, 2)], atol=1e-3)

    assert seen.measures.shape == (MEASURES, 2, 3)
    cell, scale = np.s_[8:16, 8:16], np.exp(seen.roughness[0, 1, 1])
    across = (levels[0][cell][:, ::2] - levels[0][cell][:, 1::2]).reshape(4, 2, 4).sum(axis=1) / 2
    sizes = np.abs(levels[0] - smooth)[cell].mean(), np.sqrt(np.mean(across**2))
    assert_allclose(scale * np.exp(seen.measures[[0, 5], 1, 1]), sizes, rtol=1e-4)
