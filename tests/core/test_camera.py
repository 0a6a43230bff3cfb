"""`calibrate_camera`, its file, and `camera=`."""

import json

import dask.array as da
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx  # noqa: PT013

import napari_mixnoise as mn
from benchmarks import artefacts
from benchmarks.simulated import bayer, discs, rms


@pytest.fixture(scope="module")
def sensor():
    """Return a camera, a frame that it took, and the truth of that."""
    rng = np.random.default_rng(0)
    expose, photons = artefacts.patterned_sensor(rng), 20 + 300 * discs(rng, 128)
    darks, flats, frame = expose(0, 60), expose(2000, 20), expose(photons, 1)[0]
    for frames in (darks, flats, frame[None]):
        frames[:, 10, 20], frames[:, 70, 33] = frames[:, 10, 20] + 900, 100
    return mn.calibrate_camera(darks, flats), frame, darks.mean() + 2 * photons


def test_the_maps_are_the_sensor_s():
    rng = np.random.default_rng(1)
    offset = 100 + rng.normal(0, 3, (96, 96)) + rng.normal(0, 2, 96)
    read, response = rng.lognormal(0.7, 0.5, offset.shape), rng.normal(1, 0.03, offset.shape)
    darks = offset + read * rng.standard_normal((200, 96, 96))
    darks[7, 40, 40] += 5000  # a cosmic ray
    lamp = np.linspace(1, 0.8, 96) * rng.normal(1, 0.02, (30, 1, 1))
    camera = mn.calibrate_camera(
        da.from_array(darks, 30), offset + rng.poisson(3000 * lamp * response)
    )
    assert rms(camera.offset[0] - offset) < 0.25
    assert rms(np.log(camera.read_noise[0] / read)) < 0.07
    assert rms(camera.response[0] - response) < 0.007
    assert not camera.defects.any()


def test_few_frames_of_an_even_sensor_add_no_noise():
    rng = np.random.default_rng(0)
    camera = mn.calibrate_camera(rng.normal(100, 4, (4, 96, 96)) + rng.normal(0, 1, (4, 96, 1)))
    assert camera.offset.std() < 0.5
    assert camera.read_noise.std() < 0.5


def test_the_colours_of_a_mosaic_are_no_response():
    rng = np.random.default_rng(0)
    light = bayer(np.ones((64, 64, 1)) * [900, 2000, 1200], "RGGB")
    camera = mn.calibrate_camera(rng.normal(0, 2, (8, 64, 64)), rng.poisson(light, (8, 64, 64)))
    assert_allclose(camera.response, 1, atol=0.02)


@pytest.mark.parametrize("seed", range(2))
def test_a_camera_beats_subtracting_the_mean_dark_frame(seed):
    plain, by_hand, ours = artefacts.errors_on_a_patterned_sensor(np.random.default_rng(seed))
    assert ours < by_hand < plain


def test_half_of_a_real_camera_s_frames_predict_the_other_half(reference):
    darks, flats = artefacts.spread_of_held_out_frames()
    assert darks[2] < 1.01 * darks[0] < darks[1]
    assert flats[2] < 0.97 * flats[0] < flats[1]


@pytest.mark.parametrize("method", ["auto", "pwmf"])
def test_the_result_is_better_and_keeps_its_units_and_level(sensor, method):
    camera, frame, truth = sensor
    result = mn.denoise(frame, method, camera=camera)
    assert result.dtype == frame.dtype
    assert result.mean() == approx(truth.mean(), abs=1)
    assert rms(result - truth) < rms(mn.denoise(frame, method) - truth)


def test_repair_corrects_every_pixel_and_replaces_the_defects(sensor):
    camera, frame, truth = sensor
    assert np.argwhere(camera.defects[0]).tolist() == [[10, 20], [70, 33]]
    result, mask = mn.repair_impulses(frame, camera=camera, return_mask=True)
    assert mask[camera.defects[0]].all()
    assert np.abs(result - truth)[camera.defects[0]].max() < 60
    assert rms((result - truth)[~mask]) < rms((frame - truth)[~mask])
    assert_array_equal(mn.repair_impulses(da.from_array(frame, 50), camera=camera), result)


def test_the_estimate_leaves_out_the_fixed_pattern():
    expose = artefacts.patterned_sensor(np.random.default_rng(0))
    camera, frame = mn.calibrate_camera(expose(0, 60)), expose(0, 1)[0]
    assert mn.estimate_noise(frame).stripes[1] > 1
    assert mn.estimate_noise(frame, camera=camera).stripes == (0, 0)


def test_another_size_is_refused_at_once_and_a_crop_can_be_placed(sensor):
    camera, frame, _ = sensor
    crop = frame[8:100, 30:120]
    for image in (crop, da.from_array(crop)):
        with pytest.raises(ValueError, match=r"128 rows of 128 pixels.* 92 of 90; place the crop"):
            mn.denoise(image, camera=camera)
    with pytest.raises(ValueError, match="from row 60 and column 0"):
        mn.denoise(crop, camera=camera.at(60, 0))
    whole, part = (
        mn.repair_impulses(image, mask=0 * image, camera=placed)
        for image, placed in ((frame, camera), (crop, camera.at(8, 30)))
    )
    assert_array_equal(part, whole[8:100, 30:120])


