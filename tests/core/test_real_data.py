import pytest

import napari_mixnoise as mn
from benchmarks import real_data

pytestmark = pytest.mark.usefixtures("reference")


def test_neutron_hot_pixels_go():
    repaired, changed = real_data.neutron()
    assert repaired >= 0.95
    assert changed <= 0.04


def test_cosmic_rays_go():
    before, after = real_data.cosmic_rays()
    assert (before > 100, after) == (True, 0)


def test_cytometry_loses_its_spikes_and_keeps_its_cells():
    before, after, kept = real_data.cytometry()
    assert len(before) > 10
    assert max(after, default=0) < max(before) / 10
    assert kept > 0.9  # the spikes themselves hold some 4% of one channel


@pytest.mark.parametrize("path", real_data.QUIET_FRAMES)
def test_frames_without_impulses_are_left_alone(path):
    assert real_data.changed(path) <= 0.001


def test_spots_keep_their_peaks():
    assert real_data.spot_peaks() >= 0.9


@pytest.mark.parametrize("name", ["bpae_g", "mice"])
def test_bayes_keeps_the_brightness(reference, name):
    noisy = reference.image(f"confocal/{name}_noisy.png")
    assert abs(mn.denoise(noisy, "bayes").mean() / noisy.mean() - 1) < 0.01


@pytest.mark.parametrize("function", [mn.denoise, mn.repair_impulses])
def test_the_one_hot_pixel_goes(reference, function):
    assert function(reference.image("stacks/one_hot_pixel.tif")).max() <= 105


def test_denoise_removes_cosmic_rays_too(reference):
    assert mn.denoise(reference.image("impulses/cosmic_rays.tif")).max() < 400
