"""No-data values, mosaics, raw files and the warnings about a result."""

import json
from pathlib import Path

import numpy as np
import pytest
import rawpy
import tifffile
from astropy.io import fits
from commands import copy, mixnoise, pixels
from numpy.testing import assert_array_equal
from skimage import data

import napari_mixnoise as mn
from napari_mixnoise.files import formats

NODATA = 42113


@pytest.fixture
def holed(noisy):
    """Scattered markers, which no search for constant areas would find."""
    frame = noisy.astype(np.float32)
    frame[::9, ::7] = -9999
    return frame


@pytest.fixture
def mosaic():
    light = data.astronaut()[60:188, 160:288] * [6.0, 12, 7]
    frame = light[..., 1].copy()
    frame[::2, ::2], frame[1::2, 1::2] = light[::2, ::2, 0], light[1::2, 1::2, 2]
    return np.random.default_rng(0).poisson(frame).astype(np.uint16)


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize(
    ("tag", "options"),
    [("-9999", []), (None, ["--nodata", "-9.999e3"]), ("7", ["--nodata", "-9999"])],
    ids=["the file's", "given", "given instead"],
)
def test_no_data(holed, capsys, tag, options):
    tifffile.imwrite("a.tif", holed, extratags=[(NODATA, "s", 0, tag, True)] * bool(tag))
    for _ in range(2):
        assert mixnoise("denoise", "a.tif", "--method", "pwmf", *options) == 0
        assert mixnoise("repair", "a.tif", "--detector", "road", *options) == 0
    assert capsys.readouterr().out.count("up to date") == 2
    assert_array_equal(pixels("a_denoised.tif"), mn.denoise(holed, "pwmf", nodata=-9999))
    expected = mn.repair_impulses(holed, detector="road", nodata=-9999)
    assert_array_equal(pixels("a_repaired.tif"), expected)
    record = formats.read_record(Path("a_repaired.tif"))
    assert_array_equal(mn.Recipe.from_dict(record).run(holed), expected)
    assert mixnoise("estimate", "a.tif", "--json", *options) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["sigma"] == mn.estimate_noise(holed, nodata=-9999).sigma


@pytest.mark.usefixtures("either_way")
def test_maps_and_added_noise_leave_the_file_s_missing_pixels_out(holed):
    tifffile.imwrite("a.tif", holed, extratags=[(NODATA, "s", 0, "-9999", True)])
    assert copy("a.tif", "--sigma", 5, "--impulse", 0.2) == 0
    assert mixnoise("detect", "a.tif", "--method", "road") == 0
    assert_array_equal(pixels("a_noisy.tif") < -50, holed == -9999)
    assert (pixels("a_noisy.tif")[holed == -9999] == -9999).all()
    assert_array_equal(np.isnan(pixels("a_impulses.tif")), holed == -9999)


def test_a_blank_in_fits_is_no_data(holed):
    unit = fits.PrimaryHDU(holed.astype(np.int16))
    unit.header["BLANK"] = -9999
    unit.writeto("a.fits")
    assert mixnoise("denoise", "a.fits", "--method", "mean") == 0
    result = fits.getdata("a_denoised.fits")
    assert_array_equal(np.isnan(result), holed == -9999)
    assert np.nanmin(result) >= 0


@pytest.mark.usefixtures("either_way")
def test_a_mosaic_is_noticed_and_said_once(mosaic, capsys):
    np.save("a.npy", np.stack([mosaic, mosaic[::-1]]))
    assert mixnoise("denoise", "a.npy") == 0
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("mixnoise: a.npy: warning: ")
    assert "Pass --mosaic to confirm that, or --no-mosaic" in line
    assert_array_equal(np.load("a_denoised.npy")[0], mn.denoise(mosaic, mosaic=True))


@pytest.mark.parametrize("options", ["--mosaic a.npy", "--mosaic rggb a.npy", "a.npy --no-mosaic"])
def test_a_mosaic_can_be_declared_or_denied(mosaic, capsys, options):
    np.save("a.npy", mosaic)
    assert mixnoise("denoise", "--method", "unet", *options.split()) == 0
    assert "mosaic" not in capsys.readouterr().err
    expected = mn.denoise(mosaic, "unet", mosaic="--no-mosaic" not in options)
    assert_array_equal(np.load("a_denoised.npy"), expected)


@pytest.mark.usefixtures("either_way")
def test_lost_light_is_said_once_with_the_option_to_try(capsys):
    rates = np.array([0.05, 0.1, 0.15])[:, None, None] * data.cell()[300:428, 350:478] / 128
    np.save("a.npy", np.random.default_rng(0).poisson(rates).astype(np.uint16) * 100)
    assert mixnoise("denoise", "a.npy", "--method", "median") == 0
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("mixnoise: a.npy: warning: The result has lost")
    assert "--method auto" in line


@pytest.mark.parametrize("slab", [2**26, 2**21], ids=["at once", "streamed"])
def test_a_raw_file_is_cleaned_as_a_mosaic_and_then_developed(samples, capsys, monkeypatch, slab):
    monkeypatch.setattr("napari_mixnoise.files.arrays.SLAB_BYTES", slab)
    for _ in range(2):
        assert mixnoise("denoise", samples / "chart.dng", "-o", "out", "--method", "median") == 0
    told = capsys.readouterr()
    assert ("up to date" in told.out, told.err) == (True, "")
    with rawpy.imread(str(samples / "chart.dng")) as raw:
        raw.raw_image_visible[:] = mn.denoise(raw.raw_image_visible, "median", mosaic=True)
        options = {"use_camera_wb": True, "no_auto_bright": True, "adjust_maximum_thr": 0}
        expected = raw.postprocess(output_bps=16, gamma=(2.4, 12.92), **options)
    with tifffile.TiffFile("out/chart.tif") as file:
        assert_array_equal(file.asarray(), expected, strict=True)
        assert "ExposureTime" in file.pages[0].tags.valueof("ExifTag")


@pytest.mark.usefixtures("either_way")
def test_added_noise_can_be_correlated():
    np.save("a.npy", np.zeros((3, 100, 120), np.float32))
    assert copy("a.npy", "--sigma", 10, "--correlation", 0.7) == 0
    noise = np.load("a_noisy.npy")
    assert noise.std() == pytest.approx(10, 0.05)
    assert np.mean(noise[..., 1:] * noise[..., :-1]) / 100 == pytest.approx(0.7, abs=0.05)
    assert np.mean(noise[1:] * noise[:-1]) / 100 == pytest.approx(0, abs=0.05)
