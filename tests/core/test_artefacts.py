"""Stripes, ripple and line shift go, and the real things that look like them stay."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx  # noqa: PT013
from skimage import data

import napari_mixnoise as mn
from benchmarks import artefacts, real_noise
from benchmarks.artefacts import DENIED, denoised
from benchmarks.simulated import bayer, camera_counts, discs, drifting, flat_field, rms
from napari_mixnoise.core.artefacts import line_shift
from napari_mixnoise.core.operations.denoising import Denoising
from napari_mixnoise.core.planes.sample import PlaneSample
from napari_mixnoise.core.planes.viewport import Planes, Viewport

ROWS, COLUMNS = np.indices((192, 192))


@pytest.fixture
def rng(request):
    return np.random.default_rng(list(request.node.name.encode()))


def cells(rng, side=192):
    frame, truth = camera_counts(rng, 4 + 25 * discs(rng, side))
    return frame.astype(np.float32), truth


@pytest.mark.parametrize(("rows", "columns"), [(1.5, 0), (5, 0), (20, 0), (0, 8), (5, 5)])
def test_stripes_cost_under_a_decibel(rng, rows, columns):
    assert np.mean([artefacts.cost_of_stripes(rng, rows, columns) for _ in range(3)]) < 0.8


@pytest.mark.parametrize("amplitude", [3, 6, 20])
def test_ripple_in_a_series_costs_under_a_decibel(rng, amplitude):
    assert artefacts.cost_of_ripple(rng, amplitude) < 1


def test_pure_noise_shows_no_line_shift():
    fields = (flat_field(np.random.default_rng(seed), "white") for seed in range(200))
    assert not any(line_shift.find([field.astype(np.float32)]) for field in fields)


@pytest.mark.parametrize("shift", [0.6, 1, 2.4, -5])
def test_a_comb_costs_under_a_decibel(rng, shift):
    assert artefacts.cost_of_comb(rng, shift) < 1


def test_the_gains_of_columns_go(rng):
    frame, truth = camera_counts(rng, 30 + 300 * discs(rng, 192))
    striped = 100 + (frame - 100.0) * rng.normal(1, 0.06, 192)
    error = rms(denoised(striped) - truth)
    assert error < 0.85 * rms(denoised(striped, stripes=False) - truth)
    assert error < 1.25 * rms(denoised(frame) - truth)


def test_one_bad_column_goes_with_the_rest(rng):
    frame, truth = cells(rng)
    striped = mn.add_noise(frame, column_stripes=3, rng=rng)
    striped[:, 77] += 80
    assert abs(np.mean((denoised(striped) - truth)[:, 77])) < 4


def test_the_estimate_reports_what_was_added(rng):
    noisy = mn.add_noise(
        cells(rng, 256)[0], row_stripes=6, column_stripes=3, ripple=8, line_shift=1.5, rng=rng
    )
    noise = mn.estimate_noise(noisy)
    assert noise.stripes == approx((6, 3), rel=0.25)
    assert (noise.ripple, noise.line_shift) == approx((8, 1.5), rel=0.15)
    assert all(name in str(noise) for name in ("row stripes", "column stripes", "ripple", "shift"))


def test_added_artefacts_are_new_in_each_plane_and_have_the_size_asked_for():
    noisy = mn.add_noise(np.zeros((2, 900, 40)), row_stripes=3, rng=0)
    assert np.ptp(noisy, axis=2).max() == 0
    assert noisy.std() == approx(3, rel=0.06)
    assert abs(np.corrcoef(noisy[:, :, 0])[0, 1]) < 0.15
    ramp = np.tile(np.arange(40, dtype=np.uint8), (4, 1))
    assert mn.add_noise(ramp, line_shift=2)[:2, 10].tolist() == [10, 8]


@pytest.mark.parametrize(
    "lines",
    [
        np.sin(COLUMNS / 1.3),
        COLUMNS % 12 < 3,
        ROWS % 7.3 < 2,
        sum(np.exp(-((ROWS - at) ** 2) / 3) for at in (20, 31, 70, 77, 120, 150, 171)),
        ROWS > 100,
    ],
    ids=["grating", "fence", "sharp fence", "traces", "horizon"],
)
def test_real_lines_stay(rng, lines):
    scene = 100 + 50.0 * lines
    frame = scene + rng.normal(0, 8, scene.shape)
    assert_array_equal(denoised(frame, ripple=False), denoised(frame, **DENIED))
    striped = mn.add_noise(frame, row_stripes=4, column_stripes=4, rng=rng)
    contrast = np.polyfit(scene.ravel(), denoised(striped, ripple=False).ravel(), 1)[0]
    assert contrast > 0.85


def test_a_wave_in_one_frame_is_pointed_out_and_goes_on_request(rng):
    frame, truth = cells(rng)
    rippled = mn.add_noise(frame, ripple=8, rng=rng)
    with pytest.warns(mn.RippleWarning, match="period of 1[12]"):
        left = denoised(rippled)
    assert_array_equal(left, denoised(rippled, ripple=False))
    assert rms(denoised(rippled, ripple=True) - truth) < 1.1 * rms(denoised(frame) - truth)


@pytest.mark.parametrize("speed", [0, 1.3])
def test_a_lattice_that_moves_with_its_scene_stays(rng, speed):
    scene = 100 + 60 * discs(rng, 192) + 10 * np.sin(0.6 * COLUMNS + 0.2 * ROWS)
    movie = drifting(scene, 6, 144, speed) + rng.normal(0, 8, (6, 144, 144))
    with pytest.warns(mn.RippleWarning):
        assert_array_equal(denoised(movie, along=0), denoised(movie, along=0, ripple=False))


def test_structured_illumination_is_no_ripple(rng):
    light = 1 + 0.7 * np.sin(0.9 * COLUMNS + 0.3 * ROWS + 2.1 * np.arange(6)[:, None, None])
    movie = camera_counts(rng, (3 + 40 * discs(rng, 192)) * light)[0]
    assert "ripple" not in Denoising().plan(PlaneSample.of_series(movie[:, None])).removed


def test_each_can_be_denied_and_the_papers_filters_wait_to_be_told(rng):
    frame, truth = cells(rng)
    spoilt = mn.add_noise(frame, row_stripes=10, line_shift=3, rng=rng)
    plan = Denoising().plan(PlaneSample(spoilt[None]))
    assert list(plan.removed) == ["row stripes", "line shift"]
    error = rms(denoised(spoilt) - truth)
    assert all(
        rms(denoised(spoilt, **{k: DENIED[k]}) - truth) > 1.3 * error
        for k in ("stripes", "line_shift")
    )
    assert_array_equal(denoised(spoilt, "pwmf"), denoised(spoilt, "pwmf", **DENIED))
    told = denoised(spoilt, "pwmf", stripes="rows", line_shift=3)
    assert rms(told - truth) < 0.7 * rms(denoised(spoilt, "pwmf") - truth)


def test_repair_changes_nothing_outside_its_mask(rng):
    spoilt = mn.add_noise(cells(rng)[0], row_stripes=10, line_shift=3, impulse=0.002, rng=rng)
    result, mask = mn.repair_impulses(spoilt, return_mask=True)
    assert_array_equal(result[~mask], spoilt[~mask])


def test_stripes_go_from_a_mosaic_and_its_colours_stay(rng):
    truth = bayer((0.3 + discs(rng, 192))[..., None] * [200, 500, 120], "RGGB")
    frame = truth + rng.normal(0, 8, truth.shape)
    striped = mn.add_noise(frame, row_stripes=8, rng=rng)
    plain, result = (rms(denoised(f, mosaic=True) - truth) for f in (frame, striped))
    assert result < 1.25 * plain


def test_missing_and_saturated_pixels_and_salt_keep_out_of_it(rng):
    frame, truth = cells(rng)
    salt = {"salt_pepper": 0.02, "value_range": (0, 400), "rng": rng}
    striped, plain = mn.add_noise(frame, row_stripes=8, **salt), mn.add_noise(frame, **salt)
    striped[:20], striped[100:130, 50:90] = np.nan, 400
    result = denoised(striped)
    assert_array_equal(np.isnan(result), np.isnan(striped))
    assert_array_equal(result[102:128, 52:88], 400)
    assert rms((result - truth)[140:]) < 1.3 * rms((denoised(plain) - truth)[140:])


@pytest.mark.parametrize(("factor", "offset"), [(1e-9, 0), (257, -1e5)])
def test_units_do_not_matter(rng, factor, offset):
    spoilt = mn.add_noise(cells(rng)[0], row_stripes=6, ripple=6, line_shift=1.4, rng=rng).astype(
        float
    )
    scaled = (mn.denoise(spoilt * factor + offset, ripple=True) - offset) / factor
    assert_allclose(scaled, mn.denoise(spoilt, ripple=True), atol=0.1)


@pytest.fixture(scope="module")
def wide_movie():
    """It is wider than a piece of a lazy array, and than a sample."""
    rng = np.random.default_rng(0)
    scene = np.tile(discs(rng, 136), (1, 8))
    movie = camera_counts(rng, np.stack([5 + 25 * scene] * 4))[0]
    return mn.add_noise(movie, row_stripes=6, column_stripes=4, ripple=7, line_shift=2, rng=rng)


@pytest.mark.parametrize("settings", [{"along": 0}, {"ripple": True}], ids=str)
def test_lazy_arrays_give_the_same_pixels(wide_movie, settings):
    movie = wide_movie if "along" in settings else wide_movie[:1]
    lazy = mn.denoise(da.from_array(movie, chunks=(3, 50, 300)), **settings)
    assert_array_equal(lazy, mn.denoise(movie, **settings))


def test_a_preview_gives_the_same_pixels(wide_movie):
    picture = Viewport(Planes(lambda: wide_movie[:, None]), 2).render(
        Denoising(), np.s_[0:50, 600:700]
    )
    assert list(picture.plan.removed) == ["row stripes", "column stripes", "ripple", "line shift"]
    assert_array_equal(picture.pixels[0], mn.denoise(wide_movie, along=0)[2][picture.region])


@pytest.mark.parametrize("name", ["infrared1.png", "infrared2.png"])
def test_real_infrared_frames_lose_their_columns(reference, name):
    assert artefacts.pattern_left(f"stripes/{name}") < 0.25


def test_nothing_is_found_in_ordinary_pictures(reference):
    images = [
        real_noise.pair(p)[0] for folder in real_noise.FOLDERS for p in real_noise.paths(folder)[:2]
    ]
    for image in (*images, data.brick(), data.page(), data.checkerboard()):
        noise = mn.estimate_noise(image, channel_axis=-1 if image.ndim == 3 else None)
        assert (noise.stripes, noise.line_shift) == ((0, 0), 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"stripes": "row"}, "did you mean 'rows'"),
        ({"ripple": 3}, "ripple must be True or False"),
        ({"line_shift": 100}, "line_shift must be a finite number from -24 to 24"),
        ({"line_shift": True}, "line_shift must be a number"),
        ({"camera": 5}, "camera must be a Camera or the path"),
    ],
)
def test_bad_arguments_are_named(noisy, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mn.denoise(noisy, **arguments)


@pytest.mark.parametrize("shape", [(1, 1), (3, 70), (70, 3), (33, 37), (0, 5)])
def test_insisting_on_tiny_or_constant_planes_does_no_harm(rng, shape):
    for image in (rng.normal(100, 5, shape), np.full(shape, 7.0), np.full(shape, np.nan)):
        result = mn.denoise(image, stripes="both", ripple=True, line_shift=1.5)
        assert_allclose(result, image, atol=30)


def test_rounding_a_few_counts_is_warned_of(rng):
    frame = rng.poisson(0.3 + discs(rng, 96)).astype(np.uint16)
    with pytest.warns(mn.RoundingWarning, match="float32"):
        mn.denoise(frame)
    assert mn.denoise(frame, dtype="float32").mean() == approx(frame.mean(), rel=0.02)


def test_stripes_in_the_faintest_of_three_colours_alone_are_found(photo):
    planes = np.stack([mn.add_noise(photo[:192, :192], sigma=10, rng=seed) for seed in range(3)])
    planes[2] = mn.add_noise(planes[2], row_stripes=5, rng=3) / 100
    left, denied = (mn.denoise(planes, "unet", channel_axis=0, stripes=s) for s in (None, False))
    assert_array_equal(left[0], denied[0])
    assert_array_equal(left[2], mn.denoise(planes[2], "unet", stripes="rows"))
    assert not np.array_equal(left[2], denied[2])
    assert np.std(np.mean(100 * left[2] - photo[:192, :192], axis=1)) < 0.4 * 5
