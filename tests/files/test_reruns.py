"""A batch behaves like `make`."""

import os
import stat
from pathlib import Path

import numpy as np
import psutil
import pytest
import tifffile
import zarr
from commands import copy, median, mixnoise, pixels, refused
from numpy.testing import assert_array_equal

import napari_mixnoise as mn
from napari_mixnoise.files import formats


@pytest.fixture
def raw(noisy):
    Path("raw/day").mkdir(parents=True)
    for name in ("a", "b", "day/c"):
        tifffile.imwrite(f"raw/{name}.tif", noisy)


def written(capsys):
    lines = capsys.readouterr().out.splitlines()
    return [Path(line).name for line in lines if not line.endswith("is up to date")]


@pytest.mark.usefixtures("raw")
@pytest.mark.parametrize("kind", ["tif", "ome.tif", "png", "jpg", "npy", "zarr"])
@pytest.mark.parametrize("place", [[], ["-o", "out"], ["-o", "raw/clean"]], ids=str)
def test_a_finished_batch_is_left_alone_with_status_0(capsys, kind, place):
    assert median("raw", "--format", kind, *place) == 0
    assert len(written(capsys)) == 3
    before = {path: path.stat().st_mtime_ns for path in Path().rglob("*")}
    assert median("raw", "--format", kind, *place) == 0
    assert {path: path.stat().st_mtime_ns for path in Path().rglob("*")} == before


@pytest.mark.usefixtures("raw")
def test_a_pattern_does_not_take_its_own_outputs(capsys):
    assert median("raw/**/*.tif", "-o", "raw/clean") == 0
    assert written(capsys) == ["a.tif", "b.tif", "c.tif"]
    assert median("raw/**/*.tif", "-o", "raw/clean") == 0
    assert (
        median(
            *sorted(Path("raw").glob("*.tif")), *Path("raw/clean").glob("*.tif"), "-o", "raw/clean"
        )
        == 0
    )
    assert written(capsys) == []


@pytest.mark.usefixtures("raw")
def test_new_touched_and_changed_inputs_are_done(noisy, capsys):
    assert median("raw", "-o", "out") == 0
    capsys.readouterr()
    os.utime("raw/a.tif", (0, 0))
    for name in ("day/c", "new"):
        tifffile.imwrite(f"raw/{name}.tif", noisy[::-1])
    assert median("raw", "-o", "out") == 0
    assert written(capsys) == ["a.tif", "c.tif", "new.tif"]
    assert_array_equal(pixels("out/day/c.tif"), mn.denoise(noisy[::-1], "median"))


@pytest.mark.usefixtures("raw")
def test_other_settings_and_foreign_files_need_overwrite_and_fail_alone(capsys):
    assert median("raw/a.tif", "-o", "out", "--dtype", "float32") == 0
    Path("out/b.tif").write_text("not ours")
    capsys.readouterr()
    assert median("raw", "-o", "out") == 1
    told = capsys.readouterr()
    assert Path(told.out.strip()) == Path("out/day/c.tif")
    first, second = told.err.splitlines()
    assert "a.tif exists, and was made with other settings" in first
    assert "b.tif exists;" in second
    assert (pixels("out/a.tif").dtype, Path("out/b.tif").read_text()) == ("float32", "not ours")
    assert median("raw", "-o", "out", "--overwrite") == 0
    assert pixels("out/a.tif").dtype == pixels("out/b.tif").dtype == "uint8"


def test_an_output_of_another_input_with_the_same_name_is_not_replaced(noisy, capsys):
    for day, image in (("monday", noisy), ("tuesday", noisy[::-1])):
        Path(day).mkdir()
        tifffile.imwrite(f"{day}/a.tif", image)
    assert copy("monday", "-o", "out") == 0
    assert refused(capsys, copy("tuesday", "-o", "out"), "made from another file")
    assert_array_equal(pixels("out/a.tif"), noisy)


