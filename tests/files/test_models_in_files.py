"""`mixnoise learn`, `--model` and `--error-map`."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from commands import mixnoise, pixels, refused
from models import weakened
from numpy.testing import assert_array_equal
from PIL import Image

import napari_mixnoise as mn
from napari_mixnoise.files import formats


@pytest.fixture
def movie(clean):
    movie = mn.add_noise(np.stack([clean[:70, :80]] * 4).astype(np.uint16) * 50, sigma=500, rng=0)
    tifffile.imwrite("movie.tif", movie, imagej=True, metadata={"axes": "TYX"})
    return movie


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("along", [None, 0])
@pytest.mark.parametrize("kind", ["tif", "zarr"])
def test_the_error_map_lies_beside_the_result_and_comes_from_its_run(
    movie, monkeypatch, along, kind
):
    expected = mn.denoise(movie, along=along, return_error=True)
    runs, restore = [], mn.Model.restore
    monkeypatch.setattr(mn.Model, "restore", lambda *a, **k: runs.append(1) or restore(*a, **k))
    options = ["--along", "t"] * (along == 0)
    assert mixnoise("denoise", "movie.tif", "-o", f"a.{kind}", "--error-map", *options) == 0
    assert_array_equal(pixels(f"a.{kind}"), expected[0])
    assert_array_equal(pixels(f"a_error.{kind}"), expected[1])
    assert len(runs) == len(movie)
    assert formats.read_record(Path(f"a_error.{kind}"))["context"]["result"] == "error"
    assert sorted(path.name for path in Path().iterdir()) == [
        f"a.{kind}",
        f"a_error.{kind}",
        "movie.tif",
    ]


def test_a_rerun_makes_a_missing_error_map_and_never_denoises_one(noisy, capsys):
    Image.fromarray(noisy).save("a.png")
    for options in ([], ["--error-map"], ["--error-map"], []):
        assert mixnoise("denoise", ".", *options) == 0
    assert capsys.readouterr().out.count("is up to date") == 2
    names = sorted(path.name for path in Path().iterdir())
    assert names == ["a.png", "a_denoised.png", "a_denoised_error.tif"]


def test_an_error_map_replaces_no_other_file_and_needs_a_filter_that_gives_one(movie, capsys):
    tifffile.imwrite("a_error.tif", movie)
    assert refused(capsys, mixnoise("denoise", "movie.tif", "-o", "a.tif", "--error-map"), "exists")
    status = mixnoise("denoise", "movie.tif", "--method", "pwmf", "--error-map")
    assert refused(capsys, status, "pwmf gives no error map")
    assert len(list(Path().iterdir())) == 2


def test_a_model_is_used_recorded_and_noticed_when_it_changes(movie, capsys):
    command = "denoise", "movie.tif", "-o", "a.tif", "--along", "t"
    for share in (0.8, 0.6):
        weakened(share=share).save("own.model")
        assert mixnoise(*command, "--model", "own.model", "--save-recipe", f"{share}.json") == 0
        assert_array_equal(pixels("a.tif"), mn.denoise(movie, along=0, model="own.model"))
    assert mixnoise("report", "a.tif") == 0
    assert "fine-tuned to the instrument (the model own.model" in " ".join(
        capsys.readouterr().out.split()
    )
    assert refused(capsys, mixnoise(*command, "--recipe", "0.8.json"), "own.model has changed")
    assert refused(capsys, mixnoise(*command), "other settings")
    assert refused(capsys, mixnoise(*command, "--model", "movie.tif"), "not a model file")


@pytest.mark.usefixtures("brief_learning")
def test_learning_from_folders_and_from_a_movie(movie, clean, capsys):
    for folder, sigma in (("fast", 20), ("slow", 1)):
        Path(folder).mkdir()
        for number, scene in enumerate((clean, clean[::-1])):
            Image.fromarray(mn.add_noise(scene, sigma=sigma, rng=0)).save(f"{folder}/{number}.png")
    assert mixnoise("learn", "fast", "--clean", "slow", "-o", "new/a.model") == 0
    assert "on data that were held out" in capsys.readouterr().err
    taught = mn.Model.load("new/a.model").about["learnt_from"]
    assert [(each["name"], each["reference"]) for each in taught] == [
        ("0.png",) * 2,
        ("1.png",) * 2,
    ]
    assert refused(capsys, mixnoise("learn", "movie.tif", "-o", "new/a.model"), "exists")
    assert refused(
        capsys, mixnoise("learn", "movie.tif", "-o", "movie.tif", "--overwrite"), ".model"
    )
    status = mixnoise("learn", "fast/0.png", "--clean", "slow/1.png")
    assert refused(capsys, status, "0.png and 1.png show different things")
    assert mixnoise("learn", "movie.tif") == 0
    assert mn.Model.load("instrument.model").about["learnt_from"][0]["name"] == "movie.tif"
