"""OME-Zarr, as its specification says."""

import warnings
from pathlib import Path

import ngff_zarr
import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from commands import copy, median, ome_images, refused
from numpy.testing import assert_array_equal

import napari_mixnoise as mn

SPACE = [{"name": name, "type": "space", "unit": "angstrom"} for name in "yx"]


def put_image(group, data, axes=SPACE, scale=(2, 2), **storage):
    group.create_array("0", data=data, **storage)
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": list(scale)}]}
    pyramids = [{"axes": axes, "datasets": [level]}]
    if group.metadata.zarr_format == 2:
        group.attrs["multiscales"] = [pyramids[0] | {"version": "0.4"}]
    else:
        group.attrs["ome"] = {"version": "0.5", "multiscales": pyramids}


def store(version=2):
    return zarr.create_group("a.zarr", zarr_format=version)


@pytest.mark.usefixtures("either_way")
def test_an_axis_s_type_gives_its_kind_and_angstroms_stay(stack):
    axes = [{"name": "time", "type": "time", "unit": "second"}, {"name": "dye", "type": "channel"}]
    put_image(store(), stack[:, :, 0], axes + SPACE, (3, 1, 2, 2))
    assert copy("a.zarr", "-o", "b.ome.tif") == 0
    [image] = ome_images("b.ome.tif")
    assert image.steps == pytest.approx({"t": 3, "x": 2e-4, "y": 2e-4})
    assert_array_equal(image.data, stack[:, :, :1])


def test_twelve_series_keep_their_order_both_ways():
    root = store()
    root.attrs["bioformats2raw.layout"] = 3
    for number in range(12):
        put_image(root.create_group(str(number)), np.full((8, 9), number, np.uint8))
    assert copy("a.zarr", "-o", "b.ome.tif") == copy("b.ome.tif", "-o", "c.zarr") == 0
    for output in ("b.ome.tif", "c.zarr"):
        assert [image.data.max() for image in ome_images(output)] == list(range(12))


def test_a_plate_stays_one_and_its_wells_name_the_images(noisy, capsys):
    root, wells = store(), ["B/10", "A/2"]
    root.attrs["plate"] = {"wells": [{"path": well} for well in wells], "name": "screen"}
    for number, well in enumerate(wells):
        root.create_group(well, attributes={"well": {"images": [{"path": "0"}]}})
        put_image(root.create_group(f"{well}/0"), np.roll(noisy, number))
    assert median("a.zarr", "-o", "b.zarr") == median("a.zarr", "-o", "b.ome.tif") == 0
    assert "b.ome.tif (without its plate attribute)" in capsys.readouterr().out
    assert zarr.open("b.zarr").attrs["plate"] == root.attrs["plate"]
    for number, (well, image) in enumerate(zip(wells, ome_images("b.ome.tif"), strict=True)):
        assert image.name == f"{well}/0"
        assert_array_equal(image.data.squeeze(), mn.denoise(np.roll(noisy, number), "median"))
        assert_array_equal(ome_images(f"b.zarr/{well}/0")[0].data, image.data)


@pytest.mark.usefixtures("either_way")
def test_shards_stay_shards(noisy):
    put_image(store(3), noisy, chunks=(16, 16), shards=(64, 160), dimension_names=["y", "x"])
    assert median("a.zarr", "-o", "b.zarr") == 0
    before, after = (
        sorted(p.relative_to(n) for p in Path(n).rglob("*")) for n in ("a.zarr", "b.zarr")
    )
    assert after == before
    assert_array_equal(ome_images("b.zarr")[0].data.squeeze(), mn.denoise(noisy, "median"))


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("consolidated", ["a.zarr", "a.zarr/0"])
def test_consolidated_metadata_describes_the_result(noisy, version, consolidated):
    put_image(store(version).create_group("0"), noisy)
    with warnings.catch_warnings(action="ignore"):
        zarr.consolidate_metadata(consolidated)
    assert median("a.zarr", "-o", "b.zarr", "--dtype", "float32") == 0
    group = zarr.open_group(consolidated.replace("a.", "b."), mode="r", use_consolidated=True)
    result = group["0" if consolidated.endswith("0") else "0/0"]
    assert_array_equal(result[:], mn.denoise(noisy, "median", dtype="float32"), strict=True)


def test_the_xml_beside_the_images_has_the_new_type(stack):
    with tifffile.TiffWriter("a.ome.tif") as file:
        for image in stack:
            file.write(image, metadata={"axes": "CZYX"})
    assert copy("a.ome.tif", "-o", "a.zarr") == 0
    assert median("a.zarr", "-o", "b.zarr", "--dtype", "float32") == 0
    ome = ome_types.from_xml(Path("b.zarr/OME/METADATA.ome.xml"), validate=True)
    assert [image.pixels.type.numpy_dtype for image in ome.images] == ["float32"] * 2


def test_rgb_has_an_entry_for_each_channel(noisy):
    colour = np.dstack([noisy, noisy // 2, noisy // 3])
    tifffile.imwrite("a.ome.tif", colour, metadata={"Channel": {"Name": "photo"}})
    assert copy("a.ome.tif", "-o", "b.zarr") == 0
    assert_array_equal(ome_images("b.zarr")[0].data[0, :, 0], np.moveaxis(colour, -1, 0))
    channels = ngff_zarr.from_ngff_zarr("b.zarr").metadata.omero.channels
    assert [channel.color for channel in channels] == ["FF0000", "00FF00", "0000FF"]


def test_labels_are_copied_and_not_filtered(noisy):
    root = store()
    put_image(root, noisy)
    root.create_group("labels", attributes={"labels": ["cells"]})
    put_image(root.create_group("labels/cells"), noisy // 64)
    assert median("a.zarr", "-o", "b.zarr") == 0
    assert_array_equal(ome_images("b.zarr/labels/cells")[0].data.squeeze(), noisy // 64)


def test_a_listed_well_that_is_missing_is_named(capsys):
    store().attrs["plate"] = {"wells": [{"path": "A/1"}]}
    assert refused(capsys, median("a.zarr"), "A/1, which is missing")


def test_a_negative_scale_is_kept_or_its_loss_is_named(clean, capsys):
    image = ngff_zarr.to_ngff_image(clean, dims="yx", scale={"y": -2, "x": 2})
    ngff_zarr.to_ngff_zarr("a.zarr", ngff_zarr.to_multiscales(image, []))
    assert copy("a.zarr", "-o", "b.zarr") == copy("a.zarr", "-o", "b.ome.tif") == 0
    assert ngff_zarr.from_ngff_zarr("b.zarr").images[0].scale == {"y": -2, "x": 2}
    assert "b.ome.tif (without its mirroring" in capsys.readouterr().out
