"""A file that is cut short, mislabelled or absurdly large is refused in our own words."""

import gzip
import re
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits
from commands import copy, pages
from numpy.testing import assert_array_equal
from PIL import Image

from napari_mixnoise.files import formats
from napari_mixnoise.files.dataset import Result

WRITERS = {
    **dict.fromkeys(
        ["a.png", "a.jpg", "a.webp", "a.bmp", "a.pgm"], lambda n, a: Image.fromarray(a[0]).save(n)
    ),
    "deep.pgm": lambda n, a: Path(n).write_bytes(b"P5 160 64 4095\n" + a[0].tobytes()),
    "a.npy": np.save,
    "a.tif": tifffile.imwrite,
    "a.ome.tif": tifffile.imwrite,
    "lzw.tif": lambda n, a: tifffile.imwrite(n, a, compression="lzw"),
    "imagej.tif": lambda n, a: tifffile.imwrite(n, a, imagej=True),
    "pages.tif": lambda n, a: Image.fromarray(a[0]).save(
        n, save_all=True, append_images=list(map(Image.fromarray, a[1:]))
    ),
    "a.mrc": mrcfile.write,
    "a.fits": fits.writeto,
    "a.fits.gz": fits.writeto,
}
SAMPLES = ["zstack.nd2", "scenes.czi", "sweep.lif", "chart.dng", "gmos.fits"]


@pytest.fixture
def content(request, noisy):
    def of(name):
        if name in SAMPLES:
            return (request.getfixturevalue("samples") / name).read_bytes()
        WRITERS[name](name, np.stack([np.roll(noisy, shift) for shift in range(6)]))
        return Path(name).read_bytes()

    return of


def last_words(capfd, name):
    assert copy(name, "-o", "out") == 1
    assert not list(Path().glob("out/*"))
    return capfd.readouterr().err.splitlines()[-1]


@pytest.mark.parametrize("name", [*WRITERS, *SAMPLES])
def test_a_truncated_file_is_cut_short(content, capfd, name):
    whole = content(name)
    for length in (0, 30, len(whole) // 50, len(whole) // 2, len(whole) * 9 // 10):
        Path(name).write_bytes(whole[:length])
        assert "is cut short" in last_words(capfd, name), length


@pytest.mark.parametrize("name", [*WRITERS, *SAMPLES])
@pytest.mark.parametrize("other", [b"Name;Value\r\n" * 400, b"<!DOCTYPE html>", b"PK\3\4" * 999])
def test_a_mislabelled_file_is_not_what_it_says(capfd, name, other):
    Path(name).write_bytes(other)
    assert re.search(r"is not an? [\w ]+ file", last_words(capfd, name))


@pytest.mark.parametrize("name", [name for name in WRITERS if name.endswith(".tif")])
@pytest.mark.parametrize("share", [0.3, 0.5, 0.55])
def test_a_tiff_that_ends_in_zeros_is_cut_short(content, capfd, name, share):
    whole = content(name)
    Path(name).write_bytes(whole[: int(share * len(whole))].ljust(len(whole), b"\0"))
    assert "is cut short" in last_words(capfd, name)


def test_a_damaged_chunk_and_pickled_objects_are_explained(noisy, capfd):
    zarr.create_array("a.zarr", data=noisy, chunks=noisy.shape)
    Path("a.zarr/c/0/0").write_bytes(b"short")
    assert "is cut short" in last_words(capfd, "a.zarr")
    np.save("a.npy", np.full((2, 2), None))
    assert last_words(capfd, "a.npy").endswith("it holds Python objects, and is not an image")


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "WEBP", "BMP"])
def test_a_picture_under_another_picture_s_name_is_read(clean, kind):
    Image.fromarray(np.dstack([clean] * 3)).save("a.jpg" if kind == "PNG" else "a.png", kind)
    [source] = Path().iterdir()
    assert copy(source, "-o", "b.tif") == 0
    assert_array_equal(pages("b.tif"), pages(source))


def test_a_long_series_of_small_planes_makes_few_chunks_and_short_slabs():
    zarr.create_array("a.zarr", shape=(10**6, 8, 8), chunks=(1, 8, 8), dtype="u1")
    [series] = formats.read(Path("a.zarr")).series
    assert series.data.npartitions < 20_000
    assert next(Result.of(series).slabs())[1].shape == (1024, 8, 8)


def write_boasts():
    plane, many, side = np.zeros((8, 8), np.uint8), 10**8, 10**6
    zarr.create_array("long.zarr", shape=(many, 8, 8), chunks=(1, 8, 8), dtype="u1")
    zarr.create_array("wide.zarr", shape=(side, side), chunks=(1024, 1024), dtype="u1")
    zarr.create_array("lump.zarr", shape=(10**5, 10**5), chunks=(10**5, 10**5), dtype="u1")
    descriptions = {
        "imagej.tif": f"ImageJ=1.54\nimages={many}\nslices={many}\n",
        "shaped.tif": f'{{"shape": [{many}, 8, 8]}}',
        "a.ome.tif": '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
        '<Image ID="Image:0">'
        '<Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8" SizeX="8" SizeY="8" SizeC="1" '
        f'SizeZ="1" SizeT="{many}"><TiffData/></Pixels></Image></OME>',
    }
    for name, description in descriptions.items():
        tifffile.imwrite(name, plane, description=description, metadata=None)
    tifffile.imwrite("wide.tif", plane, compression="zlib", metadata=None)
    with tifffile.TiffFile("wide.tif", mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages[0].tags[tag].overwrite(side)
    Image.fromarray(plane).save("wide.png")
    png = bytearray(Path("wide.png").read_bytes())
    png[16:24] = struct.pack(">II", side, side)
    png[29:33] = zlib.crc32(png[12:29]).to_bytes(4)
    Path("wide.png").write_bytes(png)
    header = fits.PrimaryHDU(plane[None]).header
    header["NAXIS3"] = many
    Path("long.fits.gz").write_bytes(gzip.compress(header.tostring().encode() + bytes(2880)))


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_a_small_file_that_declares_too_much_is_refused_with_the_limit():
    write_boasts()
    code = (
        "import resource, sys; resource.setrlimit(resource.RLIMIT_DATA, (4 << 30, 4 << 30));"
        "from napari_mixnoise.cli.main import main; sys.exit(main(['denoise', '.', '-o', 'out']))"
    )
    lines = subprocess.run([sys.executable, "-c", code], stderr=-1, text=True).stderr.splitlines()
    said = dict(line.split(": ", 2)[1:] for line in lines if line.startswith("mixnoise: "))
    assert said.keys() == {path.name for path in Path().iterdir()}
    assert re.search("limit|is cut short", said.pop("long.fits.gz"))
    assert [name for name in said if "the limit" not in said[name]] == [], said
