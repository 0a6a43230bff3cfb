"""Noise that neighbouring pixels and colours share: its estimate, the network and the default."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx  # noqa: PT013
from scipy import ndimage
from skimage import data

import napari_mixnoise as mn
from benchmarks import error_map, real_noise
from benchmarks.material import corrupt, psnr
from benchmarks.simulated import flat_field
from napari_mixnoise.core.noise.octaves import blocks, strengths
from napari_mixnoise.core.operations.denoising import Denoising
from napari_mixnoise.core.planes.sample import PlaneSample
from napari_mixnoise.core.planes.tiles import run_tile, whole


def summary(image):
    return Denoising().plan(PlaneSample(image[None])).summary


@pytest.fixture(scope="module")
def cell():
    return data.cell()[200:456, 250:506].astype(np.float32)


@pytest.mark.parametrize("correlation", [0.3, 0.6, 0.8])
def test_added_noise_has_the_correlation_and_the_sigma_asked_for(correlation):
    noise = mn.add_noise(np.zeros((400, 400)), sigma=5, correlation=correlation, rng=0)
    assert noise.std() == approx(5, rel=0.02)
    for lines in (noise, noise.T):
        assert np.mean(lines[1:] * lines[:-1]) / 25 == approx(correlation, abs=0.02)


@pytest.mark.parametrize("correlation", [0.4, 0.6, 0.75])
@pytest.mark.parametrize("name", ["camera", "cell"])
def test_the_estimate_finds_correlated_noise_at_each_scale(name, correlation):
    clean = getattr(data, name)().astype(np.float32)
    noisy = mn.add_noise(clean, sigma=12, correlation=correlation, rng=0)
    noise = mn.estimate_noise(noisy)
    assert noise.sigma == approx(12, rel=0.15)
    assert_allclose(noise.sigma * np.array(noise.spectrum), strengths(noisy - clean), rtol=0.3)


@pytest.mark.parametrize("name", ["camera", "cell", "gravel", "brick"])
def test_texture_under_white_noise_is_not_taken_for_correlation(name):
    assert mn.estimate_noise(corrupt(getattr(data, name)().astype(np.float32), 15)).is_white


def test_the_estimate_finds_coarse_colour_noise(reference):
    noisy, truth = real_noise.pair(real_noise.paths("camera")[-1])
    noise = mn.estimate_noise(noisy, channel_axis=-1)
    assert noise.sigma == approx(np.std(noisy - truth.astype(float)), rel=0.35)
    assert noise.colour_spectrum[-1] > 3 * noise.colour_spectrum[0]


def test_real_photos(reference):
    scores = []
    for noisy, truth in map(real_noise.pair, real_noise.paths("camera")):
        scores.append(psnr(truth, real_noise.denoised(noisy)))
        assert scores[-1] > psnr(truth, noisy)
    assert np.mean(scores) >= 37.5


@pytest.mark.parametrize("folder", real_noise.MICROSCOPES)
def test_real_microscope_frames_beat_their_best_blur_and_keep_the_mean_of_each_region(
    reference, folder
):
    for noisy, truth in map(real_noise.pair, real_noise.paths(folder)):
        result = real_noise.denoised(noisy)
        assert psnr(truth, result) > real_noise.best_blur(noisy, truth)
        regions = blocks(np.stack([result, noisy]), 64).mean(axis=(2, 3))
        standard_error = np.std(noisy - result) * mn.estimate_noise(noisy).spectrum[-1] / 64
        assert_allclose(*regions, rtol=0.02, atol=2 * standard_error)
        assert summary(noisy) == "network"


def test_tiles_leave_no_seam_in_real_widefield_frames(reference):
    for noisy, _ in map(real_noise.pair, real_noise.paths("widefield")):
        plan = Denoising(dtype="float32").plan(PlaneSample(plane := noisy[None]))
        [as_one] = run_tile(plan, plane, whole(plane))
        edge = plan.tile_shape[0]
        seam = (real_noise.denoised(noisy) - as_one)[edge - 4 : edge + 4]
        assert 0 < np.sqrt(np.mean(seam**2)) < 0.25  # half of the manual's bound


@pytest.mark.parametrize("folder", ["camera_jpeg", "scanned", *real_noise.MICROSCOPES])
def test_the_error_map_foretells_the_error_on_real_frames(reference, folder):
    pairs = map(real_noise.pair, real_noise.paths(folder))
    excess, ratio = np.median([error_map.judged(*pair) for pair in pairs], axis=0)
    assert abs(excess) < 3
    assert ratio > 1.5


@pytest.mark.parametrize(("kind", "bound"), [("white", 0.5), ("shot", 0.5), ("widefield", 0.7)])
def test_nothing_is_invented_in_a_flat_field(kind, bound):
    assert max(real_noise.tallest_invention(kind, seed) for seed in range(4)) < bound
    assert real_noise.tallest_invention(kind, 0, along=0) < bound


def test_hot_pixels_go_from_correlated_noise(cell):
    rng = np.random.default_rng(0)
    hot = rng.random(cell.shape) < 0.002
    noisy = cell + flat_field(rng, "widefield") - 100 + hot * rng.uniform(100, 2000, cell.shape)
    assert np.abs(mn.denoise(noisy, "unet") - cell)[hot].max() < 25


@pytest.mark.parametrize(("factor", "offset"), [(1e-6, 0), (257, 1000), (1e12, -1e13)])
def test_units_do_not_matter(cell, factor, offset):
    noisy = mn.add_noise(cell, sigma=8, correlation=0.5, rng=0).astype(float)
    scaled = (mn.denoise(noisy * factor + offset, "unet") - offset) / factor
    assert_allclose(scaled, mn.denoise(noisy, "unet"), atol=0.05)


@pytest.mark.parametrize(("name", "values"), [("strength", (0.5, 1, 2)), ("sigma", (5, 15, 40))])
def test_the_sliders_steer_the_network(clean, name, values):
    noisy = corrupt(clean.astype(np.float32), 15)
    grain = [np.abs(np.diff(mn.denoise(noisy, "unet", **{name: v}))).mean() for v in values]
    assert grain[0] > 1.1 * grain[1] > 1.2 * grain[2]


def test_the_passes_run_where_they_pay_and_the_plan_says_so(cell):
    stripes = cell + 20 * np.sin(np.add.outer(np.arange(256), 0.4 * np.arange(256)) * 1.5)
    assert "dense impulses" in summary(corrupt(cell, 10, 0.2))
    assert "repeating texture" in summary(corrupt(stripes.astype(np.float32), 20))
    quiet = corrupt(ndimage.gaussian_filter(cell, 1), 10)
    assert summary(quiet) == "network"
    assert_array_equal(mn.denoise(quiet), mn.denoise(quiet, "unet"))


def test_the_passes_fade_in_without_a_jump():
    clean = data.cell()[300:428, 350:510]  # without the repeating texture that also calls for them
    noisy = corrupt(clean.astype(np.float32), 15, 0.04)
    given = {"sigma": 15, "gain": 0, "salt_pepper": 0, "value_range": (0, 255)}
    shares = [0.008, 0.0125, 0.02, 0.028, 0.036, 0.044, 0.052, 0.06]
    auto, unet = (
        np.stack([mn.denoise(noisy, method, impulse=share, **given) for share in shares])
        for method in ("auto", "unet")
    )
    added = np.sqrt(np.mean((auto - unet) ** 2, axis=(1, 2)))
    steps = np.sqrt(np.mean(np.diff(auto - unet, axis=0) ** 2, axis=(1, 2)))
    assert added[0] == 0
    assert added[1] < 0.1
    assert steps.max() < min(1, added[-1] / 3)


def test_the_ground_between_bright_cells_stays_smooth():
    rows, columns = np.indices((256, 384))
    cells = ndimage.gaussian_filter(200.0 * (np.hypot(rows - 90, columns - 90) < 30), 1.5)
    noise = flat_field(np.random.default_rng(0), "widefield", 384)[:256]
    error = mn.denoise(cells + noise) - cells - noise.mean()
    assert error[cells < 1].std() < 0.13 * noise.std()
