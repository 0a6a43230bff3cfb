"""Only a picture for showing is rescaled. A type that is too narrow is refused."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from commands import copy, median, mixnoise, pages, refused
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, ImageOps
from skimage import data

import napari_mixnoise as mn

PHOTO = data.astronaut()[40:200, 140:300]
SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def bright_corner(clean):
    """The sample that is looked at first is of the middle plane."""
    stack = np.stack([clean] * 3).astype(np.uint16)
    stack[0, :9, :9] = 3000
    return stack


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize(
    ("make", "dtype"),
    [
        (lambda clean: clean * np.uint16(257), "uint8"),
        (lambda clean: clean + np.uint16(100), "uint8"),
        (lambda clean: clean * np.uint16(257), "int16"),
        (lambda clean: clean - np.float32(120), "uint16"),
        (lambda clean: clean / np.float32(255), "uint8"),
        (bright_corner, "uint8"),
    ],
)
def test_a_type_without_room_is_refused_with_the_way_to_8_bits(clean, capsys, make, dtype):
    np.save("a.npy", image := make(clean))
    assert median("a.npy", "--dtype", dtype, "-o", "out/b.tif") == 2
    assert refused(capsys, 2, "--for-showing")
    assert not list(Path().glob("out/*"))
    with pytest.raises(ValueError, match="does not rescale"):
        mn.Recipe("denoise", {"method": "median", "dtype": dtype}).run(image)


@pytest.mark.usefixtures("either_way")
def test_a_narrower_type_with_room_is_not_refused(clean):
    hot = clean.astype(np.uint16)
    hot[9, 9] = 60000
    grainy = clean + np.random.default_rng(0).normal(0, 30, clean.shape).astype(np.float32)
    for image in (hot, grainy):
        np.save("a.npy", image)
        assert median("a.npy", "--dtype", "uint8", "--overwrite") == 0
        assert_array_equal(np.load("a_denoised.npy"), mn.denoise(image, "median", dtype="uint8"))


@pytest.mark.parametrize("options", ["--dtype uint8", "--dtype int16", "--format jpg"])
def test_a_raw_file_is_not_cut_down_to_fit(samples, capsys, options):
    assert refused(capsys, median(samples / "chart.dng", "-o", "out", *options.split()), "--for-sh")


@pytest.mark.parametrize("kind", ["jpg", "png", "webp"])
@pytest.mark.parametrize("factor", [np.uint16(257), np.float32(1 / 255)])
def test_a_photo_goes_by_its_bit_depth_and_keeps_its_rights(kind, factor):
    dim = PHOTO // 2
    tags = [("Copyright", "s", 0, "© Lab".encode())]
    tifffile.imwrite("a.tif", dim * factor, iccprofile=SRGB, extratags=tags, resolution=(300, 300))
    assert copy("a.tif", "--for-showing", "--format", kind) == 0
    with Image.open(f"a_noisy.{kind}") as shown:
        assert np.abs(np.asarray(shown, float) - dim).mean() <= (kind == "jpg") * 1.5
        assert shown.info["icc_profile"] == SRGB
        assert "© Lab".encode() in shown.info["exif"]
        assert kind == "webp" or shown.info["dpi"] == pytest.approx((300, 300), abs=0.01)


@pytest.mark.usefixtures("either_way")
def test_a_micrograph_goes_by_its_contrast_limits_and_colours(clean, capsys):
    channels = np.stack([clean * np.uint16(4) + 100, clean[::-1] * np.uint16(2)])
    ramp, dark = np.arange(256, dtype=np.uint8), np.zeros(256, np.uint8)
    tables = [np.stack([dark, ramp, dark]), np.stack([ramp, dark, dark])]
    metadata = {"axes": "ZCYX", "LUTs": tables, "Ranges": (100, 1120, 0, 510)}
    tifffile.imwrite(
        "a.tif", np.stack([0 * channels, channels, 0 * channels]), imagej=True, metadata=metadata
    )
    assert copy("a.tif", "--for-showing") == 0
    assert "its other planes (this is z 2 of 3)" in capsys.readouterr().out
    assert_array_equal(pages("a_noisy.png")[0], np.dstack([clean[::-1], clean, 0 * clean]))


def test_without_limits_the_picture_spans_its_values_and_what_is_missing_is_black(clean):
    counts = clean * np.float32(1e-6) + 3e-3
    counts[5, 5], counts[7, 7] = np.nan, 9
    fits.writeto("a.fits", counts)
    assert copy("a.fits", "--for-showing") == 0
    [shown] = pages("a_noisy.png")
    low, high = np.quantile(clean, [0.001, 0.999])
    expected = ((clean - low) / (high - low)).clip(0, 1) * 255
    expected[5, 5], expected[7, 7] = 0, 255
    assert_allclose(shown, expected, atol=2)


def test_twelve_bits_of_colour_are_not_black():
    tifffile.imwrite("a.tif", PHOTO * np.uint16(16))
    assert copy("a.tif", "--for-showing") == 0
    assert_allclose(pages("a_noisy.png")[0], PHOTO, atol=8)


def test_a_turned_inverted_tiff_is_shown_as_a_viewer_shows_it(clean):
    tifffile.imwrite("a.tif", clean, photometric="miniswhite", extratags=[(274, "H", 1, 6)])
    assert copy("a.tif", "--for-showing") == 0
    with Image.open("a.tif") as source:
        assert_array_equal(pages("a_noisy.png")[0], ImageOps.exif_transpose(source))


def test_what_is_transparent_lies_on_white_in_a_jpeg(capsys):
    Image.fromarray(np.dstack([PHOTO, np.zeros_like(PHOTO[..., 0])])).save("a.png")
    assert copy("a.png", "--for-showing", "-o", "b.jpg") == 0
    assert "its transparency" in capsys.readouterr().out
    assert pages("b.jpg").min() == 255


def test_a_map_can_be_shown(noisy):
    np.save("a.npy", noisy)
    assert mixnoise("detect", "a.npy", "--method", "road", "--for-showing") == 0
    road = mn.road(noisy)
    assert_allclose(pages("a_impulses.png")[0], (road - road.min()) / np.ptp(road) * 255, atol=1)


def test_a_raw_file_becomes_a_jpeg_of_normal_brightness_with_profile_and_exif(samples):
    assert median(samples / "chart.dng", "-o", "out", "--for-showing") == 0
    with Image.open("out/chart.jpg") as shown:
        assert (shown.size, shown.getexif()[272]) == ((1734, 1156), "Canon EOS Kiss X4")
        assert b"sRGB" in shown.info["icc_profile"].replace(b"\0", b"")
        assert 80 < np.mean(shown) < 150
        assert np.mean(np.max(shown, axis=-1) == 255) < 0.02


def test_it_is_a_setting_of_reruns_and_needs_a_format_for_pictures(clean, capsys):
    Image.fromarray(clean * np.uint16(9)).save("a.png")
    assert median("a.png", "--for-showing") == median("a.png", "--for-showing") == 0
    assert "up to date" in capsys.readouterr().out
    assert refused(capsys, median("a.png"), "other settings")
    assert refused(capsys, median("a.png", "--for-showing", "-o", "b.tif"), "JPEG, PNG or WebP")
