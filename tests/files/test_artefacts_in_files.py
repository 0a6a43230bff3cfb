"""Stripes, ripple, line shift and cameras on the command line."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from clusters import local_cluster
from commands import mixnoise, pixels, refused
from numpy.testing import assert_array_equal

import napari_mixnoise as mn
from napari_mixnoise.files import arrays, formats

TOLD = {"stripes": "both", "ripple": True, "line_shift": 1.5, "camera": "camera.tif"}
OPTIONS = ["--stripes", "both", "--ripple", "--line-shift", 1.5, "--camera", "camera.tif"]


def save(name, data):
    tifffile.imwrite(name, data, photometric="minisblack")


def scene(count=1, **noise):
    rows, columns = np.mgrid[:96, :96]
    picture = 1000 + 600 * np.exp(-((rows - 40) ** 2 + (columns - 50) ** 2) / 500)
    frames = np.tile(picture, (count, 1, 1)).astype(np.uint16)
    return mn.add_noise(frames, sigma=10, rng=0, **noise).squeeze()


def darks(seed=0):
    rng = np.random.default_rng(seed)
    return (rng.normal(100, 8, (96, 96)) + rng.normal(0, 2, (12, 96, 96))).astype(np.uint16)


def context(name):
    return formats.read_record(Path(name))["context"]


@pytest.fixture
def camera():
    mn.calibrate_camera(darks()).save("camera.tif")


@pytest.mark.usefixtures("either_way")
def test_what_was_removed_is_said_and_recorded_though_the_first_plane_is_clean(capsys):
    save("a.tif", np.stack([scene(), scene(column_stripes=20)]))
    assert mixnoise("denoise", "a.tif") == 0
    assert "a.tif: removed column stripes (" in capsys.readouterr().err
    assert context("a_denoised.tif")["removed"] == {"column stripes": pytest.approx(20, rel=0.3)}
    assert mixnoise("denoise", "a.tif", "-o", "b.tif", "--no-stripes") == 0
    assert "removed" not in capsys.readouterr().err
    assert "removed" not in context("b.tif")
    assert_array_equal(pixels("b.tif"), mn.denoise(pixels("a.tif"), stripes=False))


@pytest.mark.usefixtures("either_way")
def test_ripple_and_rounding_are_warned_of_once_with_their_options(capsys):
    save("a.tif", scene(2, ripple=30))
    assert mixnoise("denoise", "a.tif") == 0
    [line] = capsys.readouterr().err.splitlines()
    assert "Pass --ripple if it is interference, or --no-ripple if" in line
    save("b.tif", np.random.default_rng(0).poisson(scene(2) / 1000).astype(np.uint16))
    assert mixnoise("denoise", "b.tif") == 0
    assert capsys.readouterr().err.count("Pass --dtype float32") == 1


@pytest.mark.usefixtures("camera")
@pytest.mark.parametrize("along", [None, 0])
@pytest.mark.parametrize("way", ["streamed", "cluster"])
def test_streams_and_clusters_give_the_pixels_of_a_whole_run(monkeypatch, capsys, along, way):
    movie = scene(4, row_stripes=15, column_stripes=15, ripple=25, line_shift=1.5)
    save("a.tif", movie)
    monkeypatch.setattr(arrays, "SLAB_BYTES", 20_000)

    def run(*more):
        more = (*more, *(() if along is None else ("--along", along)))
        assert mixnoise("denoise", "a.tif", *OPTIONS, *more) == 0
        assert mixnoise("repair", "a.tif", "--camera", "camera.tif", *more) == 0

    if way == "cluster":
        options = {"n_workers": 1, "processes": False}
        with local_cluster(**options) as cluster:
            run("--scheduler", cluster.scheduler_address)
    else:
        run()
    assert capsys.readouterr().err.count("removed fixed pattern") == 2
    assert len(context("a_denoised.tif")["removed"]) == 5
    assert_array_equal(pixels("a_denoised.tif"), mn.denoise(movie, along=along, **TOLD))
    repaired = mn.repair_impulses(movie, along=along, camera="camera.tif")
    assert_array_equal(pixels("a_repaired.tif"), repaired)


def test_calibrate_takes_stacks_and_folders_and_overwrites_nothing_unasked(capsys):
    flats = darks() + np.random.default_rng(1).poisson(2000, (12, 96, 96)).astype(np.uint16)
    save("darks.tif", darks())
    Path("flats").mkdir()
    for number, frame in enumerate(flats):
        save(f"flats/{number}.tif", frame)
    assert mixnoise("calibrate", "darks.tif", "--flats", "flats") == 0
    assert capsys.readouterr().out == "camera.tif\n"
    made, expected = mn.Camera.load("camera.tif"), mn.calibrate_camera(darks(), flats)
    assert_array_equal(made.offset, expected.offset)
    assert_array_equal(made.response, expected.response)

    assert refused(capsys, mixnoise("calibrate", "darks.tif"), "--overwrite")
    assert refused(
        capsys, mixnoise("calibrate", "darks.tif", "-o", "darks.tif", "--overwrite"), "holds frames"
    )
    assert refused(
        capsys, mixnoise("calibrate", "flats", "-o", "flats/3.tif", "--overwrite"), "holds frames"
    )
    save("flats/12.tif", flats[0, :50])
    assert refused(capsys, mixnoise("calibrate", "flats", "-o", "b.tif"), "12.tif")
    assert_array_equal(mn.Camera.load("camera.tif").response, expected.response)
    assert mixnoise("calibrate", "darks.tif", "--overwrite") == 0
    assert np.ptp(mn.Camera.load("camera.tif").response) == 0


@pytest.mark.usefixtures("camera")
def test_a_crop_is_placed(capsys):
    save("a.tif", crop := scene()[10:74, 20:84])
    command = ["denoise", "a.tif", "--camera", "camera.tif"]
    assert refused(capsys, mixnoise(*command), "--camera-origin ROW COLUMN")
    assert refused(capsys, mixnoise("denoise", "a.tif", "--camera-origin", 1, 2), "--camera too")
    assert mixnoise(*command, "--camera-origin", 10, 20, "--save-recipe", "r.json") == 0
    placed = mn.Camera.load("camera.tif").at(10, 20)
    assert_array_equal(pixels("a_denoised.tif"), mn.denoise(crop, camera=placed))
    assert mn.Recipe.load("r.json").settings["camera"]["origin"] == [10, 20]
    capsys.readouterr()
    assert mixnoise("estimate", *command[1:], "--camera-origin", 10, 20, "--json") == 0
    sigma = json.loads(capsys.readouterr().out)["sigma"]
    assert sigma == pytest.approx(mn.estimate_noise(crop, camera=placed).sigma)


@pytest.mark.usefixtures("camera")
def test_a_rerun_notices_a_changed_camera(capsys):
    save("a.tif", scene())
    command = ["denoise", ".", "--method", "median"]
    assert mixnoise(*command, "--camera", "camera.tif", "--save-recipe", "r.json") == 0
    assert capsys.readouterr().out == "a_denoised.tif\n"
    assert mixnoise(*command, "--recipe", "r.json") == 0
    assert "up to date" in capsys.readouterr().out
    mn.calibrate_camera(darks(1)).save("camera.tif")
    assert refused(capsys, mixnoise(*command, "--recipe", "r.json"), "has changed")
    assert mixnoise(*command, "--camera", "camera.tif") == 0
    assert_array_equal(pixels("a_denoised.tif"), mn.denoise(scene(), "median", camera="camera.tif"))


def test_add_noise_makes_artefacts():
    save("a.tif", scene())
    assert mixnoise("add-noise", "a.tif", "--row-stripes", 9, "--ripple", 5, "--line-shift", 2) == 0
    expected = mn.add_noise(scene(), row_stripes=9, ripple=5, line_shift=2, rng=0)
    assert_array_equal(pixels("a_noisy.tif"), expected)