@pytest.mark.usefixtures("raw")
def test_a_project_that_moves_is_still_done(capsys):
    assert median("raw", "-o", "out") == 0
    capsys.readouterr()
    Path("raw").rename("archive")
    assert median("archive", "-o", "out") == 0
    assert written(capsys) == []


def test_a_changed_chunk_is_noticed_and_other_axes_are_other_settings(stack, capsys):
    array = zarr.create_array("a.zarr", data=stack[0, :, 0], chunks=(1, 30, 70))
    assert median("a.zarr", "-o", "b.zarr") == 0
    array[1, :30] = stack[1, 2, 1, 30:]
    assert median("a.zarr", "-o", "b.zarr") == 0
    assert_array_equal(pixels("b.zarr"), mn.denoise(array[:], "median"))
    capsys.readouterr()
    assert refused(capsys, median("a.zarr", "-o", "b.zarr", "--axes", "YZX"), "other settings")


def test_another_mask_is_another_setting(noisy, capsys):
    np.save("a.npy", noisy)
    np.save("mask.npy", noisy > 250)
    assert mixnoise("repair", "a.npy", "--mask", "mask.npy") == 0
    np.save("mask.npy", noisy > 240)
    assert refused(capsys, mixnoise("repair", "a.npy", "--mask", "mask.npy"), "other settings")


@pytest.mark.usefixtures("raw")
def test_results_beside_the_inputs_are_not_inputs_of_the_same_command(capsys):
    assert median("raw") == 0
    assert median("raw", "--format", "png") == 0
    assert not list(Path().rglob("*_denoised_denoised*"))


@pytest.mark.usefixtures("raw")
def test_a_foreign_file_beside_the_input_needs_overwrite(clean, capsys):
    tifffile.imwrite("raw/a_denoised.tif", clean)
    assert refused(capsys, median("raw"), "a_denoised.tif exists")
    assert median("raw", "--overwrite") == 0


@pytest.mark.usefixtures("raw")
@pytest.mark.parametrize("options", [["--overwrite"], ["--format", "png"]], ids=str)
def test_results_can_be_inputs_in_their_own_folder(capsys, options):
    assert median("raw", "-o", "out") == 0
    capsys.readouterr()
    assert copy("out", "-o", "out", *options) == 0
    assert len(written(capsys)) == 3


@pytest.mark.skipif(os.name != "posix", reason="needs a umask")
@pytest.mark.parametrize("output", ["b.tif", "b.zarr"])
def test_outputs_get_the_usual_rights(noisy, output):
    np.save("a.npy", noisy)
    assert copy("a.npy", "-o", f"out/{output}") == 0
    usual = Path("out") if output.endswith("zarr") else Path("a.npy")
    assert stat.S_IMODE(Path("out", output).stat().st_mode) == stat.S_IMODE(usual.stat().st_mode)


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("name", ["a.tif", "a.npy", "a.png"])
def test_an_input_is_closed_before_it_is_replaced(noisy, monkeypatch, name):
    tifffile.imwrite("first.tif", noisy * np.uint16(3), compression="lzw")
    assert copy("first.tif", "-o", name) == 0
    replace, held = Path.replace, []

    def watched(draft, target):
        process = psutil.Process()
        in_use = [entry.path for entry in (*process.open_files(), *process.memory_maps())]
        held.append(str(Path(name).resolve()) in in_use)
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", watched)
    assert median(name, "-o", name, "--overwrite") == 0
    assert set(held) == {False}


@pytest.mark.usefixtures("raw")
def test_an_unexpected_exception_names_its_type_and_file(monkeypatch, capsys):
    read = formats.read
    monkeypatch.setattr(formats, "read", lambda p: {}["height"] if p.stem == "b" else read(p))
    assert refused(capsys, median("raw", "-o", "out"), "b.tif: stopped by KeyError: 'height'")
    assert len(list(Path("out").rglob("*.tif"))) == 2


@pytest.mark.usefixtures("raw")
def test_a_slash_makes_any_name_a_folder():
    assert median("raw", "-o", "as.tif/") == 0
    assert Path("as.tif/a.tif").is_file()
