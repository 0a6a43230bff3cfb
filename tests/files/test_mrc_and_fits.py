"""MRC and FITS are written back as themselves. We write the bytes; their libraries read them."""

import gzip
import io
from pathlib import Path

import mrcfile
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from commands import copy, median, mixnoise, ome_images, pages, refused
from numpy.testing import assert_allclose, assert_array_equal

import napari_mixnoise as mn

pytestmark = pytest.mark.usefixtures("either_way")
# A median dims a spectrum's lines, and a picture of six grey levels looks like single photons.
dimmed = pytest.mark.filterwarnings("ignore::napari_mixnoise.LostLightWarning")


def test_mrc_keeps_its_headers_and_gets_new_statistics(samples):
    assert median(samples / "volume.mrc", "-o", "out") == 0
    with mrcfile.open(samples / "volume.mrc") as before, mrcfile.open("out/volume.mrc") as after:
        assert_array_equal(after.data, mn.denoise(before.data, "median"), strict=True)
        assert after.extended_header.tobytes() == before.extended_header.tobytes() != b""
        changed = {
            n for n in before.header.dtype.names if np.any(before.header[n] != after.header[n])
        }
        assert changed == {"dmin", "dmax", "dmean", "rms", "nlabl", "label"}
        assert after.get_labels()[:-1] == before.get_labels()
        assert (after.header.dmax, after.header.rms) == pytest.approx(
            (after.data.max(), after.data.std())
        )


@dimmed
@pytest.mark.parametrize("dtype", ["i1", "<i2", ">u2", "f2", ">f4"])
@pytest.mark.parametrize("options", [[], ["--dtype", "float32"]])
def test_mrc_of_any_type_stays_valid(stack, dtype, options):
    volume = (stack[0, :, 0] // 5000).astype(dtype)  # the validator sums in float16
    mrcfile.write("a.mrc", volume, voxel_size=(1.5, 2, 3))
    assert median("a.mrc", "-o", "b.mrc", *options) == 0
    assert mrcfile.validate("b.mrc", io.StringIO())
    with mrcfile.open("b.mrc") as file:
        assert file.voxel_size.item() == (1.5, 2, 3)
        assert_array_equal(file.data, mn.denoise(volume, "median", dtype=(options or [None])[-1]))


@pytest.mark.parametrize("output", ["b.ome.tif", "b.zarr"])
def test_mrc_converts_with_its_angstroms(samples, output, capsys):
    assert copy(samples / "volume.mrc", "-o", output) == 0
    assert "without its extended header" in capsys.readouterr().out
    [image] = ome_images(output)
    with mrcfile.open(samples / "volume.mrc") as file:
        assert_array_equal(image.data[0, 0], file.data)
        size = file.voxel_size  # this crystal's columns run along Z, its rows along X
        expected = {"x": size.z / 1e4, "y": size.x / 1e4, "z": size.y / 1e4}
    assert image.steps == pytest.approx(expected, rel=1e-5)


@dimmed
def test_fits_keeps_its_cards_and_its_other_extensions(samples):
    assert median(samples / "gmos.fits", "-o", "out") == 0
    with fits.open(samples / "gmos.fits") as before, fits.open("out/gmos.fits") as after:
        assert [unit.name for unit in after] == [unit.name for unit in before]
        for old, new in zip(before, after, strict=True):
            assert set(map(str, old.header.cards)) <= set(map(str, new.header.cards))
            expected = mn.denoise(old.data, "median") if old.name == "SCI" else old.data
            assert_array_equal(new.data, expected)
    assert median(samples / "gmos.fits", "-o", "out") == 0


def test_fits_converts_and_names_its_extensions(samples, capsys):
    assert copy(samples / "gmos.fits", "-o", "b.ome.tif") == 0
    assert "without its extension VAR; its extension SKYFIT" in capsys.readouterr().out
    [image] = ome_images("b.ome.tif")
    assert_array_equal(image.data.squeeze(), fits.getdata(samples / "gmos.fits", "SCI"))


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i8", "f4", "f8"])
def test_fits_of_any_type_with_a_table_and_checksums(stack, dtype):
    cube = (stack[0, :, 0] // 256).astype(dtype)
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1, 2])])
    fits.HDUList([fits.PrimaryHDU(cube), table]).writeto("a.fits", checksum=True)
    assert median("a.fits", "-o", "b.fits") == 0
    with fits.open("b.fits", checksum=True) as file:  # a wrong sum warns, which fails the test
        file.verify("exception")
        assert file[0].data.dtype.newbyteorder("=") == dtype
        assert_array_equal(file[0].data, mn.denoise(cube, "median"))
        assert file[1].data["flux"].tolist() == [1, 2]


