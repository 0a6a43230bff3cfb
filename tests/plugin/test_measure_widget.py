import csv
import json
import threading
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
from commands import median, mixnoise
from driving import click, newest, settle
from napari.utils.triangulation_backend import TriangulationBackend, set_backend
from numpy.testing import assert_allclose
from qtpy.QtWidgets import QApplication

import napari_mixnoise as mn
from napari_mixnoise.plugin.files.reading import add_opened, read_file

NAME = "Measure and report"
BOX = np.array([[9.5, 19.5], [17.5, 31.5]])
INSIDE = np.s_[..., 10:18, 20:32]


@pytest.fixture(autouse=True)
def _uncompiled_shapes(viewer):
    """napari takes half a minute to compile its own."""
    earlier = set_backend(TriangulationBackend.pure_python)
    yield
    set_backend(earlier)


@pytest.fixture(scope="module")
def movie(clean):
    frames = np.stack([clean[:64, :80] * share for share in np.linspace(0.5, 1, 5)])
    return mn.add_noise(np.stack([frames, frames[::-1]]).astype(np.float32), sigma=8, rng=0)


def table(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_region_through_a_movie_and_along_a_line(viewer, dock, movie, tmp_path):
    where = {"scale": (2, 0.5, 0.5), "units": ("s", "um", "um"), "axis_labels": tuple("tyx")}
    names = ["=1+1", "<b>$x$</b>"]
    raws = viewer.add_image(movie, channel_axis=0, name=names, **where)
    click(dock("Denoise", method="mean"))
    results = newest(viewer)
    widget = dock(NAME)
    assert (widget.result.value, widget.raw.value) == (results[1], raws[1])
    widget.area_button.native.click()
    settle(widget)
    shapes = viewer.layers.selection.active
    assert shapes.mode == "add_rectangle"
    shapes.add_rectangles(BOX)
    settle(widget)
    for number in (1, 0):
        widget.result.value = results[number]
        settle(widget)
        for curve, layer in (("raw", raws[number]), ("result", results[number])):
            x, y = widget.plot.curves[curve].getData()
            assert_allclose(y, layer.data[INSIDE].mean(axis=(1, 2)), rtol=1e-5)
    assert (list(x), widget.across.value) == ([0, 2, 4, 6, 8], "t (s)")
    widget.export(tmp_path / "a.csv")
    settle(widget)
    rows = table(tmp_path / "a.csv")
    assert [row["channel"] for row in rows] == ["'=1+1"] * 5 + [names[1]] * 5
    assert_allclose([float(r["raw_mean"]) for r in rows], movie[INSIDE].mean((2, 3)).ravel(), 1e-5)
    assert_allclose([float(r["raw_standard_error"]) for r in rows], 8 / 96**0.5, rtol=0.15)

    viewer.dims.set_current_step(0, 3)
    shapes.add_lines(np.array([[30, 10], [30, 50]]))
    widget.line_width.value = 3
    settle(widget)
    x, y = widget.plot.curves["raw"].getData()
    assert_allclose(y, movie[0, 3, 29:32, 10:51].mean(axis=0), rtol=1e-5)
    assert (x[-1], widget.across.value) == (20, "distance (µm)")

    widget.paper.unfold()
    settle(widget)
    widget.paper.copy_button.native.click()
    assert f"denoised with napari-mixnoise {mn.__version__}" in QApplication.clipboard().text()
    assert "planes along time" in QApplication.clipboard().text()
    widget.paper.kind.value = "Record"
    viewer.reset_view()
    widget.paper.save_figure(tmp_path / "a.svg")
    settle(widget)
    records = json.loads(widget.paper.words.native.toPlainText())
    assert records[results[0].name] == results[0].metadata["mixnoise"]
    drawn = (tmp_path / "a.svg").read_text("utf-8")
    for text in ("After: &lt;b&gt;$x$&lt;/b&gt;", "10 µm", "t = 3"):
        assert text in drawn

    viewer.layers.remove(raws[0])
    settle(widget)
    assert not widget.export_button.enabled


def test_a_label_on_a_result_of_one_plane(viewer, dock, movie):
    viewer.add_image(movie[0], translate=(0, 100, 200))
    viewer.dims.set_current_step(0, 3)
    result = click(dock("Denoise", method="mean", scope="Plane on show"))
    coarse = np.zeros((32, 40), np.uint8)
    coarse[5:9, 10:16] = 2
    labels = viewer.add_labels(coarse, scale=(2, 2), translate=(100.5, 200.5))
    widget = dock(NAME, region=labels)
    assert widget.hint.value == "Label 1 is not in the plane on show."
    labels.selected_label = 2
    settle(widget)
    found = widget.measurement
    assert (found.planes, found.means.pixels) == ([3], [[96]])
    assert_allclose(found.means.raw, movie[0, 3][INSIDE].mean(), rtol=1e-5)
    assert_allclose(found.means.result, result.data[INSIDE].mean(), rtol=1e-5)
    labels.paint((0, 0), 2)
    settle(widget)
    assert widget.measurement.means.pixels > 96


def test_lazy_layers_wait_for_measure_and_are_read_in_a_worker(viewer, dock, movie):
    threads = set()

    def noted(block):
        threads.add(threading.current_thread())
        return block

    lazy = da.from_array(movie[0], chunks=(1, 32, 40)).map_blocks(noted, meta=movie[0])
    raw = viewer.add_image(lazy, visible=False, contrast_limits=(0, 255))
    other = viewer.add_image(movie[1][:, :9, :9], scale=(1, 3, 3), name="other")
    result = viewer.add_image(movie[0] + 1)
    viewer.add_shapes(BOX, shape_type="rectangle")
    threads.clear()
    widget = dock(NAME, result=result)
    assert "Choose the raw layer" in widget.hint.value
    widget.raw.value = other
    settle(widget)
    assert "does not lie on the pixels of other" in widget.hint.value
    widget.raw.value = raw
    settle(widget)
    assert "Press Measure" in widget.hint.value
    assert not threads
    widget.apply_button.native.click()
    settle(widget)
    assert_allclose(widget.measurement.means.result - widget.measurement.means.raw, 1, rtol=1e-4)
    assert threading.main_thread() not in threads


def test_saved_results_find_their_raw_data(viewer, dock, movie, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("raw.tif", movie[:, 0], imagej=True, metadata={"axes": "CYX"})
    raws = add_opened(viewer, read_file(Path("raw.tif")))
    denoise = dock("Denoise", method="mean")
    denoise.save("out/saved.tif")
    settle(denoise)
    assert mixnoise("report", "out/saved.tif", "-o", "figure.png") == 0

    assert median("raw.tif", "-o", "out/batch.tif") == 0
    results = add_opened(viewer, read_file(Path("out/batch.tif")))
    widget = dock(NAME)
    assert (widget.result.value, widget.raw.value) == (results[1], raws[1])
    Path("mine.csv").write_text("my numbers")
    for page in ("mine.html", "page.html"):
        widget.paper.report("out", page)
        settle(widget)
    assert Path("mine.csv").read_text() == "my numbers"
    assert "2 results" in widget.status.value
    assert {row["raw_file"] for row in table("page.csv")} == {"raw.tif"}
