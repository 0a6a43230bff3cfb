import csv
import itertools
import json

import imageio.v3 as iio
import numpy as np
import pytest
from driving import assert_shows, click, part_under, settle
from numpy.testing import assert_array_equal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel

import napari_mixnoise as mn
from benchmarks.material import psnr
from napari_mixnoise.core.residual import residual
from napari_mixnoise.plugin import ground_truth


@pytest.fixture
def known(viewer, clean):
    noisy, mask = mn.add_noise(clean, sigma=5, impulse=0.15, rng=0, return_mask=True)
    ground_truth.remember(noisy, ground_truth.GroundTruth(clean, mask, (0, 255)))
    viewer.add_image(noisy, name="=1+1")
    return noisy, mask


def read_rows(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def titles(widget):
    return [label.text().split("<br>") for label in widget.grid.captions.labels]


def test_compare_fills_sorts_exports_and_opens_denoise(viewer, dock, known, tmp_path):
    widget = dock("Compare filters", part="Whole layer")
    for _ in range(2):  # a second run replaces the first
        click(widget)
    assert len(viewer.layers) == 6
    assert viewer.canvas.grid.enabled
    widget.table.sortItems(2)
    widget.export(tmp_path / "t.csv")
    rows = read_rows(tmp_path / "t.csv")
    assert [row["filter"] for row in rows] == ["gaussian", "median", "pwmf", "auto"]
    assert rows[0]["layer"] == "'=1+1"

    widget.table.item(1, 4).setCheckState(Qt.CheckState.Checked)
    settle(widget)
    expected = residual(
        known[0][None], mn.denoise(known[0], "median")[None], [mn.estimate_noise(known[0])]
    )
    assert_array_equal(viewer.layers["=1+1 median removed"].data, expected.picture(0))
    assert ["median", "removed"] in titles(widget)
    assert not viewer.layers["=1+1 median"].visible
    widget.table.cellClicked.emit(2, 0)
    denoise = dock("Denoise")
    assert (denoise.method.value, denoise.layer.value.name) == ("pwmf", "=1+1")
    assert not viewer.canvas.grid.enabled
    assert not titles(widget)
    assert_shows(viewer, (denoise.source, mn.denoise(known[0], "pwmf")))


def test_the_grid_holds_the_noisy_the_clean_and_the_results_with_whole_titles(viewer, dock, known):
    source = viewer.layers[0]
    earlier = click(dock("Denoise", method="median"))
    widget = dock("Compare filters", layer=source)
    assert widget.reference.current_choice == "From Add noise"
    widget.ticks["auto"].value = False
    click(widget)
    assert [title[0] for title in titles(widget)] == [
        "noisy",
        "clean",
        "pwmf",
        "median",
        "gaussian",
    ]
    assert f"PSNR {widget.table.item(0, 2).text()}" in titles(widget)[2][1]
    assert (source.visible, earlier.visible) == (True, False)
    places = [label.geometry() for label in widget.grid.captions.labels]
    assert not any(a.intersects(b) for a, b in itertools.combinations(places, 2))
    widget.native.parent().hide()
    assert [layer for layer in viewer.layers if layer.visible] == [earlier]


def test_compare_on_the_visible_region_with_a_reference_layer(viewer, dock, clean, noisy):
    reference, layer = viewer.add_image(clean), viewer.add_image(noisy)
    viewer.scene.camera.zoom *= 3
    widget = dock("Compare filters")
    assert widget.reference.current_choice == "Not chosen"
    widget.reference.value, widget.ticks["auto"].value = reference, False
    click(widget)
    result = viewer.layers["noisy median"]
    assert result.data.size < noisy.size / 2
    assert_array_equal(result.data, mn.denoise(part_under(result, layer), "median"))
    assert widget.table.item(0, 2).data(Qt.ItemDataRole.DisplayRole) > 20


def test_each_exported_row_can_be_repeated_from_the_clean_image(viewer, dock, clean, tmp_path):
    viewer.add_image(clean)
    noisy = click(dock("Add noise", seed=7))
    viewer.scene.camera.zoom *= 2
    widget = dock("Compare filters", layer=noisy, is_told=True)
    widget.ticks["auto"].value = False
    widget.filters.picker.settings.controls["search_size"].value = 3
    widget.filters.add_button.native.click()
    click(widget)
    widget.export(tmp_path / "filters.csv")
    widget.tabs.setCurrentIndex(1)
    widget.sweep.first.box.value, widget.sweep.first.values.value = "added_sigma", "3, 30"
    click(widget)
    widget.export(tmp_path / "sweep.csv")
    rows = read_rows(tmp_path / "filters.csv") + read_rows(tmp_path / "sweep.csv")
    assert [row.get("search_size") for row in rows if row["filter"] == "pwmf"][:2] == ["", "3"]
    assert [float(row["sigma"]) for row in rows] == [10] * 4 + [3, 30]
    for row in rows:
        region = eval(f"np.s_{row['region']}")
        again = mn.add_noise(clean, **json.loads(row["add_noise"]))[region]
        result = mn.denoise(again, row["filter"], **json.loads(row["settings"]))
        assert (row["seed"], again.size < clean.size) == ("7", True)
        assert psnr(clean[region], result) == pytest.approx(float(row["psnr_db"]), abs=1e-3)


def test_a_sweep_marks_the_paper_s_choice_and_a_click_shows_a_point(viewer, dock, qtbot, noisy):
    viewer.add_image(noisy)
    widget = dock("Compare filters", part="Whole layer")
    widget.tabs.setCurrentIndex(1)
    panel = widget.sweep
    panel.first.box.value, panel.second.box.value = "search_size", "patch_size"
    panel.second.values.value = "3 9"
    click(widget)
    chart, [plain] = panel.chart(), mn.compare_filters(noisy, ["pwmf"])
    assert [(len(c.x), c.name) for c in chart.curves] == [(5, "patch_size 3"), (5, "patch_size 9")]
    assert [(m.name, m.x, m.y) for m in chart.marks] == [("the paper's choice", 7, plain.score)]
    at = panel.plot.native.mapFromScene(panel.plot.on_screen(3, chart.curves[0].y[0]))
    qtbot.mouseClick(panel.plot.native.viewport(), Qt.MouseButton.LeftButton, pos=at)
    settle(widget)
    assert len(viewer.layers) == 2
    assert_array_equal(
        viewer.layers[-1].data, mn.denoise(noisy, "pwmf", search_size=3, patch_size=3)
    )
    panel.second.values.value = "3, 4"
    click(widget)
    assert widget.status.value.startswith("Patch: patch_size must be")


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


def test_a_pixel_is_explained_with_the_settings_in_denoise(viewer, dock, known):
    denoise = dock("Denoise", method="owmf")
    denoise.settings.controls["allowance"].value = 2
    denoise.amounts.controls["sigma"].value = 30
    widget = dock("Explain pixel", row=30, column=40)
    assert widget.method.value == "owmf"
    assert f"= {mn.roadgi(known[0], sigma=2)[30, 40]:.4g}." in widget.ranks.value
    for method, settings in (("owmf", {"allowance": 2}), ("wesnr", {})):
        dock("Explain pixel", method=method)
        expected = mn.denoise(known[0], method, sigma=30, dtype="f4", **settings)[30, 40]
        assert widget.explanation.value == pytest.approx(expected, abs=0.02)


def test_a_flag_is_explained_with_the_threshold_of_impulse_map(viewer, dock, known, clean):
    road = mn.road(known[0], size=5, count=12)
    row, column = map(int, np.argwhere(known[1] & (road > 300))[0])
    impulses = dock("Impulse map", statistic="road")
    assert impulses.true_mask.current_choice == "From Add noise"
    impulses.settings.controls["size"].value = 5
    for threshold, verdict in ((300, "a hit"), (1e4, "a miss")):
        dock("Impulse map").cut.controls["threshold"].value = threshold
        widget = dock("Explain pixel", subject="A detector", row=row, column=column)
        assert (widget.verdict.value, widget.verdict.threshold) == (road[row, column], threshold)
        assert f"The true value is {clean[row, column]}." in widget.ranks.value
        assert f"this is {verdict}" in widget.ranks.value


@pytest.mark.parametrize(
    ("mode", "colour"), [("Hits and errors", (86, 180, 233)), ("Overlay", (240, 228, 66))]
)
def test_a_map_has_a_key_and_is_saved_on_its_image(viewer, dock, known, tmp_path, mode, colour):
    widget = dock("Impulse map", statistic="road", mode=mode)
    [key] = widget.captions.labels
    assert "false alarm" in key.text() or widget.preview.layer.colorbar.visible
    widget.save(tmp_path / "map.png")
    settle(widget)
    pixels = iio.imread(tmp_path / "map.png")[..., :3].astype(int)
    assert np.mean(np.abs(pixels - colour).max(axis=-1) < 40) > 0.01
    assert np.mean((np.ptp(pixels, axis=-1) == 0) & (pixels[..., 0] < 230)) > 0.15
    dock("Impulse map", mode="Repaired")
    assert not widget.captions.labels


@pytest.mark.parametrize("name", ["Impulse map", "Compare filters", "Explain pixel"])
def test_a_figure_keeps_a_layer_s_name_as_text(viewer, dock, noisy, tmp_path, name):
    viewer.add_image(np.dstack([noisy[:64, :64]] * 3), name=r"$\frac{$ <b>")
    widget = dock(name)
    if name == "Compare filters":
        widget.save_figure(tmp_path / "figure.svg")
        assert widget.status.value == "Press Apply first."
        widget.ticks["auto"].value = False
        click(widget)
    widget.save_figure(tmp_path / "figure.svg")
    settle(widget)
    assert r"$\frac{$ &lt;b&gt;" in (tmp_path / "figure.svg").read_text("utf-8")


def test_impulse_map_leaves_room_and_brings_its_curves_into_sight(viewer, dock, known):
    viewer.window.resize(1440, 900)
    widget = dock("Impulse map", statistic="road")
    widget.judge.roc_fold.unfold()
    settle(widget)
    plot = widget.judge.roc.native
    assert widget.native.width() < 1440 / 4
    assert plot.viewport().visibleRegion().boundingRect() == plot.viewport().rect()


def test_sliders_show_the_paper_s_symbols(viewer, dock, noisy):
    viewer.add_image(noisy)
    labels = dock("Denoise", method="pwmf").native.findChildren(QLabel)
    assert "Impulse tolerance <i>\N{GREEK SMALL LETTER SIGMA}<sub>I</sub></i>" in [
        label.text() for label in labels
    ]


def test_suggest_takes_a_good_strength_or_says_why_it_cannot(viewer, dock, clean):
    noisy = mn.add_noise(clean, sigma=20, rng=0)
    viewer.add_image(noisy)
    widget = dock("Denoise", method="unet")
    widget.settings.controls["strength"].value = 0.3
    click(widget, "suggest_button")
    psnrs = {s: psnr(clean, mn.denoise(noisy, "unet", strength=s)) for s in (0.6, 1, 1.4, 1.9, 2.5)}
    assert psnrs[widget.settings.given["strength"]] > max(psnrs.values()) - 0.3
    viewer.layers[0].data = mn.add_noise(noisy, row_stripes=20, rng=0)
    settle(widget)
    click(widget, "suggest_button")
    assert "No strength can be suggested, because of row stripes" in widget.status.value
    widget.method.value = "median"
    assert not widget.suggest_button.native.isVisible()
