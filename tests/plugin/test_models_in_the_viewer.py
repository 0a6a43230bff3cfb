"""The Error view, the choice of a model, and the Learn widget."""

import numpy as np
import pytest
from driving import assert_shows, click, settle
from models import weakened
from numpy.testing import assert_array_equal
from skimage import data

import napari_mixnoise as mn
from napari_mixnoise.plugin.docking import find_widget


@pytest.fixture
def grainy(clean):
    return mn.add_noise(clean, sigma=15, rng=0)


@pytest.fixture
def runs(monkeypatch):
    runs, restore = [], mn.Model.restore
    monkeypatch.setattr(mn.Model, "restore", lambda *a, **k: runs.append(1) or restore(*a, **k))
    return runs


def test_error_shows_the_map_with_its_key_and_costs_no_further_run(viewer, dock, grainy, runs):
    result, error = mn.denoise(grainy, return_error=True)
    viewer.add_image(grainy)
    widget = dock("Denoise")
    runs.clear()
    widget.show_side.value = "Error"
    settle(widget)
    layer = widget.preview.layer
    assert_array_equal(layer.data, error)
    assert layer.colorbar.visible
    assert layer.contrast_limits[1] == pytest.approx(np.quantile(error, 0.995), rel=0.06)
    assert widget.show_bar.caption.value == "Expected error: final preview."
    applied = click(widget)
    assert_array_equal(applied.data, result)
    assert not runs
    assert_shows(viewer, (applied, result))


def test_error_shows_one_colour_of_a_photo_at_a_time(viewer, dock):
    photo = mn.add_noise(data.astronaut()[60:188, 160:288], sigma=15, rng=0)
    viewer.add_image(photo)
    widget = dock("Denoise", show_side="Error")
    widget.show_bar.channel.value = widget.show_bar.channel.choices[2]
    settle(widget)
    error = mn.denoise(photo, channel_axis=-1, return_error=True)[1]
    assert_array_equal(widget.preview.layer.data, error[..., 2])


def test_a_filter_without_an_error_map_says_so(viewer, dock, grainy):
    viewer.add_image(grainy)
    widget = dock("Denoise", show_side="Error")
    widget.method.value = "median"
    settle(widget)
    assert widget.show_side.value == "After"
    assert widget.show_bar.key.value.startswith("median gives no error map")
    assert_array_equal(widget.preview.layer.data, mn.denoise(grainy, "median"))


def test_a_chosen_model_serves_the_preview_the_recipe_and_folders(viewer, dock, grainy, tmp_path):
    weakened().save(path := tmp_path / "<b>own.model")
    expected = mn.denoise(grainy, model=path)
    viewer.add_image(grainy)
    widget = dock("Denoise", method="median")
    widget.load_model(path)
    settle(widget)
    assert_array_equal(widget.preview.layer.data, expected)
    assert "gains 0.50 dB" in widget.status.value
    widget.recipes.save(tmp_path / "recipe.json")
    widget.model.clear_button.native.click()
    settle(widget)
    assert_array_equal(widget.preview.layer.data, mn.denoise(grainy))
    widget.recipes.load(tmp_path / "recipe.json")
    np.save(tmp_path / "a.npy", grainy)
    click(dock("Process folder", inputs=str(tmp_path / "a.npy"), error_maps=True), "apply_button")
    assert_array_equal(np.load(tmp_path / "a_denoised.npy"), expected)
    assert np.load(tmp_path / "a_denoised_error.npy").dtype == np.float32


def test_a_paper_s_filter_is_explained_while_denoise_has_a_model(viewer, dock, grainy, tmp_path):
    weakened().save(path := tmp_path / "own.model")
    viewer.add_image(grainy)
    (denoise := dock("Denoise")).load_model(path)
    settle(denoise)
    widget = dock("Explain pixel", row=20, column=30)
    assert widget.explanation.value == mn.explain_pixel(grainy, (20, 30)).value


def test_a_model_that_does_not_suit_is_explained(viewer, dock, grainy, tmp_path):
    weakened(3).save(tmp_path / "colour.model")
    (tmp_path / "text.model").write_text("text")
    viewer.add_image(grainy)
    widget = dock("Denoise")
    for name, message in (("text", "not a model file"), ("colour", "learnt from colour")):
        widget.load_model(tmp_path / f"{name}.model")
        settle(widget)
        assert message in widget.status.value


@pytest.mark.usefixtures("brief_learning")
def test_learn_draws_its_curve_and_hands_its_model_on(viewer, dock, clean, grainy, tmp_path):
    reference, layer = viewer.add_image(clean), viewer.add_image(grainy)
    widget = dock("Learn")
    assert widget.noisy.layer.value is layer
    click(widget, "apply_button")
    assert "one plane" in widget.status.value
    widget.clean.layer.value = reference
    widget.apply()
    widget.cancel()
    settle(widget)
    assert widget.model is None
    click(widget, "apply_button")
    assert [*widget.plot.curves[""].yData] == [gain for _, gain in widget.model.about["curve"]]
    assert "held out" in widget.verdict.value
    widget.use(tmp_path / "a.model")
    settle(denoise := find_widget(viewer, "Denoise"))
    assert_array_equal(denoise.preview.layer.data, mn.denoise(grainy, model=widget.model))
