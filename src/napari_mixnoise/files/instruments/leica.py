"""Leica's LIF. Each image of the project is a series, and so is each tile of a mosaic."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import liffile

from ...core.arrays import Array
from ..arrays import Handle, Index, LibraryArray, lazily
from ..axes import SPECTRAL, UNNAMED
from ..calibration import mean_step, spacing_of
from ..damage import UnreadableError, cut_short
from ..dataset import Dataset, Series
from .scenes import from_frames, wavelength_names

_SPECTRA = ("λ", "Λ")  # of emission and of excitation
_LETTERS = {letter: letter for letter in "TCZYXSM"} | dict.fromkeys(_SPECTRA, SPECTRAL)
_CHANNELS = "./Data/Image/ImageDescription/Channels/ChannelDescription"
_COLOURS = {
    "Red": "FF0000",
    "Green": "00FF00",
    "Blue": "0000FF",
    "Cyan": "00FFFF",
    "Magenta": "FF00FF",
    "Yellow": "FFFF00",
}


def read(path: Path) -> Dataset:
    handle = Handle(liffile.LifFile, path)
    series: list[Series] = []
    losses = ["the time of each frame"]
    try:
        with handle.opened() as file:
            for index, image in enumerate(file.images):
                if image.is_flim or "X" not in image.sizes or image.ndim < 2:
                    losses.append(f"{image.path}, which is not a picture")
                    continue
                block = image.memory_block
                if block.offset + block.size > path.stat().st_size:
                    raise cut_short()
                series += _tiles(_series(image, index, handle))
    finally:
        handle.close()
    if not series:
        raise UnreadableError("the file holds no image")
    return Dataset("LIF", series, losses=tuple(losses), handles=(handle,))


def _series(image: Any, index: int, handle: Handle) -> Series:
    names, shape = list(image.sizes), tuple(image.sizes.values())
    axes = "".join(_LETTERS.get(name, UNNAMED) for name in names)
    outer = len(names) - 2 - ("S" in names)
    reader = partial(_read, index, names[:outer], shape[outer:])
    chunks = (*[1] * outer, *shape[outer:])
    data = lazily(LibraryArray(handle, reader, shape, image.dtype, chunks), axes)
    if "Y" not in axes:  # a scan along one line
        at = axes.index("X")
        data, axes = data[(*[slice(None)] * at, None)], f"{axes[:at]}Y{axes[at:]}"
    steps = {
        name: (mean_step(image.coords[name]), "s" if name == "T" else "m")
        for name in "TZYX"
        if name in names and name in image.coords
    }
    tables = [entry.get("LUTName", "") for entry in image.xml_element.iterfind(_CHANNELS)]
    labels, colours = (
        _dyes(image, len(tables)),
        tuple(_COLOURS.get(name, "FFFFFF") for name in tables),
    )
    spectrum = next((name for name in names if name in _SPECTRA), None)
    if spectrum and "C" not in names:
        labels, colours = wavelength_names(image.coords[spectrum]), colours * image.sizes[spectrum]
    return Series(
        data,
        axes,
        spacing=spacing_of(steps),
        channel_names=() if "S" in names else labels,
        channel_colors=() if "S" in names else colours,
        name=image.path,
        notes={"LIF XML": ElementTree.tostring(image.xml_element, encoding="unicode")},
    )


def _dyes(image: Any, count: int) -> tuple[str, ...]:
    """Leica names a channel after its dye, in one of three places, or else only by its colour."""
    element = image.xml_element
    properties = [
        entry.findtext("Value", "")
        for entry in element.iterfind(f"{_CHANNELS}/ChannelProperty")
        if entry.findtext("Key") == "DyeName"
    ]
    widefield = [
        entry.get("UserDefName", "") for entry in element.iterfind(".//WideFieldChannelInfo")
    ]
    confocal = []
    for setting in element.findall(".//LDM_Block_Sequential_List/*") or element.findall(
        ".//Attachment/ATLConfocalSettingDefinition"
    ):
        dyes = {band.get("Channel"): band.get("DyeName", "") for band in setting.iter("MultiBand")}
        active = (each for each in setting.iter("Detector") if each.get("IsActive") == "1")
        confocal += [dyes.get(each.get("Channel")) or each.get("Name", "") for each in active]
    tables = [entry.get("LUTName", "") for entry in element.iterfind(_CHANNELS)]
    found = (
        names for names in (properties, widefield, confocal) if len(names) == count and all(names)
    )
    return tuple(name.removeprefix("Leica/") for name in next(found, tables))


def _tiles(series: Series) -> Iterator[Series]:
    if "M" not in series.axes:
        yield series
        return
    before, axes = [slice(None)] * series.axes.index("M"), series.axes.replace("M", "")
    for at in range(series.side("M")):
        yield replace(
            series, data=series.data[(*before, at)], axes=axes, name=f"{series.name} #{at + 1}"
        )


def _read(index: int, outer: list[str], frame: tuple[int, ...], file: Any, spans: Index) -> Array:
    image = file.images[index]
    return from_frames(lambda at: image.frame(**dict(zip(outer, at, strict=True))), frame, spans)
