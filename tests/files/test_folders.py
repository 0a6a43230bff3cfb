"""Links, litter, odd names, crowded folders, and two runs at once."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import zarr
from commands import COMMAND, copy, refused
from numpy.testing import assert_array_equal

from napari_mixnoise.files import formats
from napari_mixnoise.files.dataset import Dataset, Result, Series


@pytest.fixture
def raw(clean):
    Path("raw").mkdir()
    np.save("raw/a.npy", clean)
    return Path("raw")


def results(folder="out"):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*.npy"))


def test_a_linked_folder_and_each_link_to_a_file_are_done(raw, clean):
    Path("elsewhere").mkdir()
    np.save("elsewhere/b.npy", clean)
    (raw / "linked").symlink_to("../elsewhere")
    (raw / "again").symlink_to("../elsewhere")
    (raw / "c.npy").symlink_to("a.npy")
    assert copy("raw", "-o", "out") == 0
    assert results() == ["a.npy", "again/b.npy", "c.npy", "linked/b.npy"]
    assert copy("raw") == copy("raw") == 0
    assert results("elsewhere") == ["b.npy", "b_noisy.npy"]


@pytest.mark.parametrize("given", ["raw", "raw/*", "raw/**/*"])
@pytest.mark.parametrize(
    ("name", "target"), [("x.npy", "x.npy"), ("x", "x"), ("x", "."), ("x", ".."), ("x", "gone")]
)
def test_a_link_that_loops_is_named_and_the_rest_is_done(raw, capsys, given, name, target):
    (raw / name).symlink_to(target)
    assert refused(capsys, copy(given, "-o", "out"), f"{raw / name} is a link that loops")
    assert results() == ["a.npy"]


def test_an_image_that_we_cannot_read_is_named_and_other_files_are_not(raw, capsys):
    for name in ("a.ics", "notes.txt", "._a.npy", "Thumbs.db"):
        (raw / name).write_bytes(b"\0\5\26\7")
    assert refused(capsys, copy("raw", "-o", "out", "--format", "npy"), "a.ics: .ics is a format")
    assert results() == ["a.npy"]
    assert copy("raw/._a.npy", "raw/a.npy", "-o", "named") == 0


def test_what_macos_leaves_changes_nothing(clean, capsys, monkeypatch):
    zarr.create_array("a.zarr", data=clean)
    assert copy("a.zarr") == 0
    Path("a.zarr/._zarr.json").touch()
    assert copy("a.zarr") == 0
    assert "up to date" in capsys.readouterr().out

    module = formats.TIFF.load()

    def on_exfat(path, *arguments, write=module.write):
        path.with_name(f"._{path.name}").touch()
        return write(path, *arguments)

    monkeypatch.setattr(module, "write", on_exfat)
    assert copy("a.zarr", "-o", "out/b.tif") == 0
    assert [path.name for path in Path("out").iterdir()] == ["b.tif"]


@pytest.mark.parametrize(("encoding", "first"), [("cp1252", "α"), ("utf-8", "\udce9")])  # noqa: RUF001
def test_a_name_that_the_output_cannot_spell_stops_nothing(clean, encoding, first):
    for name in (first, "画"):
        np.save(f"{name}.npy", clean)
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    run = subprocess.run([*COMMAND, "add-noise", ".", "-o", "out"], env=environment, stdout=-1)
    assert (run.returncode, len(run.stdout.splitlines()), len(results())) == (0, 2, 2)


def test_writing_does_not_list_the_output_s_folder(raw, monkeypatch):
    listed = []
    for name in ("scandir", "listdir"):

        def noting(path=".", real=getattr(os, name)):  # noqa: B008
            listed.append(str(path))
            return real(path)

        monkeypatch.setattr(os, name, noting)
    assert copy("raw", "-o", "out") == 0
    assert "raw" in listed
    assert not {"out", str(Path("out").absolute())} & set(listed)


def write_with_a_pause(stack, meanwhile):
    series = Series(stack, "ZYX")

    def compute(index):
        if index[0].start == 2:
            meanwhile()
        return stack[index]

    result = Result(series, stack.dtype, compute)
    formats.write(Path("out/a.zarr"), Dataset("", [series]), [result], None)


@pytest.fixture
def planes(clean, monkeypatch):
    monkeypatch.setattr("napari_mixnoise.files.arrays.SLAB_BYTES", clean.nbytes)
    return np.stack([clean] * 4)


def test_a_run_that_ends_while_another_is_paused_leaves_its_draft_alone(planes):
    np.save("a.npy", planes // 2)

    def second_run():
        subprocess.run([*COMMAND, "add-noise", "a.npy", "-o", "out/a.zarr"], check=True)
        assert_array_equal(zarr.open("out/a.zarr")["0"], planes // 2)

    write_with_a_pause(planes, second_run)
    assert_array_equal(zarr.open("out/a.zarr")["0"], planes)
    assert [path.name for path in Path("out").iterdir()] == ["a.zarr"]


def test_a_draft_that_someone_deletes_does_not_become_the_result(planes):
    with pytest.raises(OSError, match="was deleted"):
        write_with_a_pause(planes, lambda: shutil.rmtree("out"))
    assert not Path("out/a.zarr").exists()
