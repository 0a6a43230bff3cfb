import json

import numpy as np
import pytest
from driving import PLUGIN, click, part_under, settle
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QSlider
from skimage.metrics import peak_signal_noise_ratio as psnr

import napari_mixnoise as mn


def test_it_opens_on_the_selected_layer_with_the_noise_estimated(viewer, dock, clean, noisy):
    viewer.add_image(clean)
    layer = viewer.add_image(noisy)
    viewer.add_image(clean)
    viewer.layers.selection.active = layer
    widget = dock("Denoise")
    assert widget.layer.value is layer
    assert widget.amounts.values["impulse"] == pytest.approx(0.15, abs=0.03)
    assert_array_equal(widget.preview.layer.data, mn.denoise(noisy))


def test_a_slider_updates_one_layer_and_leaves_selection_and_camera(viewer, dock, noisy):
    layer = viewer.add_image(noisy)
    widget = dock("Denoise", method="pwmf")
    preview, zoom = widget.preview.layer, viewer.scene.camera.zoom
    widget.amounts.controls["sigma"].native.findChild(QSlider).setValue(300)
    settle(widget)
    assert list(viewer.layers) == [layer, preview]
    assert (viewer.layers.selection.active, viewer.scene.camera.zoom) == (layer, zoom)
    assert_array_equal(preview.data, mn.denoise(noisy, "pwmf", **widget.amounts.given))
    assert widget.settings.values["search_size"] == 15

    widget.amounts.reset_button.native.click()
    settle(widget)
    assert_array_equal(preview.data, mn.denoise(noisy, "pwmf"))


def test_the_zoomed_preview_equals_what_apply_gives(viewer, dock, photo):
    image = mn.add_noise(np.tile(photo, (3, 3)), sigma=10, impulse=0.2, rng=0)
    layer = viewer.add_image(image.copy())
    viewer.scene.camera.zoom = 3
    widget = dock("Denoise", method="pwmf")
    preview = widget.preview.layer
    assert preview.data.size < image.size / 2
    result = click(widget)
    assert_array_equal(preview.data, part_under(preview, result))
    assert list(viewer.layers) == [layer, result]
    assert_array_equal(layer.data, image)
    assert json.loads(json.dumps(result.metadata))["mixnoise"]["settings"]["method"] == "pwmf"


def test_before_and_after_flicks_the_preview_and_then_the_result(viewer, dock, noisy):
    layer = viewer.add_image(noisy)
    widget = dock("Denoise", method="pwmf")
    widget.show_side.value = "Before"
    assert layer.visible
    assert not widget.preview.layer.visible
    result = click(widget)
    assert result.visible
    widget.show_side.value = "Before"
    assert not result.visible


def test_any_image_layer_can_be_the_reference(viewer, dock, clean, noisy):
    reference, small = viewer.add_image(clean), viewer.add_image(clean[:9])
    viewer.add_image(noisy)
    viewer.reset_view()
    widget = dock("Denoise", method="pwmf", reference=small)
    assert "has shape (9, 160)" in widget.scores.value
    widget.reference.value = reference
    settle(widget)
    assert f"After: PSNR {psnr(clean, mn.denoise(noisy, 'pwmf')):.2f}" in widget.scores.value


def test_scores_follow_the_sliders_when_the_original_is_known(viewer, dock):
    viewer.open_sample(PLUGIN, "noisy_photo")
    widget = dock("Denoise", method="pwmf")
    first = widget.scores.value
    assert "After: PSNR 29" in first
    widget.amounts.controls["sigma"].value = 30
    settle(widget)
    assert "After: PSNR 2" in widget.scores.value
    assert widget.scores.value != first


def test_cancel_stops_apply_and_leaves_the_widget_usable(viewer, dock, qtbot, noisy):
    viewer.add_image(np.broadcast_to(noisy, (5000, *noisy.shape)), name="long")
    widget = dock("Denoise", method="pwmf")
    widget.apply_button.native.click()
    assert widget.progress.visible
    widget.cancel_button.native.click()
    settle(widget)
    assert [layer.name for layer in viewer.layers] == ["long", "denoise preview"]
    widget.scope.value, widget.along.value = "Plane on show", "Off"
    assert_array_equal(click(widget).data[0], mn.denoise(noisy, "pwmf"))


def test_a_bad_value_is_explained_in_the_widget(viewer, dock, noisy):
    viewer.add_image(noisy)
    widget = dock("Denoise", method="pwmf")
    widget.settings.controls["patch_size"].value = 4
    settle(widget)
    assert "patch_size must be an odd" in widget.status.value
    widget.settings.controls["patch_size"].value = 5
    assert_array_equal(click(widget).data, mn.denoise(noisy, "pwmf", patch_size=5))


def test_every_filter_gets_its_controls_and_a_preview(viewer, dock, noisy):
    viewer.add_image(noisy)
    widget = dock("Denoise")
    for name, entry in mn.FILTERS.items():
        widget.method.value = name
        settle(widget)
        assert list(widget.settings.controls) == [p.name for p in entry.parameters]
        assert_array_equal(widget.preview.layer.data, mn.denoise(noisy, name))
        assert bool(widget.advice.value) == (len(entry.removes) < 3)
