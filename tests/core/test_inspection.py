import numpy as np
import pytest
from scipy.stats import mannwhitneyu
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import napari_mixnoise as mn
from napari_mixnoise.core.operations.explanation import EXPLAINED


@pytest.mark.parametrize("method", EXPLAINED)
@pytest.mark.parametrize("noise", [{}, {"gain": 1, "sigma": 4}], ids=str)
def test_the_explained_value_is_the_filter_s_output(noisy, method, noise):
    result, road = mn.denoise(noisy, method, dtype="float32", **noise), mn.road(noisy)
    for pixel in [
        (0, 0),
        (127, 3),
        *map(tuple, np.random.default_rng(0).integers(0, 128, (12, 2))),
    ]:
        explanation = mn.explain_pixel(noisy, pixel, method, **noise)
        assert explanation.value == pytest.approx(result[pixel], abs=0.02)
        assert explanation.road == road[pixel]


def test_pwmf_declares_its_three_factors_and_bad_requests_are_named(noisy):
    assert list(mn.explain_pixel(noisy, (5, 5)).factors) == [
        "distance",
        "impulse",
        "patch similarity",
    ]
    with pytest.raises(ValueError, match=r"pixel .* 0 to 127"):
        mn.explain_pixel(noisy, (128, 0))
    with pytest.raises(ValueError, match="choose from pwmf"):
        mn.explain_pixel(noisy, (0, 0), "median")


def test_judgement_agrees_with_the_rank_test(clean):
    noisy, struck = mn.add_noise(clean, impulse=0.2, rng=0, return_mask=True)
    road = mn.road(noisy)
    judgement = mn.judge_detector(road, struck, 60)
    pairs = struck.sum() * (~struck).sum()
    assert judgement.area == pytest.approx(mannwhitneyu(road[struck], road[~struck])[0] / pairs)
    assert judgement.precision == struck[road > 60].mean()
    assert judgement.recall == np.mean(road[struck] > 60)


def test_trials_are_scored_as_scikit_image_scores_them(photo):
    clean = photo.astype(np.uint8)
    noisy = mn.add_noise(clean, sigma=10, rng=0)
    [trial] = mn.compare_filters(noisy, ["nlm"], reference=clean)
    assert trial.psnr == pytest.approx(peak_signal_noise_ratio(clean, trial.result), abs=1e-3)
    assert trial.ssim == pytest.approx(structural_similarity(clean, trial.result), abs=1e-4)
    assert np.array_equal(trial.result + trial.removed, noisy)
