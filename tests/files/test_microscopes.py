"""ND2, CZI, LIF and OME sets become OME-TIFF or OME-Zarr with their axes and calibration."""

import shutil
import sys
from pathlib import Path

import liffile
import nd2
import numpy as np
import pytest
import tifffile
from commands import copy, median, ome_images, ome_of, pages, refused, tags
from numpy.testing import assert_array_equal
from pylibCZIrw import czi

import napari_mixnoise as mn
from napari_mixnoise.core.arrays import is_lazy
from napari_mixnoise.files import formats

EITHER_OUTPUT = pytest.mark.parametrize("output", ["b.ome.tif", "b.zarr"])


def steps(size, **others):
    return pytest.approx({"x": size, "y": size, **others}, rel=1e-5)


def filtered(data):
    return mn.denoise(data, "median")


@EITHER_OUTPUT
@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize(
    ("name", "shape", "depth", "channels"),
    [
        ("zstack.nd2", (1, 1, 11, 128, 128), {"z": 6}, ["FITC BP"]),
        ("channels.nd2", (1, 4, 1, 256, 256), {}, ["Mono", "DAPI", "FITC BP", "TRITC BP"]),
    ],
)
def test_nd2(samples, output, name, shape, depth, channels):
    assert median(samples / name, "-o", output) == 0
    [image] = ome_images(output)
    assert (image.steps, image.channels) == (steps(0.32339, **depth), channels)
    assert_array_equal(image.data, filtered(nd2.imread(samples / name)).reshape(shape), strict=True)


@EITHER_OUTPUT
@pytest.mark.usefixtures("either_way")
def test_czi_scenes(samples, output):
    assert copy(samples / "scenes.czi", "-o", output) == 0
    images = ome_images(output)
    assert [(image.steps, image.channels) for image in images] == [
        (steps(0.195644, z=0.3), ["ChA"])
    ] * 2
    with czi.open_czi(str(samples / "scenes.czi")) as file:
        for scene, image in enumerate(images):
            planes = [file.read(plane={"Z": z}, scene=scene)[..., 0] for z in range(2)]
            assert_array_equal(image.data, np.array([[planes]]), strict=True)


def write_czi(data, compression=None, tiles=1):
    """`data` is TCZYX, perhaps with colours after that."""
    with czi.create_czi("a.czi", compression_options=compression) as file:
        for t, c, z in np.ndindex(data.shape[:3]):
            for number, tile in enumerate(np.split(data[t, c, z], tiles, axis=1)):
                place = number * tile.shape[1] - 7, 11
                file.write(np.atleast_3d(tile).copy(), place, {"T": t, "C": c, "Z": z})
        names = dict(enumerate(["DAPI", "GFP", "Cy5"][: data.shape[1]]))
        file.write_metadata(channel_names=names, scale_x=2e-7, scale_y=2e-7, scale_z=5e-7)


@pytest.mark.parametrize("tiles", [1, 2])
@pytest.mark.parametrize(
    "compression", [None, "zstd0:ExplicitLevel=1", "zstd1:PreProcess=HiLoByteUnpack"]
)
def test_czi_with_time_channels_depth_tiles_and_compression(stack, compression, tiles):
    write_czi(stack, compression, tiles)
    assert copy("a.czi", "-o", "out") == 0
    [image] = ome_images("out/a.ome.tif")
    assert (image.steps, image.channels) == (steps(0.2, z=0.5), ["DAPI", "GFP", "Cy5"])
    assert_array_equal(image.data, stack, strict=True)


