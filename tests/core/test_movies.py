"""Long movies keep their time course."""

import pickle

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_mixnoise as mn
from benchmarks.movies import Calcium, denoised, gain_over_the_network, moving_cells
from benchmarks.simulated import bayer, discs, flashing_spot, rms
from napari_mixnoise.core.movies import canvas
from napari_mixnoise.core.operations.denoising import Denoising
from napari_mixnoise.core.planes import movie as stretches
from napari_mixnoise.core.planes.sample import PlaneSample
from napari_mixnoise.core.planes.viewport import Finish, Planes, Viewport, paint


def calcium(seed, **settings):
    rng = np.random.default_rng(seed)
    ground = np.exp(3 * ndimage.gaussian_filter(rng.standard_normal((96, 96)), 2.5))
    return Calcium(rng, ground, **settings)


@pytest.fixture(scope="module")
def short():
    """The shortest movie that the default studies."""
    return calcium(0, frames=100, photons=5).movie[:, :48, :64]


@pytest.mark.parametrize("settings", [{}, {"frames": 1000, "decay": 1}], ids=str)
def test_transients_keep_their_height_and_their_start(settings):
    movies = [calcium(seed, **settings) for seed in range(2)]
    error, _, middling, strong, lead, silent = np.mean(
        [m.figures(denoised(m.movie)) for m in movies], 0
    )
    assert error < 11
    assert (middling > 0.8, strong > 0.92) == (True, True)
    assert abs(lead) < 0.05
    assert silent < 0.12


@pytest.mark.parametrize("settings", [{"jitter": 2, "hot": 0.001}, {"bleaching": 1}], ids=str)
@pytest.mark.parametrize("method", ["auto", "low_rank"])
def test_it_stands_jitter_hot_pixels_and_bleaching(settings, method):
    movie = calcium(1, frames=150, **settings)
    result = denoised(movie.movie, method)
    assert movie.figures(result)[3] > 0.85
    assert rms(result - movie.truth) < 18
    assert np.abs(result - movie.truth).max() < 700  # a hot pixel is 2000 or more


