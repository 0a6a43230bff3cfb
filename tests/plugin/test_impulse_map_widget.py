import numpy as np
import pytest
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


def test_repair_equals_the_python_function(viewer, dock, noisy):
    viewer.add_image(noisy)
    widget = dock("Impulse map")
    assert_array_equal(widget.preview.layer.data, mn.impulse_probability(noisy, method="sharpness"))
    result = click(widget, "repair_button")
    assert_array_equal(result.data, mn.repair_impulses(noisy))
    assert result.metadata["mixnoise"]["operation"] == "repair_impulses"


@pytest.mark.parametrize("apply_first", [False, True])
def test_repair_uses_what_was_painted_and_erased(viewer, dock, noisy, apply_first):
    stack = np.stack([noisy, noisy])
    viewer.add_image(stack)
    viewer.dims.set_current_step(0, 1)
    widget = dock("Impulse map", mode="Mask")
    mask = click(widget) if apply_first else widget.preview.layer
    mask.brush_size = 9
    mask.paint((int(apply_first), 20, 20), 1)
    mask.paint((int(apply_first), 80, 80), 0)
    expected = np.stack(
        [mn.impulse_probability(noisy, method="sharpness") > 0.5, mask.data[-1] > 0]
    )
    assert np.any(expected[0] > expected[1])
    assert np.any(expected[0] < expected[1])
    for plane in (0, 1):  # strokes outlive a visit to another plane
        viewer.dims.set_current_step(0, plane)
        settle(widget)
    assert_array_equal(
        click(widget, "repair_button").data, mn.repair_impulses(stack, mask=expected)
    )
