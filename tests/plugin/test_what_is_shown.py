"""What the canvas shows as After is what Apply gives, and the widget says what is on show."""

import threading

import dask.array as da
import numpy as np
import pytest
from clusters import local_cluster
from driving import assert_shows, click, newest, settle
from numpy.testing import assert_array_equal
from qtpy.QtCore import QPoint, Qt

import napari_mixnoise as mn
from napari_mixnoise.core.operations.estimation import noise_of_channels
from napari_mixnoise.core.planes import apply as applying
from napari_mixnoise.core.planes import tiles, viewport
from napari_mixnoise.core.planes.acquisition import Acquisition
from napari_mixnoise.core.planes.sample import PlaneSample
from napari_mixnoise.core.residual import residual
from napari_mixnoise.plugin.preview import previewer


def caption(widget):
    return widget.show_bar.caption.value


def removed(before, after):
    return residual(before, after, noise_of_channels(PlaneSample(before), Acquisition()))


def choose(widget, side):
    widget.show_side.value = side
    settle(widget)


@pytest.fixture(scope="module")
def stack(clean):
    return mn.add_noise(
        np.stack([clean, clean[::-1], clean[:, ::-1]]), sigma=15, impulse=0.1, rng=0
    )


@pytest.fixture(scope="module")
def smooth(stack):
    return mn.denoise(stack, "pwmf")


