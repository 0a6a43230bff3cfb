"""Each kernel against its literal transcription."""

import literal
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import napari_mixnoise as mn
from napari_mixnoise.core.compute.rows import weight_of

GIVEN = {"sigma": 10, "impulse": 0.2, "salt_pepper": 0, "gain": 0, "value_range": (0, 255)}


@st.composite
def images(draw, salt_pepper=0.0):
    shape = draw(st.tuples(st.integers(2, 8), st.integers(2, 20)))
    ramp = 100 + 3 * np.indices(shape).sum(0).astype(np.float32)
    return mn.add_noise(
        ramp,
        sigma=8,
        impulse=0.15,
        salt_pepper=salt_pepper,
        value_range=(0, 255),
        rng=draw(st.integers(0, 2**32)),
    )


def odd(*widths):
    return st.sampled_from(widths)


@given(images(), odd(3, 5, 7), st.integers(1, 8))
def test_road_and_roadgi(image, size, count):
    assert_allclose(mn.road(image, size=size, count=count), literal.road(image, size, count), 1e-5)
    ours = mn.roadgi(image, sigma=4, size=size, count=count)
    assert_allclose(ours, literal.roadgi(image, 4, size, count), atol=1e-3)


SETTINGS = {
    "pwmf": {
        "patch_size": odd(3, 5, 9),
        "search_size": odd(3, 5, 7),
        "detector_size": odd(3, 5),
        "impulse_width": st.floats(250, 400),
        "similarity_width": st.floats(20, 40),
        "distance_width": st.floats(0.8, 10),
        "patch_width": st.floats(1, 10),
    },
}


@pytest.mark.parametrize("method", SETTINGS)
@given(image=images(), data=st.data())
def test_filter_matches_its_equations(method, image, data):
    settings = data.draw(st.fixed_dictionaries(SETTINGS[method]))
    expected = getattr(literal, method)(image, **settings)
    assert_allclose(mn.denoise(image, method, **GIVEN, **settings), expected, atol=0.02)


def test_polynomial_exponential_is_accurate_over_its_whole_range():
    values = np.linspace(0, 8.9, 5000, dtype=np.float32)[None]
    assert_allclose(weight_of(values, 1), literal.gaussian(values.astype(float), 1), rtol=3e-5)


def test_pixels_whose_weights_all_underflow_get_a_value_from_their_neighbours():
    image = np.random.default_rng(0).uniform(50, 200, (30, 30)).astype(np.float32)
    result = mn.denoise(image, "pwmf", **GIVEN, impulse_width=1e-3, similarity_width=1e-3)
    assert result.min() >= 50
    assert result.max() <= 200
