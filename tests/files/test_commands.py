import errno
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import imagecodecs
import nd2
import ngff_zarr
import numpy as np
import pytest
import tifffile
import zarr
from commands import COMMAND, pixels, refused
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, ImageOps

import napari_mixnoise as mn
from napari_mixnoise.cli.main import main
from napari_mixnoise.core.history import without_statement
from napari_mixnoise.files import formats


def denoise(*arguments):
    return main(["denoise", "--method", "pwmf", *map(str, arguments)])


def pwmf(image, **options):
    return mn.denoise(image, "pwmf", **options)


@pytest.mark.parametrize("command", ["denoise", "repair"])
def test_the_reference_stacks_keep_dtype_axes_and_calibration(reference, command):
    folder = reference.folder() / "images/stacks"
    assert (
        main([command, str(folder), "-o", "out", *["--quality", "fast"] * (command == "denoise")])
        == 0
    )

    def describe(path):
        with tifffile.TiffFile(path) as file:
            series, imagej = file.series[0], dict(file.imagej_metadata)
            del imagej["ImageJ"]  # the writer's version
            if info := without_statement(imagej.pop("Info", "")):
                imagej["Info"] = info
            facts = series.dtype, series.axes, series.shape, series.keyframe.resolution
            return {facts, *map(repr, imagej.items())}

    for source in folder.iterdir():
        assert describe(Path("out", source.name)) >= describe(source)


@pytest.mark.usefixtures("either_way")
def test_imagej_metadata_survives(stack):
    metadata = {
        "axes": "TZCYX",
        "spacing": 0.4,
        "unit": "um",
        "finterval": 2.5,
        "Labels": ["a", "b"] * 6,
    }
    tifffile.imwrite("a.tif", stack, imagej=True, resolution=(5, 4), metadata=metadata)
    assert denoise("a.tif", "-o", "b.tif") == 0
    with tifffile.TiffFile("a.tif") as before, tifffile.TiffFile("b.tif") as after:
        assert after.imagej_metadata.pop("Info").startswith("Denoised with napari-mixnoise")
        assert after.imagej_metadata == before.imagej_metadata
        assert after.pages[0].resolution == (5, 4)
        assert_array_equal(after.asarray(), pwmf(stack))
    record = formats.read(Path("b.tif")).record
    assert (record["version"], record["noise"][0]["impulse"] > 0.1) == (mn.__version__, True)
    assert_array_equal(mn.Recipe.from_dict(record).run(stack), pwmf(stack))


@pytest.mark.usefixtures("either_way")
def test_ome_metadata_survives_in_every_series_and_into_zarr_and_back(stack):
    metadata = {
        "axes": "TZCYX",
        "PhysicalSizeX": 0.2,
        "PhysicalSizeZ": 0.4,
        "TimeIncrement": 2.5,
        "Channel": {"Name": ["DAPI", "<é>"]},
    }
    for name, count in (("two.ome.tif", 2), ("one.ome.tif", 1)):
        with tifffile.TiffWriter(name) as writer:
            for index in range(count):
                writer.write(stack + index, metadata=dict(metadata), compression="lzw")
    assert denoise("two.ome.tif", "--dtype", "float32") == 0
    assert (
        denoise("one.ome.tif", "-o", "a.zarr")
        == main(["add-noise", "a.zarr", "-o", "back.tif"])
        == 0
    )
    [source] = formats.read(Path("one.ome.tif")).series
    results = [
        *formats.read(Path("two_denoised.ome.tif")).series,
        *formats.read(Path("back.tif")).series,
    ]
    assert [(r.spacing, r.channel_names) for r in results] == [
        (source.spacing, ("DAPI", "<é>"))
    ] * 3
    assert_array_equal(results[1].data, pwmf(stack + 1, dtype="float32"))
    assert_array_equal(
        ngff_zarr.from_ngff_zarr("a.zarr").images[0].data, pwmf(stack).swapaxes(1, 2)
    )


