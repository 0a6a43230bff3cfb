"""TIFF, plain or with ImageJ's or OME's metadata. A result is of the same kind as its source."""

import json
import math
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..core.arrays import Array
from . import ome_xml
from .dataset import SLAB_BYTES, Dataset, RawArray, Result, Series, lazily, ome_axes
from .units import unit_name

RECORD_TAG = 65100
_TEXT_TAGS = (269, 271, 272, 285, 306, 315, 33432)  # names, camera, date, artist, copyright
_ORIENTATION = 274
_GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737)
_GREY, _INVERTED, _INKS = (
    tifffile.PHOTOMETRIC[name] for name in ("MINISBLACK", "MINISWHITE", "SEPARATED")
)
_IMAGEJ_SHAPE_KEYS = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack")


def read(path: Path) -> Dataset:
    with tifffile.TiffFile(path) as file:
        if not file.series:
            raise ValueError("the file holds no image")
        _check_complete(file)
        series = [_series(path, file, index) for index in range(len(file.series))]
        record = None
        with suppress(KeyError, ValueError):
            record = json.loads(file.pages.first.tags[RECORD_TAG].value)
        is_ome = file.series[0].kind == "ome"
        native = {"ome": file.ome_metadata if is_ome else None, "imagej": file.imagej_metadata}
        losses = ("its pyramid",) if any(entry.is_pyramidal for entry in file.series) else ()
        page = file.pages.first
        peculiarity = {_INVERTED: "zero is white", _INKS: "the channels are inks"}.get(
            page.photometric, ""
        )
        if page.tags.valueof(_ORIENTATION, 1) != 1:
            peculiarity = "the picture is stored turned"
    return Dataset("tiff", series, record, native, losses, peculiarity)


def _side(entry: Any, axis: str) -> int:
    """Go by the axis's letter: the keys of `entry.sizes` differ between versions of tifffile."""
    return int(entry.shape[entry.axes.index(axis)]) if axis in entry.axes else 1


def _check_complete(file: tifffile.TiffFile) -> None:
    """tifffile reads what there is of a cut-off stack, as if it were a shorter one."""
    promised = (file.imagej_metadata or {}).get("images", 0)
    first = file.series[0]
    planes = first.size // math.prod(_side(first, axis) for axis in "YXS")
    last = file.pages[-1]
    ends = map(sum, zip(last.dataoffsets, last.databytecounts, strict=False))
    file.filehandle.seek(file.pages.next_page_offset or 0)
    goes_on = any(file.filehandle.read(file.tiff.offsetsize))
    if (
        (planes < promised and not file.is_ome)
        or max(ends, default=0) > file.filehandle.size
        or goes_on
    ):
        raise ValueError("the file is truncated")


