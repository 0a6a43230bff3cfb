"""Nothing in a TIFF is silently wrong or lost."""

import json
from pathlib import Path

import numpy as np
import PIL
import pytest
import tifffile
from commands import copy, imagej_settings, median, ome_images, ome_of, pages, pixels, tags
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import napari_mixnoise as mn
from napari_mixnoise.files import formats

COMPRESSION, PHOTOMETRIC, DESCRIPTION, SOFTWARE, PALETTE = 259, 262, 270, 305, 320
X_RESOLUTION, RESOLUTION_UNIT, XMP, IPTC, PROFILE, NODATA = 282, 296, 700, 33723, 34675, 42113
EXIF = 34665


@pytest.fixture
def volume(stack):
    return stack.reshape(-1, 60, 70)[:5]


@pytest.mark.parametrize(
    ("name", "tag", "size"), [("sem_fei.tif", 34682, 3.3724), ("sem_zeiss.tif", 34118, 0.01165)]
)
def test_electron_microscopes_keep_their_pixel_size_and_tags(samples, capsys, name, tag, size):
    assert median(samples / name, "-o", "b.tif") == 0
    assert capsys.readouterr().out == "b.tif\n"
    before, after = tags(samples / name), tags("b.tif")
    assert after[tag] == before[tag]
    assert (1e4 / after[X_RESOLUTION], after[RESOLUTION_UNIT]) == (pytest.approx(size, 1e-4), 3)
    for output in ("b.ome.tif", "b.zarr"):
        assert copy(samples / name, "-o", output) == 0
        [image] = ome_images(output)
        assert image.steps == pytest.approx({"x": size, "y": size}, 1e-4)
        assert_array_equal(image.data[0, 0], pages(samples / name))
    assert "b.zarr (without its tag" in capsys.readouterr().out


def test_a_grey_palette_stays_one(samples):
    assert median(samples / "sem_zeiss.tif", "-o", "b.tif") == 0
    assert tags("b.tif")[PALETTE] == tags(samples / "sem_zeiss.tif")[PALETTE]
    expected = mn.denoise(pages(samples / "sem_zeiss.tif"), "median")
    assert np.mean(pages("b.tif") == expected) > 0.95  # the rest is the coloured overlay


@pytest.mark.parametrize("output", ["b.tif", "b.ome.tif", "b.jpg", "b.png"])
def test_exif_xmp_and_the_profile_carry_over(samples, capsys, output):
    assert copy(samples / "exif_xmp.tif", "-o", output) == 0
    with Image.open(samples / "exif_xmp.tif") as before, Image.open(output) as after:
        assert after.getexif().get_ifd(EXIF) == before.getexif().get_ifd(EXIF) != {}
        assert after.info["xmp"] == before.info["xmp"]
        assert after.info["icc_profile"] == before.info["icc_profile"]
        assert np.abs(np.asarray(after, float) - before).mean() <= (output == "b.jpg")
    assert ("IPTC" in capsys.readouterr().out) == (output == "b.png")


def test_what_a_caller_of_tifffile_stored_survives(volume):
    tifffile.imwrite("a.tif", volume, metadata={"axes": "ZYX", "spacing": 0.3, "exposure": 20})
    assert median("a.tif", "-o", "b.tif") == median("a.tif", "-o", "b.ome.tif") == 0
    assert json.loads(tags("b.tif")[DESCRIPTION]) == json.loads(tags("a.tif")[DESCRIPTION])
    ome = ome_of("b.ome.tif")
    assert ome.images[0].pixels.physical_size_z == 0.3
    assert '"exposure": 20' in ome.structured_annotations.comment_annotations[0].value


@pytest.mark.parametrize("linked_bytes", [2**31, 0], ids=["under 2 GB", "over"])
def test_scanimage_keeps_its_header_and_last_frame(volume, capsys, monkeypatch, linked_bytes):
    monkeypatch.setattr("napari_mixnoise.files.tiff.sets._SCANIMAGE_LINKS_UP_TO", linked_bytes)
    header = "SI.VERSION_MAJOR = 2020\nSI.hRoiManager.scanFrameRate = 20\n"
    with tifffile.TiffWriter("a.tif") as file:
        for number, frame in enumerate(volume.astype(np.int16), 1):
            text = f"frameNumbers = {number}\n"
            file.write(frame, description=text, software=header, metadata=None)
    assert copy("a.tif", "-o", "b.tif") == 0
    assert "without the tags of its later pages" in capsys.readouterr().out
    assert tags("b.tif")[SOFTWARE].strip() == header.strip()
    assert_array_equal(pages("b.tif"), volume)
    assert copy("a.tif", "-o", "b.zarr") == 0
    [image] = ome_images("b.zarr")
    assert (image.data.shape[:3], image.steps) == ((5, 1, 1), {"t": 0.05})