def test_scaled_fits_keeps_its_measured_values_and_blanks(noisy):
    unit = fits.PrimaryHDU(noisy.astype(np.int16))
    unit.data[5, 5] = -99
    unit.header.update(BSCALE=0.5, BZERO=10, BLANK=-99)
    unit.writeto("a.fits")
    assert copy("a.fits", "-o", "b.fits") == 0
    assert np.isnan(fits.getdata("b.fits")[5, 5])
    assert_allclose(fits.getdata("b.fits"), fits.getdata("a.fits"))


@pytest.mark.parametrize("name", ["a.fits.fz", "a.fits.gz"])
def test_compressed_fits(noisy, name):
    frame = noisy.astype(np.uint16) * 200
    unit = (fits.CompImageHDU if name.endswith("fz") else fits.ImageHDU)(frame, name="SCI")
    unit.header["OBJECT"] = "M31"
    fits.HDUList([fits.PrimaryHDU(), unit]).writeto(content := io.BytesIO())
    Path(name).write_bytes((gzip.compress if name.endswith("gz") else bytes)(content.getvalue()))
    assert median(name, "-o", "out") == 0
    with fits.open("out/a.fits") as file:
        file.verify("exception")
        assert file["SCI"].header["OBJECT"] == "M31"
        assert_array_equal(file["SCI"].data, mn.denoise(frame, "median"))


def test_a_mask_can_be_fits_and_be_used_again(samples):
    source = samples / "gmos.fits"
    assert mixnoise("detect", source, "-o", "mask.fits") == 0
    assert mixnoise("repair", source, "-o", "b.fits", "--mask", "mask.fits") == 0
    changed = fits.getdata("b.fits", "SCI") != fits.getdata(source, "SCI")
    assert changed.any()
    assert fits.getdata("mask.fits", "SCI")[changed].all()


def test_other_formats_do_not_become_fits(noisy, capsys):
    np.save("a.npy", noisy)
    assert refused(capsys, median("a.npy", "-o", "a.fits"), "only from FITS")


def write_imod(volume, flags):
    mrcfile.write("a.mrc", volume.view(np.int8))
    with Path("a.mrc").open("rb+") as file:
        file.seek(152)
        file.write(b"IMOD" + flags.to_bytes(4, "little"))


