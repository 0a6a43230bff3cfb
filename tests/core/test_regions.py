"""A region's means are those of its pixels, and its error bars are as long as the scatter."""

import numpy as np
import pytest
from driving import Counted
from numpy.testing import assert_allclose, assert_array_equal

import napari_mixnoise as mn
from napari_mixnoise.core.regions import Area, Line, along_line, through_stack

BOX = np.array([[9.5, 19.5], [9.5, 31.5], [17.5, 31.5], [17.5, 19.5]])
WHITE = [mn.NoiseModel(sigma=2)]


@pytest.mark.parametrize(
    "amounts",
    [{"sigma": 2, "gain": 3}, {"sigma": 10, "correlation": 0.6}, {"sigma": 5, "row_stripes": 5}],
    ids=str,
)
def test_error_bars_match_the_scatter_of_repeated_frames(amounts):
    clean = np.broadcast_to(np.linspace(20, 200, 128, dtype=np.float32), (200, 128, 128))
    raw = mn.add_noise(clean, value_range=(0, 255), rng=0, **amounts)
    noise, planes = [mn.estimate_noise(raw[:8])], (raw[:, None], clean[:, None])
    means = through_stack(planes, Area.of_polygon(BOX, (128, 128)), noise)
    assert_allclose(means.raw[:, 0], raw[:, 10:18, 20:32].mean(axis=(1, 2)), rtol=1e-5)
    assert np.std((means.raw - means.result) / means.error) == pytest.approx(1, abs=0.2)

    line = Line.through(np.array([[5.0, 0], [120, 127]]), (128, 128), width=5)
    profiles = [along_line((r[None], clean[:1]), line, noise) for r in raw[:20]]
    assert np.std([(p.raw - p.result) / p.error for p in profiles]) == pytest.approx(1, abs=0.2)


def test_a_profile_follows_a_bent_line_in_true_distance_and_stops_at_the_border():
    plane = np.arange(400.0).reshape(1, 20, 20)
    line = Line.through(np.array([[2.0, 3], [2, 6], [30, 6]]), (20, 20), steps=(2, 0.5))
    means = along_line((plane, -plane), line, WHITE)
    assert_array_equal(means.raw[:, 0], [*plane[0, 2, 3:6], *plane[0, 2:, 6]])
    assert_array_equal(means.result, -means.raw)
    assert_allclose(line.distances[[0, 3, 4, -1]], [0, 1.5, 3.5, 35.5])
    assert_allclose(means.error, 2)


def test_missing_pixels_are_left_out_and_lengthen_the_bar():
    raw = np.full((3, 1, 40, 40), 7.0)
    raw[1, :, :14], raw[1, :, 14:16], raw[2] = np.nan, -99, np.nan
    means = through_stack((raw, raw), Area.of_polygon(BOX, (40, 40)), WHITE, nodata=-99)
    assert_array_equal(means.pixels[:, 0], [96, 24, 0])
    assert_allclose(means.raw[:, 0], [7, 7, np.nan])
    assert_allclose(means.error[:2, 0], 2 / np.sqrt([96, 24]))


def test_an_ellipse_has_its_area_however_it_is_turned():
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    corners = 50 + np.array([[-10, -30], [-10, 30], [10, 30], [10, -30]]) @ turn
    assert Area.of_ellipse(corners, (99, 99)).mask.sum() == pytest.approx(np.pi * 300, rel=0.02)


def test_only_what_is_near_a_line_is_read():
    source = Counted(np.ones((8, 8), np.uint8), (1, 5000, 5000))
    plane, line = source.lazy((1, 250, 250)), Line.through(np.eye(2) * 4999, (5000, 5000))
    assert len(along_line((plane, plane), line, WHITE).raw) == 5000
    assert source.read < 0.4 * plane.size


@pytest.mark.parametrize("make", [Area.of_polygon, Area.of_ellipse, Line.through])
def test_a_region_outside_the_image_is_refused(make):
    with pytest.raises(ValueError, match="covers no pixel"):
        make(BOX, (8, 8))