def test_a_plane_larger_than_its_sample_is_corrected_in_place():
    rng = np.random.default_rng(0)
    offset = rng.normal(100, 20, (40, 1100))
    camera = mn.calibrate_camera(offset + rng.normal(0, 2, (30, 40, 1100)))
    frame = offset + 50 + rng.normal(0, 2, offset.shape)
    assert mn.estimate_noise(frame, camera=camera).sigma == approx(2, rel=0.15)
    result = mn.denoise(frame, camera=camera)
    assert result.std() < 0.5
    assert_array_equal(mn.denoise(da.from_array(frame, 300), camera=camera), result)


def test_the_file_is_an_imagej_stack_that_gives_the_same_pixels(sensor, tmp_path):
    camera, frame, _ = sensor
    camera.save(path := tmp_path / "kamera ü.tif")
    with tifffile.TiffFile(path) as file:
        assert file.imagej_metadata["Labels"] == ["offset", "read noise", "response", "defects"]
        assert_array_equal(file.asarray()[0], camera.offset[0])
    expected = mn.denoise(frame, camera=camera)
    for same in (path, str(path), mn.Camera.load(path)):
        assert_array_equal(mn.denoise(frame, camera=same), expected)


def test_a_colour_camera_has_maps_for_each_channel(tmp_path):
    rng = np.random.default_rng(0)
    offset = rng.normal(50, 8, (48, 48, 3))
    mn.calibrate_camera(offset + rng.normal(0, 1, (20, 48, 48, 3)), channel_axis=-1).save(
        tmp_path / "c.tif"
    )
    frame = offset + rng.normal(0, 1, offset.shape)
    assert mn.repair_impulses(frame, channel_axis=-1, camera=tmp_path / "c.tif").std() < 1.1
    with pytest.raises(ValueError, match="3 channels, but the image has 1"):
        mn.denoise(frame[..., 0], camera=tmp_path / "c.tif")


def test_other_files_are_refused(sensor, tmp_path):
    sensor[0].save(tmp_path / "whole.tif")
    content = (tmp_path / "whole.tif").read_bytes()
    (tmp_path / "cut.tif").write_bytes(content[:5000])
    (tmp_path / "newer.tif").write_bytes(
        content.replace('camera": 1'.encode("utf-16-le"), 'camera": 2'.encode("utf-16-le"))
    )
    tifffile.imwrite(tmp_path / "picture.tif", sensor[1])
    messages = {
        "cut": "damaged",
        "picture": "not a camera file",
        "newer": "format 2; upgrade",
        "gone": "cannot be read",
    }
    for name, message in messages.items():
        with pytest.raises(ValueError, match=message):
            mn.Camera.load(tmp_path / f"{name}.tif")


def test_a_recipe_names_the_file_and_notices_a_change(sensor, tmp_path):
    camera, frame, _ = sensor
    fresh = mn.calibrate_camera(np.stack([frame, frame + 1]))
    with pytest.raises(ValueError, match="save the camera first"):
        mn.Recipe("denoise", {"camera": fresh})
    camera.save(path := tmp_path / "camera.tif")
    settings = {"camera": camera.at(0, 8), "stripes": False, "ripple": False, "line_shift": 0.5}
    mn.Recipe("denoise", settings).save(tmp_path / "recipe.json")
    assert json.loads((tmp_path / "recipe.json").read_text())["settings"]["camera"]["path"] == str(
        path
    )
    recipe, scope = mn.Recipe.load(tmp_path / "recipe.json"), {"image": frame[:, 8:]}
    exec(recipe.code(), scope)
    assert_array_equal(scope["result"], mn.denoise(frame[:, 8:], **settings))
    assert_array_equal(recipe.run(frame[:, 8:]), scope["result"])
    fresh.save(path)
    with pytest.raises(ValueError, match="has changed"):
        recipe.run(frame[:, 8:])
    path.unlink()
    assert mn.Recipe.load(tmp_path / "recipe.json") == recipe  # a record opens without its camera


@pytest.mark.parametrize(
    ("darks", "flats", "message"),
    [
        (np.zeros((8, 8)), None, "darks must be a stack of 2 or more"),
        (np.zeros((3, 8, 8)), np.ones((3, 8, 9)), "frames of one size"),
        (np.full((3, 8, 8), np.nan), None, "a value in every pixel"),
        (np.zeros((3, 8, 8)), np.zeros((3, 8, 8)), "hardly brighter"),
        (np.zeros((3, 8, 8)), np.full((3, 8, 8), 255), "saturated"),
    ],
)
def test_unusable_frames_are_refused(darks, flats, message):
    with pytest.raises(ValueError, match=message):
        mn.calibrate_camera(darks, flats)
