"""The steps shown for a pixel are the filter's own, and so are those for a detector."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_mixnoise as mn
from napari_mixnoise.core.operations.denoising import Denoising
from napari_mixnoise.core.operations.detection import DETECTORS
from napari_mixnoise.core.operations.explanation import EXPLAINED, explain
from napari_mixnoise.core.planes.viewport import Planes, Viewport

KNOWN = {"sigma": 10, "impulse": 0.15, "salt_pepper": 0, "gain": 0, "value_range": (0, 255)}
PIXELS = [(0, 0), (47, 3), *map(tuple, np.random.default_rng(0).integers(0, 48, (10, 2)))]


@pytest.fixture(scope="module")
def small(noisy):
    return noisy[:48, 60:120]


@pytest.fixture(scope="module")
def salted(clean):
    """Dense enough for windows to grow, beside areas that are truly black and white."""
    scene = np.where(clean > 200, 255, clean * (clean > 30))[:48, 60:120]
    return mn.add_noise(scene, salt_pepper=0.75, rng=0)


def step(explanation, title):
    return [each for each in explanation.steps if each.title == title][-1]


def assert_the_steps_give(result, found):
    shown = np.sum(found.weights * found.window) + found.correction
    assert (shown, found.value) == pytest.approx((result, result), abs=0.02)


@pytest.mark.parametrize("method", EXPLAINED)
@pytest.mark.parametrize("scale", [1, 40])
def test_the_shown_weights_and_values_give_the_filter_s_result(small, method, scale):
    image = small * np.float32(scale) + 7 * scale
    result = mn.denoise(image, method, gain=0) / scale
    for pixel in PIXELS:
        found = mn.explain_pixel(image, pixel, method, gain=0)
        shown = np.sum(found.weights * found.window) + found.correction
        assert (shown / scale, found.value / scale) == pytest.approx([result[pixel]] * 2, abs=0.02)
        if found.steps[-1].title != "Membership":  # which leaves the pixel as it is
            said = [float(word.rstrip(".")) for word in found.steps[-1].text.split()[-1:]]
            assert said[0] / scale == pytest.approx(result[pixel], abs=0.05)


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("mmtd", {"trims": 3, "mean_share": 0.2}),
        ("adaptive_mmtd", {}),
        ("alpha_trimmed", {}),
        ("alpha_trimmed", {"search_size": 3, "passes": 1}),
    ],
    ids=str,
)
def test_every_branch_of_the_filters_for_salt_and_pepper(salted, method, settings):
    told = KNOWN | {"sigma": 0, "impulse": 0, "salt_pepper": 0.75} | settings
    result = mn.denoise(salted, method, dtype="float32", **told)
    titles = set()
    for pixel in np.ndindex(48, 5):
        found = mn.explain_pixel(salted, pixel, method, **told)
        assert_the_steps_give(result[pixel], found)
        titles |= {each.title for each in found.steps}
    wanted = {"adaptive_mmtd": {"7x7 window"}, "alpha_trimmed": {"Kept", "Good neighbours"}}
    assert titles >= wanted.get(method, {"Blend"})


@pytest.mark.parametrize(
    ("method", "settings", "size", "count"),
    [
        ("pwmf", {}, 3, 4),
        ("pwmf", {"impulse": 0.4}, 5, 12),
        ("pwmf", {"detector_size": 7}, 7, 24),
        ("mnf", {}, 3, 4),
        ("trilateral", {"passes": 1}, 3, 4),
    ],
    ids=str,
)
def test_the_road_shown_is_the_one_that_the_filter_weighs_by(small, method, settings, size, count):
    road = mn.road(small, size=size, count=count)
    for pixel in PIXELS:
        found = mn.explain_pixel(small, pixel, method, **KNOWN | settings, impulse_width=150)
        assert (found.statistic, found.seen.shape) == ("road", (size, size))
        assert found.statistic_value == pytest.approx(road[pixel], abs=1e-3)
        if method != "trilateral":
            own = found.factors["impulse"].flat[found.weights.size // 2]
            assert own == pytest.approx(np.exp(-((road[pixel] / 150) ** 2) / 2), abs=1e-3)


def test_later_passes_of_the_trilateral_filter_use_the_road_of_the_pass_before(small):
    told = KNOWN | {"range_width": 20}
    road = mn.road(mn.denoise(small, "trilateral", passes=1, dtype="float32", **told))
    found = mn.explain_pixel(small, (20, 30), "trilateral", passes=2, **told)
    assert found.statistic_value == pytest.approx(road[20, 30], abs=1e-2)


def test_owmf_shows_its_roadgi(small):
    roadgi = mn.roadgi(small, sigma=6)
    for pixel in PIXELS:
        found = mn.explain_pixel(small, pixel, "owmf", **KNOWN, allowance=6, tolerance=30)
        assert found.statistic == "roadgi"
        assert found.statistic_value == pytest.approx(roadgi[pixel], abs=1e-3)
        own = step(found, "Impulse weight").value
        assert own == pytest.approx(np.exp(-((roadgi[pixel] / 30) ** 2)), abs=1e-3)


@pytest.mark.parametrize(("method", "widest"), [("mmtd", 3), ("adaptive_mmtd", 7)])
def test_mmtd_shows_its_truth_degree(small, method, widest):
    degrees = mn.truth_degree(small, search_size=widest, trims=3)
    found = [mn.explain_pixel(small, pixel, method, trims=3, **KNOWN) for pixel in PIXELS]
    assert {each.statistic for each in found} == {"truth_degree"}
    assert_allclose([each.statistic_value for each in found], [degrees[p] for p in PIXELS], 1e-4)


def test_the_fuzzy_filter_keeps_just_the_pixels_whose_membership_is_high(salted):
    told = KNOWN | {"passes": 1}
    result = mn.denoise(salted, "alpha_trimmed", dtype="float32", **told)
    found = [mn.explain_pixel(salted, (24, x), "alpha_trimmed", **told) for x in range(60)]
    assert {each.statistic for each in found} == {"membership"}
    assert_array_equal([each.statistic_value > 0.999 for each in found], result[24] == salted[24])


def test_wesnr_weighs_a_pixel_by_its_distance_from_the_round_before(small):
    before = mn.denoise(small, "wesnr", iterations=2, dtype="float32", **KNOWN)
    weights = np.exp(-(((small - before) / 25) ** 2) / 2)
    for pixel in PIXELS[:5]:
        found = mn.explain_pixel(small, pixel, "wesnr", iterations=3, **KNOWN)
        assert found.statistic == "residual_weight"
        assert found.statistic_value == pytest.approx(weights[pixel], abs=1e-3)


@pytest.mark.parametrize("method", ["nlm", "owf", "mean"])
def test_a_filter_that_looks_for_no_impulses_shows_no_statistic(small, method):
    found = mn.explain_pixel(small, (5, 5), method)
    assert (found.statistic, found.statistic_value) == ("", None)


@pytest.mark.parametrize(
    ("method", "settings"),
    [("pwmf", {"mosaic": True}), ("mnf", {"stripes": "rows"}), ("wesnr", {"colour": "luma"})],
    ids=str,
)
def test_what_is_known_of_the_camera_and_the_colours_counts(small, method, settings):
    planes = np.stack([small] if "mosaic" in settings else [small, small[::-1], small[:, ::-1]])
    result = mn.denoise(planes, method, channel_axis=0, dtype="float32", **KNOWN, **settings)
    viewport = Viewport(Planes(lambda: planes[None]))
    for pixel in PIXELS[:6]:
        found = explain(Denoising.of(method, KNOWN | settings), viewport, pixel, len(planes) - 1)
        assert_the_steps_give(result[-1][pixel], found)


@pytest.mark.parametrize("detector", DETECTORS)
def test_a_verdict_is_that_of_the_repair_and_its_steps_give_the_map_s_value(small, detector):
    _, mask = mn.repair_impulses(small, detector=detector, return_mask=True)
    pixels = [*PIXELS[:3], *map(tuple, np.argwhere(mask)[::150])]
    for pixel in pixels:
        verdict = mn.explain_flag(small, pixel, detector)
        assert verdict.flagged == mask[pixel] == (verdict.value > verdict.threshold)
        assert verdict.steps[-2].value == pytest.approx(verdict.value, abs=1e-3)
        assert verdict.seen.flat[verdict.seen.size // 2] == small[pixel]


def test_a_missing_pixel_is_named(small):
    image = np.where(np.eye(48, 60), np.nan, small)
    for explain_it in (mn.explain_pixel, mn.explain_flag):
        with pytest.raises(ValueError, match=r"pixel \(3, 3\) is missing"):
            explain_it(image, (3, 3))


def test_a_zero_is_shown_as_zero(small):
    image = small.copy()
    image[20, 20] = 0
    seen = mn.explain_pixel(image, (20, 20), "pwmf", **KNOWN | {"value_range": (-7.3, 261)}).seen
    assert seen[len(seen) // 2, len(seen) // 2] == 0
