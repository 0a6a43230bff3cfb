"""Kinds of ND2, CZI, LSM, STK and camera raw of which we have no sample, built to their layouts."""

import io
import struct
from pathlib import Path
from types import SimpleNamespace
from uuid import UUID

import czifile
import nd2
import numpy as np
import pytest
import tifffile
import zarr
from commands import copy, ome_images, ome_of, pages
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from pylibCZIrw import czi

from napari_mixnoise.files import formats


def pretend(monkeypatch, **facts):
    """Make the library say other things of a real ND2 file."""
    monkeypatch.setattr(nd2, "ND2File", type("ND2File", (nd2.ND2File,), facts))


@pytest.fixture
def as_movie(samples, monkeypatch):
    def timed(times):
        def frame_metadata(self, number):
            time = SimpleNamespace(relativeTimeMs=times[number])
            return SimpleNamespace(channels=[SimpleNamespace(time=time)])

        loop = SimpleNamespace(type="TimeLoop", parameters=SimpleNamespace(periodMs=1.0))
        sizes = {"T": 11, "Y": 128, "X": 128}
        pretend(monkeypatch, sizes=sizes, experiment=[loop], frame_metadata=frame_metadata)
        return samples / "zstack.nd2"

    return timed


@pytest.mark.parametrize(("times", "step"), [(np.arange(11) * 500.0 + 70, 0.5), ([], 0.001)])
@pytest.mark.parametrize("output", ["b.ome.tif", "b.zarr"])
def test_nd2_has_the_measured_interval_or_else_the_asked_one(as_movie, output, times, step):
    assert copy(as_movie(times), "-o", output) == 0
    assert ome_images(output)[0].steps["t"] == pytest.approx(step)


def test_uneven_times_are_kept_or_named(as_movie, capsys):
    times = np.cumsum([0, 500, 500, 9000, *[500] * 7]).tolist()
    source = as_movie([time + 70 for time in times])
    assert copy(source, "-o", "b.zarr") == copy("b.zarr", "-o", "b.ome.tif") == 0
    assert zarr.open("b.zarr").attrs["frame_times"] == times
    planes = ome_of("b.ome.tif").images[0].pixels.planes
    assert [(p.the_t, p.delta_t, p.delta_t_unit.value) for p in planes] == [
        (t, time, "ms") for t, time in enumerate(times)
    ]
    assert copy("b.ome.tif", "-o", "b.npy") == 0
    assert "its uneven frame times" in capsys.readouterr().out.splitlines()[-1]


def test_red_is_red_in_an_nd2(samples, monkeypatch):
    stored = np.broadcast_to(np.uint16([10, 20, 30]), (128, 128, 3))
    sizes = {"Y": 128, "X": 128, "S": 3}
    pretend(monkeypatch, sizes=sizes, read_frame=lambda self, number: stored)
    assert copy(samples / "zstack.nd2", "-o", "b.npy") == 0
    assert np.load("b.npy")[0, 0].tolist() == [30, 20, 10]


def write_blocks(*blocks):
    """Each is (pixels, channel, column, how many rows and columns a stored one covers)."""
    with czi.create_czi("a.czi") as file:
        for pixels, channel, left, _ in blocks:
            file.write(pixels[..., None].copy(), (left, 0), {"C": channel})
        file.write_metadata(channel_names=dict(enumerate("ABC")), scale_x=1e-7, scale_y=1e-7)
    content = Path("a.czi").read_bytes()
    for pixels, _, left, zooms in blocks:
        (rows, columns), entry = pixels.shape, struct.Struct("<" + "4siifi" * 2)
        old = entry.pack(b"X", left, columns, 0, columns, b"Y", 0, rows, 0, rows)
        new = entry.pack(
            b"X", left, columns * zooms[1], 0, columns, b"Y", 0, rows * zooms[0], 0, rows
        )
        assert old in content or new in content
        content = content.replace(old, new)
    Path("a.czi").write_bytes(content)


def as_we_read_it():
    assert copy("a.czi", "-o", "b.ome.tif") == 0
    [image] = ome_images("b.ome.tif")
    assert image.steps == pytest.approx({"x": 0.1, "y": 0.1})
    if hasattr(czifile.CziFile, "scenes"):  # Python 3.11 gets only the old one
        assert_array_equal(image.data.squeeze(), czifile.imread("a.czi").squeeze())
    return image.data.squeeze(), image.channels