@pytest.mark.usefixtures("either_way")
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_ome_zarr_keeps_its_pyramid_and_transforms_and_opens_in_napari(noisy, version):
    from napari.components import ViewerModel

    from napari_mixnoise.plugin.launch import open_file

    volume = np.stack([noisy] * 4)
    image = ngff_zarr.to_ngff_image(
        volume, dims="zyx", scale={"z": 2, "y": 0.5, "x": 0.5}, translation={"z": 0, "y": 7, "x": 9}
    )
    pyramid = ngff_zarr.to_multiscales(
        image, [{"z": 1, "y": 2, "x": 2}], ngff_zarr.Methods.ITKWASM_BIN_SHRINK, chunks=32
    )
    ngff_zarr.to_ngff_zarr("a.zarr", pyramid, version=version)
    assert denoise("a.zarr", "-o", "b.zarr") == 0
    before, after = (zarr.open(name).attrs.asdict() for name in ("a.zarr", "b.zarr"))
    assert after.pop("mixnoise")["settings"]["method"] == "pwmf"
    assert after == before
    fine, coarse = (np.asarray(level.data) for level in ngff_zarr.from_ngff_zarr("b.zarr").images)
    assert_array_equal(fine, pwmf(volume))
    assert_allclose(coarse, fine.reshape(4, 64, 2, 80, 2).mean((2, 4)), atol=0.5)
    viewer = ViewerModel()
    open_file(viewer, Path("b.zarr"))
    assert_array_equal(viewer.layers[0].scale, (2, 0.5, 0.5))


@pytest.mark.parametrize("kind", ["grey16", "colour16", "rgba", "palette", "lzw", "npy"])
def test_files_are_read_as_shown_and_at_full_depth(noisy, kind):
    colour = np.dstack([noisy, noisy[::-1], noisy // 2])
    name, options = "a näme 画像.png", {"channel_axis": -1}
    if kind == "palette":
        Image.fromarray(colour).quantize(64).save(name)
        image = np.asarray(Image.open(name).convert("RGB"))
    elif kind == "lzw":
        image, name = colour, "A B.TIF"
        tifffile.imwrite(name, image, compression="lzw")
    elif kind == "npy":
        image, name = np.asfortranarray(colour.astype(">f4")), "a.npy"
        np.save(name, image)
    else:
        image = {
            "grey16": noisy * np.uint16(251),
            "colour16": colour * np.uint16(251),
            "rgba": np.dstack([colour, noisy]),
        }[kind]
        options = {} if kind == "grey16" else options | {"alpha": kind == "rgba"}
        Path(name).write_bytes(imagecodecs.png_encode(image))
    assert denoise(name, "-o", "out") == 0
    assert_array_equal(pixels(Path("out", name)), pwmf(image, **options))


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("output", ["b.jpg", "b.png"])
def test_a_jpeg_comes_out_upright_with_its_exif_and_profile(clean, orientation, output):
    exif, profile = Image.Exif(), ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    exif[274], exif[271] = orientation, "Maker"
    Image.fromarray(np.dstack([clean] * 3)).save("a.jpg", exif=exif, icc_profile=profile)
    assert main(["add-noise", "a.jpg", "-o", output]) == 0
    with Image.open("a.jpg") as before, Image.open(output) as after:
        assert_allclose(
            ImageOps.exif_transpose(after),
            np.asarray(ImageOps.exif_transpose(before), float),
            atol=8,
        )
        assert (after.getexif()[271], after.info["icc_profile"]) == ("Maker", profile)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("scan.oib", "reader plugin"),
        ("a/x.tif -o b/x.tif", "exists"),
        ("a/x.tif -o a/x.tif", "is the input"),
        ("a/x.tif -o out.jpg", "holds only uint8, not float32"),
        ("a/x.tif b/x.tif -o out", "both need the name"),
        ("a/x.tif -o out.gif", "must end in"),
        ("nothing*.tif", "nothing matches"),
        ("a/x.tif --impulse 20", "pass 0.2"),
        ("a/x.tif --trims 2", "pwmf has no parameter"),
        ("a/x.tif --sigma ten", "invalid number"),
        ("a/x.tif --recipe scan.oib", "not valid JSON"),
    ],
)
def test_refusals_are_one_line_and_touch_nothing(noisy, capsys, arguments, message):
    Path("scan.oib").write_bytes(b"ZISRAW")
    for folder in "ab":
        Path(folder).mkdir()
        tifffile.imwrite(f"{folder}/x.tif", noisy.astype(np.float32))
    before = {path: path.stat().st_mtime_ns for path in Path().rglob("*")}
    assert refused(capsys, denoise(*arguments.split()), message)
    assert {path: path.stat().st_mtime_ns for path in Path().rglob("*")} == before


