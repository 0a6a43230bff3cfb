"""Scenes and sensors that fool an estimate of the noise, each over several draws and settings."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import napari_mixnoise as mn
from benchmarks import hard_pictures as hard
from benchmarks.simulated import camera_counts

either = pytest.mark.parametrize("clean_up", [hard.denoised, mn.repair_impulses])


def draws(case, *settings):
    return np.array([case(np.random.default_rng(seed), *settings) for seed in range(3)])


@pytest.mark.parametrize("photons", [100, 400, 3000])
def test_bright_cells_on_a_dark_ground_beat_the_blur(photons):
    assert draws(hard.bright_cells, photons).min() > 1


@pytest.mark.parametrize("width", [1.2, 1.5, 2.2])
def test_fine_texture_is_not_taken_for_correlated_noise(width):
    assert draws(hard.fine_texture, width).min() > -0.5


@pytest.mark.parametrize("tail", [0.3, 0.6, 0.7])
def test_noise_smeared_along_scan_lines_goes(tail):
    assert draws(hard.smeared_scan, tail).min() > 1


@pytest.mark.parametrize("width", [26, 60, 110])
def test_a_loud_tile_is_cleaned_and_the_quiet_part_is_no_worse(width):
    loud, quiet = draws(hard.loud_tile, width).T
    assert loud.max() < 6
    assert quiet.max() < 1.1


@pytest.mark.parametrize("peak", [3, 8])
def test_hot_pixels_leave_faint_stars_as_they_would_be(peak):
    assert draws(hard.faint_stars, peak).max() < 1.3


@either
@pytest.mark.parametrize("photons", [0.02, 0.1, 0.5])
def test_single_photons_keep_their_light(photons, clean_up):
    assert_allclose(draws(hard.light_of_single_photons, photons, clean_up), 1, atol=0.05)


@pytest.mark.parametrize("ground", [0.2, 1])
def test_a_dark_ground_stays_dark_far_from_a_lamp(ground):
    assert_allclose(draws(hard.ground_beside_a_lamp, ground), 1, atol=0.1)


@either
@pytest.mark.parametrize("size", [11, 14, 20])
def test_stamps_and_pages_keep_their_ink(size, clean_up):
    assert draws(hard.stamp_kept, size, clean_up).min() > 0.95
    assert draws(hard.page_kept, size, clean_up).min() > 0.99


@pytest.mark.parametrize("share", [0.02, 0.2])
def test_repair_beats_the_median_on_a_page(share):
    assert draws(hard.page_over_median, share).min() > 0


@either
@pytest.mark.parametrize("kind", ["mask", "skeleton", "labels", "plot"])
def test_an_image_without_noise_comes_back_unchanged(kind, clean_up):
    assert not draws(hard.share_changed, kind, clean_up).any()


@either
@pytest.mark.parametrize("photons", [100, 2000])
@pytest.mark.filterwarnings("ignore::napari_mixnoise.MosaicWarning")
def test_an_x_trans_mosaic_is_no_worse_for_it(photons, clean_up):
    assert draws(hard.x_trans_gain, photons, clean_up).min() > -0.05


def test_an_x_trans_mosaic_is_noticed():
    rng = np.random.default_rng(0)
    light = hard.behind_filters(hard.photo_crop(rng, 204), hard.X_TRANS)[0]
    with pytest.warns(mn.MosaicWarning, match="X-Trans"):
        mn.denoise(camera_counts(rng, 8 + 500 * light)[0])


@either
@pytest.mark.parametrize("count", [10, 60])
def test_hot_pixels_go_from_a_developed_photo(count, clean_up):
    assert draws(hard.developed_hot_pixels_gone, count, clean_up).min() >= 0.9


@pytest.mark.parametrize("step", [1, 2, 3, 8])
def test_dead_pixels_along_the_rows_of_a_mosaic_are_repaired(step):
    assert draws(hard.dead_rows_repaired, step).min() >= 0.9
