"""Situations that break plugins, for every widget that makes a layer."""

import gc
import os
import subprocess
import sys
import textwrap
import tracemalloc

import dask.array as da
import numpy as np
import pytest
from driving import Counted, click, part_under, settle
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import Qt

import napari_mixnoise as mn

QUICK = {"Denoise": {"method": "pwmf"}, "Add noise": {}, "Impulse map": {"statistic": "sharpness"}}
each_widget = pytest.mark.parametrize("name", QUICK)


@pytest.fixture
def quick(dock):
    return lambda name="Denoise", **options: dock(name, **QUICK[name], **options)


@each_widget
def test_results_lie_exactly_on_a_transformed_layer(viewer, quick, noisy, name):
    affine = [[1, 0, 0, 0], [0, 1, 0.2, 5], [0, 0, 1, -3], [0, 0, 0, 1]]
    layer = viewer.add_image(
        np.tile(noisy, (2, 3, 7)),
        scale=(2, 0.5, 0.25),
        translate=(4, 10, -20),
        rotate=30,
        affine=affine,
        units=("um",) * 3,
        axis_labels=tuple("zyx"),
        colormap="green",
        gamma=0.7,
    )
    viewer.scene.camera.zoom *= 8
    widget = quick(name)
    preview = widget.preview.layer
    result = click(widget)
    assert_allclose(result.data_to_world((1, 50, 70)), layer.data_to_world((1, 50, 70)))
    assert (result.units, result.axis_labels) == (layer.units, layer.axis_labels)
    assert_array_equal(preview.data, part_under(preview, result))
    assert (result.colormap.name, result.gamma) == ("green", 0.7)


@each_widget
def test_a_dask_stack_stays_lazy(viewer, quick, noisy, name):
    disk = Counted(noisy, (500, *noisy.shape))
    viewer.add_image(disk.lazy((1, 64, 64)), contrast_limits=(0, 255))
    widget = quick(name, **({} if name == "Add noise" else {"along": "Off"}))
    preview = widget.preview.layer
    result = click(widget)
    assert isinstance(result.data, da.Array)
    assert disk.read < 20 * noisy.size
    assert_array_equal(preview.data, part_under(preview, result))


@each_widget
def test_a_multiscale_layer_is_read_where_visible_and_at_full_resolution(
    viewer, quick, noisy, name
):
    disks = [Counted(noisy, (side, side)) for side in (32768, 4096, 512)]
    viewer.add_image([disk.lazy(256) for disk in disks], contrast_limits=(0, 255))
    widget = quick(name, **({"mode": "Overlay"} if name == "Impulse map" else {}))
    assert "Zoom in" in widget.status.value
    viewer.scene.camera.zoom = 2
    settle(widget)
    preview = widget.preview.layer
    assert disks[0].read < 2500**2
    result = click(widget, "apply_button")
    assert result.multiscale
    assert result.data[0].shape == disks[0].shape
    assert_array_equal(preview.data, part_under(preview, result))


@pytest.mark.parametrize("shape", [(9, 128, 160), (300, 1300)])
def test_the_preview_of_a_lazy_repair_equals_the_result(viewer, quick, noisy, shape):
    viewer.add_image(Counted(noisy, shape).lazy(512), contrast_limits=(0, 255))
    viewer.scene.camera.zoom = 4
    widget = quick("Impulse map")
    preview = widget.preview.layer
    assert_array_equal(preview.data, part_under(preview, click(widget)))


@each_widget
def test_a_narrow_stack_stays_grey(viewer, quick, noisy, name):
    viewer.add_image(np.dstack([noisy] * 3)[:20], rgb=False)
    result = click(quick(name))
    assert (result.rgb, result.data.shape) == (False, (20, 160, 3))


@each_widget
def test_the_preview_follows_rolled_axes_and_says_why_3d_has_none(viewer, quick, noisy, name):
    viewer.add_image(np.stack([np.roll(noisy, k, 1) for k in range(40)]))
    viewer.dims.order = (1, 2, 0)
    widget = quick(name)
    preview = widget.preview.layer
    assert preview.data.shape == (40, 1, 160)
    assert_array_equal(preview.data, part_under(preview, click(widget)))
    viewer.layers.pop()
    viewer.dims.ndisplay = 3
    widget.refresh()
    settle(widget)
    assert widget.preview.layer is None
    assert "3-D" in widget.status.value


def test_a_2d_layer_beside_a_4d_one(viewer, quick, noisy):
    viewer.add_image(np.zeros((5, 6, *noisy.shape), np.uint8))
    viewer.add_image(noisy)
    widget = quick()
    assert_array_equal(widget.preview.layer.data, mn.denoise(noisy, "pwmf"))
    viewer.dims.order = (0, 2, 1, 3)
    settle(widget)
    assert "edge-on" in widget.status.value