def test_overwrite_replaces_even_the_input(noisy):
    tifffile.imwrite("a.tif", noisy)
    assert denoise("a.tif", "-o", "a.tif", "--overwrite") == 0
    assert_array_equal(pixels("a.tif"), pwmf(noisy))


@pytest.mark.parametrize("imagej", [False, True])
def test_one_truncated_file_among_a_hundred(stack, capsys, imagej):
    for number in range(100):
        tifffile.imwrite(
            f"{number}.tif", stack[0, :, 0, :24, :24], imagej=imagej, photometric="minisblack"
        )
    Path("42.tif").write_bytes(Path("42.tif").read_bytes()[:2000])
    assert refused(capsys, denoise("*.tif", "-o", "out"), "42.tif")
    assert len(list(Path("out").iterdir())) == 99


def test_a_full_disk_leaves_nothing_behind(noisy, capsys, monkeypatch):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    tifffile.imwrite("a.tif", noisy)
    monkeypatch.setattr("os.fsync", fail)
    assert refused(capsys, denoise("a.tif", "-o", "out"), "No space")
    assert not list(Path("out").iterdir())


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_leaves_no_half_file_and_a_second_does_the_rest(noisy, stop):
    np.save("a.npy", noisy)
    np.save("b.npy", np.tile(noisy, (18, 8, 6)).astype(np.float32))
    arguments = ["denoise", "a.npy", "b.npy", "-o", "out", "--method", "median", "--format", "tif"]
    run = subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True)
    while not list(Path("out").glob(".b.tif.partial*/b.tif")):
        assert run.poll() is None
        time.sleep(0.01)
    run.send_signal(stop)
    assert "Traceback" not in run.communicate()[1]
    assert not Path("out/b.tif").exists()
    first = Path("out/a.tif").stat().st_mtime_ns
    assert main(arguments) == 0
    assert sorted(path.name for path in Path("out").iterdir()) == ["a.tif", "b.tif"]
    assert Path("out/a.tif").stat().st_mtime_ns == first


def test_the_viewer_says_what_it_lacks(monkeypatch, capsys):
    monkeypatch.setattr(sys, "platform", "linux")
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    assert refused(capsys, main(["view"]), "needs a screen")
    monkeypatch.setitem(sys.modules, "qtpy", None)
    assert refused(capsys, main(["view"]), "pip install 'napari[pyqt6]'")


