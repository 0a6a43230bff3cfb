"""From Open… to Save…: what the file had is kept, as on the command line, or is named."""

from pathlib import Path

import mrcfile
import ngff_zarr
import numpy as np
import pytest
import rawpy
import tifffile
from astropy.io import fits
from commands import median, ome_images, pages
from driving import PLUGIN, click, part_under, settle
from napari.layers import Labels
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, ImageOps
from qtpy.QtWidgets import QFileDialog
from skimage import data

import napari_mixnoise as mn
from napari_mixnoise.files import formats
from napari_mixnoise.plugin.files.reading import get_reader

SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
RIGHTS = "© Lab".encode()


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def samples(reference):
    return reference.folder() / "images/formats"


@pytest.fixture
def jpeg():
    exif = Image.Exif()
    exif[274], exif[33432] = 6, RIGHTS
    photo = mn.add_noise(data.astronaut()[40:160, 140:300], sigma=8, rng=0)
    Image.fromarray(photo).save("my photo.jpg", exif=exif, icc_profile=SRGB, dpi=(300, 300))
    return Path("my photo.jpg")


@pytest.fixture
def opened(dock):
    def in_widget(path, name="Denoise"):
        widget = dock(name, **({"method": "median"} if name == "Denoise" else {}))
        widget.open(path)
        settle(widget)
        return widget

    return in_widget


@pytest.fixture
def press_save(monkeypatch):
    """Accept the suggested name, perhaps under another kind of file. Return what is said."""

    def press(widget, kind=""):
        def accept(parent, title, name, kinds, first):
            return Path(name).name, next(each for each in kinds.split(";;") if kind in each)

        monkeypatch.setattr(QFileDialog, "getSaveFileName", accept)
        widget.save_button.native.click()
        settle(widget)
        return widget.status.value

    return press


def save(widget, name, **options):
    widget.save(name, **options)
    settle(widget)
    return widget.status.value


@pytest.mark.parametrize("reader", ["ours", "napari"])
def test_a_jpeg_is_saved_from_its_preview_with_all_that_it_had(
    viewer, dock, opened, press_save, jpeg, reader
):
    if reader == "ours":
        widget = opened(jpeg)
    else:
        viewer.open(jpeg)
        widget = dock("Denoise", method="median")
    assert press_save(widget) == "Saved my photo_denoised.jpg."
    with Image.open(jpeg) as before, Image.open("my photo_denoised.jpg") as after:
        assert (after.info["icc_profile"], after.info["dpi"]) == (SRGB, (300, 300))
        assert RIGHTS in after.info["exif"]
        expected = mn.denoise(
            np.asarray(ImageOps.exif_transpose(before)), "median", channel_axis=-1
        )
        assert np.abs(np.asarray(ImageOps.exif_transpose(after), float) - expected).mean() < 2


def test_save_writes_what_is_on_show_and_applies_only_once(viewer, opened, noisy):
    Image.fromarray(noisy).save("a.png")
    widget = opened("a.png")
    click(widget)
    widget.method.value = "mean"
    assert (save(widget, "b.png"), save(widget, "c.png")) == ("Saved b.png.", "Saved c.png.")
    assert_array_equal(pages("c.png")[0], mn.denoise(noisy, "mean"))
    assert [layer.name for layer in viewer.layers] == ["a", "a median", "a mean"]
    widget.show_bar.switch.value = False
    widget.method.value = "nlm"
    assert "earlier settings" in save(widget, "d.png")
    assert_array_equal(pages("d.png"), pages("c.png"))


def test_a_repair_is_saved_from_its_preview(opened, press_save, noisy):
    Image.fromarray(noisy).save("a.png")
    assert press_save(opened("a.png", "Impulse map")) == "Saved a_repaired.png."
    assert_array_equal(pages("a_repaired.png")[0], mn.repair_impulses(noisy))


@pytest.mark.filterwarnings("ignore::napari_mixnoise.LostLightWarning")
def test_fits_and_mrc_are_written_back_as_themselves(viewer, opened, press_save, samples):
    assert press_save(opened(samples / "gmos.fits")) == "Saved gmos_denoised.fits."
    assert median(samples / "gmos.fits", "-o", "cli.fits") == 0
    assert fits.FITSDiff("cli.fits", "gmos_denoised.fits", ignore_keywords=["MIXNOISE"]).identical
    viewer.layers.clear()
    assert press_save(opened(samples / "volume.mrc")) == "Saved volume_denoised.mrc."
    with (
        mrcfile.open(samples / "volume.mrc") as before,
        mrcfile.open("volume_denoised.mrc") as after,
    ):
        assert after.extended_header.tobytes() == before.extended_header.tobytes()
        assert_array_equal(after.data, mn.denoise(before.data, "median", along=0))