@pytest.mark.parametrize("zooms", [(4, 1), (4, 4)])
def test_coarse_czi_blocks_fill_what_they_cover(clean, zooms):
    coarse = clean[:: zooms[0], :: zooms[1]]
    filled = np.kron(coarse, np.ones(zooms, np.uint8))
    write_blocks((coarse, 0, 0, zooms), (clean, 1, 0, (1, 1)), (coarse, 2, 0, zooms))
    data, names = as_we_read_it()
    assert_array_equal(data, [filled, clean, filled])
    assert names == ["A", "B", "C"]


def test_a_czi_of_coarse_blocks_alone_has_square_pixels(clean):
    write_blocks((clean[::4], 0, 0, (4, 1)))
    assert_array_equal(as_we_read_it()[0], clean[::4].repeat(4, axis=0))


def test_an_unmarked_pyramid_does_not_cover_the_picture(clean):
    write_blocks((clean, 0, 0, (1, 1)), (clean[::2, ::2], 0, 0, (2, 2)))
    assert_array_equal(as_we_read_it()[0], clean)


def add_mask(valid):
    """Move the last block to the end of the file, where there is room for an attachment."""
    content = Path("a.czi").read_bytes()
    start = content.rindex(b"ZISRAWSUBBLOCK")
    segment = bytearray(
        content[start : start + 32 + struct.unpack_from("<q", content, start + 24)[0]]
    )
    bits = np.packbits(valid, axis=1)
    mask = struct.pack("<4I", *valid.shape[::-1], 0, bits.shape[1]) + bits.tobytes()
    chunk = (
        UUID("cbe3ea67-5bfc-492b-a16a-ece378031448").bytes_le + struct.pack("<i", len(mask)) + mask
    )
    metadata, _, data = struct.unpack_from("<iiq", segment, 32)
    segment[32 + 256 + metadata + data :] = chunk
    struct.pack_into("<qqii", segment, 16, *[len(segment) - 32] * 2, metadata, len(chunk))
    old, new = (b"DV\0\0\0\0" + struct.pack("<q", place) for place in (start, len(content)))
    Path("a.czi").write_bytes((content + segment).replace(old, new))


def test_invalid_pixels_of_a_czi_tile_do_not_cover_its_neighbour(clean):
    top, valid = clean[:, 60:].copy(), np.ones((128, 100), bool)
    top[:, :13], valid[:, :13] = 7, False
    write_blocks((clean[:, :90], 0, 0, (1, 1)), (top, 0, 60, (1, 1)))
    add_mask(valid)
    assert_array_equal(as_we_read_it()[0], clean)


def write_lsm(stack, times, compression):
    """`stack` is TZCYX. Each plane is followed by its thumbnail."""
    names = b"".join(struct.pack("<I", 4) + name for name in (b"Ch1\0", b"GFP\0", b"ChD\0"))
    tints = bytes.fromhex("FF000000 00FF0000 FFFFFF00")
    colours = struct.pack("<6I", 36 + len(names), 3, 3, 24, 36, 0) + tints + names
    stamps = struct.pack(f"<ii{len(times)}d", 8 + 8 * len(times), len(times), *times)
    info = np.zeros((), tifffile.TIFF.CZ_LSMINFO)
    info["MagicNumber"], info["StructureSize"], info["ScanType"] = 67127628, info.nbytes, 6
    for name, side in zip(("Time", "Z", "Channels", "Y", "X"), stack.shape, strict=True):
        info[f"Dimension{name}"] = side
    info["VoxelSizeX"], info["VoxelSizeY"], info["VoxelSizeZ"] = 2e-7, 2e-7, 1.5e-6

    def pages_with(info):
        content, tag = io.BytesIO(), (34412, "B", info.nbytes, info.tobytes())
        options = {"planarconfig": "separate", "metadata": None}
        with tifffile.TiffWriter(content) as file:
            for number, plane in enumerate(stack.reshape(-1, *stack.shape[2:])):
                first = [tag] * (number == 0)
                file.write(
                    plane, photometric=1, compression=compression, extratags=first, **options
                )
                file.write(np.zeros((3, 8, 8), np.uint8), photometric=2, subfiletype=1, **options)
        return content.getvalue()

    info["OffsetChannelColors"] = len(pages_with(info))
    info["OffsetTimeStamps"] = info["OffsetChannelColors"] + len(colours)
    Path("a.lsm").write_bytes(pages_with(info) + colours + stamps)


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("compression", [None, "lzw"])
def test_lsm(stack, compression):
    write_lsm(stack.swapaxes(1, 2), [100, 102.5], compression)
    assert copy("a.lsm", "-o", "out") == 0
    [image] = ome_images("out/a.ome.tif")
    assert image.steps == pytest.approx({"x": 0.2, "y": 0.2, "z": 1.5, "t": 2.5})
    assert image.channels == ["Ch1", "GFP", "ChD"]
    assert_array_equal(image.data, stack, strict=True)


