import numpy as np
import pytest
from driving import assert_shows, click, settle
from numpy.testing import assert_array_equal

import napari_mixnoise as mn


def test_the_overlay_is_transparent_where_pixels_are_clean(viewer, dock, noisy):
    viewer.add_image(noisy)
    widget = dock("Impulse map", statistic="road", mode="Overlay")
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
    assert_array_equal(click(widget, "apply_button").data, expected)


def test_repair_has_a_preview_a_before_and_a_count(viewer, dock, noisy):
    layer = viewer.add_image(noisy)
    widget = dock("Impulse map")
    expected, mask = mn.repair_impulses(noisy, return_mask=True)
    assert_shows(viewer, (layer, expected))
    assert widget.share.value.startswith(f"{mask.sum():,} pixels replaced")
    result = click(widget, "repair_button")
    assert_array_equal(result.data, expected)
    assert result.metadata["mixnoise"]["operation"] == "repair_impulses"
    assert f"Replaced {mask.sum():,} pixels" in widget.status.value
    assert_shows(viewer, (layer, expected))
    widget.show_side.value = "Before"
    assert_shows(viewer, (layer, noisy))


@pytest.mark.parametrize("statistic", ["sharpness", "road"])
def test_a_recipe_keeps_the_threshold(viewer, dock, tmp_path, noisy, statistic):
    viewer.add_image(np.dstack([noisy, noisy[::-1], noisy, noisy]), rgb=True)
    widget = dock("Impulse map", statistic=statistic)
    widget.cut.controls["threshold"].value = threshold = 0.9 if statistic == "sharpness" else 90
    settle(widget)
    preview = widget.preview.layer.data
    widget.recipes.save(tmp_path / "r.json")
    recipe = mn.Recipe.load(tmp_path / "r.json")
    assert (recipe.operation, recipe.settings["threshold"]) == ("repair_impulses", threshold)
    expected = recipe.run(viewer.layers[0].data, channel_axis=-1, alpha=True)
    assert_array_equal(preview, expected)
    assert_array_equal(click(widget).data, expected)
    widget.cut.reset()
    widget.recipes.load(tmp_path / "r.json")
    assert widget.cut.given == {"threshold": threshold}


def test_any_labels_layer_can_be_the_true_mask(viewer, dock, clean):
    noisy, mask = mn.add_noise(clean, sigma=5, impulse=0.1, rng=0, return_mask=True)
    labels = viewer.add_labels(mask * np.uint8(7))
    viewer.add_image(noisy)
    widget = dock("Impulse map", statistic="road", mode="Hits and errors")
    assert "true mask" in widget.status.value
    widget.true_mask.value = labels
    settle(widget)
    expected = mn.judge_detector(mn.road(noisy), mask, widget.cut.values["threshold"])
    assert_array_equal(widget.preview.layer.data, expected.verdicts)
    assert f"recall {expected.recall:.1%}" in widget.judge.errors.value


@pytest.mark.parametrize("apply_first", [False, True])
def test_repair_uses_what_was_painted_and_erased(viewer, dock, noisy, apply_first):
    stack = np.stack([noisy, noisy])
    viewer.add_image(stack)
    viewer.dims.set_current_step(0, 1)
    widget = dock("Impulse map", mode="Mask")
    mask = click(widget, "apply_button") if apply_first else widget.preview.layer
    mask.brush_size = 9
    mask.paint((int(apply_first), 20, 20), 1)
    mask.paint((int(apply_first), 80, 80), 0)
    expected = np.stack([mn.impulse_probability(noisy, method="auto") > 0.5, mask.data[-1] > 0])
    assert np.any(expected[0] > expected[1])
    assert np.any(expected[0] < expected[1])
    for plane in (0, 1):  # strokes outlive a visit to another plane
        viewer.dims.set_current_step(0, plane)
        settle(widget)
    assert_array_equal(
        click(widget, "repair_button").data, mn.repair_impulses(stack, mask=expected)
    )
