"""Signal that looks like noise stays, and noise that looks like signal goes."""

import warnings
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pytest import approx  # noqa: PT013
from scipy import ndimage
from skimage import data

import napari_mixnoise as mn
from benchmarks import real_data, series
from benchmarks.material import psnr
from benchmarks.simulated import CELL, analogue_frame, light_in_cells, star_field

bayes = partial(mn.denoise, method="bayes", quality="fast")
everything = pytest.mark.parametrize(
    "clean_up", [mn.denoise, bayes, mn.repair_impulses], ids=["auto", "bayes", "repair"]
)
seeds = st.integers(0, 2**32)
dtypes = st.sampled_from(["uint16", "int32", "float32", "float64"])
few = settings(max_examples=8)


@everything
@few
@given(seeds, st.floats(0.7, 2), st.floats(1, 2.8), st.sampled_from([30, 200, 3000]), dtypes)
def test_stars_keep_their_light_and_hot_pixels_among_them_go(
    clean_up, seed, width, log_peak, ground, dtype
):
    rng = np.random.default_rng(seed)
    stars = star_field(rng, 5, width) * 10**log_peak * ground**0.5
    frame = rng.poisson(stars + ground).astype(dtype)
    hot = np.s_[CELL::CELL, CELL::CELL]  # between the stars
    struck = frame.copy()
    struck[hot] += (rng.uniform(20, 200, struck[hot].shape) * ground**0.5).astype(dtype)
    result = clean_up(struck)
    before, after = (light_in_cells(image - float(ground), width) for image in (frame, result))
    # The noise that lay on a star is no part of its light.
    assert np.all(after > 0.9 * np.minimum(before, light_in_cells(stars, width)))
    assert np.all(result[hot] < ground + 5 * ground**0.5)


@few
@given(seeds, st.floats(0.7, 2), st.floats(1, 2.8))
def test_stars_are_not_counted_as_impulses(seed, width, log_peak):
    rng = np.random.default_rng(seed)
    frame = rng.poisson(star_field(rng, 6, width) * 10**log_peak * 14 + 200)
    assert mn.estimate_noise(frame).impulse < 0.001


@everything
@few
@given(seeds, st.floats(-1.5, -0.53), st.floats(1.5, 6), st.sampled_from(["int16", "float32"]))
def test_photons_of_an_analogue_detector_keep_their_mean(clean_up, seed, log_photons, shape, dtype):
    scene = data.cell()[250:442, 280:472] / 1.0
    frame = analogue_frame(
        np.random.default_rng(seed), scene / scene.mean() * 10**log_photons, shape
    )
    frame = frame.round().astype(dtype)
    assert clean_up(frame).mean() == approx(frame.mean(), rel=0.05)


@everything
def test_the_dim_outer_planes_of_a_stack_keep_their_mean(reference, clean_up):
    for plane in np.concatenate(reference.image("stacks/spots_zcyx.tif")[[0, 1, -2, -1]]):
        plane = plane.astype(np.float32) - plane.min()
        assert clean_up(plane).mean() == approx(plane.mean(), rel=0.05)


@everything
@few
@given(seeds, st.integers(1, 4), st.integers(1, 4), st.sampled_from([0, 1500, 60000]), dtypes)
def test_clumps_go_and_a_saturated_star_stays(clean_up, seed, height, width, value, dtype):
    rng = np.random.default_rng(seed)
    scene = np.full((96, 96), 500.0)
    scene[:CELL, :CELL] += star_field(rng, 1, rng.uniform(0.8, 1.6)) * rng.uniform(1e5, 4e5)
    frame = np.minimum(rng.poisson(scene), 60000).astype(dtype)
    top, left = rng.integers(40, 85, 2)
    clump = np.s_[top : top + height, left : left + width]
    frame[clump] = value
    result = clean_up(frame)
    assert np.abs(result[clump] - 500.0).max() < 100
    before, after = (image[:CELL, :CELL].sum(dtype=float) for image in (frame, result))
    assert after == approx(before, rel=0.05)


