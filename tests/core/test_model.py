"""A model's file, and the maps that come from the same run as its picture."""

import io
import json
import pickle
import zipfile
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from models import weakened
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

import napari_mixnoise as mn
from benchmarks.simulated import rms
from napari_mixnoise.core.model import model as models


@pytest.fixture(scope="module")
def grainy(clean):
    return mn.add_noise(clean.astype(np.float32), sigma=15, rng=0)


@pytest.fixture
def path(tmp_path):
    weakened().save(tmp_path / "own.model")
    return tmp_path / "own.model"


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_a_model_its_path_and_a_recipe_give_the_same_pixels(grainy, path):
    result = mn.denoise(grainy, model=weakened())
    assert rms(result - mn.denoise(grainy)) > 0.1
    mn.Recipe("denoise", {"model": path}).save(path.with_suffix(".json"))
    for same in (
        mn.denoise(grainy, model=path),
        mn.denoise(da.from_array(grainy, 50), model=pickle.loads(pickle.dumps(weakened()))),
        mn.Recipe.load(path.with_suffix(".json")).run(grainy),
    ):
        assert_array_equal(same, result)


def test_a_recipe_notices_that_its_model_has_changed(grainy, path):
    recipe = mn.Recipe("denoise", {"model": path})
    weakened(share=0.5).save(path)
    with pytest.raises(ValueError, match=r"own\.model has changed"):
        recipe.run(grainy)
    path.unlink()
    assert mn.Recipe.from_dict(recipe.to_dict()) == recipe


def test_a_model_of_the_wrong_kind_is_refused(grainy):
    with pytest.raises(ValueError, match="learnt from grey"):
        mn.denoise(data.astronaut()[:64, :64], channel_axis=-1, model=weakened())
    with pytest.raises(ValueError, match="learnt from colour"):
        mn.denoise(da.from_array(grainy), model=weakened(3))
    with pytest.raises(ValueError, match="mosaic"):
        mn.denoise(grainy, mosaic=True, model=weakened())
    with pytest.raises(ValueError, match="pwmf takes no model"):
        mn.denoise(grainy, "pwmf", model=weakened())
    with pytest.raises(TypeError, match="model must be"):
        mn.denoise(grainy, model=3)


@pytest.mark.parametrize("damage", ["cut", "flipped", "text", "pickle"])
def test_a_damaged_or_foreign_file_is_named(path, damage):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    others = {"cut": content[:-999], "text": b"weights", "pickle": pickle.dumps({})}
    path.write_bytes(others.get(damage, content))
    with pytest.raises(ValueError, match=r"own\.model is not a model file .* or is damaged"):
        mn.Model.load(path)


def test_weights_that_hold_a_pickle_are_not_unpickled(path):
    class Trap:
        def __reduce__(self):
            return type(path).touch, (path.with_name("sprung"),)

    np.save(trap := io.BytesIO(), np.array([Trap()]), allow_pickle=True)
    rewritten(path, lambda members: members.update({"weights/unet.head.bias.npy": trap.getvalue()}))
    with pytest.raises(ValueError, match="damaged"):
        mn.Model.load(path)
    assert not path.with_name("sprung").exists()


def test_a_newer_format_asks_for_an_upgrade(path):
    rewritten(
        path, lambda members: members.update({"model.json": json.dumps({"mixnoise model": 2})})
    )
    with pytest.raises(ValueError, match="format 2; upgrade"):
        mn.Model.load(path)


def test_a_graph_that_cannot_run_is_a_clear_error(grainy):
    archive = weakened().archive
    broken = mn.Model(replace(archive, graphs=archive.graphs | {"unet": b"nonsense"}).packed())
    with pytest.raises(ValueError, match="damaged"):
        mn.denoise(grainy, model=broken)


def test_the_shipped_weights_stay_small():
    assert sum(path.stat().st_size for path in models.WEIGHTS.iterdir()) < 15e6


def test_the_error_map_is_near_the_truth_and_knows_where(photo):
    noisy = mn.add_noise(photo, sigma=20, rng=0)
    result, error = mn.denoise(noisy, return_error=True)
    assert_array_equal(result, mn.denoise(noisy))
    assert error.dtype == np.float32
    assert abs(20 * np.log10(rms(error) / rms(result - photo))) < 3
    low, high = np.quantile(error, [0.1, 0.9])
    assert rms((result - photo)[error > high]) > 3 * rms((result - photo)[error < low])


def test_the_error_is_in_the_images_units_and_follows_its_axes(grainy):
    error = mn.denoise(grainy, "unet", return_error=True)[1]
    stack = np.stack([grainy, 100 * grainy + 7], axis=1)
    errors = mn.denoise(stack, "unet", axes=(0, 2), return_error=True)[1]
    assert_allclose(errors, np.stack([error, 100 * error], axis=1), rtol=0.01)


def test_the_error_counts_rounding_and_grain_that_was_left(grainy):
    plain, rounded, weak = (
        mn.denoise(grainy / 20, return_error=True, **settings)[1]
        for settings in ({}, {"dtype": "float32", "strength": 1}, {"strength": 0.3})
    )
    assert_array_equal(plain, rounded)
    assert rms(weak) == pytest.approx(np.hypot(rms(plain), 0.7 * 15 / 20), rel=0.15)
    with pytest.warns(mn.RoundingWarning):
        rounded = mn.denoise(grainy / 20, return_error=True, dtype="uint8")[1]
    assert_allclose(rounded**2, plain**2 + 1 / 12, rtol=1e-4)


def test_missing_pixels_have_no_error_and_opacity_has_none(grainy):
    rgba = np.dstack([grainy, grainy[::-1], grainy[:, ::-1], np.full_like(grainy, 255)])
    rgba[5, 5, 1] = np.nan
    error = mn.denoise(rgba, channel_axis=-1, alpha=True, return_error=True)[1]
    assert np.argwhere(np.isnan(error)).tolist() == [[5, 5, 1]]
    assert not error[..., 3].any()


@pytest.mark.parametrize("settings", [{}, {"along": 0}, {"mosaic": True}])
def test_a_lazy_picture_and_its_error_come_from_one_run(grainy, monkeypatch, settings):
    stack = np.stack([mn.add_noise(grainy, sigma=5, rng=seed) for seed in range(3)])
    expected = mn.denoise(stack, "unet", return_error=True, **settings)
    runs, restore = [], mn.Model.restore
    monkeypatch.setattr(mn.Model, "restore", lambda *a, **k: runs.append(1) or restore(*a, **k))
    lazy = mn.denoise(da.from_array(stack, 50), "unet", return_error=True, **settings)
    assert not runs
    assert_array_equal(da.compute(*lazy), expected)
    assert len(runs) == len(stack)


def test_a_filter_without_an_error_map_says_so(grainy):
    with pytest.raises(ValueError, match="pwmf gives no error map; use auto or unet"):
        mn.denoise(grainy, "pwmf", return_error=True)


def test_colour_strength_takes_the_blotches_and_keeps_the_grain():
    clean = data.astronaut()[30:222, 130:322].astype(np.float32)
    noisy = mn.add_noise(clean, sigma=12, rng=0)
    left = mn.denoise(noisy, channel_axis=-1, strength=0.2, colour_strength=1) - clean
    brightness, grain = left.mean(axis=-1), (noisy - clean).mean(axis=-1)
    assert rms(brightness) > 0.75 * rms(grain)
    assert rms(left - brightness[..., None]) < 0.3 * rms(noisy - clean - grain[..., None])