@pytest.mark.parametrize("name", ["channels.nd2", "sem_fei.tif", "gmos.fits"])
def test_losses_are_named_as_on_the_command_line(opened, samples, capsys, name):
    said = save(opened(samples / name), "b.npy")
    assert median(samples / name, "-o", "c.npy") == 0
    losses = capsys.readouterr().out.removeprefix("c.npy (").removesuffix(")\n")
    assert said == f"Saved b.npy, {losses}."
    assert_array_equal(np.load("b.npy"), np.load("c.npy"), strict=True)


def test_a_saved_stack_keeps_its_axes_and_its_record_replays(opened, noisy):
    stack = np.reshape([np.roll(noisy[:40, :50], n) for n in range(12)], (2, 2, 3, 40, 50))
    tifffile.imwrite("a.ome.tif", stack, photometric="minisblack", metadata={"axes": "TCZYX"})
    widget = opened("a.ome.tif")
    widget.method.value = "nlm"
    assert save(widget, "b.ome.tif") == "Saved b.ome.tif."
    recipe = mn.Recipe.from_dict(formats.read_record(Path("b.ome.tif")))
    assert_array_equal(ome_images("b.ome.tif")[0].data, recipe.run(stack))
    assert_array_equal(recipe.run(stack), mn.denoise(stack, "nlm", along=2))


def test_a_part_of_a_file_or_a_new_scale_is_saved_as_the_layers_say(viewer, opened, samples):
    widget = opened(samples / "scenes.czi")
    assert "its other images" in save(widget, "b.ome.tif")
    assert len(ome_images("b.ome.tif")) == 1
    viewer.layers.clear()
    widget = opened(samples / "sem_fei.tif")
    widget.source.scale = (7, 7)
    assert "its tag FEI" in save(widget, "c.tif")
    assert ome_images("c.tif")[0].steps == {"x": 7, "y": 7}


def test_a_file_can_be_saved_over_twice_and_one_that_is_gone_is_named(opened, jpeg):
    widget = opened(jpeg)
    assert save(widget, jpeg) == save(widget, jpeg) == "Saved my photo.jpg."
    assert RIGHTS in jpeg.read_bytes()
    Image.new("RGB", (120, 160)).save(jpeg)
    assert "without the metadata of my photo.jpg, which has moved" in save(widget, "b.jpg")


def test_a_micrograph_for_showing_looks_as_on_the_canvas(viewer, opened, press_save, noisy):
    stack = np.stack([[noisy * np.uint16(n), noisy[::-1] * np.uint16(9)] for n in (3, 5, 7)])
    tifffile.imwrite("a.tif", stack, imagej=True, metadata={"axes": "ZCYX"})
    widget = opened("a.tif")
    widget.along.value, (first, second) = "Off", widget.sources()
    viewer.dims.set_current_step(0, 2)
    first.contrast_limits, first.colormap = (0, 7 * 255), "blue"
    second.contrast_limits, second.colormap, second.gamma = (0, 9 * 255), "red", 2
    settle(widget)
    assert press_save(widget, "8-bit PNG").startswith("Saved a_denoised.png, without")
    blue, red = mn.denoise(stack[2], "median") / [[[7]], [[9]]]
    assert_allclose(pages("a_denoised.png")[0], np.dstack([red**2 / 255, 0 * red, blue]), atol=0.6)
    assert "choose a kind for showing" in save(widget, "b.jpg")


def test_a_photo_for_showing_goes_by_its_bit_depth(opened):
    photo = data.astronaut()[40:160, 140:300] // 2
    tifffile.imwrite("a.tif", photo * np.uint16(257), iccprofile=SRGB)
    assert save(opened("a.tif"), "b.webp", for_showing=True) == "Saved b.webp."
    assert_allclose(pages("b.webp")[0], mn.denoise(photo, "median", channel_axis=-1), atol=1)


def test_a_raw_file_is_a_colour_photo_whose_mosaic_is_cleaned(viewer, opened, press_save, samples):
    widget = opened(samples / "chart.dng")
    source, preview = widget.source, widget.preview.layer
    assert source.rgb
    assert widget.mosaic.value is True
    assert 80 < np.mean(source.data) / source.contrast_limits[1] * 255 < 150
    drawn = preview.data / 257
    result = click(widget)
    change, miss = (
        np.abs(part_under(preview, each) / 257 - drawn).mean() for each in (source, result)
    )
    assert miss < 0.05 < 0.5 < change

    assert press_save(widget).startswith("Saved chart_denoised.tif")
    assert press_save(widget, "8-bit PNG").startswith("Saved chart_denoised.png")
    for options in (["-o", "b.tif"], ["-o", "b.png", "--for-showing"]):
        assert median(samples / "chart.dng", *options) == 0
    assert_array_equal(tifffile.imread("chart_denoised.tif"), tifffile.imread("b.tif"), strict=True)
    assert_array_equal(result.data, tifffile.imread("b.tif"))
    with Image.open("chart_denoised.png") as shown:
        assert (shown.getexif()[271], "icc_profile" in shown.info) == ("Canon", True)
        assert np.abs(np.asarray(shown, float) - pages("b.png")[0]).mean() < 1


