"""Opening, saving, and whole folders."""

import threading

import dask.array as da
import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from driving import PLUGIN, assert_shows, click, settle
from npe2 import PluginManager
from numpy.testing import assert_allclose, assert_array_equal

import napari_mixnoise as mn
from napari_mixnoise.cli.main import main
from napari_mixnoise.files import arrays, formats
from napari_mixnoise.plugin.launch import open_file


@pytest.fixture
def hyperstack(tmp_path, noisy):
    """An ImageJ file of three planes in two channels."""
    data = np.stack([[noisy // 2, noisy[::-1] // 3]] * 3)
    metadata = {"axes": "ZCYX", "spacing": 0.5, "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", data, imagej=True, resolution=(4, 4), metadata=metadata)
    return tmp_path / "a.tif", data


@pytest.mark.parametrize("name", ["b.ome.tif", "b.ome.zarr"])
def test_from_opening_to_a_saved_file_and_back(viewer, dock, tmp_path, hyperstack, name):
    path, data = hyperstack
    widget = dock("Denoise", method="median")
    widget.open(path)
    settle(widget)
    click(widget)
    done = mn.denoise(data, "median")
    assert viewer.layers.save(str(tmp_path / name), selected=True) == [str(tmp_path / name)]
    widget.save(tmp_path / f"button_{name}")
    settle(widget)
    assert widget.status.value == f"Saved button_{name}."
    widget.save(tmp_path / "stack.png")
    settle(widget)
    assert widget.status.value.endswith("write a TIFF instead")
    for saved in (tmp_path / name, tmp_path / f"button_{name}"):
        dataset = formats.read(saved)
        [series] = dataset.series
        assert_array_equal(np.moveaxis(np.asarray(series.data), series.axes.index("C"), 1), done)
        assert series.spacing == {"Z": (0.5, "micrometer")} | dict.fromkeys(
            "YX", (0.25, "micrometer")
        )
        assert mn.Recipe.from_dict(dataset.record).settings["along"] == 0
        assert len(dataset.record["noise"]) == 6
        dataset.close()

    widget.show_bar.switch.value = False
    viewer.layers.clear()
    layers = viewer.open(tmp_path / name, plugin=PLUGIN)
    settle(widget)
    assert [layer.colormap.name for layer in layers] == ["magenta", "green"]
    assert layers[0].axis_labels == tuple("zyx")
    assert_allclose(layers[0].scale, (0.5, 0.25, 0.25))
    assert widget.sources() == layers
    assert_shows(viewer, *zip(layers, done[1], strict=True))


def test_a_pyramid_opens_as_a_multiscale_layer(viewer, tmp_path, noisy):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(noisy, subifds=1, tile=(32, 32))
        file.write(noisy[::2, ::2], subfiletype=1, tile=(32, 32))
    open_file(viewer, tmp_path / "a.tif")
    assert viewer.layers[0].level_shapes.tolist() == [[128, 160], [64, 80]]


def test_saving_all_layers_parts_source_from_result_and_drops_previews(
    viewer, dock, tmp_path, noisy
):
    viewer.add_image(np.stack([noisy, noisy[::-1]]), channel_axis=0)
    widget = dock("Denoise", method="median")
    click(widget)
    widget.method.value = "mean"
    settle(widget)
    viewer.layers.save(str(tmp_path / "all.ome.tif"))
    with tifffile.TiffFile(tmp_path / "all.ome.tif") as file:
        assert [series.shape for series in file.series] == [(2, *noisy.shape)] * 2


def test_a_lazy_layer_is_streamed_off_the_gui_thread(viewer, tmp_path, monkeypatch, noisy):
    monkeypatch.setattr(arrays, "SLAB_BYTES", 4 * noisy.nbytes)
    layer = viewer.add_image(da.from_array(np.stack([noisy] * 20), (1, -1, -1)))
    computed, compute = [], da.Array.compute

    def noting(array, **options):
        computed.append((array.size, threading.current_thread()))
        return compute(array, **options)

    monkeypatch.setattr(da.Array, "compute", noting)
    layer.save(str(tmp_path / "a.ome.tif"))
    sizes, threads = zip(*computed, strict=True)
    assert max(sizes) <= 4 * noisy.size
    assert threading.main_thread() not in threads
    assert_array_equal(tifffile.imread(tmp_path / "a.ome.tif"), np.stack([noisy] * 20))


def test_napari_does_not_start_asking_about_plain_files(viewer):
    for name, is_ours in {"a.tif": 0, "a.png": 0, "a.ome.tif": 1, "a.nd2": 1, "a.czi": 1}.items():
        readers = PluginManager.instance().iter_compatible_readers(name)
        assert sum(reader.plugin_name == PLUGIN for reader in readers) == is_ours


def test_every_instrument_s_file_opens_and_a_damaged_one_is_explained(
    viewer, dock, reference, tmp_path
):
    widget = dock("Denoise")
    widget.show_bar.switch.value = False
    for name in ("channels.nd2", "scenes.czi", "gmos.fits", "volume.mrc", "chart.dng"):
        viewer.layers.clear()
        widget.open(reference.folder() / "images/formats" / name)
        settle(widget)
        assert widget.status.value.startswith(f"Opened {name}")
        assert widget.source is viewer.layers[0]
    assert widget.mosaic.value is True
    (tmp_path / "bad.tif").write_bytes(b"II*\0 nothing")
    widget.open(tmp_path / "bad.tif")
    settle(widget)
    assert widget.status.value.startswith("Cannot open bad.tif")


@pytest.fixture
def folder(tmp_path, noisy):
    (tmp_path / "raw").mkdir()
    for name in "ac":
        tifffile.imwrite(tmp_path / "raw" / f"{name}.tif", noisy)
    (tmp_path / "raw" / "b.tif").write_bytes(b"no image")
    return {"inputs": str(tmp_path / "raw"), "output": str(tmp_path / "clean")}


def outcomes(widget):
    widget.apply_button.native.click()
    settle(widget)
    return [widget.outcomes.item(row).text() for row in range(widget.outcomes.count())]


def test_a_folder_gets_the_present_settings_and_each_file_its_outcome(
    viewer, dock, tmp_path, folder, noisy
):
    viewer.add_image(noisy)
    denoise = dock("Denoise", method="pwmf")
    denoise.amounts.controls["sigma"].value = 7
    widget = dock("Process folder", **folder)
    assert "sigma 7" in widget.summary.value
    first, bad, _ = outcomes(widget)
    assert (first, bad[:13]) == ("a.tif: done, wrote a.tif", "b.tif: failed")
    assert widget.status.value == "3 of 3 files: 2 done, 1 failed."
    assert_array_equal(
        tifffile.imread(tmp_path / "clean/c.tif"), mn.denoise(noisy, "pwmf", sigma=7)
    )

    mn.Recipe("denoise", {"method": "median"}).save(tmp_path / "r.json")
    widget.settings.value, widget.recipe_file.value = "A recipe file", str(tmp_path / "r.json")
    assert "tick Replace existing files" in outcomes(widget)[0]
    widget.overwrite.value = True
    outcomes(widget)
    made = (tmp_path / "clean/a.tif").stat().st_mtime_ns
    main(
        ["denoise", folder["inputs"], "-o", folder["output"], "--recipe", str(tmp_path / "r.json")]
    )
    assert (tmp_path / "clean/a.tif").stat().st_mtime_ns == made  # it counts as done there too
    assert_array_equal(tifffile.imread(tmp_path / "clean/a.tif"), mn.denoise(noisy, "median"))


def test_a_folder_can_become_pictures_for_showing(viewer, dock, tmp_path, hyperstack):
    widget = dock("Process folder", inputs=str(hyperstack[0]), for_showing=True)
    assert outcomes(widget)[0].startswith("a.tif: done, wrote a_denoised.png")
    assert iio.imread(tmp_path / "a_denoised.png").shape == (128, 160, 3)


def test_cancel_stops_a_folder_and_leaves_no_half_file(
    viewer, dock, qtbot, tmp_path, folder, noisy
):
    tifffile.imwrite(tmp_path / "raw" / "c.tif", np.stack([noisy] * 1500))
    mn.Recipe("denoise", {"method": "pwmf"}).save(tmp_path / "r.json")
    recipe = {"settings": "A recipe file", "recipe_file": str(tmp_path / "r.json")}
    widget = dock("Process folder", **folder, **recipe)
    widget.apply_button.native.click()
    qtbot.waitUntil(lambda: len(widget.reports) == 2 and widget.progress.value > 60, timeout=60_000)
    widget.cancel_button.native.click()
    settle(widget)
    assert widget.status.value.startswith("Cancelled. 2 of 3 files")
    assert [path.name for path in (tmp_path / "clean").iterdir()] == ["a.tif"]


def test_a_folder_goes_along_the_same_axis_as_the_layer_or_one_that_is_chosen(
    viewer, dock, tmp_path, hyperstack
):
    path, data = hyperstack
    viewer.add_image(data.swapaxes(0, 1), axis_labels=tuple("czyx"))
    dock("Denoise", method="median")
    widget = dock("Process folder", inputs=str(path), overwrite=True)
    assert "along z" in widget.summary.value
    assert outcomes(widget) == ["a.tif: done, wrote a_denoised.tif"]
    assert formats.read_record(tmp_path / "a_denoised.tif")["settings"]["along"] == 0
    widget.along.value = "Off"
    assert "Each plane was done alone" in outcomes(widget)[0]
    widget.along.value = "T"
    [outcome] = outcomes(widget)
    assert "failed" in outcome
    assert "--" not in outcome


def test_a_folder_goes_along_the_right_axis_of_a_layer_that_napari_read(
    viewer, dock, tmp_path, noisy
):
    data = np.broadcast_to(noisy[:40, :50], (2, 9, 40, 50))
    tifffile.imwrite(tmp_path / "a.ome.tif", data, metadata={"axes": "CZYX"})
    viewer.open(tmp_path / "a.ome.tif", plugin="napari")
    assert dock("Denoise", method="median").along.value == 1
    widget = dock("Process folder", inputs=str(tmp_path / "a.ome.tif"))
    assert outcomes(widget) == ["a.ome.tif: done, wrote a_denoised.ome.tif"]
    assert formats.read_record(tmp_path / "a_denoised.ome.tif")["settings"]["along"] == 0