def test_unknown_tags_and_the_no_data_tag_carry_over_or_are_named(noisy, capsys):
    extra = [(NODATA, "s", 0, "-9999", True), (60000, "d", 2, (1.5, 2.5), True)]
    tifffile.imwrite("a.tif", noisy.astype(">f4"), byteorder=">", extratags=extra)
    assert copy("a.tif", "-o", "b.tif") == copy("a.tif", "-o", "b.zarr") == 0
    assert (float(tags("b.tif")[NODATA]), tags("b.tif")[60000]) == (-9999, (1.5, 2.5))
    assert "b.zarr (without its tag 60000; its no-data value)" in capsys.readouterr().out


@pytest.mark.parametrize("imagej", [False, True])
def test_16_bits_with_a_display_palette_stay_measured_values(noisy, imagej):
    frame, palette = noisy * np.uint16(20), np.zeros((3, 256 if imagej else 2**16), np.uint16)
    palette[1] = np.linspace(0, 65535, palette.shape[1])
    tifffile.imwrite("a.tif", frame, colormap=palette, imagej=imagej)
    assert median("a.tif", "-o", "b.tif") == 0
    with tifffile.TiffFile("b.tif") as file:  # Pillow reads no such file
        assert_array_equal(file.asarray(), mn.denoise(frame, "median"), strict=True)
        assert_array_equal(file.pages[0].colormap, palette)


