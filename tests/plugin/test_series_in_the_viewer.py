"""Stacks and movies, missing data, mosaics, and the warnings."""

import numpy as np
import pytest
from driving import Counted, assert_shows, click, part_under, settle
from numpy.testing import assert_array_equal
from scipy.ndimage import gaussian_filter

import napari_mixnoise as mn
from benchmarks.simulated import analogue_frame
from napari_mixnoise.cli.main import main


@pytest.fixture(scope="module")
def movie(clean):
    """Twelve exposures of a soft scene, by a camera with two faint defects."""
    scene = gaussian_filter(clean[:64, :96].astype(np.float32), 2)
    frames = mn.add_noise(np.stack([scene] * 12), sigma=4, rng=0)
    frames[:, [10, 40], [20, 70]] += 16
    return frames


def test_the_axis_starts_switched_on_for_depth_time_and_long_unnamed_axes(viewer, dock):
    widget = dock("Denoise", method="median")
    widget.show_bar.switch.value = False
    cases = [
        ((3,), "z", 0),
        ((3,), ["time"], 0),
        ((8,), None, 0),
        ((7,), None, "Off"),
        ((9,), "c", "Off"),
        ((9,), ["position"], "Off"),
        ((3, 9), "tc", 0),
    ]
    for stack, names, expected in cases:
        labels = {"axis_labels": (*names, "y", "x")} if names else {}
        viewer.add_image(np.zeros((*stack, 16, 16), np.uint8), **labels)
        settle(widget)
        assert widget.along.value == expected, (stack, names)
        viewer.layers.clear()
        viewer.dims.axis_labels = ("-2", "-1")
    viewer.add_image(np.zeros((3, 9, 16, 16), np.uint8), axis_labels=tuple("tcyx"))
    settle(widget)
    assert widget.along.native.currentText() == "Along t (3)"
    assert widget.along.choices == ("Off", 0)


@pytest.mark.parametrize("scope", ["Whole stack", "Plane on show"])
def test_the_preview_along_an_axis_equals_apply_and_python(viewer, dock, movie, scope):
    layer = viewer.add_image(movie)
    viewer.dims.set_current_step(0, 1)
    widget = dock("Denoise", scope=scope)
    expected = mn.denoise(movie, along=0)
    assert "nearby planes" in widget.summary.value
    assert_array_equal(widget.preview.layer.data[0], expected[1])
    result = click(widget)
    assert_array_equal(result.data, expected if scope == "Whole stack" else expected[1:2])
    assert_shows(viewer, (layer, expected[1]))
    assert result.metadata["mixnoise"]["settings"]["along"] == 0


def test_the_network_s_preview_of_a_long_lazy_movie_reads_few_planes(viewer, dock, movie):
    disk = Counted(movie[0], (2000, *movie.shape[1:]))
    viewer.add_image(disk.lazy((1, -1, -1)), contrast_limits=(0, 255))
    widget = dock("Denoise", method="unet")
    assert len(disk.planes) < 45
    disk.planes.clear()
    viewer.dims.set_current_step(0, 500)
    settle(widget)
    assert disk.planes <= set(range(497, 504))
    preview = widget.preview.layer
    assert_array_equal(preview.data, part_under(preview, click(widget)))


def test_a_still_scene_loses_a_wide_hit_only_when_told(viewer, dock, movie):
    frames = movie.copy()
    frames[5, 20:32, 30:42] += 60
    layer = viewer.add_image(frames)
    widget = dock("Impulse map")
    assert widget.preview.layer.data[0, 26, 36] == frames[5, 26, 36]
    widget.still.value = True
    settle(widget)
    expected = mn.repair_impulses(frames, along=0, still=True)
    assert expected[5, 26, 36] < frames[5, 26, 36] - 40
    assert_shows(viewer, (layer, expected[5]))
    assert_array_equal(widget.preview.layer.data[0], expected[5])
    assert_array_equal(click(widget).data, expected)


def test_defects_are_saved_and_used_on_later_data(viewer, dock, tmp_path, movie):
    viewer.add_image(movie)
    widget = dock("Impulse map")
    widget.defects_bar.find_button.native.click()
    settle(widget)
    defects = mn.find_defects(movie)
    assert defects[[10, 40], [20, 70]].all()
    assert_array_equal(widget.defects.value.data, defects)
    widget.defects_bar.save(tmp_path / "defects.tif")
    settle(widget)

    viewer.layers.clear()
    viewer.add_image(movie[0])
    widget.defects_bar.load(tmp_path / "defects.tif")
    settle(widget)
    expected = mn.repair_impulses(movie[0], defects=defects)
    assert_array_equal(widget.preview.layer.data, expected)
    assert_array_equal(click(widget).data, expected)
    np.save(tmp_path / "a.npy", movie[0])
    files = [tmp_path / "a.npy", "--mask", tmp_path / "defects.tif", "-o", tmp_path / "b.npy"]
    assert main(["repair", *map(str, files)]) == 0
    assert_array_equal(np.load(tmp_path / "b.npy") != movie[0], defects)


def test_a_no_data_value_is_left_alone_and_remembered(viewer, dock, movie):
    image = movie[0].copy()
    image[::9, ::7] = -999
    layer, other = viewer.add_image(image), viewer.add_image(movie[1])
    widget = dock("Denoise", layer=layer)
    widget.nodata.value = "x"
    settle(widget)
    assert "must be a number" in widget.status.value
    widget.nodata.value = "-999"
    widget.layer.value = other
    settle(widget)
    assert widget.nodata.value == ""
    widget.layer.value = layer
    settle(widget)
    assert_array_equal(click(widget).data, mn.denoise(image, nodata=-999))


def test_a_mosaic_is_noticed_until_it_is_confirmed(viewer, dock, clean):
    gains = np.tile([[0.4, 1], [1, 0.6]], (64, 80))
    raw = mn.add_noise(gaussian_filter(clean.astype(float), 1) * gains + 20, sigma=3, rng=0)
    viewer.add_image(raw)
    widget = dock("Denoise")
    assert "Bayer mosaic" in widget.warning.value
    widget.mosaic.value = True
    settle(widget)
    assert widget.warning.value == ""
    assert_array_equal(click(widget).data, mn.denoise(raw, mosaic=True))


def test_lost_light_is_said_for_the_preview_and_for_apply(viewer, dock, clean):
    viewer.add_image(analogue_frame(np.random.default_rng(0), clean / 600, 2))
    widget = dock("Denoise", method="median")
    assert "has lost" in widget.warning.value
    widget.show_bar.switch.value = False
    widget.warning.say("")
    click(widget)
    assert "has lost" in widget.warning.value