def test_a_drifting_scene_stays_where_it_is_in_each_frame():
    rng = np.random.default_rng(0)
    scene = 20 + 60 * discs(rng, 112)
    truth = np.stack(
        [scene[8 + t // 8 : 104 + t // 8, 12 - t // 6 : 108 - t // 6] for t in range(60)]
    )
    noisy = rng.poisson(truth)
    assert rms(denoised(noisy, "low_rank") - truth) < 0.2 * rms(noisy - truth)


@pytest.mark.parametrize(("speed", "photons"), [(0.1, 20), (1, 5)])
def test_moving_cells_are_left_to_the_network(speed, photons):
    assert (
        gain_over_the_network(*moving_cells(np.random.default_rng(1), 100, speed, photons)) > -0.1
    )


def test_a_single_faint_flash_stays_in_its_frame():
    flash = flashing_spot(400, 64, 30.0 * (np.arange(400) == 150))
    noisy = 100 + flash + np.random.default_rng(0).normal(0, 10, flash.shape)
    light = (denoised(noisy) - 100)[:, flash[150] > 3].sum(axis=1) / flash[flash > 3].sum()
    assert light[150] > 0.6
    assert abs(light[[147, 148, 149, 151, 152, 153]].mean()) < 0.1


def test_a_narrow_spot_that_blinks_keeps_its_height_and_a_loud_pixel_goes():
    rng = np.random.default_rng(0)
    spot = np.exp(-np.square(np.indices((48, 48)) - 20).sum(axis=0) / (2 * 0.8**2))
    is_on = rng.random(60) < 0.3
    noisy = rng.normal(100, 5, (60, 48, 48)) + 200 * is_on[:, None, None] * spot
    noisy[:, 35, 35] += rng.normal(0, 20, 60)
    result = denoised(noisy, "low_rank")
    assert np.ptp([result[when, 20, 20].mean() for when in (is_on, ~is_on)]) > 180
    assert result[:, 35, 35].std() < 2


def test_the_plan_says_what_runs_and_short_series_are_left_to_the_network(short):
    def summary(frames, method="auto"):
        return Denoising(method).plan(PlaneSample.of_series(frames[:, None])).summary

    assert summary(short).startswith("footprints from the whole movie, and the network")
    assert summary(short[:30], "low_rank") == "footprints from the whole movie"
    assert summary(short[:99]) == summary(short[:9], "low_rank") == "network, with nearby planes"
    assert_array_equal(denoised(short[:9], "low_rank"), denoised(short[:9], "unet"))


def test_strength_below_one_leaves_grain(short):
    grain = [np.diff(denoised(short, "low_rank", strength=s)).std() for s in (0, 0.5, 1)]
    assert_allclose(grain[:2], np.diff(short.astype(float)).std() * np.array([1, 0.5]), rtol=0.06)
    assert grain[2] < 0.2 * grain[0]


def test_missing_values_stay_and_do_not_spread(short):
    holed = short.astype(np.float32)
    holed[10], holed[:, :6], holed[40:60, 20:30, 20:30] = np.nan, np.nan, np.nan
    result = denoised(holed)
    assert_array_equal(np.isnan(result), np.isnan(holed))
    assert np.nanstd(result - denoised(short)) < 0.1 * short.std()


def test_units_do_not_matter(short):
    scaled = (mn.denoise(short[:40] * 1e-9 - 5e-7, "low_rank", along=0) + 5e-7) * 1e9
    assert rms(scaled - denoised(short[:40], "low_rank")) < 1


@pytest.mark.filterwarnings("ignore::napari_mixnoise.LostLightWarning")  # one pixel is no picture
@pytest.mark.parametrize("shape", [(30, 1, 1), (30, 5, 70), (31, 17, 19)])
def test_tiny_and_constant_movies(shape):
    noise = np.random.default_rng(0).normal(100, 5, shape)
    assert np.abs(denoised(noise, "low_rank") - 100).max() < 20
    assert_allclose(denoised(np.full(shape, 7.0), "low_rank"), 7, atol=1e-3)


def test_colours_and_mosaics_keep_their_colours():
    rng = np.random.default_rng(0)
    photo = (0.5 + discs(rng, 64))[..., None] * [40, 100, 20]
    for truth, told in ((photo, {"channel_axis": -1}), (bayer(photo, "RGGB"), {"mosaic": True})):
        noisy = rng.poisson(truth, (40, *truth.shape))
        assert rms(denoised(noisy, "low_rank", **told) - truth) < 0.2 * rms(noisy - truth)


def test_stripes_go_first():
    rng = np.random.default_rng(0)
    truth = 50 + 40 * discs(rng, 96)
    noisy = mn.add_noise(np.stack([truth] * 30), sigma=8, row_stripes=8, rng=rng)
    error = rms(denoised(noisy, "low_rank") - truth)
    assert error < 0.9
    assert error < 0.7 * rms(denoised(noisy, "low_rank", stripes=False) - truth)


def test_large_frames_in_bands_give_what_one_band_does(short, monkeypatch):
    whole = denoised(short, "low_rank")
    monkeypatch.setattr(canvas, "_BAND_PIXELS", 16 * 80)
    assert rms(denoised(short, "low_rank") - whole) < 0.03 * short.std()


def test_a_lazy_movie_of_several_stretches_gives_the_same_pixels_after_a_journey(
    short, monkeypatch
):
    monkeypatch.setattr(stretches, "LONGEST", 50)
    stack = np.stack([short, short[::-1]])
    lazy = mn.denoise(da.from_array(stack, (1, 7, 30, 64)), "low_rank", along=1)
    assert_array_equal(pickle.loads(pickle.dumps(lazy)), mn.denoise(stack, "low_rank", along=1))


def test_a_lazy_movie_is_studied_once_however_many_frames_are_asked_for(short):
    reads = []
    counted = da.from_array(short, (10, 48, 64)).map_blocks(
        lambda b: reads.append(1) or b, meta=short[:0]
    )
    lazy = mn.denoise(counted, along=0)
    assert not reads
    first = lazy[20].compute()
    reads.clear()
    lazy[70].compute()
    assert len(reads) <= 12  # the sample and the neighbours
    assert_array_equal(first, mn.denoise(short, along=0)[20])


def test_a_preview_drafts_and_then_equals_the_whole(short):
    early = []
    (picture,) = paint(
        [(Viewport(Planes(lambda: short[:, None]), 33), Denoising())],
        np.s_[0:48, 0:64],
        early.extend,
    )
    assert [draft.finish for draft in early] == [Finish.DRAFT]
    assert_array_equal(picture.pixels[0], mn.denoise(short, along=0)[33])