def test_a_palette_of_unordered_colours_is_filtered_as_colour(noisy):
    picture = Image.fromarray(np.dstack([noisy, noisy[::-1], noisy // 2])).quantize(64)
    picture.save("a.tif")
    assert copy("a.tif", "-o", "b.tif") == 0
    assert_array_equal(pages("b.tif")[0], picture.convert("RGB"))


def test_lab_stays_lab_or_becomes_the_same_colours():
    picture = Image.new("RGB", (40, 30), (200, 60, 40))
    picture.paste((30, 90, 180), (0, 0, 20, 30))
    picture.convert("LAB").save("a.tif")
    assert median("a.tif", "-o", "b.tif") == median("a.tif", "-o", "b.png") == 0
    assert tags("b.tif")[PHOTOMETRIC] == tifffile.PHOTOMETRIC.CIELAB
    assert_array_equal(pages("b.tif"), pages("a.tif"))
    assert_allclose(pages("b.png")[0], np.asarray(picture, float), atol=3)


@pytest.mark.parametrize("output", ["b.ome.tif", "b.zarr"])
def test_imagej_may_have_another_unit_for_depth(volume, output):
    settings = {"axes": "ZYX", "unit": "nm", "zunit": "um", "spacing": 0.3}
    tifffile.imwrite("a.tif", volume, imagej=True, resolution=(1 / 65, 1 / 65), metadata=settings)
    assert copy("a.tif", "-o", output) == copy("a.tif", "-o", "c.tif") == 0
    assert ome_images(output)[0].steps == pytest.approx({"x": 0.065, "y": 0.065, "z": 0.3})
    assert imagej_settings("c.tif").items() >= imagej_settings("a.tif").items()


@pytest.mark.parametrize(("zero", "factor"), [(-32768.0, 1.0), (-5.0, 0.5)])
def test_imagej_s_calibrated_values_are_kept_or_applied(zero, factor):
    line = {"cf": 0, "c0": zero, "c1": factor, "vunit": "Gray Value"}
    stored = np.full((32, 32), (100 - zero) / factor, np.uint16)
    tifffile.imwrite("a.tif", stored, imagej=True, metadata=line)
    assert median("a.tif", "-o", "b.tif") == median("a.tif", "-o", "c.tif", "--dtype", "f4") == 0
    assert_array_equal(pages("b.tif")[0], stored, strict=True)
    assert imagej_settings("b.tif") == imagej_settings("a.tif")
    assert (pages("c.tif") == 100).all()
    assert "c0" not in imagej_settings("c.tif")


@pytest.mark.usefixtures("either_way")
def test_frames_appended_one_by_one_are_one_stack(volume):
    for frame in volume:
        tifffile.imwrite("a.tif", frame, append=True)
    assert copy("a.tif", "-o", "b.npy") == 0
    assert_array_equal(np.load("b.npy"), volume)


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("kind", [{}, {"imagej": True}, {"ome": True, "tile": (32, 32)}], ids=str)
@pytest.mark.parametrize("compression", [None, "lzw", "zlib", "zstd", "packbits", "jpeg"])
def test_a_compressed_tiff_gives_a_losslessly_compressed_one(volume, compression, kind):
    volume = (volume // 100).astype(np.uint8) if compression == "jpeg" else volume
    tifffile.imwrite("a.tif", volume, compression=compression, metadata={"axes": "ZYX"}, **kind)
    assert median("a.tif", "-o", "b.tif") == 0
    assert (tags("b.tif")[COMPRESSION] == 1) == (compression is None)
    # Before version 12, Pillow comes without Zstandard.
    read = tifffile.imread if compression == "zstd" and PIL.__version__ < "12" else pages
    assert_array_equal(read("b.tif"), mn.denoise(tifffile.imread("a.tif"), "median"))


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("planar", ["contig", "separate"])
def test_colour_stacks_in_either_arrangement(stack, planar):
    data, axis = (
        (stack[:, :, 0], 1) if planar == "separate" else (stack[:, :, 0].transpose(0, 2, 3, 1), 3)
    )
    tifffile.imwrite("a.tif", data, photometric="rgb", planarconfig=planar, compression="lzw")
    for output in ("b.tif", "b.ome.tif"):
        assert median("a.tif", "-o", output) == 0
        assert_array_equal(tifffile.imread(output), mn.denoise(data, "median", channel_axis=axis))


def test_pages_that_the_description_leaves_out_are_named(volume, capsys):
    text = "ImageJ=1.54\nimages=3\nslices=3\n"
    tifffile.imwrite("a.tif", volume, description=text, metadata=None)
    assert copy("a.tif") == 0
    assert "without 2 of its pages" in capsys.readouterr().out


def test_a_pyramid_s_loss_is_named(noisy, capsys):
    with tifffile.TiffWriter("a.ome.tif") as file:
        file.write(noisy, subifds=1, tile=(64, 64))
        file.write(noisy[::2, ::2], subfiletype=1, tile=(64, 64))
    assert copy("a.ome.tif", "-o", "b.ome.tif") == 0
    assert "without its pyramid" in capsys.readouterr().out
    assert_array_equal(pixels("b.ome.tif"), noisy)


def test_a_library_s_complaint_is_passed_on_with_the_file_s_name(volume, capsys):
    tifffile.imwrite("a.tif", volume, metadata={"axes": "ZYX"})
    Path("a.tif").write_bytes(Path("a.tif").read_bytes().replace(b'"ZYX"', b'"YX" '))
    assert copy("a.tif") == 0
    assert capsys.readouterr().err.startswith("mixnoise: a.tif: warning: ")


@pytest.mark.parametrize(("unit", "steps"), [("um", {"z": 1}), (None, {})])
def test_imagej_leaves_out_a_step_of_one(volume, unit, steps):
    metadata = {"axes": "ZYX"} | ({"unit": unit} if unit else {})
    tifffile.imwrite("a.tif", volume, imagej=True, resolution=(1, 1), metadata=metadata)
    assert copy("a.tif", "-o", "b.ome.tif") == 0
    assert ome_images("b.ome.tif")[0].steps == steps | dict.fromkeys("xy" * bool(unit), 1)


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite", "palette"])
@pytest.mark.parametrize("bits", [2, 4])
def test_fewer_than_8_bits_look_as_in_a_viewer(clean, bits, photometric):
    values = np.tile(clean >> (8 - bits), (2, 1))
    packed = np.packbits(np.unpackbits(values[..., None], axis=-1)[..., -bits:].reshape(256, -1), 1)
    ramp = np.linspace(0, 65535, 2**bits).astype(np.uint16)
    palette = [(320, "H", 3 * 2**bits, np.r_[ramp, ramp, 0 * ramp])] * (photometric == "palette")
    tifffile.imwrite("a.tif", packed, metadata=None, extratags=[(321, *t[1:]) for t in palette])
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        changed = {256: 160, 258: bits, 262: tifffile.PHOTOMETRIC[photometric.upper()].value}
        for code, value in changed.items():
            file.pages[0].tags[code].overwrite(value)
        if palette:  # tifffile writes none of this length
            file.filehandle.seek(file.pages[0].tags[321].offset)
            file.filehandle.write((320).to_bytes(2, "little"))
    assert copy("a.tif", "-o", "b.tif") == 0
    with Image.open("a.tif") as before, Image.open("b.tif") as after:
        assert_array_equal(after.convert("RGB"), before.convert("RGB"))


@pytest.mark.parametrize(
    "options",
    [
        {"rowsperstrip": 7},
        {"tile": (32, 48)},
        {"tile": (2, 16, 16), "volumetric": True},
        {"rowsperstrip": 16, "planarconfig": "separate", "photometric": "minisblack"},
    ],
    ids=str,
)
def test_any_block_of_a_large_compressed_tiff_can_be_read(stack, monkeypatch, options):
    monkeypatch.setattr("napari_mixnoise.files.arrays.SLAB_BYTES", 1000)
    large = np.tile(stack[0], (1, 1, 20, 1))
    tifffile.imwrite("a.tif", large, compression="zlib", **options)
    [series] = formats.read(Path("a.tif")).series
    for index in (np.s_[:], np.s_[1, 1, 1010:1100, 47:50], np.s_[1:, :, -1], np.s_[..., 69]):
        assert_array_equal(series.data[index], large[index], strict=True)