@pytest.mark.parametrize("orientation", [3, 6, 8])
def test_a_raw_photo_stands_upright(viewer, opened, samples, orientation):
    Path("a.dng").write_bytes((samples / "chart.dng").read_bytes())
    with tifffile.TiffFile("a.dng", mode="r+") as file:
        file.pages[0].tags["Orientation"].overwrite(orientation)
    with rawpy.imread("a.dng") as raw:
        options = {"use_camera_wb": True, "no_auto_bright": True, "adjust_maximum_thr": 0}
        upright = raw.postprocess(output_bps=16, gamma=(2.4, 12.92), **options)
    widget = opened("a.dng", "Impulse map")
    for place in ((0, 0), (300, 700)):
        at = tuple(np.round(widget.source.world_to_data(place)).astype(int))
        assert_array_equal(widget.source.data[at], upright[place])
    save(widget, "b.tif")
    assert np.mean(tifffile.imread("b.tif") == upright) > 0.9
    save(widget, "b.png", for_showing=True)
    assert np.corrcoef(pages("b.png")[0, ::9, ::9].ravel(), upright[::9, ::9].ravel())[0, 1] > 0.98


def test_a_recipe_s_type_without_room_is_refused(viewer, dock, clean):
    viewer.add_image(clean * np.uint16(257))
    mn.Recipe("denoise", {"method": "median", "dtype": "uint8"}).save("r.json")
    widget = dock("Denoise")
    widget.recipes.load("r.json")
    assert "uint8 would clip" in save(widget, "a.png")
    assert not [layer for layer in viewer.layers if "mixnoise" in layer.metadata]
    assert not Path("a.png").exists()


def test_with_the_preview_off_a_new_file_shows_its_own_noise(opened, clean):
    for name, sigma in (("a.npy", 20), ("b.npy", 4)):
        np.save(name, mn.add_noise(clean, sigma=sigma, rng=0))
    widget = opened("a.npy")
    widget.show_bar.switch.value = False
    widget.open("b.npy")
    settle(widget)
    assert widget.preview.layer is None
    assert widget.amounts.values["sigma"] == pytest.approx(
        mn.estimate_noise(np.load("b.npy")).sigma
    )


@pytest.mark.parametrize("alone", [True, False])
@pytest.mark.parametrize("name", ["a.ome.tif", "a.ome.zarr"])
def test_labels_stay_labels(viewer, clean, name, alone):
    labels = np.tile(clean // 64 * np.int64(70_000), (9, 1))
    if not alone:
        viewer.add_image(np.tile(clean, (9, 1)))
    viewer.add_labels(labels, scale=(2, 2))
    assert viewer.layers.save(name) == [name]
    assert median(name, "-o", "out") == 0
    viewer.layers.clear()
    *others, layer = viewer.open(f"out/{name}", plugin=PLUGIN)
    assert (len(others), type(layer), tuple(layer.scale)) == (1 - alone, Labels, (2, 2))
    assert_array_equal(layer.data[0] if layer.multiscale else layer.data, labels)
    assert set(np.unique(np.asarray(layer.data[-1]))) <= set(np.unique(labels))


def test_a_mirrored_layer_comes_back_in_its_place_or_that_is_named(viewer, dock, clean):
    extent = viewer.add_image(clean, scale=(-2, 2), translate=(5, 7)).extent.world
    widget = dock("Denoise", method="median")
    assert "without its mirroring" in save(widget, "a.ome.tif")
    assert save(widget, "a.ome.zarr") == "Saved a.ome.zarr."
    assert ngff_zarr.from_ngff_zarr("a.ome.zarr").images[0].scale == {"y": -2, "x": 2}
    assert_allclose(viewer.open("a.ome.zarr", plugin=PLUGIN)[0].extent.world, extent)


def test_the_reader_keeps_to_napari_s_contract(viewer, clean):
    Path("plain").mkdir()
    names = [f"plain/{number}.ome.tif" for number in range(3)]
    for number, name in enumerate(names):
        metadata = {"axes": "CYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
        tifffile.imwrite(name, np.stack([clean // (number + 1), clean]), metadata=metadata)
    assert get_reader("plain") is get_reader("https://example.org/a.ome.tif") is None
    first, second = viewer.open(names, stack=True, plugin=PLUGIN)
    assert_array_equal(first.data, [clean, clean // 2, clean // 3])
    assert tuple(second.scale) == (1, 0.5, 0.5)
    tifffile.imwrite(names[1], clean)
    with pytest.raises(ValueError, match="shapes differ"):
        viewer.open(names, stack=True, plugin=PLUGIN)
