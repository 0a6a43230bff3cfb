"""Stacks and movies: `along`, `still` and `find_defects`."""

from functools import partial

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

import napari_mixnoise as mn
from benchmarks import series
from benchmarks.material import corrupt, psnr
from benchmarks.simulated import drifting, flashing_spot


def gain_along(clean, sigma=20, **arguments):
    noisy = corrupt(clean.astype(np.float32), sigma)
    along, apart = (mn.denoise(noisy, along=axis, **arguments) for axis in (0, None))
    return psnr(clean, along) - psnr(clean, apart)


@pytest.fixture(scope="module")
def movie(photo):
    return corrupt(drifting(photo[100:, 180:], 9, 72, 0.4), 15)


@pytest.mark.parametrize(("speed", "least"), [(0, 2.5), (0.5, 1.5), (3, 1)])
def test_nearby_planes_help_a_moving_scene(photo, speed, least):
    assert gain_along(drifting(photo[100:, 180:], 7, 128, speed), method="unet") > least


def test_nearby_planes_help_in_colour():
    assert gain_along(np.stack([data.chelsea()[60:156, 120:216]] * 5), channel_axis=-1) > 1.5


def test_nine_exposures_of_a_real_scene(reference):
    assert series.gain_on_repeated_frames(side=192) >= 2.5


def test_unrelated_pictures_lose_nothing():
    assert series.gain_on_unrelated_pictures(side=128) > -0.2


def test_a_spot_in_one_frame_stays_there():
    kept, leaked = series.light_of_a_flash(draws=4)
    assert kept >= 0.85
    assert leaked < 0.1


@pytest.mark.parametrize("count", [1, 2, 3])
def test_short_stacks(clean, count):
    assert gain_along(np.stack([clean] * count), method="unet") >= 0.7 * (count - 1)


def test_missing_planes_stay_missing_and_harm_no_other(movie):
    holed = movie.copy()
    holed[[0, 4]], holed[6, :30] = np.nan, np.nan
    result = mn.denoise(holed, along=0)
    assert_array_equal(np.isnan(result), np.isnan(holed))
    assert np.nanstd(result - mn.denoise(movie, along=0)) < 3


def test_any_filter_gets_one_noise_for_the_axis_and_one_for_each_other_index(movie):
    stack = np.stack([movie, movie * 5], axis=1)
    noise = mn.Recipe("denoise", {"method": "pwmf"}).follow(stack, series.layout(stack)).noise
    assert len(set(noise)) == 2
    assert_allclose(sorted(model.sigma for model in set(noise)), [15, 75], rtol=0.08)


def test_differences_between_planes_tell_texture_from_noise():
    stack = corrupt(np.stack([data.grass()[:160, :160].astype(np.float32)] * 6), 8)
    pooled = mn.Recipe("denoise", {"method": "pwmf"}).follow(stack, series.layout(stack)).noise[0]
    assert abs(pooled.sigma - 8) < abs(mn.estimate_noise(stack[0]).sigma - 8) / 2


def test_the_axis_may_be_anywhere(movie):
    last = mn.denoise(np.moveaxis(movie[:4], 0, -1), along=-1)
    assert_array_equal(np.moveaxis(last, -1, 0), mn.denoise(movie[:4], along=0))


@pytest.mark.parametrize("count", [1, 2, 7, 9])
@pytest.mark.parametrize(
    "clean_up",
    [
        mn.denoise,
        partial(mn.denoise, method="pwmf", still=True),
        mn.repair_impulses,
        partial(mn.repair_impulses, still=True),
    ],
)
def test_lazy_arrays_give_the_same_pixels(movie, clean_up, count):
    stack = movie[:count].copy()
    stack[0, 10:16, 10:18] = stack[:, 50, 50] = 900
    lazy = clean_up(da.from_array(stack, chunks=(4, 50, 30)), along=0)
    assert_array_equal(lazy, clean_up(stack, along=0))


def test_one_plane_of_a_long_lazy_series_reads_few_others():
    read = set()

    def plane(block_id=None):
        read.add(block_id[0])
        return np.random.default_rng(block_id[0]).normal(100, 10, (1, 400, 400))

    stack = da.map_blocks(plane, chunks=((1,) * 200, (400,), (400,)), meta=np.empty((0, 0, 0)))
    mn.denoise(stack, "unet", along=0)[50].compute()
    assert set(range(47, 54)) <= read
    assert len(read) <= 13


def test_faint_fixed_defects_are_found_and_a_still_spot_is_not():
    found, false, spot = series.fixed_defects()
    assert found >= 0.9
    assert false < 0.001
    assert spot == 0


def test_defects_are_repaired_along_a_series_and_in_later_data():
    rng = np.random.default_rng(0)
    movie, later = rng.normal(100, 4, (40, 2, 64, 64)), rng.normal(100, 4, (3, 2, 64, 64))
    movie[:, 1, 10, 20] += 10
    defects = mn.find_defects(movie)
    assert np.argwhere(defects).tolist() == [[1, 10, 20]]
    assert mn.repair_impulses(movie, along=0, return_mask=True)[1][:, 1, 10, 20].all()
    later[0, 0, 5, 5] = 900
    changed = mn.repair_impulses(later, defects=defects) != later
    assert changed[:, 1, 10, 20].all()
    assert changed[0, 0, 5, 5]


@pytest.mark.parametrize("clean_up", [mn.denoise, mn.repair_impulses])
@pytest.mark.parametrize("count", [2, 3, 8])
def test_only_still_removes_what_shows_in_one_frame(clean_up, clean, count):
    lamp = np.linspace(1, 1.1, count)[:, None, None]
    scene = ndimage.gaussian_filter(clean[:96, :96] * 4.0, 1) * lamp + 100
    hit = flashing_spot(count, 96, 2000 * (np.arange(count) == 1))
    frames = np.random.default_rng(0).poisson(scene + hit).astype(np.float32)
    assert np.abs(clean_up(frames, still=True) - scene).max() < 170
    assert (clean_up(frames, along=0) - scene).max() > 1700


def test_still_removes_the_gamma_spots_of_neutron_flats(reference):
    assert series.neutron_spots_left() < 0.01


@pytest.mark.parametrize(
    ("shape", "arguments", "message"),
    [
        ((8, 8), {"along": 0}, "along must be an axis of the stack"),
        ((5, 8, 8, 3), {"along": 3, "channel_axis": 3}, "not one of the picture or its channels"),
        ((5, 8, 8), {"along": 3}, "along must be a whole number from -3 to 2"),
        ((2, 5, 8, 8), {"still": True}, "still needs a stack, and along"),
    ],
)
def test_bad_axes_are_named(shape, arguments, message):
    with pytest.raises(ValueError, match=message):
        mn.denoise(np.zeros(shape), **arguments)


def test_a_recipe_keeps_the_axis_and_the_acquisition(movie):
    settings = {"along": 0, "still": True, "nodata": -1, "mosaic": False}
    recipe = mn.Recipe.from_dict(mn.Recipe("denoise", settings).to_dict())
    scope = {"image": movie}
    exec(recipe.code(), scope)
    assert_array_equal(recipe.run(movie), mn.denoise(movie, **settings))
    assert_array_equal(scope["result"], recipe.run(movie))


def test_neighbours_do_no_harm_under_dense_impulses():
    frames = np.stack([data.cell()[330 + t : 426 + t, 380:476] for t in range(4)]).astype("f4")
    noisy = corrupt(frames, 3, 0.2)
    assert psnr(frames, mn.denoise(noisy, along=0)) > psnr(frames, mn.denoise(noisy)) - 0.2
