import numpy as np
from driving import click, settle
from numpy.testing import assert_array_equal

import napari_mixnoise as mn


def test_the_overlay_is_transparent_where_pixels_are_sound(viewer, dock, noisy):
    viewer.add_image(noisy)
    widget = dock("Impulse map", statistic="road")
    overlay = widget.preview.layer
    assert_array_equal(overlay.data, mn.road(noisy))
    assert overlay.contrast_limits[0] == widget.cut.values["threshold"]
    assert overlay.colormap.map([0.0, 1.0])[:, 3].tolist() == [0, 1]


def test_the_mask_follows_threshold_window_and_count(viewer, dock, noisy):
    viewer.add_image(noisy)
    widget = dock("Impulse map", statistic="roadgi", mode="Mask")
    widget.settings.controls["count"].value = 20
    widget.settings.controls["size"].value = 3
    widget.cut.controls["threshold"].value = 25
    settle(widget)
    expected = mn.roadgi(noisy, size=3, count=8) > 25
    assert_array_equal(widget.preview.layer.data, expected)
    assert f"{np.mean(expected):.2%}" in widget.share.value
    assert_array_equal(click(widget).data, expected)