@pytest.mark.parametrize("compression", [None, "zstd1:ExplicitLevel=1"])
def test_czi_in_colour_is_red_green_blue(noisy, compression):
    colour = np.dstack([noisy, noisy // 2, noisy // 4])
    write_czi(colour[None, None, None, ..., ::-1], compression)
    assert copy("a.czi", "-o", "b.ome.tif") == 0
    assert_array_equal(pages("b.ome.tif"), [colour])
    assert ome_of("b.ome.tif").images[0].pixels.size_c == 3


@EITHER_OUTPUT
@pytest.mark.usefixtures("either_way")
def test_an_xz_scan_is_filtered_as_a_picture(noisy, output):
    scan = np.stack([noisy, noisy[::-1]]).astype(np.uint16)
    write_czi(scan[None, :, :, None])
    assert median("a.czi", "-o", output) == 0
    [image] = ome_images(output)
    assert image.steps == steps(0.2, z=0.5)
    assert_array_equal(image.data, filtered(scan)[None, :, :, None], strict=True)


@EITHER_OUTPUT
@pytest.mark.usefixtures("either_way")
def test_lif_whose_wavelengths_become_channels(samples, output):
    assert copy(samples / "sweep.lif", "-o", output) == 0
    images = ome_images(output)
    assert [image.data.shape[:3] for image in images] == [(1, 20, 1), (1, 15, 1), (2, 10, 11)]
    assert images[0].channels[:2] == ["550 nm", "560 nm"]
    assert images[2].steps == steps(0.104814, z=0.500203, t=80.91)
    with liffile.LifFile(samples / "sweep.lif") as file:
        for image, source in zip(images, file.images, strict=True):
            assert image.name == source.name
            assert_array_equal(image.data.squeeze(), source.asarray(), strict=True)


@EITHER_OUTPUT
@pytest.mark.usefixtures("either_way")
def test_micro_manager_has_two_positions(samples, output, capsys):
    source = samples / "micro_manager.ome.tif"
    assert copy(source, "-o", output) == 0
    assert "without Micro-Manager's device settings" in capsys.readouterr().out
    images = ome_images(output)
    assert [image.steps for image in images] == [steps(5.2304, t=5)] * 2
    with tifffile.TiffFile(source) as file:  # by Micro-Manager's own index, which we do not use
        stored = np.moveaxis(file.series[0].asarray(), file.series[0].axes.index("R"), 0)
    assert_array_equal([image.data[:, 0, 0] for image in images], stored)


@pytest.mark.parametrize("kind", ["ome.tif", "zarr"])
@pytest.mark.usefixtures("either_way")
def test_sets_of_ome_files_give_one_output_each(samples, kind):
    assert copy(samples / "ome_*" / "*", "-o", "out", "--format", kind) == 0
    companion, prairie = sorted(Path("out").glob("*/*"))
    [image] = ome_images(companion)
    if kind == "zarr":
        assert image.steps == steps(1)
    else:  # this set has its pixel size in the resolution tags alone
        assert [tags(companion)[code] for code in (282, 283, 296)] == [10000, 10000, 3]
    planes = [pages(file)[0] for file in sorted(samples.glob("ome_companion/*.tiff"))]
    assert_array_equal(image.data, [[planes]])

    images = ome_images(prairie)
    planes = [pages(file)[0] for file in sorted(samples.glob("ome_prairie/*"))]
    by_cycle = np.reshape(planes, (3, 2, 4, 1, 128, 128)).swapaxes(1, 2)
    assert_array_equal([image.data for image in images], by_cycle)
    assert (images[0].steps["x"], images[0].channels) == (4.05296, ["Ch1", "Ch2"])


def write_set(count=4):
    """Every file holds the whole description."""
    runs = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="z{z}.ome.tif">urn:uuid:{z}</UUID></TiffData>'
        for z in range(count)
    )
    Path("set").mkdir()
    for z in range(count):
        xml = (
            f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{z}">'
            '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8" '
            f'SizeX="20" SizeY="10" SizeZ="{count}" SizeC="1" SizeT="1">'
            f'<Channel ID="Channel:0:0"/>{runs}</Pixels></Image></OME>'
        )
        plane = np.full((10, 20), z + 1, np.uint8)
        tifffile.imwrite(f"set/z{z}.ome.tif", plane, description=xml, metadata=None)


@pytest.mark.parametrize("given", ["set", "set/z2.ome.tif", "set/z[13].ome.tif"])
def test_each_plane_of_a_set_is_done_once(given):
    write_set()
    assert median(given, "-o", "out") == 0
    [output] = Path("out").iterdir()
    assert ome_images(output)[0].data[0, 0, :, 0, 0].tolist() == [1, 2, 3, 4]


def test_a_set_is_redone_when_any_of_its_files_changes(capsys):
    write_set()
    assert median("set") == median("set") == 0
    assert "up to date" in capsys.readouterr().out
    tifffile.memmap("set/z2.ome.tif", page=0)[:] = 9
    Path("set/z2.ome.tif").touch()
    assert median("set") == 0
    [output] = Path("set").glob("*denoised*")
    assert ome_images(output)[0].data[0, 0, :, 0, 0].tolist() == [1, 2, 9, 4]


@pytest.mark.parametrize(
    "missing",
    [
        "set/z0.ome.tif",
        "set/z2.ome.tif",
        "ome_companion/multifile-Z3.ome.tiff",
        "ome_companion/multifile.companion.ome",
        "ome_prairie/TSeries-camp-005_Cycle00003_Ch2_000002.ome.tif",
    ],
)
def test_a_missing_file_is_named_once_and_its_set_fails(request, capsys, missing):
    folder, name = missing.split("/")
    if folder == "set":
        write_set()
    else:
        Path(folder).mkdir()
        for file in (request.getfixturevalue("samples") / folder).iterdir():
            shutil.copyfile(file, Path(folder, file.name))
    Path(missing).unlink()
    assert median(folder, "-o", "out") == 1
    # Without their description, nothing ties the five files together.
    lines = capsys.readouterr().err.splitlines()
    assert [name in line for line in lines] == [True] * (5 if name.endswith(".ome") else 1)
    assert not Path("out").exists()


VENDORS = ["zstack.nd2", "scenes.czi", "sweep.lif", "volume.mrc", "gmos.fits"]


@pytest.mark.parametrize("name", VENDORS)
def test_pixels_are_read_lazily(samples, name):
    assert all(is_lazy(series.data) for series in formats.read(samples / name).series)


@pytest.mark.parametrize("share", [0, 0.02, 0.5, 0.9])
@pytest.mark.parametrize("name", [*VENDORS, "micro_manager.ome.tif", "sem_zeiss.tif", "chart.dng"])
def test_a_truncated_file_fails_in_a_sentence(samples, capfd, name, share):
    content = (samples / name).read_bytes()
    Path(name).write_bytes(content[: int(share * len(content))])
    assert median(name, "-o", "out") == 1
    assert capfd.readouterr().err.splitlines()[-1].startswith(f"mixnoise: {name}: ")
    assert not list(Path().glob("out/*"))


@pytest.mark.parametrize(
    ("suffix", "package"),
    zip(
        ["nd2", "czi", "lif", "mrc", "fits", "dng"],
        ["nd2", "czifile", "liffile", "mrcfile", "astropy.io", "rawpy"],
        strict=True,
    ),
)
def test_without_the_extra_the_message_says_how_to_install_it(monkeypatch, capsys, suffix, package):
    module = f"napari_mixnoise.files.{formats.FORMATS['.' + suffix].module}"
    monkeypatch.delitem(sys.modules, module, raising=False)
    monkeypatch.setitem(sys.modules, package, None)
    Path(f"a.{suffix}").touch()
    assert refused(capsys, median(f"a.{suffix}"), "pip install '.[formats]'")
