import csv

import numpy as np
import pytest
from driving import assert_shows, click, part_under, settle
from numpy.testing import assert_array_equal
from qtpy.QtCore import Qt

import napari_mixnoise as mn
from napari_mixnoise.plugin import ground_truth


@pytest.fixture
def known(viewer, clean):
    noisy, mask = mn.add_noise(clean, sigma=5, impulse=0.15, rng=0, return_mask=True)
    ground_truth.remember(noisy, ground_truth.GroundTruth(clean, mask, (0, 255)))
    viewer.add_image(noisy, name="=1+1")
    return noisy, mask


def test_compare_fills_sorts_exports_and_opens_denoise(viewer, dock, known, tmp_path):
    widget = dock("Compare filters", part="Whole layer")
    for _ in range(2):  # a second run replaces the first
        click(widget)
    assert len(viewer.layers) == 4
    assert viewer.canvas.grid.enabled
    assert all(layer.name_overlay.visible for layer in viewer.layers)
    widget.table.sortItems(2)
    widget.export(tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["filter"] for row in rows] == ["median", "pwmf", "auto"]
    assert rows[0]["layer"] == "'=1+1"

    widget.table.item(0, 4).setCheckState(Qt.CheckState.Checked)
    assert_array_equal(
        viewer.layers["=1+1 median"].data, known[0] - mn.denoise(known[0], "median").astype(float)
    )
    widget.table.cellClicked.emit(1, 0)
    denoise = dock("Denoise")
    assert (denoise.method.value, denoise.layer.value.name) == ("pwmf", "=1+1")
    assert not viewer.canvas.grid.enabled
    assert not any(layer.name_overlay.visible for layer in viewer.layers)
    assert_shows(viewer, (denoise.source, mn.denoise(known[0], "pwmf")))


def test_compare_on_the_visible_region_with_a_reference_layer(viewer, dock, clean, noisy):
    reference, layer = viewer.add_image(clean), viewer.add_image(noisy)
    viewer.scene.camera.zoom *= 3
    widget = dock("Compare filters", reference=reference)
    widget.ticks["auto"].value = False
    click(widget)
    result = viewer.layers[-1]
    assert result.data.size < noisy.size / 2
    assert_array_equal(result.data, mn.denoise(part_under(result, layer), "median"))
    assert widget.table.item(0, 2).data(Qt.ItemDataRole.DisplayRole) > 20


def test_a_detector_is_judged_against_the_true_mask(viewer, dock, known):
    widget = dock("Impulse map", statistic="road", mode="Hits and errors")
    widget.judge.line.setValue(80)
    widget.judge.line.sigDragged.emit(widget.judge.line)
    widget.judge.roc_fold.unfold()
    settle(widget)
    expected = mn.judge_detector(mn.road(known[0]), known[1], 80)
    assert_array_equal(widget.preview.layer.data, expected.verdicts)
    assert f"recall {expected.recall:.1%}" in widget.judge.errors.value
    assert list(widget.judge.histogram.curves) == ["clean", "impulse"]
    assert len(widget.judge.roc.curves) == 6
    assert f"ROAD, area {expected.area:.3f}" in widget.judge.roc.curves
    assert_array_equal(click(widget, "apply_button").data, expected.verdicts)


@pytest.mark.parametrize("name", ["degree_of_similarity", "truth_degree"])
def test_further_overlays_come_with_their_mean(viewer, dock, noisy, name):
    viewer.add_image(noisy)
    widget = dock("Impulse map", statistic=name)
    expected = getattr(mn, name)(noisy)
    assert_array_equal(widget.preview.layer.data, expected)
    assert f"{expected.mean():.3f}" in widget.share.value


def test_a_click_explains_the_pixel_under_it(viewer, dock, qtbot, noisy):
    layer = viewer.add_image(noisy, scale=(2, 2))
    widget = dock("Explain pixel")
    viewer.scene.camera.center, viewer.scene.camera.zoom = (0, 60, 80), 10
    settle(widget)
    qtbot.mouseClick(viewer.window._qt_viewer.canvas.native, Qt.MouseButton.LeftButton)
    settle(widget)
    assert (widget.row.value, widget.column.value) == (30, 40)
    weights, expected = widget.preview.layer, mn.denoise(noisy, "pwmf", dtype="f4")[30, 40]
    assert np.sum(weights.data * part_under(weights, layer)) == pytest.approx(expected, abs=0.02)
    assert widget.key_top.value == f"{weights.data.max():.3g}"
    viewer.reset_view()
    widget.zoom_button.native.click()
    assert viewer.scene.camera.center[1:] == pytest.approx((60, 80))
    assert 20 < min(viewer.canvas.size) / viewer.scene.camera.zoom / 2 < 40
    widget.factor.value = "impulse"
    settle(widget)
    assert_array_equal(click(widget).data, mn.explain_pixel(noisy, (30, 40)).factors["impulse"])
