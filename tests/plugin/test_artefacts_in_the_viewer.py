"""Stripes, ripple, line shift, cameras, few counts and numbered frames in the widgets."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from driving import click, settle
from numpy.testing import assert_array_equal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog

import napari_mixnoise as mn


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def scene(**noise):
    rows, columns = np.mgrid[:96, :96]
    picture = 1000 + 600 * np.exp(-((rows - 40) ** 2 + (columns - 50) ** 2) / 500)
    return mn.add_noise(picture.astype(np.uint16), sigma=10, rng=0, **noise)


def darks():
    rng = np.random.default_rng(0)
    return (rng.normal(100, 8, (96, 96)) + rng.normal(0, 2, (12, 96, 96))).astype(np.uint16)


def test_each_control_is_folded_away_and_plans_the_preview_again(viewer, dock):
    viewer.add_image(image := scene(column_stripes=20, ripple=25))
    widget = dock("Denoise")
    assert not widget.artefacts.native.isVisible()
    assert not widget.camera.native.isVisible()
    assert "Removed column stripes (" in widget.summary.value
    assert "Found a wave" in widget.summary.value
    told = {}
    for name, shown, value in [
        ("ripple", True, True),
        ("stripes", False, False),
        ("line_shift", "1,5", 1.5),
    ]:
        before, told[name] = widget.preview.layer.data.copy(), value
        getattr(widget.artefacts, name).value = shown
        settle(widget)
        assert_array_equal(widget.preview.layer.data, mn.denoise(image, **told))
        assert (widget.preview.layer.data != before).any()
    result = click(widget)
    assert_array_equal(result.data, mn.denoise(image, **told))
    assert list(result.metadata["mixnoise"]["context"]["removed"]) == ["ripple", "line shift"]
    widget.layer.value = viewer.add_image(scene())
    settle(widget)
    assert widget.operation().acquisition.arguments() == {}


def test_a_camera_is_calibrated_placed_and_kept_in_recipes_and_batches(viewer, dock):
    dark = viewer.add_image(darks())
    viewer.add_image(crop := scene()[10:74, 20:84])
    widget = dock("Denoise")
    widget.camera.calibrate_button.native.click()
    assert "dark frames first" in widget.status.value
    flats = darks() + np.random.default_rng(1).poisson(2000, (12, 96, 96)).astype(np.uint16)
    tifffile.imwrite("flats.tif", flats)
    widget.camera.darks.layer.value = dark
    widget.camera.flats.choose([Path("flats.tif")])
    widget.camera.calibrate("flats.tif")
    assert "choose another name" in widget.status.value
    widget.camera.calibrate("camera.tif")
    settle(widget)
    camera = mn.Camera.load("camera.tif")
    assert_array_equal(camera.response, mn.calibrate_camera(darks(), flats).response)
    assert "has 64 of 64; place the crop under Crop starts at" in widget.status.value
    click(widget)
    assert "place the crop" in widget.status.value

    widget.camera.origin.value, widget.artefacts.stripes.value = "10, 20", "rows"
    settle(widget)
    expected = mn.denoise(crop, camera=camera.at(10, 20), stripes="rows")
    assert_array_equal(widget.preview.layer.data.squeeze(), expected)
    assert "Removed fixed pattern" in widget.summary.value
    assert "place the crop" not in widget.status.value
    widget.recipes.save("recipe.json")
    widget.camera.clear_button.native.click()
    widget.artefacts.stripes.native.setCurrentText("Find out")
    settle(widget)
    assert_array_equal(widget.preview.layer.data.squeeze(), mn.denoise(crop))
    widget.recipes.load("recipe.json")
    widget.camera.load("flats.tif")
    settle(widget)
    assert "not a camera file" in widget.status.value
    assert_array_equal(click(widget).data, expected)

    tifffile.imwrite("a.tif", crop)
    folder = dock("Process folder", inputs="a.tif")
    folder.apply()
    settle(folder)
    assert "Removed fixed pattern" in folder.outcomes.item(0).text()
    assert_array_equal(tifffile.imread("a_denoised.tif"), expected)


def test_few_counts_give_floats_until_the_user_chooses(viewer, dock):
    viewer.add_image(image := np.random.default_rng(0).poisson(scene() / 1000).astype(np.uint16))
    widget = dock("Denoise")
    assert "32-bit float" in widget.summary.value
    assert widget.recipe(widget.view()).settings["dtype"] == "float32"
    result = click(widget)
    assert_array_equal(result.data, mn.denoise(image, dtype="float32"), strict=True)
    assert widget.preview.caption == "After: the result."
    widget.as_float.native.click()
    settle(widget)
    assert click(widget).dtype == np.uint16
    assert "only a few counts" in widget.warning.value


def test_the_mosaic_can_be_left_to_find_out_again(viewer, dock, qtbot):
    viewer.add_image(scene())
    widget = dock("Denoise", method="median", mosaic=True)
    qtbot.keyClick(widget.mosaic.native, Qt.Key.Key_Up)
    settle(widget)
    assert widget.operation().acquisition.mosaic is None


def test_add_noise_makes_artefacts(viewer, dock):
    viewer.add_image(scene())
    widget = dock("Add noise")
    assert not widget.artefacts.native.isVisible()
    widget.artefacts.controls["row_stripes"].value = 30
    widget.artefacts.controls["line_shift"].value = 2
    settle(widget)
    expected = mn.add_noise(scene(), **widget.amounts.values, row_stripes=30, line_shift=2, rng=0)
    assert_array_equal(widget.preview.layer.data, expected)
    widget.recipes.save("recipe.json")
    widget.artefacts.reset()
    widget.recipes.load("recipe.json")
    assert_array_equal(click(widget).data, expected)


def test_numbered_frames_open_and_are_processed_as_one_movie(viewer, dock, monkeypatch):
    Path("raw").mkdir()
    movie, names = darks(), [f"raw/f{number}.tif" for number in range(12)]
    for name, frame in zip(names, movie, strict=True):
        tifffile.imwrite(name, frame)
    widget = dock("Denoise", method="median")
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: (sorted(names), ""))
    widget.open_button.native.click()
    settle(widget)
    assert_array_equal(widget.source.data, movie)
    assert widget.view().along == 0
    widget.save("saved.ome.tif")
    settle(widget)
    expected = mn.denoise(movie, "median", along=0)
    assert_array_equal(tifffile.imread("saved.ome.tif"), expected)

    folder = dock("Process folder", inputs="raw", output="out", frames=True, along="auto")
    folder.apply()
    settle(folder)
    assert_array_equal(tifffile.imread("out/f.tif"), expected)
    tifffile.imwrite(names[5], movie[5, 1:])
    widget.open("raw")
    settle(widget)
    assert "f5.tif is 95 x 96" in widget.status.value
