"""Removed is flat where only noise went, and marks what else did."""

import numpy as np
import pytest
from scipy import ndimage

import napari_mixnoise as mn
from napari_mixnoise.core.operations.estimation import noise_of_channels
from napari_mixnoise.core.planes.acquisition import Acquisition
from napari_mixnoise.core.planes.sample import PlaneSample
from napari_mixnoise.core.residual import residual

ROWS, COLUMNS = np.mgrid[:256, :256]
CELL = np.hypot(ROWS - 128, COLUMNS - 128) < 90
BODY = 10 + 120 * ndimage.gaussian_filter(CELL.astype(float), 5)
ACROSS = np.hypot(ROWS - 128, COLUMNS - 100) % 30 - 15
"""From the nearest of some rings, which run in every direction."""
SCENE = BODY + 50 * np.exp(-(ACROSS**2) / 2) * CELL


def removed(before, after):
    noise = noise_of_channels(PlaneSample(before[None]), Acquisition())
    return residual(before[None], after[None], noise)


def noisy(**amounts):
    return mn.add_noise(SCENE, value_range=(0, 255), rng=0, **amounts)


def test_a_perfect_result_leaves_no_outline_under_shot_noise():
    raw = noisy(sigma=1, gain=2)
    assert (raw - SCENE)[CELL].std() > 2.5 * (raw - SCENE)[~CELL].std()
    found = removed(raw, SCENE)
    assert [found.sigmas[0][part].std() for part in (CELL, ~CELL)] == pytest.approx([1, 1], 0.1)
    assert not np.ptp(found.picture(0), axis=-1).any()


@pytest.mark.parametrize(
    "amounts",
    [{"sigma": 1, "gain": 2}, {"sigma": 8, "correlation": 0.6}, {"sigma": 10, "impulse": 0.02}],
    ids=str,
)
def test_the_filaments_that_a_median_takes_are_marked(amounts):
    raw = noisy(**amounts)
    [marked] = removed(raw, ndimage.median_filter(raw, 7)).marked
    assert marked[CELL & (np.abs(ACROSS) < 1)].mean() > 0.85
    assert marked[np.abs(ACROSS) > 8].mean() < 0.01


@pytest.mark.parametrize(
    "amounts",
    [
        {"sigma": 10, "correlation": 0.7},
        {"sigma": 5, "impulse": 0.01},
        {"sigma": 10, "impulse": 0.3},
        {"sigma": 10, "salt_pepper": 0.3},
        {"sigma": 5, "column_stripes": 10},
        {"impulse": 0.1},
        {"gain": 60},
    ],
    ids=str,
)
def test_no_kind_of_noise_is_marked(amounts):
    assert removed(noisy(**amounts), SCENE).share(0) < 0.001


def test_correlated_noise_is_allowed_for_even_if_the_model_missed_it():
    raw = noisy(sigma=10, correlation=0.4)
    assert residual(raw[None], SCENE[None], [mn.NoiseModel(10)]).share(0) < 0.005


def test_clumps_and_tracks_are_impulses_but_a_spot_and_a_weave_are_detail():
    raw = noisy(sigma=5)
    raw[20:22, 20:22] += 200
    raw[40, 20:60] += 200
    raw += 60 * np.exp(-((ROWS - 20) ** 2 + (COLUMNS - 200) ** 2) / 2)
    raw[200:240, 200:240] += 40 * (-1.0) ** (ROWS + COLUMNS)[:40, :40]
    [marked] = removed(raw, SCENE).marked
    assert not marked[:100, :100].any()
    assert marked[20, 200]
    assert marked[205:235, 205:235].all()


def test_missing_pixels_are_grey_and_units_do_not_matter():
    raw = noisy(sigma=5)
    smooth = ndimage.median_filter(raw, 7)
    raw[100:120] = smooth[100:120] = np.nan
    plain, scaled = (
        residual(a * raw[None], a * smooth[None], [mn.NoiseModel(5 * a, value_range=(0, 255 * a))])
        for a in (1, 2.0**-70)
    )
    assert (plain.picture(0)[100:120] == 128).all()
    assert plain.share(0) == scaled.share(0) > 0.01


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 1, 40), (1, 140, 140)])
def test_a_blank_picture_of_any_size_is_plain_grey(shape):
    blank = np.zeros(shape, np.uint8)
    assert (residual(blank, blank, [mn.NoiseModel()]).picture(0) == 128).all()


def test_arrays_that_do_not_match_are_refused():
    with pytest.raises(ValueError, match="noise model for each channel"):
        residual(np.zeros((2, 9, 9)), np.zeros((2, 9, 9)), [mn.NoiseModel()])
