"""Sweeps, and the score that needs no reference."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

import napari_mixnoise as mn
from benchmarks.material import corrupt
from napari_mixnoise.core.noise import octaves


def test_a_sweep_runs_every_combination_in_order(clean, noisy):
    varied = {"search_size": np.array([7, 11]), "sigma": 20, "patch_size": range(3, 6, 2)}
    trials = mn.sweep(noisy, "pwmf", reference=clean, **varied)
    sizes = [(trial.settings["search_size"], trial.settings["patch_size"]) for trial in trials]
    assert sizes == [(7, 3), (7, 5), (11, 3), (11, 5)]
    for trial in trials:
        assert_array_equal(trial.result, mn.denoise(noisy, "pwmf", **trial.settings))
    assert len({trial.psnr for trial in trials}) == len({trial.score for trial in trials}) == 4


@pytest.mark.parametrize("blind", [True, False])
def test_a_sweep_of_the_noise_says_how_to_repeat_each_trial(clean, blind):
    trials = mn.sweep(clean, "mnf", add_noise={"sigma": [5, 20], "impulse": 0.1}, blind=blind)
    assert trials[0].psnr > trials[1].psnr + 2
    assert [trial.settings.get("sigma") for trial in trials] == ([None] * 2 if blind else [5, 20])
    for trial in trials:
        again = mn.denoise(mn.add_noise(clean, **trial.added), "mnf", **trial.settings)
        assert_array_equal(trial.result, again)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"search_size": []}, ValueError, "search_size needs at least one value"),
        ({"search_size": [7, 8]}, ValueError, "search_size"),
        ({"serach_size": [7]}, TypeError, "search_size"),
        ({"add_noise": {"sigam": 3}}, TypeError, "sigma"),
        ({"add_noise": {}, "reference": np.zeros((9, 9))}, ValueError, "its own reference"),
    ],
)
def test_a_bad_sweep_is_named(noisy, arguments, error, words):
    with pytest.raises(error, match=words):
        mn.sweep(noisy, "pwmf", **arguments)


def test_one_filter_is_compared_with_itself_and_told_the_noise(noisy):
    methods = ["pwmf", ("pwmf", {"search_size": 21})]
    plain, wide = mn.compare_filters(noisy, methods, sigma=10, impulse=0.15)
    assert_array_equal(plain.result, mn.denoise(noisy, "pwmf", sigma=10, impulse=0.15))
    assert wide.settings == {"sigma": 10, "impulse": 0.15, "search_size": 21}
    assert_array_equal(wide.result, mn.denoise(noisy, "pwmf", **wide.settings))


def test_the_blur_is_scipy_s(noisy):
    blurred = ndimage.gaussian_filter(noisy.astype("f4"), 1.5, mode="mirror", radius=5)
    result = mn.denoise(noisy, "gaussian", blur_width=1.5, gain=0, dtype="float32")
    assert np.abs(result - blurred).max() < 1e-3


@pytest.mark.parametrize(
    "noise", [{"sigma": 20}, {"gain": 3}, {"sigma": 15, "impulse": 0.2}], ids=str
)
def test_the_score_is_near_the_psnr_if_the_noise_is_known(photo, noise):
    clean = photo[100:356, 150:406]
    for trial in mn.sweep(clean, "gaussian", add_noise=noise, blur_width=[0.5, 1.2, 4]):
        assert trial.score == pytest.approx(trial.psnr, abs=0.7)


@pytest.mark.parametrize("noise", [(25, 0), (10, 0.2)], ids=str)
def test_the_score_ranks_filters_as_psnr_does_unless_they_are_close(photo, noise):
    clean = photo[100:356, 150:406]
    methods = ("pwmf", "mnf", "trilateral", "nlm", "median", "mean", "gaussian")
    trials = list(mn.compare_filters(corrupt(clean, *noise), methods, reference=clean))
    apart = [(a, b) for a in trials for b in trials if a.psnr > b.psnr + 1]
    assert len(apart) > 8
    assert all(a.score > b.score for a, b in apart)


def test_there_is_no_score_for_what_it_cannot_judge(clean):
    striped = mn.add_noise(clean, sigma=5, row_stripes=8, rng=0)
    flat = np.tile(np.arange(100.0), (100, 1))
    for image, why in ((striped, "stripes"), (flat, "no noise"), (striped[:20, :20], "few pixels")):
        [trial] = mn.compare_filters(image, ["median"])
        assert trial.score is None
        assert why in trial.why_no_score


def test_noise_is_drawn_with_the_spectrum_asked_for():
    spectrum = (0.7, 1.4, 2.1, 2.5)
    noise = octaves.draw(np.random.default_rng(0), (200, 255), spectrum)
    assert octaves.strengths(noise) == pytest.approx(spectrum, rel=0.05)
