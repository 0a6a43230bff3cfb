"""Run the command line, and read what it wrote with other libraries than the ones that it used."""

import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import ngff_zarr
import numpy as np
import ome_types
import zarr
from PIL import Image, ImageSequence

from napari_mixnoise.cli.main import main
from napari_mixnoise.files import formats

COMMAND = [sys.executable, "-m", "napari_mixnoise.cli"]
_DESCRIPTION = 270
_IN_UNITS = {"micrometer": 1, "centimeter": 1e4, "nanometer": 1e-3, "angstrom": 1e-4}
_IN_UNITS |= {"second": 1, "millisecond": 1e-3}


def mixnoise(*arguments):
    return main(list(map(str, arguments)))


def median(*arguments):
    return mixnoise("denoise", "--method", "median", *arguments)


def copy(*arguments):
    """Adding no noise leaves the pixels as they are, so that only the files are on trial."""
    return mixnoise("add-noise", *arguments)


def pixels(path):
    return np.asarray(formats.read(Path(path)).series[0].data)


def refused(capsys, status, message):
    [line] = capsys.readouterr().err.splitlines()
    return status != 0 and message in line


def pages(path):
    with Image.open(path) as file:
        return np.array([np.asarray(page) for page in ImageSequence.Iterator(file)])


def tags(path):
    with Image.open(path) as file:
        return dict(file.tag_v2)


def imagej_settings(path):
    return dict(line.split("=") for line in tags(path)[_DESCRIPTION].splitlines())


class Described(NamedTuple):
    data: np.ndarray
    """As TCZYX."""
    steps: dict
    """In micrometres and seconds."""
    channels: list
    name: str


def ome_of(path):
    """What we compose must be valid. What an instrument wrote is kept with its faults."""
    xml = tags(path)[_DESCRIPTION].encode("latin-1")
    is_ours = b'Creator="napari-mixnoise"' in xml
    with warnings.catch_warnings(action="error" if is_ours else "ignore", category=UserWarning):
        return ome_types.from_xml(xml, validate=is_ours)


def ome_images(path):
    """Read grey OME-TIFF with Pillow and ome-types, or OME-Zarr with ngff-zarr."""
    if Path(path).is_dir():
        root = zarr.open_group(path, mode="r")
        names = root["OME"].attrs["series"] if "OME" in root else [""]
        return [_zarr_image(Path(path, name)) for name in names]
    stored = pages(path)
    return [_tiff_image(image, stored) for image in ome_of(path).images]


def _tiff_image(image, stored):
    described = image.pixels
    [run] = described.tiff_data_blocks
    order = described.dimension_order.value[::-1].lower()
    planes = stored[run.ifd : run.ifd + run.plane_count]
    data = planes.reshape([getattr(described, f"size_{axis}") for axis in order])
    assert data.dtype == described.type.numpy_dtype
    names = {axis: f"physical_size_{axis}" for axis in "xyz"} | {"t": "time_increment"}
    steps = {
        axis: step * _IN_UNITS[getattr(described, f"{name}_unit").name.lower()]
        for axis, name in names.items()
        if (step := getattr(described, name))
    }
    channels = [channel.name for channel in described.channels if channel.name]
    return Described(np.einsum(f"{order}->tczyx", data), steps, channels, image.name)


def _zarr_image(path):
    pyramid = ngff_zarr.from_ngff_zarr(str(path), validate=True)
    image, omero = pyramid.images[0], pyramid.metadata.omero
    assert list(image.dims) == [axis for axis in "tczyx" if axis in image.dims]
    data = np.asarray(image.data)[tuple(slice(None) if a in image.dims else None for a in "tczyx")]
    units = {axis: unit for axis, unit in image.axes_units.items() if unit}
    steps = {axis: image.scale[axis] * _IN_UNITS[unit] for axis, unit in units.items()}
    channels = [channel.label for channel in omero.channels if channel.label] if omero else []
    return Described(data, steps, channels, pyramid.metadata.name)