def _series(path: Path, file: tifffile.TiffFile, index: int) -> Series:
    entry = file.series[index]
    page, axes = entry.keyframe, entry.axes
    if "Y" not in axes or "X" not in axes:
        raise ValueError(f"an image needs the axes Y and X, and this one has {axes}")
    colour_table = page.colormap if page.photometric == tifffile.PHOTOMETRIC.PALETTE else None
    if colour_table is not None and not file.is_imagej and not file.is_ome:
        # Averaging indices means nothing. In ImageJ's files the table is only a way to display.
        table = (colour_table // 257 if colour_table.max() > 255 else colour_table).astype(np.uint8)
        data, axes, colour_table = table.T[entry.asarray()], axes + "S", None
    elif entry.nbytes <= SLAB_BYTES:
        data = entry.asarray()
    elif entry.dataoffset is not None:
        dtype = np.dtype(entry.dtype).newbyteorder(file.byteorder)
        data = lazily(RawArray(str(path.resolve()), entry.dataoffset, entry.shape, dtype), axes)
    else:
        data = lazily(_Compressed(path, index), axes)
    data = data.astype(np.uint8) * 255 if data.dtype == bool else data

    samples = data.shape[axes.index("S")] if "S" in axes else 1
    native = _tags(page, samples, colour_table)
    alpha = samples in (2, 4) and bool(page.extrasamples) and page.extrasamples[-1] != 0
    if entry.kind == "ome" and file.ome_metadata:
        return Series(
            data, axes, alpha, native=native, **ome_xml.calibration(file.ome_metadata, index)
        )
    return Series(data, axes, alpha, native=native, **_calibration(file, page, entry))


def _tags(page: Any, samples: int, colour_table: Array | None) -> dict[str, Any]:
    """Return the options with which tifffile writes the page's own tags again."""
    photometric = page.photometric
    if photometric not in (_GREY, _INVERTED, _INKS) and colour_table is None:
        photometric = "rgb" if samples > 2 else _GREY  # palettes and YCbCr were decoded
    texts = [tag for tag in _TEXT_TAGS if tag in page.tags]
    options = {
        "photometric": photometric,
        "colormap": colour_table,
        "extrasamples": page.extrasamples or None,
        "iccprofile": page.iccprofile,
        "extratags": [(tag, "s", 0, str(page.tags[tag].value).encode(), True) for tag in texts]
        + [
            (tag.code, tag.dtype, tag.count, tag.value, True)
            for tag in page.tags
            if tag.code in (_ORIENTATION, *_GEO_TAGS)
        ],
    }
    if "XResolution" in page.tags:
        options["resolution"] = [page.tags.valueof(f"{axis}Resolution", (1, 1)) for axis in "XY"]
        options["resolutionunit"] = page.resolutionunit
    if page.description and not (
        page.is_imagej or page.is_ome or page.shaped_description == page.description
    ):
        options["description"] = page.description.encode()
    return options


def _calibration(file: tifffile.TiffFile, page: tifffile.TiffPage, entry: Any) -> dict[str, Any]:
    imagej, spacing = file.imagej_metadata or {}, {}
    unit = unit_name(imagej.get("unit") or {2: "inch", 3: "cm"}.get(page.resolutionunit))
    if unit and "XResolution" in page.tags and all(page.resolution):
        spacing = {axis: (1 / dots, unit) for axis, dots in zip("XY", page.resolution, strict=True)}
    if "spacing" in imagej:
        spacing["Z"] = imagej["spacing"], unit
    if "finterval" in imagej:
        spacing["T"] = imagej["finterval"], unit_name(imagej.get("tunit", "s"))
    channels = _side(entry, "C") if "C" in entry.axes else 0
    names = tuple(imagej.get("Labels") or ())[:channels]
    return {"spacing": spacing, "channel_names": names if len(names) == channels else ()}


class _Compressed:
    """A series read tile by tile or strip by strip. Only its path travels to a worker."""

    def __init__(self, path: Path, index: int) -> None:
        self._key = str(path.resolve()), path.stat().st_mtime_ns, index
        array = _open(*self._key)
        self.shape, self.dtype, self.ndim, self.chunks = (
            array.shape,
            array.dtype,
            array.ndim,
            array.chunks,
        )

    def __getitem__(self, index: Any) -> Array:
        return np.asarray(_open(*self._key)[index])


@lru_cache(maxsize=4)
def _open(path: str, modified: int, index: int) -> Any:
    import zarr

    return zarr.open(tifffile.imread(path, aszarr=True, series=index, level=0), mode="r")


def objection(source: Dataset, dtypes: list[np.dtype[Any]]) -> str:
    for series, dtype in zip(source.series, dtypes, strict=True):
        if not series.axes.endswith(("YX", "YXS")):
            return f"needs Y and X as the last axes, and these are {series.axes}"
        if dtype.itemsize > 8:
            return f"cannot hold {dtype.name}"
    return ""


def write(path: Path, source: Dataset, results: list[Result], record: dict[str, Any]) -> None:
    native: Any = source.native if source.format == "tiff" else {"ome": None, "imagej": None}
    first = results[0]
    fits_imagej = first.dtype.name in (
        ("uint8",) if "S" in first.source.axes else ("uint8", "uint16", "int16", "float32")
    )
    imagej = bool(native["imagej"]) and not native["ome"] and len(results) == 1 and fits_imagej
    imagej = imagej and ".ome." not in path.name.lower()
    described = first.source.spacing or first.source.channel_names
    needs_ome = ".ome." in path.name.lower() or (
        described and (source.format != "tiff" or native["imagej"])
    )
    new_ome = bool(needs_ome) and not imagej and not native["ome"]
    size = sum(math.prod(result.shape) * result.dtype.itemsize for result in results)
    with tifffile.TiffWriter(
        path, imagej=imagej, ome=new_ome, bigtiff=size > 2**32 - 2**26 and not imagej, byteorder="<"
    ) as writer:
        for result in results:
            options = _options(source, result)
            axes = result.source.axes
            if native["ome"]:
                options["metadata"] = None
                options["description"] = (
                    ome_xml.rewrite(native["ome"], results) if result is first else None
                )
            elif imagej:
                kept = {
                    key: value
                    for key, value in native["imagej"].items()
                    if key not in _IMAGEJ_SHAPE_KEYS
                }
                options["metadata"] = kept | {"axes": axes.replace("I", "Z")}
            elif new_ome:
                named = (
                    ome_axes(axes.replace("S", "")) + "S" if axes.endswith("S") else ome_axes(axes)
                )
                named = axes if set(axes) <= set("TCZYXS") else named
                options["metadata"] = ome_xml.describe(result.source) | (
                    {"axes": named} if named else {}
                )
            else:
                options["metadata"] = {"axes": axes}
            if result is first:
                options["extratags"] = [
                    *options.get("extratags", ()),
                    (RECORD_TAG, "s", 0, json.dumps(record), True),
                ]
            slabs = (
                np.ascontiguousarray(slab, result.dtype.newbyteorder("<")).tobytes()
                for _, slab in result.slabs()
            )
            writer.write(slabs, shape=result.shape, dtype=result.dtype, **options)


def _options(source: Dataset, result: Result) -> dict[str, Any]:
    series = result.source
    samples = result.shape[series.axes.index("S")] if "S" in series.axes else 1
    options: dict[str, Any] = {"photometric": "rgb" if samples > 2 else "minisblack"}
    if source.format == "tiff":
        options = dict(series.native)
        if options["colormap"] is not None and result.dtype != series.data.dtype:
            options |= {"colormap": None, "photometric": "minisblack"}
    elif samples in (2, 4):
        options["extrasamples"] = ["unassalpha" if series.alpha else "unspecified"]
    if source.format == "picture":
        options["iccprofile"] = source.native.get("icc_profile")
        if "dpi" in source.native:
            options |= {
                "resolution": tuple(map(float, source.native["dpi"])),
                "resolutionunit": "inch",
            }
    if samples > 1:
        options["planarconfig"] = "contig" if series.axes.endswith("S") else "separate"
    return options
