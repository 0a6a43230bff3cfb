import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pytest import approx  # noqa: PT013
from skimage import data

import napari_mixnoise as mn

FULL = (0, 255)


def test_added_noise_has_the_amounts_asked_for():
    flat = np.full((600, 600), 100, np.float32)
    noisy, mask = mn.add_noise(
        flat, sigma=7, impulse=0.1, salt_pepper=0.2, value_range=FULL, rng=1, return_mask=True
    )
    assert noisy[~mask].std() == approx(7, rel=0.01)
    assert mask.mean() == approx(0.3, abs=0.005)
    assert np.mean(noisy == 0) == approx(0.1, abs=0.005)
    assert np.mean(noisy == 255) == approx(0.1, abs=0.005)
    random = noisy[mask & (noisy > 0) & (noisy < 255)]
    assert np.quantile(random, [0.25, 0.75]) == approx([64, 191], abs=2)


def test_a_seed_repeats_and_a_generator_moves_on(clean):
    def draw(rng):
        return mn.add_noise(clean, sigma=5, impulse=0.1, rng=rng)

    generator = np.random.default_rng(0)
    assert_array_equal(draw(3), draw(3))
    assert not np.array_equal(draw(3), draw(4))
    assert not np.array_equal(draw(generator), draw(generator))


def test_channels_are_struck_independently():
    _, mask = mn.add_noise(data.astronaut(), impulse=0.5, rng=0, return_mask=True)
    assert mask.all(axis=-1).mean() == approx(0.125, abs=0.01)


@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize(
    ("sigma", "impulse", "salt_pepper"),
    [
        (10, 0, 0),
        (0, 0.3, 0),
        (0, 0, 0.3),
        (20, 0.2, 0),
        (10, 0.5, 0),
        (10, 0.1, 0.4),
        (8, 0, 0.01),
    ],
)
def test_estimate_tells_the_kinds_apart(photo, rounded, sigma, impulse, salt_pepper):
    clean = photo.astype(np.uint8) if rounded else photo
    amounts = {"sigma": sigma, "impulse": impulse, "salt_pepper": salt_pepper}
    noise = mn.estimate_noise(mn.add_noise(clean, **amounts, value_range=FULL, rng=0))
    assert noise.sigma == approx(sigma, rel=0.15, abs=1)
    assert noise.impulse == approx(impulse, abs=0.015)
    assert noise.salt_pepper == approx(salt_pepper, rel=0.05)
    assert noise.gain == 0
    if impulse or salt_pepper:  # nothing else marks the ends of the range
        assert noise.value_range == approx(FULL, abs=12)


def test_an_empty_field_of_gaussian_noise_has_no_gain():
    for seed in range(8):
        noise = mn.estimate_noise(np.random.default_rng(seed).normal(100, 10, (256, 256)))
        assert (noise.sigma, noise.gain) == (approx(10, rel=0.05), 0)


@pytest.mark.parametrize("gain", [0.5, 2, 8])
@pytest.mark.parametrize("name", ["camera", "cell", "coins"])
def test_gain_is_found_among_impulses(name, gain):
    noisy = mn.add_noise(
        getattr(data, name)().astype(float), sigma=2, gain=gain, impulse=0.05, rng=0
    )
    assert mn.estimate_noise(noisy).gain == approx(gain, rel=0.25)


@pytest.mark.parametrize("method", [name for name in mn.FILTERS if name not in ("median",)])
def test_filters_keep_the_mean_under_shot_noise(method):
    scene = np.repeat(np.linspace(4, 40, 200)[None], 200, axis=0)
    noisy = mn.add_noise(scene, gain=1, rng=0)
    given = {"sigma": 0, "gain": 1, "impulse": 0, "salt_pepper": 0, "value_range": (0, 100)}
    assert mn.denoise(noisy, method, **given).mean() == approx(noisy.mean(), rel=0.01)