def write_stk(planes, distance):
    """It has one page, and the further planes follow that page's."""
    count, day = len(planes), 2460000
    each = [(distance, 2, day, 1000 + 250 * at, day, 0) for at in range(count)]

    def page(end):
        calibration = struct.pack("<8I", 3, 1, 4, end, 5, end, 6, end + 8)
        tags = [(33628, "I", 8, calibration), (33629, "2I", 3 * count, np.uint32(each).tobytes())]
        tifffile.imwrite(content := io.BytesIO(), planes[0], metadata=None, extratags=tags)
        return bytearray(content.getvalue()) + planes[1:].tobytes()

    content = page(len(page(0))) + struct.pack("<3I", 1, 4, 3) + b"um\0"
    for code, kind, old, new in ((33628, 4, 8, 4), (33629, 5, 3 * count, count)):
        content = content.replace(*(struct.pack("<HHI", code, kind, n) for n in (old, new)))
    Path("a.stk").write_bytes(content)


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize(("distance", "step"), [(3, {"z": 1.5}), (0, {"t": 0.25})])
def test_stk(stack, distance, step):
    write_stk(planes := stack[0, :, 0], distance)
    assert copy("a.stk", "-o", "out") == 0
    [image] = ome_images("out/a.ome.tif")
    assert image.steps == {"x": 0.25, "y": 0.25} | step
    assert_array_equal(image.data.squeeze(), planes, strict=True)


def test_a_developed_file_has_a_profile_and_the_camera_s_exif(samples):
    assert copy(samples / "chart.dng", "-o", "b.png") == 0
    with Image.open("b.png") as after:
        assert b"sRGB" in after.info["icc_profile"].replace(b"\0", b"")
        assert after.getexif()[271] == "Canon"
    assert pages("b.png").shape == (1, 1156, 1734, 3)


@pytest.mark.parametrize("maker", ["Olympus", "Canon", "Fujifilm"])
def test_exif_is_found_where_each_maker_puts_it(maker):
    from napari_mixnoise.files.instruments.camera import camera_exif

    exif, below, preview = Image.Exif(), Image.Exif(), io.BytesIO()
    exif[271], exif[34665], below[34855] = maker, {34855: 3200, 37500: b"notes"}, 3200
    exif.endian = below.endian = "<"
    Image.new("L", (8, 8)).save(preview, "JPEG", exif=exif if maker == "Fujifilm" else b"")
    stored = {
        "Olympus": b"IIRO" + exif.tobytes()[10:],
        "Canon": b"\0\0\0\x18ftypcrx CMT1" + exif.tobytes()[6:] + b"CMT2" + below.tobytes()[6:],
        "Fujifilm": b"FUJIFILMCCD-RAW",
    }
    Path("a").write_bytes(stored[maker])
    raw = SimpleNamespace(extract_thumb=lambda: SimpleNamespace(data=preview.getvalue()))
    (found := Image.Exif()).load(camera_exif(Path("a"), raw))
    assert (found[271], found.get_ifd(34665)) == (maker, {34855: 3200})


@pytest.mark.parametrize("corner", [(200, 300), (201, 300), (201, 303)])
def test_a_part_of_a_mosaic_develops_as_it_does_in_the_whole(samples, corner):
    [series] = formats.read(samples / "chart.dng").series
    region = tuple(slice(start, start + 400) for start in corner)
    part = series.darkroom.part(series.data[region], region)[8:-8, 8:-8] / 257
    whole = series.to_rgb(series.data)[region][8:-8, 8:-8] / 257
    assert_allclose(part.mean((0, 1)), whole.mean((0, 1)), atol=0.05)
    assert np.mean(np.abs(part - whole) > 1) < 0.002