@pytest.mark.parametrize("upset", ["delete", "new data", "close dock", "close viewer"])
def test_an_upset_mid_run_leaves_no_work_and_no_stale_result(viewer, quick, qtbot, noisy, upset):
    layer = viewer.add_image(np.broadcast_to(noisy, (5000, *noisy.shape)))
    widget = quick()
    widget.apply()
    qtbot.wait(50)
    assert widget.busy
    {
        "delete": lambda: viewer.layers.remove(layer),
        "new data": lambda: setattr(layer, "data", layer.data[:2]),
        "close dock": lambda: viewer.window.remove_dock_widget(widget.native),
        "close viewer": viewer.close,
    }[upset]()
    settle(widget)
    assert not any("mixnoise" in other.metadata for other in viewer.layers)
    assert (widget.preview.layer is not None) == (upset == "new data")


def test_renaming_and_deleting_the_preview_do_no_harm(viewer, quick, noisy):
    layer = viewer.add_image(noisy)
    widget = quick()
    viewer.layers.remove(widget.preview.layer)
    widget.amounts.controls["sigma"].value = 5
    settle(widget)
    assert len(viewer.layers) == 2
    widget.apply()
    layer.name = "<b>x</b>"
    settle(widget)
    assert viewer.layers[-1].name == "<b>x</b> pwmf"
    assert "<b>x</b>" in widget.status.value
    assert widget.status.native.textFormat() == Qt.TextFormat.PlainText


def test_many_slider_moves_keep_memory_flat_and_the_last_wins(viewer, quick, qtbot, noisy):
    image = np.tile(noisy, (2, 2)).astype(np.float64)
    viewer.add_image(image)
    widget = quick()
    tracemalloc.start()
    for step in range(80):  # a leak of one picture a move would be eight times the bound
        widget.amounts.controls["sigma"].value = 5 + step / 100
        qtbot.wait(1)
    settle(widget)
    gc.collect()
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 10 * image.nbytes
    assert_array_equal(widget.preview.layer.data, mn.denoise(image, "pwmf", sigma=5 + 79 / 100))


def run_python(code, **environment):
    command = [sys.executable, "-c", textwrap.dedent(code)]
    return subprocess.check_output(command, env=os.environ | environment, text=True).split()


def test_two_widgets_run_while_labels_are_drawn_on_the_fragile_threading_layer():
    code = """
        import numpy as np
        from napari_mixnoise.plugin.launch import *
        viewer = napari.Viewer()
        [layer] = viewer.open_sample(PLUGIN, "noisy_cell")
        layer.data = layer.data[:300, :300]
        denoise = viewer.window.add_plugin_dock_widget(PLUGIN, "Denoise")[1]
        other = viewer.window.add_plugin_dock_widget(PLUGIN, "Impulse map")[1]
        labels = viewer.add_labels(np.zeros((512, 512), np.int32))
        denoise.apply(), other.apply()
        while denoise.busy or other.busy:
            labels.data = np.random.default_rng().integers(0, 99, (512, 512), np.int32)
            QApplication.processEvents()
        print(sum("mixnoise" in layer.metadata for layer in viewer.layers))
        viewer.close()
    """
    assert run_python(code, NUMBA_THREADING_LAYER="workqueue") == ["2"]


def test_it_runs_with_nowhere_to_cache():
    """Root can write anywhere, so this makes Numba's own test for a writable folder fail."""
    code = """
        import tempfile
        def refuse(*arguments, **keywords):
            raise PermissionError
        tempfile.TemporaryFile = refuse
        import napari_mixnoise as mn
        from napari_mixnoise.core.detectors.road import _sum_of_smallest
        print(mn.road([[0, 0], [0, 5]])[1, 1], _sum_of_smallest.stats.cache_path)
    """
    assert run_python(code) == ["20.0", "None"]


def test_denoise_works_without_napari_s_private_interfaces(
    viewer, dock, noisy, tmp_path, monkeypatch
):
    widget = dock("Denoise", method="median")
    np.save(tmp_path / "a.npy", noisy)
    with monkeypatch.context() as patch:
        patch.delattr("napari.layers._source.layer_source")
        patch.setattr("napari_mixnoise.plugin.internals._MAKE_REQUEST", "renamed")
        patch.setattr("napari_mixnoise.plugin.preview.divider.canvas_of", lambda viewer: None)
        widget.open(tmp_path / "a.npy")
        settle(widget)
        widget.source.data = da.from_array(noisy)
        widget.show_bar.divider.value = True
        settle(widget)
        assert not widget.preview.divider.grips
        assert_array_equal(click(widget).data, mn.denoise(noisy, "median"))