@pytest.fixture
def channels(viewer, clean):
    """Two channels with noise of their own, and what `pwmf` makes of them."""
    pair = [mn.add_noise(c // 2, sigma=s, rng=s) for c, s in ((clean, 5), (clean[::-1], 20))]
    layers = viewer.add_image(np.stack(pair), channel_axis=0, name=["a", "b"])
    return layers, pair, [mn.denoise(each, "pwmf") for each in pair]


def test_channels_are_denoised_together_and_keep_their_place(viewer, dock, channels):
    layers, raw, done = channels
    widget = dock("Denoise", method="pwmf")
    assert [layer.name for layer in viewer.layers if "preview" in layer.name] != []
    for _ in range(3):  # the preview, a result, and a second result
        assert_shows(viewer, *zip(layers, done, strict=True))
        choose(widget, "Before")
        assert_shows(viewer, *zip(layers, raw, strict=True))
        choose(widget, "After")
        click(widget)
    for result, expected in zip(newest(viewer), done, strict=True):
        assert_array_equal(result.data, expected)
    viewer.window.remove_dock_widget(widget.native)
    assert_shows(viewer, *zip(layers, done, strict=True))


def test_one_channel_leaves_the_other_and_typed_values_stay_with_theirs(viewer, dock, channels):
    (first, second), raw, done = channels
    widget = dock("Denoise", method="pwmf", layer=first, channels="This channel only")
    widget.amounts.controls["sigma"].value = 30
    settle(widget)
    strong = mn.denoise(raw[0], "pwmf", sigma=30)
    assert_shows(viewer, (first, strong), (second, raw[1]))
    widget.layer.value = second
    assert widget.amounts.given == {}
    widget.channels.value = "All channels"
    settle(widget)
    assert_shows(viewer, (first, strong), (second, done[1]))
    widget.layer.value = first
    assert widget.amounts.given == {"sigma": 30}


def test_unrelated_images_are_no_channels(viewer, dock, noisy):
    viewer.add_image(noisy.copy(), colormap="green")
    viewer.add_image(noisy.copy(), colormap="red")
    assert len(dock("Denoise", method="median").sources()) == 1


def test_switch_divider_and_removed(viewer, dock, qtbot, stack, smooth):
    layer, raw, done = viewer.add_image(stack[0]), stack[0], smooth[0]
    widget = dock("Denoise", method="pwmf")
    bar = widget.show_bar
    assert (bar.switch.value, bar.divider.value) == (True, False)
    assert caption(widget) == "After: final preview."
    bar.divider.value = True
    settle(widget)
    assert_shows(viewer, (layer, np.hstack([raw[:, :80], done[:, 80:]])))

    grip, zoom = widget.preview.divider.grips[0], viewer.scene.camera.zoom
    start = QPoint(grip.width() // 2, 200)
    qtbot.mousePress(grip, Qt.MouseButton.LeftButton, pos=start)
    qtbot.mouseMove(grip, start - QPoint(round(40 * zoom), 0))
    qtbot.mouseRelease(grip, Qt.MouseButton.LeftButton)
    settle(widget)
    assert_shows(viewer, (layer, raw), columns=slice(0, 39))
    assert_shows(viewer, (layer, done), columns=slice(41, None))

    choose(widget, "Removed")
    assert_shows(viewer, (widget.preview.layer, removed(raw[None], done[None]).picture(0)))
    assert caption(widget).startswith("Removed")
    bar.switch.value = False
    settle(widget)
    assert list(viewer.layers) == [layer]
    assert_shows(viewer, (layer, raw))
    assert "preview is off" in caption(widget)


def test_removed_shows_one_channel_in_grey(viewer, dock, channels):
    layers, raw, done = channels
    widget = dock("Denoise", method="pwmf", layer=layers[0])
    box = widget.show_bar.channel

    def assert_removed(number):
        picture = removed(raw[number][None], done[number][None]).picture(0)
        [shown] = [layer for layer in viewer.layers if layer.visible]
        assert_shows(viewer, (shown, picture))

    assert not box.native.isVisible()
    choose(widget, "Removed")
    assert_removed(0)
    assert box.native.isVisible()
    box.native.setCurrentText("b")
    settle(widget)
    assert_removed(1)
    widget.channels.value = "This channel only"
    settle(widget)
    assert_removed(0)
    widget.channels.value = "All channels"
    choose(widget, "After")
    assert_shows(viewer, *zip(layers, done, strict=True))


def test_removed_shows_one_colour_by_the_measured_noise(viewer, dock, stack):
    viewer.add_image(np.moveaxis(stack, 0, -1), rgb=True)
    widget = dock("Denoise", method="mean")
    widget.amounts.controls["sigma"].value = 70  # a claim of more noise must not hide the loss
    choose(widget, "Removed")
    expected = removed(stack, mn.denoise(stack, "mean", sigma=70, channel_axis=0))
    assert_shows(viewer, (widget.preview.layer, expected.picture(1)))
    widget.show_bar.channel.native.setCurrentText("blue")
    settle(widget)
    assert_shows(viewer, (widget.preview.layer, expected.picture(2)))


def test_the_preview_cannot_get_lost(viewer, dock, stack, smooth):
    layer = viewer.add_image(stack)
    widget = dock("Denoise", method="pwmf", scope="Plane on show")

    def assert_after(plane):
        settle(widget)
        assert_shows(viewer, (layer, smooth[plane]))
        assert caption(widget).startswith("After")

    click(widget)
    viewer.dims.set_current_step(0, 2)
    assert_after(2)
    widget.scope.value = "Whole stack"
    result = click(widget)
    viewer.layers.move(viewer.layers.index(layer), len(viewer.layers))
    assert_after(2)
    viewer.layers.remove(result)
    assert_after(2)
    viewer.layers.move(viewer.layers.index(layer), len(viewer.layers))
    assert_after(2)
    viewer.layers.remove(widget.preview.layer)
    assert_after(2)
    cover = viewer.add_image(255 - stack, name="cover")
    assert_after(2)
    assert "cover is hidden for now" in caption(widget)
    viewer.window.remove_dock_widget(widget.native)
    assert_shows(viewer, (cover, 255 - stack[2]))


def test_the_preview_follows_a_source_that_is_moved(viewer, dock, stack, smooth):
    layer = viewer.add_image(stack[0])
    widget = dock("Denoise", method="pwmf")
    layer.scale, layer.translate = (2, 2), (30, -40)
    settle(widget)
    viewer.reset_view()
    settle(widget)
    assert viewer.scene.camera.center[1:] == pytest.approx((157, 119), abs=2)
    assert_shows(viewer, (layer, smooth[0]))


def test_contrast_set_on_the_preview_stays(viewer, dock, stack):
    viewer.add_image(stack)
    widget = dock("Denoise", method="pwmf")
    widget.preview.layer.contrast_limits = (20, 120)
    widget.amounts.controls["sigma"].value = 9
    viewer.dims.set_current_step(0, 0)
    settle(widget)
    result = click(widget)
    assert result.contrast_limits == [20, 120]
    assert_shows(viewer, (result, mn.denoise(stack[0], "pwmf", sigma=9)))


@pytest.mark.parametrize("name", ["Denoise", "Impulse map"])
def test_a_hot_pixel_does_not_leave_the_result_black(viewer, dock, clean, name):
    image = mn.add_noise(clean.astype(np.uint16) + 100, sigma=5, rng=0)
    image[50, 50] = 65535
    viewer.add_image(image)
    assert viewer.screenshot(flash=False)[..., 0].mean() < 3
    widget = dock(name)
    assert viewer.screenshot(flash=False)[..., 0].mean() > 30
    click(widget)
    assert viewer.screenshot(flash=False)[..., 0].mean() > 30


def test_a_result_that_is_only_dim_keeps_the_contrast_of_before(viewer, dock, clean):
    image = clean.astype(np.uint16)
    image[50, 50] = 5 * int(clean.max())
    layer = viewer.add_image(image)
    result = click(dock("Denoise", method="median"))
    assert_shows(viewer, (layer, result.data))


def test_progress_only_rises_and_apply_reuses_the_preview(viewer, dock, monkeypatch, stack):
    viewer.add_image(np.stack([stack, stack[::-1]]), channel_axis=0)
    widget = dock("Denoise", method="pwmf")
    shown, ran = [], []

    def run_tile(*arguments, **keywords):
        ran.append(widget._applying.progress)
        return tiles.run_tile(*arguments, **keywords)

    monkeypatch.setattr(applying, "run_tile", run_tile)
    widget.progress.changed.connect(shown.append)
    click(widget)
    assert len(ran) == 4  # of six planes
    assert max(ran) >= 0.5
    assert shown == sorted(shown)


def test_each_frame_gets_its_own_draft_while_the_final_is_slow(
    viewer, dock, qtbot, monkeypatch, stack
):
    go_on = threading.Event()

    def run_tile(plan, *arguments):
        if plan.slow:
            go_on.wait(0.05)
            while not go_on.wait(0.01):
                mn.core.compute.threads.checkpoint()
        return tiles.run_tile(plan, *arguments)

    monkeypatch.setattr(viewport, "run_tile", run_tile)
    layer = viewer.add_image(stack)
    widget = dock("Denoise", wait=False)
    try:
        for plane in (0, 2, 1):
            viewer.dims.set_current_step(0, plane)
            qtbot.wait(50)
            qtbot.waitUntil(lambda: caption(widget) == "After: draft preview.", timeout=120_000)
            assert_shows(viewer, (layer, mn.denoise(stack[plane], "unet")))
    finally:
        go_on.set()
    settle(widget)
    assert caption(widget) == "After: final preview."
    assert "network and bayes" in widget.summary.value
    assert_shows(viewer, (layer, mn.denoise(stack[1])))


def test_a_plane_that_is_only_passed_through_gets_no_final_pass(
    viewer, dock, qtbot, monkeypatch, stack
):
    viewer.add_image(stack)
    widget, finals = dock("Denoise", method="bayes"), []
    monkeypatch.setattr(previewer, "_REST_SECONDS", 600)
    monkeypatch.setattr(viewport.Viewport, "complete", lambda *_: finals.append(1))
    for plane in (0, 2):
        viewer.dims.set_current_step(0, plane)
        qtbot.wait(50)
        qtbot.waitUntil(lambda: caption(widget) == "After: draft preview.", timeout=120_000)
    widget.cancel()
    settle(widget)
    assert not finals


def test_mixed_units_denoise_the_plane_on_show(viewer, dock, stack, smooth):
    layer = viewer.add_image(
        np.tile(stack, (4, 1, 1)), scale=(0.3, 65, 65), units=("um", "nm", "nm")
    )
    viewer.dims.set_current_step(0, 2)
    widget = dock("Denoise", method="pwmf", along="Off", scope="Plane on show")
    assert_shows(viewer, (layer, smooth[2]))
    assert_array_equal(click(widget).data[0], smooth[2])
    assert_shows(viewer, (layer, smooth[2]))


def test_a_lazy_result_is_filtered_off_the_gui_thread(viewer, dock, monkeypatch, stack, smooth):
    threads, run = set(), tiles.run_tile

    def run_tile(*arguments, **keywords):
        threads.add(threading.current_thread())
        return run(*arguments, **keywords)

    monkeypatch.setattr(tiles, "run_tile", run_tile)
    layer = viewer.add_image(da.from_array(stack, (1, -1, -1)), contrast_limits=(0, 255))
    widget = dock("Denoise", method="pwmf")
    click(widget)
    assert not threads  # the preview's plane is the result's
    viewer.dims.set_current_step(0, 0)
    assert widget.busy  # napari's slicing has returned without waiting
    settle(widget)
    assert_shows(viewer, (layer, smooth[0]))
    assert threads
    assert threading.main_thread() not in threads


@pytest.mark.filterwarnings("ignore")
def test_apply_works_with_a_distributed_client(viewer, dock, stack, smooth):
    from distributed import Client

    with local_cluster(processes=False) as cluster, Client(cluster):
        layer = viewer.add_image(da.from_array(stack, (1, -1, -1)), contrast_limits=(0, 255))
        widget = dock("Denoise", method="pwmf")
        result = click(widget)
        viewer.dims.set_current_step(0, 0)
        settle(widget)
        assert_shows(viewer, (layer, smooth[0]))
        assert_array_equal(result.data.compute(), smooth)


def test_apply_goes_on_while_the_dock_is_hidden(viewer, dock, stack, smooth):
    layer = viewer.add_image(stack)
    widget = dock("Denoise", method="pwmf")
    widget.apply()
    widget.native.parent().hide()
    settle(widget)
    assert_array_equal(viewer.layers[-1].data, smooth)
    assert_shows(viewer, (layer, smooth[1]))


def test_rolled_axes_are_named_and_kept_in_the_recipe(viewer, dock, tmp_path, stack):
    volume = np.tile(stack, (8, 1, 1))[:, :6]
    viewer.add_image(volume, axis_labels=tuple("zyx"))
    viewer.dims.order = (1, 0, 2)
    widget = dock("Denoise", method="pwmf")
    assert "planes of z and x" in widget._picker.axes.value
    widget.recipes.save(tmp_path / "r.json")
    result = click(widget)
    assert_array_equal(result.data, mn.denoise(volume, "pwmf", axes=(0, 2)))
    assert_array_equal(mn.Recipe.load(tmp_path / "r.json").run(volume), result.data)
    viewer.dims.order = (0, 1, 2)
    widget.recipes.load(tmp_path / "r.json")
    assert viewer.dims.displayed == (0, 2)