@pytest.mark.parametrize("name", ["cameraman256", "baboon"])
def test_repair_leaves_a_sharp_clean_photo(reference, name):
    photo = reference.image(f"classic/{name}.png")
    assert np.mean(np.square(mn.repair_impulses(photo) - photo.astype(float))) < 255**2 / 1e4


def test_repair_keeps_sharp_filaments(reference):
    assert real_data.filament_peaks() > 0.9


def test_repair_finds_the_impulses_of_the_sample_photo_and_spares_its_grass():
    found, false_alarms = real_data.dense_impulses()
    assert found >= 0.95
    assert false_alarms < 0.01


def test_repair_finds_dense_impulses_and_fills_them_better_than_a_median(photo):
    clean = photo[60:316, 150:406].astype(np.uint8)
    noisy, struck = mn.add_noise(clean, sigma=10, impulse=0.2, rng=0, return_mask=True)
    result, mask = mn.repair_impulses(noisy, return_mask=True)
    assert mask[struck & (np.abs(noisy - clean.astype(int)) > 40)].mean() >= 0.95
    assert mask[~struck].mean() < 0.01
    assert_array_equal(result[~mask], noisy[~mask])
    assert_array_equal(mn.repair_impulses(noisy, mask=mask), result)
    around = ndimage.generic_filter(np.where(mask, np.nan, noisy), _median_of_present, 3)
    filled = mask & ~np.isnan(around)
    assert psnr(clean[filled], result[filled]) > psnr(clean[filled], around[filled]) + 1


def _median_of_present(values):
    values = values[~np.isnan(values)]
    return np.median(values) if len(values) else np.nan


@pytest.mark.parametrize(
    "clean_up",
    [
        partial(mn.denoise, method="median"),
        partial(mn.denoise, impulse=0.2, gain=0, sigma=20),
        partial(mn.repair_impulses, impulse=0.2, gain=0, sigma=20),
    ],
)
def test_a_loss_of_light_is_said_with_a_setting_to_try(clean_up):
    frame = analogue_frame(np.random.default_rng(0), data.cell()[250:442, 280:472] / 400, 2)
    with pytest.warns(mn.LostLightWarning, match=r"lost \d+% of the light.* Try "):
        clean_up(frame)


@everything
@pytest.mark.parametrize("kind", ["dark", "salt_pepper", "impulse"])
def test_plain_impulses_raise_no_warning(clean_up, kind, clean):
    rng = np.random.default_rng(0)
    if kind == "dark":
        frame = rng.normal(100, 3, (192, 192))
        frame += (rng.random(frame.shape) < 0.005) * rng.lognormal(5, 1.2, frame.shape)
    else:
        frame = mn.add_noise(clean // 4, sigma=3, **{kind: 0.2}, rng=0)
    with warnings.catch_warnings(action="error"):
        result = clean_up(frame)
    dark = np.quantile(result, 0.01)
    assert np.mean(result - dark) < 0.95 * np.mean(frame - dark)


@pytest.mark.parametrize("method", ["auto", "unet", "bayes"])
def test_denying_impulses_spares_a_lone_bright_pixel(method):
    frame = np.random.default_rng(0).normal(100, 5, (96, 96))
    frame[40, 50] = 250
    assert mn.denoise(frame, method)[40, 50] < 120
    assert mn.denoise(frame, method, impulse=0)[40, 50] > 200


def test_random_impulses_on_a_black_ground_are_not_taken_for_photons(reference):
    scene = series.real_stack("stacks/golgi_zyx.tif")[0]
    frame = mn.add_noise(scene, impulse=0.2, value_range=(0, 255), rng=0)
    with warnings.catch_warnings(action="error"):
        assert mn.denoise(frame).mean() < frame.mean() / 5
