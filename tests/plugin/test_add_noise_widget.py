import numpy as np
from driving import assert_shows, click, part_under, settle
from numpy.testing import assert_array_equal

import napari_mixnoise as mn


def test_preview_apply_and_python_agree(viewer, dock, photo):
    stack = np.stack([photo, photo.T, photo]).astype(np.uint8)
    viewer.add_image(stack.copy())
    viewer.scene.camera.zoom = 4
    widget = dock("Add noise", seed=7, with_mask=True)
    widget.amounts.controls["salt_pepper"].value = 0.05
    settle(widget)
    preview = widget.preview.layer
    click(widget)
    source, noisy, mask = viewer.layers
    expected = mn.add_noise(stack, sigma=10, impulse=0.1, salt_pepper=0.05, rng=7, return_mask=True)
    assert_array_equal(noisy.data, expected[0])
    assert_array_equal(mask.data, expected[1])
    assert_array_equal(preview.data, part_under(preview, noisy))
    assert_array_equal(source.data, stack)


def test_it_previews_noise_at_once_and_denoise_can_score_the_result(viewer, dock, clean):
    viewer.add_image(clean)
    widget = dock("Add noise")
    assert np.mean(widget.preview.layer.data != clean) > 0.9
    click(widget)
    assert "SSIM" in dock("Denoise", method="pwmf").scores.value


def test_alpha_gets_no_noise(viewer, dock, clean):
    viewer.add_image(np.dstack([clean] * 4), rgb=True)
    result = click(dock("Add noise"))
    assert_array_equal(result.data[..., 3], clean)
    assert np.mean(result.data[..., 0] != clean) > 0.9


def test_correlated_noise_is_previewed_as_it_is_applied(viewer, dock, clean):
    layer = viewer.add_image(clean)
    widget = dock("Add noise")
    widget.amounts.controls["correlation"].value = 0.6
    settle(widget)
    expected = mn.add_noise(clean, sigma=10, impulse=0.1, correlation=0.6, rng=0)
    assert_shows(viewer, (layer, expected))
    assert_array_equal(click(widget).data, expected)