@pytest.mark.usefixtures("either_way")
def test_the_other_commands(stack, capsys):
    np.save("a.npy", stack)
    assert main(["estimate", "a.npy", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["sigma"] == mn.estimate_noise(stack).sigma
    assert (
        main(["detect", "a.npy"])
        == main(["detect", "a.npy", "--method", "road", "-o", "r.npy"])
        == 0
    )
    mask = mn.repair_impulses(stack, return_mask=True)[1]
    assert_array_equal(np.load("a_impulses.npy"), mask * 255)
    assert_array_equal(np.load("r.npy"), mn.road(stack))
    Image.fromarray(mask[0, 0, 0]).save("mask.png")
    assert main(["repair", "a.npy", "--mask", "mask.png"]) == 0
    assert_array_equal(np.load("a_repaired.npy"), mn.repair_impulses(stack, mask=mask[0, 0, 0]))


def test_help_lists_declared_options_and_no_command_but_view_loads_qt(noisy):
    text = subprocess.check_output([*COMMAND, "denoise", "--help"], text=True)
    names = {p.name for entry in mn.FILTERS.values() for p in entry.parameters}
    assert all(f"--{name.replace('_', '-')}" in text for name in names)
    tifffile.imwrite("a.tif", noisy)
    code = (
        "import sys; from napari_mixnoise.cli.main import main;"
        "status = main(['repair', 'a.tif', '-o', 'b.zarr']);"
        "sys.exit(status or 'napari' in sys.modules or 'qtpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_masks_are_exact_and_visible(noisy, capsys):
    Image.fromarray(noisy).save("a.jpg")
    Image.fromarray(np.dstack([noisy] * 3 + [np.full_like(noisy, 200)])).save("b.png")
    assert main(["detect", "a.jpg", "b.png"]) == 0
    assert set(np.unique(pixels("a_impulses.png"))) == {0, 255}
    assert pixels("b_impulses.png")[..., 3].min() == 255
    assert refused(capsys, main(["detect", "a.jpg", "-o", "m.jpg"]), "smear")


def test_a_plain_tiff_keeps_its_tags_and_is_not_converted_to_another_picture(noisy, capsys):
    tags = [(274, "H", 1, 6, True), (33550, "d", 3, (1.5, 1.5, 0), True)]
    tifffile.imwrite("a.tif", noisy, description="my notes", metadata=None, extratags=tags)
    assert denoise("a.tif") == 0
    with tifffile.TiffFile("a_denoised.tif") as file:
        kept = [file.pages[0].tags.valueof(code) for code in (270, 274, 33550)]
    assert kept == ["my notes", 6, (1.5, 1.5, 0)]
    assert refused(capsys, denoise("a.tif", "-o", "a.png"), "stored turned")


def test_patterns_keep_folders_and_stacks_become_z_in_ome(stack, capsys):
    Path("p/sub").mkdir(parents=True)
    tifffile.imwrite("p/a.tif", stack[0, 0], imagej=True)
    tifffile.imwrite("p/sub/a.tif", stack[0, 0], metadata=None)
    assert denoise("p/**/*.tif", "-o", "out", "--format", "ome.tif") == 0
    for name, axes in (("out/a.ome.tif", "CYX"), ("out/sub/a.ome.tif", "ZYX")):
        with tifffile.TiffFile(name) as file:
            assert (file.is_ome, file.series[0].axes) == (True, axes)
    np.save("f.npy", stack[0, 0, 0] / 25500)
    assert refused(capsys, denoise("f.npy", "--dtype", "uint8"), "does not rescale")


def test_the_estimate_has_a_line_for_each_channel(samples, capsys):
    source = samples / "channels.nd2"
    names, sigmas = ["Mono", "DAPI", "FITC BP", "TRITC BP"], []
    assert main(["estimate", str(source)]) == main(["estimate", str(source), "--json"]) == 0
    *lines, as_json = capsys.readouterr().out.splitlines()
    for line, name, channel in zip(lines, names, nd2.imread(source), strict=True):
        noise = mn.estimate_noise(channel)
        assert line == f"{source}: {name}: {noise}"
        sigmas.append((name, noise.sigma))
    found = json.loads(as_json)
    assert [(each["name"], each["sigma"]) for each in found["channels"]] == sigmas
    assert found["sigma"] == mn.estimate_noise(nd2.imread(source)).sigma


def test_a_name_that_reads_like_a_remedy_stays_as_it_is(capsys):
    Path(name := "camera.at(row, column).tif").write_text("text")
    assert refused(capsys, main(["denoise", name]), f"{name}: ")
