import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_mixnoise as mn


@pytest.fixture
def frame(clean):
    from scipy.ndimage import gaussian_filter

    return np.random.default_rng(0).poisson(gaussian_filter(clean * 4.0, 3) + 500).astype(np.uint16)


def test_pixels_clumps_and_tracks_go_and_the_rest_is_bit_for_bit(frame):
    struck = frame.copy()
    struck[10, 10], struck[0, 50], struck[20, 100], struck[60:62, 30:32] = 9000, 9000, 0, 7000
    struck[np.arange(90, 110), np.arange(40, 60)] = struck[30:40, 140:142] = 30000
    result, mask = mn.repair_impulses(struck, return_mask=True)
    assert mask[struck != frame].all()
    assert mask[struck == frame].mean() < 0.002
    assert_array_equal(result[~mask], struck[~mask])
    assert np.abs(result.astype(int) - frame).max() < 250


@pytest.mark.parametrize(
    ("polarity", "flagged"), [("bright", [True, False]), ("dark", [False, True])]
)
def test_polarity(frame, polarity, flagged):
    frame[[10, 20], [10, 100]] = 9000, 0
    _, mask = mn.repair_impulses(frame, polarity=polarity, return_mask=True)
    assert mask[[10, 20], [10, 100]].tolist() == flagged


def test_higher_sensitivity_flags_more(noisy):
    counts = [
        mn.repair_impulses(noisy, sensitivity=s, return_mask=True)[1].sum() for s in (0.5, 1, 2)
    ]
    assert counts[0] < counts[1] < counts[2]


@pytest.mark.parametrize(
    "wrap", [np.asarray, lambda image: da.from_array(image, chunks=(1, 40, 9))]
)
def test_a_given_mask_replaces_detection_on_every_plane(frame, wrap):
    mask = np.zeros(frame.shape, np.uint8)
    mask[5, 5] = mask[40:60, 40:60] = 255
    stack = np.stack([frame] * 2)
    stack[:, mask > 0] = stack[:, 100, 100] = 9000
    result = np.asarray(mn.repair_impulses(wrap(stack), mask=mask))
    assert_array_equal(result != stack, [mask > 0] * 2)
    assert result[:, mask > 0].max() < 2000
    with pytest.raises(ValueError, match=r"mask must have shape .* got \(5, 5\)"):
        mn.repair_impulses(stack, mask=mask[:5, :5])


@pytest.mark.parametrize("method", ["bayes", "sharpness"])
def test_probability_knows_that_bright_pixels_are_noisier(method):
    scene = np.repeat(np.linspace(20, 4000, 256)[None], 256, axis=0)
    image = mn.add_noise(scene, gain=4, rng=0)
    image[100, [3, 250]] = scene[100, [3, 250]] + 250
    probability = mn.impulse_probability(image, method=method)
    assert probability[100, 3] > 0.9
    assert probability[100, 250] < 0.1
    assert 0 <= probability.min() <= probability.max() <= 1
