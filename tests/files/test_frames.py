"""Numbered frames as one movie, and each file's own axis."""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from commands import copy, median, mixnoise, pixels, refused
from numpy.testing import assert_array_equal

import napari_mixnoise as mn
from napari_mixnoise.core.arrays import is_lazy
from napari_mixnoise.files import formats
from napari_mixnoise.files.frames import in_natural_order, read_movie


@pytest.fixture
def movie(noisy):
    return np.stack([np.roll(noisy, shift)[:40, :48] for shift in range(11)])


def write(frames, name="raw/cell_{}.tif"):
    Path(name).parent.mkdir(exist_ok=True)
    for number, frame in enumerate(frames):
        iio.imwrite(name.format(number), frame)


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize(("kind", "typed"), [("tif", "raw"), ("png", "raw/*.png")])
def test_frames_are_one_movie_in_natural_order(movie, kind, typed):
    write(movie, f"raw/cell_{{}}.{kind}")
    assert mixnoise("denoise", typed, "--frames", "--along", "auto") == 0
    assert_array_equal(pixels("raw/cell_denoised.tif"), mn.denoise(movie, along=0))
    assert formats.read(Path("raw/cell_denoised.tif")).series[0].axes == "TYX"


def test_a_movie_is_lazy(movie):
    write(movie)
    data = read_movie(in_natural_order(Path("raw").iterdir())).series[0].data
    Path("raw/cell_2.tif").unlink()
    assert is_lazy(data)
    assert_array_equal(data[10], movie[10])


def test_a_rerun_skips_a_movie_until_a_frame_arrives(movie, capsys):
    write(movie[:10])
    assert copy("raw", "--frames") == copy("raw", "--frames") == 0
    assert capsys.readouterr().out.splitlines()[1:] == [
        f"{Path('raw/cell_noisy.tif')} is up to date"
    ]
    iio.imwrite("raw/cell_10.tif", movie[10])
    assert copy("raw", "--frames") == 0
    assert_array_equal(pixels("raw/cell_noisy.tif"), movie)


@pytest.mark.parametrize("spoil", [lambda f: f[1:], np.uint16, lambda f: np.stack([f, f])])
def test_a_frame_that_differs_is_refused_by_name(movie, capsys, spoil):
    write(movie)
    tifffile.imwrite("raw/cell_7.tif", spoil(movie[7]))
    assert refused(capsys, copy("raw", "--frames", "-o", "out"), "cell_7.tif")
    assert not Path("out").exists()


def test_channels_do_not_pass_for_time(movie, capsys):
    for channel in (1, 2):
        write(movie[:3], f"raw/t{{}}_c{channel}.tif")
    assert refused(capsys, copy("raw", "--frames"), "one channel")
    assert copy("raw/*_c2.tif", "--frames", "-o", "out") == 0
    assert_array_equal(pixels("out/t_c2.tif"), movie[:3])


def test_each_file_gets_its_own_axis_or_the_hint(movie, capsys):
    files = {"t": (movie, "TYX"), "tz": (movie[:10].reshape(2, 5, 40, 48), "TZYX")}
    files |= {"long": (movie, "QYX"), "short": (movie[:5], "QYX"), "one": (movie[0], "YX")}
    Path("raw").mkdir()
    for name, (data, axes) in files.items():
        tifffile.imwrite(f"raw/{name}.tif", data, metadata={"axes": axes})
    assert median("raw", "-o", "out", "--along", "auto") == 0
    assert capsys.readouterr().err == ""
    records = [formats.read_record(Path(f"out/{name}.tif")) for name in files]
    assert [record["settings"].get("along") for record in records] == [0, 1, 0, None, None]
    assert median("raw", "-o", "alone") == 0
    long, t, tz = capsys.readouterr().err.splitlines()
    assert ("--along auto" in long, "--along t" in t, "--along z or" in tz) == (True,) * 3
