"""Each kernel against its literal transcription."""

import literal
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from skimage import color, data

import napari_mixnoise as mn
from napari_mixnoise.core.compute.patches import match, patch_grid
from napari_mixnoise.core.compute.rows import blank, roomy, weight_of
from napari_mixnoise.core.filters import wesnr
from napari_mixnoise.core.filters.trilateral import quasi_gaussian_sigma
from napari_mixnoise.core.filters.weighted_encoding import classify, encode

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


@given(images(), odd(3, 5), st.integers(1, 8))
def test_rold(image, size, count):
    ours = mn.rold(image, size=size, count=count, value_range=(0, 255))
    assert_allclose(ours, literal.rold(image, size, count), atol=1e-4)


@given(images(), odd(3, 5), odd(3, 7), st.floats(0.01, 0.5))
def test_degree_of_similarity(image, patch_size, search_size, alpha):
    settings = {"sigma": 25, "patch_size": patch_size, "search_size": search_size, "alpha": alpha}
    expected = literal.degree_of_similarity(image, **settings)
    assert_allclose(mn.degree_of_similarity(image, **settings), expected, atol=1e-6)


@given(images())
def test_quasi_gaussian_sigma(image):
    assert quasi_gaussian_sigma(image, 40) == pytest.approx(literal.sigma_qgn(image, 40), rel=1e-3)


@given(st.integers(0, 2**32), st.integers(1, 2), st.integers(2, 20), st.booleans())
def test_matching_finds_the_nearest_patches(seed, channels, count, with_ties):
    guide = np.random.default_rng(seed).uniform(0, 2, (channels, 14, 45)).astype(np.float32)
    guide = guide.round() if with_ties else guide
    patches = patch_grid(guide.shape, 4, 5, (3, 1))
    corners, distances = match(guide, patches, 4, 18, count)
    for patch, found, distance in zip(patches, corners, distances, strict=True):
        expected = literal.patch_distances(guide, patch, 4, 18)
        assert found[0].tolist() == patch.tolist()
        assert len({tuple(corner) for corner in found}) == count
        assert_allclose(distance, [expected[tuple(corner)] for corner in found], atol=1e-5)
        assert_allclose(np.sort(distance), sorted(expected.values())[:count], atol=1e-4)


@given(st.integers(0, 2**32), st.floats(0.3, 3))
def test_weighted_encoding_solves_equation_12(seed, sparsity):
    rng = np.random.default_rng(seed)
    estimate = rng.normal(100, 10, (12, 12)).astype(np.float32)
    fidelity = rng.uniform(0.3, 1, (12, 12)).astype(np.float32)
    group, shares = np.int32([[[2, 3], [0, 0], [5, 4]]]), np.float32([[0, 0.3, 0.7]])
    centroids, atoms = wesnr.dictionaries()
    detail = estimate - 100
    classes = classify(detail, group[:, 0], centroids, wesnr.SMOOTH)
    assert classes[0] == 1 + np.argmin(((centroids[1:] - detail[2:9, 3:10].ravel()) ** 2).sum(1))
    sums = blank(2, 12, 12)
    encode(roomy(estimate), roomy(fidelity), group, shares, classes, atoms, sparsity, sums)
    dictionary = atoms[classes[0], 1, :, :49]
    expected = literal.weighted_encoding(
        estimate, fidelity, group[0], shares[0], dictionary, sparsity
    )
    assert_allclose(sums[0, 2:9, 3:10].ravel(), expected, atol=0.2)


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
    "nlm": {
        "patch_size": odd(3, 5, 9),
        "search_size": odd(3, 7),
        "similarity_width": st.floats(20, 40),
        "patch_width": st.floats(1, 10),
        "exclude_centre": st.booleans(),
    },
    "mnf": {
        "patch_size": odd(3, 5),
        "search_size": odd(3, 7),
        "impulse_width": st.floats(100, 200),
        "joint_width": st.floats(100, 200),
        "similarity_width": st.floats(25, 40),
        "exclude_self": st.booleans(),
    },
    "trilateral": {
        "search_size": odd(3, 5),
        "passes": st.integers(1, 3),
        "impulse_width": st.floats(40, 80),
        "joint_width": st.floats(40, 80),
        "range_width": st.floats(15, 40),
        "distance_width": st.floats(0.5, 5),
        "later_distance_width": st.floats(0.5, 5),
    },
    "owf": {"patch_size": odd(3, 7), "search_size": odd(3, 7), "bandwidth_sigma": st.floats(5, 30)},
    "owmf": {
        "patch_size": odd(5, 9),
        "search_size": odd(3, 7),
        "bandwidth_sigma": st.floats(8, 30),
        "allowance": st.floats(0, 10),
        "patch_tolerance": st.floats(30, 60),
        "tolerance": st.floats(30, 60),
    },
    "mmtd": {"trims": st.integers(1, 3), "mean_share": st.floats(0, 1)},
    "adaptive_mmtd": {
        "search_size": odd(5, 7),
        "trims": st.integers(1, 3),
        "mean_share": st.floats(0, 1),
    },
    "alpha_trimmed": {"search_size": odd(3, 5, 7), "passes": st.integers(1, 3)},
    "median": {"search_size": odd(3, 5, 7)},
    "mean": {"search_size": odd(3, 5, 7)},
}


@pytest.mark.filterwarnings("ignore::napari_mixnoise.LostLightWarning")  # these are no pictures
@pytest.mark.parametrize("method", SETTINGS)
@given(source=st.data())
def test_filter_matches_its_equations(method, source):
    image = source.draw(images(0.5 if mn.FILTERS[method].removes == {"salt and pepper"} else 0))
    settings = source.draw(st.fixed_dictionaries(SETTINGS[method]))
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


def test_wesnr_in_luma_mode_changes_no_colour():
    clean = data.astronaut()[100:160, 200:260].astype(np.float32) * 0.6 + 50
    noisy = mn.add_noise(clean, sigma=8, rng=0)
    given = GIVEN | {"sigma": 8, "impulse": 0, "channel_axis": -1}
    luma, channels = (mn.denoise(noisy, "wesnr", colour=c, **given) for c in ("luma", "channels"))
    assert_allclose(
        color.rgb2ycbcr(luma / 255)[..., 1:], color.rgb2ycbcr(noisy / 255)[..., 1:], atol=0.01
    )
    assert np.std(channels - clean) < np.std(luma - clean) < np.std(noisy - clean)