@pytest.mark.parametrize(("dtype", "flags"), [("u1", 8), ("i1", 9)])
def test_imod_says_whether_its_bytes_are_signed(clean, dtype, flags):
    volume = (np.stack([clean // 3] * 2) + 87).astype(np.uint8).view(dtype)
    write_imod(volume, flags)
    assert copy("a.mrc", "-o", "b.ome.tif") == copy("a.mrc", "-o", "b.mrc") == 0
    assert_array_equal(tifffile.imread("b.ome.tif"), volume, strict=True)
    with mrcfile.open("b.mrc") as file:
        assert_array_equal(file.data.view(dtype), volume)
        assert (file.header.dmax, file.header.tobytes()[156]) == (volume.max(), flags)


def test_a_mask_of_signed_imod_bytes_is_marked_unsigned(noisy):
    write_imod(noisy[None] // 2, 1)
    assert mixnoise("detect", "a.mrc", "-o", "b.mrc") == 0
    with mrcfile.open("b.mrc") as file:
        assert (file.data.view("u1").max(), file.header.tobytes()[156]) == (255, 0)


def filtered_units(noisy, *headers):
    units = [fits.ImageHDU(noisy.astype("f4"), fits.Header(cards)) for cards in headers]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto("a.fits")
    assert median("a.fits", "-o", "b.fits") == 0
    with fits.open("b.fits") as file:
        return [bool((unit.data != noisy).any()) for unit in file[1:]]


@pytest.mark.parametrize("first", ["SCI", "FLUX", "M31", None])
@pytest.mark.parametrize(
    "cards",
    [
        *({"EXTNAME": name} for name in ("APERTURE", "SEGMAP", "BADPIX", "PIXMASK", "INVVAR")),
        *({"EXTNAME": "IMAGE", "HDUCLAS2": kind} for kind in ("ERROR", "QUALITY")),
        {"EXTNAME": "SCI_MASK"},
    ],
    ids=str,
)
def test_what_describes_a_picture_is_copied(noisy, first, cards):
    headers = [cards, *[{"EXTNAME": first}] * bool(first)]
    assert filtered_units(noisy, *headers) == [False, True][: len(headers)]


def test_each_chip_is_filtered_and_an_extension_in_doubt_is_copied_and_named(noisy, capsys):
    headers = [{"EXTNAME": name} for name in ("S1", "S2", "N1", "MODEL")]
    for number, header in enumerate(headers[:3]):
        header["DETSEC"] = f"[{number}:9,1:9]"
    assert filtered_units(noisy, *headers) == [True, True, True, False]
    assert "go unfiltered: MODEL" in capsys.readouterr().err


def test_bayerpat_declares_a_mosaic(noisy):
    fits.writeto("a.fits", noisy, fits.Header({"BAYERPAT": "GRBG"}))
    assert median("a.fits", "-o", "b.fits") == 0
    assert_array_equal(fits.getdata("b.fits"), mn.denoise(noisy, "median", mosaic=True))


@pytest.mark.parametrize(
    "cards",
    [{"PC3_3": 30, "CDELT3": 1}, {"PC3_3": 30}, {"PC3_3": 15, "CDELT3": 2}, {"CD3_3": 30}],
    ids=str,
)
def test_a_step_is_scaled_by_the_matrix(stack, cards):
    header = fits.Header({"CTYPE3": "TIME", "CUNIT3": "s"} | cards)
    fits.writeto("a.fits", stack[0, :, 0], header)
    assert copy("a.fits", "-o", "b.ome.tif") == 0
    assert ome_images("b.ome.tif")[0].steps == {"t": 30}


@pytest.mark.parametrize(
    "card", [b"OBJECT  = 'M\t31'", b"OBJECT  = 'M 31' / \xb0C\tcold", b"OBJECT  = M 31"]
)
def test_a_card_against_the_standard_is_mended(noisy, card):
    unit = fits.ImageHDU(noisy, fits.Header({"OBJECT": "x"}))
    fits.HDUList([fits.PrimaryHDU(), unit]).writeto(content := io.BytesIO())
    at = content.getvalue().index(b"OBJECT")
    content.seek(at)
    content.write(card.ljust(80))
    Path("a.fits").write_bytes(content.getvalue())
    assert copy("a.fits", "-o", "b.fits") == copy("a.fits", "-o", "b.ome.tif") == 0
    with fits.open("b.fits") as file:
        file.verify("exception")
        assert file[1].header["OBJECT"] == "M 31"
        assert_array_equal(file[1].data, noisy)


def test_three_planes_are_colour(noisy):
    colour = np.stack([noisy, noisy // 2, noisy // 3])
    fits.writeto("a.fits", colour, fits.Header({"BAYERPAT": "RGGB"}))  # left from before developing
    assert copy("a.fits", "-o", "b.png") == mixnoise("denoise", "a.fits", "--method", "nlm") == 0
    assert_array_equal(pages("b.png")[0], np.moveaxis(colour, 0, -1))
    assert_array_equal(fits.getdata("a_denoised.fits"), mn.denoise(colour, "nlm", channel_axis=0))
