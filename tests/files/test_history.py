"""A result says what was done to it, in its record and where other programs look."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from commands import median, mixnoise, ome_of

import napari_mixnoise as mn
from napari_mixnoise.files import formats

DENOISED = (
    f"Denoised with napari-mixnoise {mn.__version__}, filter median. These are not the raw data."
)
NOISE_ADDED = f"Noise added with napari-mixnoise {mn.__version__}. These are not the raw data."


def shown_by_imagej(path):
    """Show Info gives ImageJ's own text, or without one the first description."""
    with tifffile.TiffFile(path) as file:
        page = file.pages.first
        return page.tags.valueof("IJMetadata", {}).get("Info") or page.description


@pytest.mark.parametrize(
    ("options", "own"),
    [
        ({}, []),
        ({"description": "my notes", "metadata": None}, ["my notes"]),
        ({"imagej": True}, []),
        ({"imagej": True, "metadata": {"Info": "lens = 60x"}}, ["lens = 60x"]),
    ],
)
def test_a_tiff_tells_imagej_of_each_step_once(noisy, options, own):
    tifffile.imwrite("a.tif", noisy, **options)
    assert median("a.tif", "-o", "b.tif") == mixnoise("add-noise", "b.tif", "-o", "c.tif") == 0
    assert shown_by_imagej("b.tif").splitlines() == [*own, DENOISED]
    assert shown_by_imagej("c.tif").splitlines() == [*own, DENOISED, NOISE_ADDED]


def test_ome_and_fits_say_it_too(noisy):
    tifffile.imwrite("a.ome.tif", noisy, metadata={"Description": "mine"})
    fits.writeto("a.fits", noisy)
    np.save("a.npy", noisy)
    assert median("a.ome.tif", "a.fits") == median("a.npy", "-o", "b.ome.tif") == 0
    assert ome_of("a_denoised.ome.tif").images[0].description == f"mine\n{DENOISED}"
    assert ome_of("b.ome.tif").images[0].description == DENOISED
    assert "".join(fits.getheader("a_denoised.fits")["HISTORY"]).startswith(DENOISED[:60])


def test_the_record_keeps_what_ran_and_its_warnings():
    np.save("a.npy", np.random.default_rng(0).poisson(2, (64, 64)).astype(np.uint8))
    assert mixnoise("denoise", "a.npy") == 0
    context = formats.read_record(Path("a_denoised.npy"))["context"]
    assert "network" in context["ran"][0]
    assert "few counts high" in context["warnings"]["RoundingWarning"]
    assert context["libraries"]["NumPy"] == np.__version__
