"""Stacks and movies: the command line gives the pixels that Python gives, streamed or not."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from clusters import local_cluster
from commands import median, mixnoise, pixels, refused
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import data

import napari_mixnoise as mn
from napari_mixnoise.files import arrays, formats

HOT = (np.array([5, 20, 33]), np.array([40, 9, 21]))


def movie(count, seed=0, step=1):
    """A drifting scene, three faintly hot pixels and a hit."""
    scene = data.cell()[300:, 330:].astype(float)
    frames = np.stack([scene[t * step : t * step + 40, :48] for t in range(count)]) * 2 + 200
    frames += np.random.default_rng(seed).normal(0, 12, frames.shape)
    frames[:, *HOT] += 45
    frames[count // 2, 24:30, 30:36] += 400
    return frames.astype(np.uint16)


def save(name, array, axes):
    tifffile.imwrite(name, array, metadata={"axes": axes}, photometric="minisblack")


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("count", [1, 2, 3, 17])
@pytest.mark.parametrize(
    ("command", "options", "settings"),
    [
        ("denoise", [], {}),
        ("denoise", ["--method", "pwmf", "--still"], {"method": "pwmf", "still": True}),
        ("repair", [], {}),
        ("repair", ["--still"], {"still": True}),
    ],
    ids=["denoise", "denoise still", "repair", "repair still"],
)
def test_along_time(count, command, options, settings):
    frames = movie(count, step=0 if settings else 1)
    save("a.tif", frames, "TYX")
    assert mixnoise(command, "a.tif", "-o", "b.tif", "--along", "t", *options) == 0
    run = mn.denoise if command == "denoise" else mn.repair_impulses
    assert_array_equal(pixels("b.tif"), run(frames, along=0, **settings))


@pytest.mark.usefixtures("either_way")
def test_dense_impulses_are_filled_as_in_the_whole_series():
    frames = mn.add_noise(movie(12), impulse=0.15, rng=0)
    save("a.tif", frames, "TYX")
    assert mixnoise("repair", "a.tif", "--along", "t", "--detector", "road") == 0
    assert_array_equal(
        pixels("a_repaired.tif"), mn.repair_impulses(frames, along=0, detector="road")
    )


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("output", ["b.tif", "b.zarr"])
@pytest.mark.parametrize(
    ("axes", "given", "along"),
    [("TCZYX", "z", 2), ("TCZYX", "0", 0), ("TZCYX", "-4", 1), ("ZTCYX", "T", 1)],
)
def test_each_index_of_the_other_axes_is_a_series(output, axes, given, along):
    series = [movie(8, seed) * (seed + 1) for seed in range(4)]
    array = np.moveaxis(np.reshape(series, (2, 2, 8, 40, 48)), 2, along)
    save("a.tif", array, axes)
    assert mixnoise("denoise", "a.tif", "-o", output, "--method", "unet", "--along", given) == 0
    [result] = formats.read(Path(output)).series
    ordered = np.einsum(f"{result.axes}->{axes}", np.asarray(result.data))
    assert_array_equal(ordered, mn.denoise(array, "unet", along=along))


@pytest.mark.usefixtures("either_way")
def test_a_colour_movie_with_alpha():
    frames = np.stack([movie(9, seed) for seed in range(4)], axis=-1)
    tifffile.imwrite("a.tif", frames, metadata={"axes": "TYXS"})
    options = {"along": 0, "channel_axis": -1, "alpha": True}
    for command in ("denoise", "repair", "detect"):
        assert mixnoise(command, "a.tif", "--along", "t") == 0
    repaired, mask = mn.repair_impulses(frames, return_mask=True, **options)
    assert_array_equal(pixels("a_denoised.tif"), mn.denoise(frames, **options))
    assert_array_equal(pixels("a_repaired.tif"), repaired)
    assert_array_equal(pixels("a_impulses.tif"), (mask | (np.arange(4) == 3)) * 255)


@pytest.mark.parametrize(
    "command", [["denoise", "--method", "unet"], ["repair", "--still"]], ids=str
)
def test_streaming_reads_no_more_for_each_plane_of_a_longer_series(monkeypatch, command):
    read, sizes = arrays.RawArray.__getitem__, []

    def counted(array, index):
        sizes.append((block := read(array, index)).nbytes)
        return block

    monkeypatch.setattr(arrays.RawArray, "__getitem__", counted)
    monkeypatch.setattr(arrays, "SLAB_BYTES", 16 * movie(1).nbytes)
    totals = []
    for count in (64, 128):
        np.save(f"{count}.npy", movie(count, step=0))
        assert mixnoise(*command, f"{count}.npy", "--along", 0) == 0
        totals.append(sum(sizes) - sum(totals))
    assert max(sizes) <= arrays.SLAB_BYTES
    assert totals[1] - totals[0] < 2 * movie(64).nbytes


def test_the_option_is_mentioned_for_each_file_that_has_z_or_t(stack, capsys):
    for name, axes in (("a", "TZCYX"), ("b", "TZCYX"), ("c", "QQCYX")):
        save(f"{name}.tif", stack, axes)
    assert median("a.tif", "b.tif") == 0
    lines = capsys.readouterr().err.splitlines()
    assert ["--along z or --along t" in line for line in lines] == [True, True]
    assert median("c.tif") == median("a.tif", "-o", "z.tif", "--along", "z") == 0
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("along", ["t", "c", "y", "0", "3", "9"])
def test_an_axis_that_is_no_depth_or_time_is_refused_with_the_choices(stack, capsys, along):
    save("a.tif", stack[0], "CZYX")
    assert refused(capsys, median("a.tif", "--along", along), "choose 1 (Z)")
    assert not Path("a_denoised.tif").exists()


def test_a_letter_fits_an_unnamed_axis_and_a_single_plane_gets_a_warning(capsys):
    np.save("stack.npy", movie(5))
    np.save("plane.npy", movie(1)[0])
    assert mixnoise("denoise", "*.npy", "-o", "out", "--along", "z") == 0
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("mixnoise: plane.npy: warning: it has no axis Z")
    assert_array_equal(np.load("out/stack.npy"), mn.denoise(movie(5), along=0))


def test_still_needs_no_axis_if_there_is_only_one(stack, capsys):
    frames = np.stack([movie(5, seed, step=0) for seed in range(2)])
    save("a.tif", frames, "CTYX")
    save("b.tif", stack, "TZCYX")
    assert mixnoise("repair", "a.tif", "--still") == 0
    assert_array_equal(pixels("a_repaired.tif"), mn.repair_impulses(frames, along=1, still=True))
    assert refused(capsys, mixnoise("repair", "b.tif", "--still"), "with --along")


def test_the_axis_is_a_setting_of_reruns_and_recipes(stack, capsys):
    save("a.tif", stack, "TCZYX")
    command = ["denoise", "a.tif", "--method", "pwmf"]
    assert mixnoise(*command, "--along", "z", "--save-recipe", "r.json") == 0
    assert mixnoise(*command, "--along", "z") == 0
    assert "up to date" in capsys.readouterr().out
    for other in ([], ["--along", "t"]):
        assert refused(capsys, mixnoise(*command, *other), "other settings")
    assert mixnoise("denoise", "a.tif", "-o", "b.tif", "--recipe", "r.json") == 0
    assert_array_equal(pixels("b.tif"), mn.denoise(stack, "pwmf", along=2))


def test_the_estimate_along_an_axis(capsys):
    save("a.tif", movie(9), "TYX")
    assert mixnoise("estimate", "a.tif", "--along", "t", "--json") == 0
    assert (
        json.loads(capsys.readouterr().out)["sigma"] == mn.estimate_noise(movie(9), along=0).sigma
    )


@pytest.mark.usefixtures("either_way")
def test_defects_are_saved_and_used_on_later_data(capsys):
    first = np.stack([movie(30, seed) for seed in range(2)])
    save("first.tif", first, "CTYX")
    assert mixnoise("find-defects", "first.tif") == mixnoise("find-defects", "first.tif") == 0
    assert capsys.readouterr().out == "first_defects.tif\nfirst_defects.tif is up to date\n"
    mask = tifffile.imread("first_defects.tif")
    assert_array_equal(mask != 0, mn.find_defects(first, along=1).any(axis=0))
    # A clump is followed into its fainter pixels, so chance may add one that touches a defect.
    touching = ndimage.label(mask, np.ones((3, 3)))[0]
    assert sorted(touching[HOT]) == [1, 2, touching.max()] == [1, 2, 3]
    assert np.count_nonzero(mask) <= 4

    later = movie(8, seed=5)
    np.save("later.npy", later)
    for name in ("defects", "mask"):
        for along in (None, 0):
            options = [f"--{name}", "first_defects.tif", *["--along", 0] * (along == 0)]
            assert mixnoise("repair", "later.npy", "--overwrite", *options) == 0
            expected = mn.repair_impulses(later, along=along, **{name: mask})
            assert_array_equal(np.load("later_repaired.npy"), expected)


def test_defects_need_a_stack_and_a_mask_that_fits(noisy, capsys):
    np.save("a.npy", noisy)
    np.save("mask.npy", np.ones((5, 5)))
    assert refused(capsys, mixnoise("find-defects", "a.npy"), "needs a stack")
    assert refused(capsys, mixnoise("repair", "a.npy", "--defects", "mask.npy"), "(128, 160)")


def test_a_cluster_gives_the_same_pixels():

    save("a.tif", movie(9), "TYX")
    with local_cluster(n_workers=1) as cluster:
        for command in ("denoise", "repair"):
            options = ["--along", "t", "--scheduler", cluster.scheduler_address]
            assert mixnoise(command, "a.tif", *options) == 0
    assert_array_equal(pixels("a_denoised.tif"), mn.denoise(movie(9), along=0))
    assert_array_equal(pixels("a_repaired.tif"), mn.repair_impulses(movie(9), along=0))


@pytest.mark.filterwarnings("ignore::napari_mixnoise.LostLightWarning")  # the stand-in loses some
@pytest.mark.parametrize("slab_planes", [1, 3, 8])
def test_each_plane_of_a_stream_gets_the_same_neighbours(monkeypatch, slab_planes):
    """A stand-in for the network makes every neighbour count, whatever the weights make of it."""

    def weighted_by_offset(model, levels, neighbours, **hints):
        mean = np.average([*neighbours.values()], axis=0, weights=np.add([*neighbours], 7))
        return SimpleNamespace(picture=mean, log_odds=0 * mean - 20, noise=mean, error=mean)

    monkeypatch.setattr(mn.Model, "restore", weighted_by_offset)
    frames = np.tile(movie(20), (2, 2))
    monkeypatch.setattr(arrays, "SLAB_BYTES", slab_planes * frames[0].nbytes)
    save("a.tif", frames, "TYX")
    assert mixnoise("denoise", "a.tif", "--along", "t") == 0
    expected = mn.denoise(frames, along=0)
    assert_array_equal(pixels("a_denoised.tif"), expected)
    assert (expected[8] != mn.denoise(frames[:9], along=0)[8]).mean() > 0.5


def test_a_cluster_s_warnings_are_told_here_for_each_file(capfd):

    rates = 0.1 * data.cell()[300:428, 350:478] / 128
    for name in "ab":
        np.save(f"{name}.npy", np.random.default_rng(0).poisson(rates).astype(np.uint16) * 100)
    assert median("*.npy", "-o", "here") == 0
    alone = capfd.readouterr().err
    assert alone.count("warning: The result has lost") == 2
    with local_cluster(n_workers=1) as cluster:
        assert median("*.npy", "-o", "there", "--scheduler", cluster.scheduler_address) == 0
        assert capfd.readouterr().err == alone


@pytest.mark.parametrize("way", ["streamed", "cluster"])
def test_a_long_movie_gives_the_pixels_of_a_whole_run(monkeypatch, way):
    rng = np.random.default_rng(0)
    light = np.full((110, 40, 48), 20.0)
    light[:, 10:18, 20:28] += 40 * (rng.random((110, 1, 1)) < 0.2)
    movie = rng.poisson(light).astype(np.uint16)
    tifffile.imwrite("a.tif", movie, photometric="minisblack", metadata={"axes": "TYX"})
    monkeypatch.setattr(arrays, "SLAB_BYTES", 30 * movie[0].nbytes)
    command = "denoise", "a.tif", "--along", "t", "--dtype", "float32"
    if way == "cluster":
        options = {"n_workers": 1, "processes": False}
        with local_cluster(**options) as cluster:
            assert mixnoise(*command, "--scheduler", cluster.scheduler_address) == 0
    else:
        assert mixnoise(*command) == 0
    assert_array_equal(pixels("a_denoised.tif"), mn.denoise(movie, along=0, dtype="float32"))
