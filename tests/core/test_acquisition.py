"""Areas without data, and colour mosaics."""

from functools import partial

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pytest import approx  # noqa: PT013
from skimage import data

import napari_mixnoise as mn
from benchmarks.simulated import bayer

bayes = partial(mn.denoise, method="bayes", quality="fast")
everything = pytest.mark.parametrize(
    "clean_up", [mn.denoise, bayes, mn.repair_impulses], ids=["auto", "bayes", "repair"]
)
MARKERS = [
    ("uint16", 0),
    ("uint16", 65535),
    ("uint32", 2**32 - 1),
    ("int16", -9999),
    ("int64", -(2**63)),
    ("float32", np.finfo("f4").min),
    ("float64", np.finfo("f8").max),
]
AREAS = [np.s_[60:62], np.s_[:, 70:82], np.s_[:50], np.s_[90:, 100:], np.s_[30:70, 40:90]]


def error(result, truth):
    return np.sqrt(np.mean(np.square(result.astype(float) - truth)))


@everything
@settings(max_examples=10)
@given(st.integers(0, 2**32), st.sampled_from(MARKERS), st.sampled_from(AREAS))
def test_a_constant_area_stays_and_the_rest_is_as_if_it_were_masked(
    clean_up, clean, seed, marker, area
):
    rng = np.random.default_rng(seed)
    frame = rng.poisson(clean + 20.0).astype(marker[0])
    missing = np.zeros(frame.shape, bool)
    missing[area] = True
    hot = (rng.random(frame.shape) < 0.002) & ~missing
    frame[hot], frame[missing] = 3000, marker[1]
    result = clean_up(frame)
    assert_array_equal(result[missing], frame[missing])
    assert_array_equal(result[~missing], clean_up(np.ma.MaskedArray(frame, missing))[~missing])
    assert result[hot].max() < 400


@pytest.mark.parametrize("marker", MARKERS, ids=str)
def test_the_estimate_ignores_a_constant_area(noisy, marker):
    alone = mn.estimate_noise(noisy.astype(marker[0]) + 1)
    padded = np.pad(noisy.astype(marker[0]) + 1, ((0, 90), (60, 0)), constant_values=marker[1])
    found = mn.estimate_noise(padded)
    assert found.sigma == approx(alone.sigma, rel=0.15)
    assert found.impulse == approx(alone.impulse, abs=0.02)
    assert found.value_range == approx(alone.value_range, abs=10)


def test_padding_costs_next_to_nothing(clean, noisy):
    padded = mn.denoise(np.pad(noisy, ((0, 130), (90, 0))))
    assert error(padded[:128, 90:], clean) < 1.05 * error(mn.denoise(noisy), clean)


@everything
def test_true_black_and_burnt_highlights_do_no_harm(clean_up, clean):
    scene = clean * 2.0
    scene[:40, :60] = 0
    frame = np.minimum(np.random.default_rng(0).poisson(scene), 255).astype(np.uint8)
    frame[10, 20] = frame[25, 40] = 200
    result = clean_up(frame)
    assert result[:35, :55].max() < 5
    assert error(result, np.minimum(scene, 255)) < error(frame, np.minimum(scene, 255))


@pytest.mark.parametrize("clean_up", [mn.denoise, partial(mn.denoise, method="pwmf")])
@pytest.mark.parametrize("wrap", [np.asarray, partial(da.from_array, chunks=50)])
def test_a_named_value_is_missing_wherever_it_stands(noisy, clean_up, wrap):
    missing = np.random.default_rng(0).random(noisy.shape) < 0.03
    frame = np.where(missing, -9999, noisy.astype(np.int16))
    result = np.asarray(clean_up(wrap(frame), nodata=-9999))
    assert_array_equal(result, clean_up(np.ma.MaskedArray(frame, missing)).data)


def test_repair_neither_fills_a_marker_nor_reads_it():
    frame = np.random.default_rng(0).poisson(100, (64, 64))
    frame[9:12, 9:12], frame[40, 40] = -1, -1
    frame[9, 9] = 9000
    result = mn.repair_impulses(frame, nodata=-1)
    assert_array_equal(result == -1, frame == -1)
    assert result[9, 9] == approx(100, abs=25)


@everything
@pytest.mark.parametrize("order", ["RGGB", "BGGR", "GRBG", "GBRG"])
def test_a_mosaic_is_noticed_and_cleaned_by_colour(clean_up, order):
    rng = np.random.default_rng(list(order.encode()))
    top, left = rng.integers(200, size=2)
    light = (data.astronaut()[top : top + 191, left : left + 208] / 255) ** 2.2
    truth = bayer(light * rng.uniform([800, 3000, 800], [2400, 3000, 2400]), order) + 256
    frame = (rng.poisson((truth - 256) / 4) * 4 + 256).astype(np.uint16)
    hot = rng.random(frame.shape) < 0.001
    with pytest.warns(mn.MosaicWarning, match="Bayer"):
        result = clean_up(np.where(hot, 12000, frame))
    assert result[hot].max() < 4000
    allowed = 1.1 if clean_up is mn.repair_impulses else 0.9
    assert error(result[~hot], truth[~hot]) < allowed * error(frame, truth)
    assert_array_equal(clean_up(np.where(hot, 12000, frame), mosaic=order), result)


def test_the_estimate_sees_through_a_mosaic():
    truth = bayer(data.chelsea() * [4.0, 8.0, 5.0], "RGGB")
    with pytest.warns(mn.MosaicWarning):
        noise = mn.estimate_noise(mn.add_noise(truth, sigma=60, rng=0))
    assert (noise.sigma, noise.impulse) == (approx(60, rel=0.15), approx(0, abs=0.002))


def test_a_lazy_mosaic_gives_the_same_pixels():
    frame = mn.add_noise(bayer(np.tile(data.chelsea()[:71], (1, 3, 1)) * [1, 3, 2], "GRBG"), gain=2)
    lazy = mn.denoise(da.from_array(frame, chunks=333), mosaic=True)
    assert_array_equal(lazy, mn.denoise(frame, mosaic=True))


@pytest.mark.parametrize("cell", [[[0, 1], [1, 0]], [[0, 1], [0, 1]], [[1, 1], [0, 0]]], ids=str)
@pytest.mark.parametrize("sigma", [0, 3, 20])
def test_a_chequered_or_striped_picture_is_no_mosaic(photo, cell, sigma):
    picture = photo[:256, :256] * (0.5 + 0.5 * np.tile(cell, (128, 128)))
    frame = mn.add_noise(picture, sigma=sigma, rng=0)
    assert mn.estimate_noise(frame) == mn.estimate_noise(frame, mosaic=False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"mosaic": "RGBG"}, "unknown mosaic"), ({"nodata": "0"}, "nodata must be a number")],
)
def test_bad_arguments_are_named(noisy, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mn.denoise(noisy, **arguments)
