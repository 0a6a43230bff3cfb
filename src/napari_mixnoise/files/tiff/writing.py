"""Write a TIFF of its source's kind, or an OME-TIFF where that kind cannot describe the result."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import imagecodecs
import numpy as np
import tifffile

from ...core.arrays import Array
from ...core.history import statement, with_statement
from .. import ome_xml
from ..arrays import BAND_ROWS, Index
from ..calibration import resolution
from ..carrying import VALUE_SCALE
from ..dataset import DPI, EXIF, PROFILE, Dataset, Record, Result
from . import colours, dialects, tags
from .reading import PHOTOMETRIC, Flavour, Page

OME, IMAGEJ, PLAIN = "OME", "ImageJ", "plain"
COMPRESSION = tifffile.COMPRESSION
_LOSSLESS = (COMPRESSION.LZW, COMPRESSION.ZSTD)
"""These stay. Any other compression becomes Deflate, which every reader knows."""
_CLASSIC_BYTES = 2**32 - 2**26
_WORST_EXPANSION = 1.5  # of LZW, on noise
_STRIP_BYTES = 2**18
_NO_FLAVOUR = Flavour("", {}, [], False, False)
_PICTURES = ("PNG", "JPEG", "WebP", "BMP", "PNM")
_IMAGEJ_AXES = re.compile("T?[ZI]?C?YXS?")


def _flavour(source: Dataset) -> Flavour:
    return source.native if isinstance(source.native, Flavour) else _NO_FLAVOUR


def _stored(result: Result) -> Page | None:
    return result.source.native if isinstance(result.source.native, Page) else None


def _compression(result: Result) -> int:
    old = page.compression if (page := _stored(result)) else COMPRESSION.NONE
    return int(old if old in (COMPRESSION.NONE, *_LOSSLESS) else COMPRESSION.ADOBE_DEFLATE)


def _is_big(results: list[Result]) -> bool:
    growth = 1 if _compression(results[0]) == COMPRESSION.NONE else _WORST_EXPANSION
    pages = sum(r.source.data.size // (r.source.side("Y") * r.source.side("X")) for r in results)
    return bool(sum(result.nbytes for result in results) * growth + 512 * pages > _CLASSIC_BYTES)


def _kind(path: Path, source: Dataset, results: list[Result]) -> str:
    flavour, first = _flavour(source), results[0]
    if flavour.ome or flavour.needs_ome or ".ome." in path.name.lower():
        return OME
    if flavour.imagej and len(results) == 1 and _IMAGEJ_AXES.fullmatch(first.source.axes):
        types = ("uint8",) if "S" in first.source.axes else ("uint8", "uint16", "int16", "float32")
        # Past 4 GB ImageJ reads on from the first page, which compression rules out.
        fits = _compression(first) == COMPRESSION.NONE or not _is_big(results)
        if first.dtype.name in types and fits:
            return IMAGEJ
    if not all(result.source.axes.endswith(("YX", "YXS")) for result in results):
        return OME
    if any(result.source.kind == "labels" for result in results):
        return OME
    if source.format in _PICTURES or (source.format == "TIFF" and not flavour.imagej):
        return PLAIN
    described = len(results) > 1 or any(
        s.spacing or s.origin or s.channel_names or s.channel_colors or s.notes
        for s in (result.source for result in results)
    )
    return OME if described else PLAIN


def objection(path: Path, source: Dataset, results: list[Result]) -> str:
    if any(result.dtype.itemsize > 8 for result in results):
        return "cannot hold values of over 64 bits"
    types = [result.dtype.name for result in results if result.source.kind != "labels"]
    odd = [name for name in types if name not in ome_xml.TYPES]
    if odd and _kind(path, source, results) == OME and odd[0] != "float16":
        return f"with OME's metadata cannot hold {odd[0]}; choose float64 as the result's type"
    return ""


def write(path: Path, source: Dataset, results: list[Result], record: Record | None) -> list[str]:
    flavour, kind = _flavour(source), _kind(path, source, results)
    lost = [] if kind == IMAGEJ else list(flavour.imagej_only)
    xml = None
    if kind == OME:
        results, xml = _as_ome(flavour, results, record)
    big = kind != IMAGEJ and (_is_big(results) or flavour.needs_bigtiff)
    photo = {k: v for k, v in source.photo.items() if k != PROFILE or not results[0].is_map}
    with_exif = EXIF in photo and not big and not _is_big(results)
    with tifffile.TiffWriter(
        path, imagej=kind == IMAGEJ, ome=False, bigtiff=big, byteorder="<"
    ) as writer:
        for number, result in enumerate(results):
            page = _stored(result)
            options = _colour_options(result, kind, lost) | _resolution(result, kind, photo)
            extra = list(page.tags) if page else []
            if result.source.nodata is not None:
                extra.append(tags.text_tag(tags.GDAL_NODATA, repr(result.source.nodata)))
            if number == 0:
                extra += tags.photo_tags(photo, with_exif)
                extra += [tags.text_tag(tags.RECORD, json.dumps(record))] if record else []
            if kind == OME:
                options |= {"metadata": None, "description": None if number else xml}
                # Micro-Manager keeps its summary in ImageJ's tags, beside the OME-XML.
                if flavour.ome and number == 0 and (info := result.source.notes.get("ImageJ info")):
                    extra += _info_tags(with_statement(info, record))
            elif kind == IMAGEJ:
                result, options["metadata"] = _as_imagej(result, flavour.imagej, lost)
                if info := with_statement(flavour.imagej.get("Info", ""), record):
                    options["metadata"]["Info"] = info
            else:
                options["metadata"] = {"axes": result.source.axes} | (page.shaped if page else {})
            if page and page.description and (kind != OME or flavour.ome):
                text = page.description.encode()
                if kind == PLAIN:
                    options["description"] = text
                else:
                    lost.append("its second description")
            if kind == PLAIN and (said := statement(record)):
                if page and (page.description or page.shaped):  # programs parse it, so it stays
                    extra += _info_tags(with_statement(page.description, record))
                else:
                    options["description"] = said
            if result.source.value_scale and not (kind == IMAGEJ and result.keeps_values):
                lost.append(VALUE_SCALE)
            _write_series(writer, result, options, extra)
    if with_exif:
        tags.add_exif(path, photo[EXIF])
    return lost + [f"its {EXIF}"] * (EXIF in photo and not with_exif)


def _as_ome(
    flavour: Flavour, results: list[Result], record: Record | None
) -> tuple[list[Result], bytes]:
    results = [replace(r, dtype=np.dtype("f4")) if r.dtype == "f2" else r for r in results]
    results = list(map(_in_32_bits, results))
    if flavour.ome and all(r.source.axes == r.source.native.axes for r in results):
        root = ElementTree.fromstring(flavour.ome)
    else:
        results = [image for result in results for image in ome_xml.fitted(result, samples=True)]
        root = ome_xml.describe(results)
    return results, ome_xml.for_tiff(root, results, record)


def _in_32_bits(result: Result) -> Result:
    """Labels are 64 bits wide by NumPy's default, and OME has no such type."""
    if result.dtype.kind == "f" or result.dtype.itemsize < 8:
        return result
    narrow = np.dtype(f"{result.dtype.kind}4")

    def checked(index: Index) -> Array:
        slab = np.asarray(result.compute(index))
        if (slab != slab.astype(narrow)).any():
            raise ValueError(f"OME-TIFF holds no labels beyond {narrow}; write an OME-Zarr instead")
        return slab

    return replace(result, dtype=narrow, compute=checked)


def _info_tags(info: str) -> list[tags.Tag]:
    """ImageJ shows this text under Show Info, in any kind of TIFF."""
    return [tags.Tag(*tag) for tag in tifffile.imagej_metadata_tag({"Info": info}, "<")]


def _as_imagej(
    result: Result, settings: dict[str, Any], lost: list[str]
) -> tuple[Result, dict[str, Any]]:
    stale = {*dialects.SHAPE_KEYS}
    if result.is_map:
        stale |= {*dialects.VALUE_KEYS, "min", "max", "Ranges"}
    elif not result.keeps_values and "cf" in settings:
        stale |= {*dialects.VALUE_KEYS, "min", "max", "Ranges"}
        lost += [VALUE_SCALE] * (settings["cf"] != 0)
    elif dialects.is_signed(settings) and result.dtype == np.int16:
        compute = result.compute
        result = replace(
            result,
            dtype=np.dtype(np.uint16),
            compute=lambda index: compute(index).astype(np.uint16) ^ np.uint16(2**15),
        )
    kept = {key: value for key, value in settings.items() if key not in stale}
    return result, kept | {"axes": result.source.axes.replace("I", "Z")}


def _colour_options(result: Result, kind: str, lost: list[str]) -> dict[str, Any]:
    series, page = result.source, _stored(result)
    samples = series.side("S")
    photometric = PHOTOMETRIC.RGB if samples in (3, 4) else PHOTOMETRIC.MINISBLACK
    extra = [2 if series.alpha else 0] * (samples - (3 if samples in (3, 4) else 1))
    options: dict[str, Any] = {}
    if page and ("S" in page.axes) == ("S" in series.axes):
        plain = page.photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB)
        special = page.photometric in (
            PHOTOMETRIC.MINISWHITE,
            PHOTOMETRIC.SEPARATED,
            PHOTOMETRIC.YCBCR,
        )
        if plain or series.to_rgb or (special and not result.is_map):
            photometric, extra = page.photometric, list(page.extrasamples)
        is_indexed = page.photometric == PHOTOMETRIC.PALETTE and result.keeps_values
        if page.palette is not None and kind == IMAGEJ and not result.is_map:
            # ImageJ stretches 256 colours over the display range, whatever the type.
            options["colormap"] = page.palette[:, :: max(page.palette.shape[1] // 256, 1)]
            photometric = PHOTOMETRIC.PALETTE if result.dtype == np.uint8 else photometric
        elif page.palette is not None and is_indexed and result.dtype.kind == "u":
            room = 2 ** (8 * result.dtype.itemsize) - page.palette.shape[1]
            options["colormap"] = np.pad(page.palette, ((0, 0), (0, room)), "edge")
            photometric = page.photometric
        elif page.palette is not None and not result.is_map and np.ptp(page.palette, axis=0).any():
            lost.append("its palette")
    if samples > 1:
        options["planarconfig"] = "contig" if series.axes.endswith("S") else "separate"
    if photometric == PHOTOMETRIC.YCBCR:
        options["subsampling"] = (1, 1)
    return options | {"photometric": photometric, "extrasamples": extra or None}


def _resolution(result: Result, kind: str, photo: dict[str, Any]) -> dict[str, Any]:
    """Keep the source's, unless a better pixel size came from elsewhere in the file."""
    page = _stored(result)
    if page and (kind == IMAGEJ or (kind == PLAIN and not page.has_instrument_spacing)):
        return page.resolution
    if DPI in photo and result.source.spacing.get("X", (1, "inch"))[1] == "inch":
        return {"resolution": _fractions(photo[DPI]), "resolutionunit": "inch"}
    if dots := resolution(result.source.spacing, "centimeter"):
        return {"resolution": _fractions(dots), "resolutionunit": "centimeter"}
    return page.resolution if page else {}


def _fractions(dots: Sequence[float]) -> list[tuple[int, int]]:
    """Both parts must fit in 32 bits. Older versions of tifffile round them coarsely."""
    return [
        Fraction(count).limit_denominator(max(int(2**31 / max(count, 1)), 1)).as_integer_ratio()
        for count in dots
    ]


def _write_series(
    writer: Any, result: Result, options: dict[str, Any], extra: list[tags.Tag]
) -> None:
    by_code = {tag.code: tag for tag in reversed(extra) if tag.code != tags.DESCRIPTION}
    if software := by_code.pop(tags.SOFTWARE, None):
        options["software"] = software.value.rstrip(b"\0")
    slabs = (_as_stored(result, index, slab, options) for index, slab in result.slabs())
    compression = _compression(result)
    if compression == COMPRESSION.NONE:
        pieces: Iterator[bytes] = (slab.tobytes() for slab in slabs)
    else:
        row = result.shape[result.source.axes.index("Y") + 1 :]
        fitting = max(_STRIP_BYTES // (math.prod(row) * result.dtype.itemsize), 1)
        rows = min(2 ** int(math.log2(fitting)), BAND_ROWS)  # so that no strip spans two slabs
        differences = (
            result.dtype.kind != "f" and result.dtype.itemsize < 8 and "colormap" not in options
        )
        options |= {"compression": compression, "predictor": differences, "rowsperstrip": rows}
        pieces = _strips(slabs, len(row) + 1, rows, compression, differences)
    writer.write(
        pieces, shape=result.shape, dtype=result.dtype, extratags=list(by_code.values()), **options
    )


def _as_stored(result: Result, index: Index, slab: Array, options: dict[str, Any]) -> Array:
    page = _stored(result)
    if options["photometric"] == PHOTOMETRIC.CIELAB:
        slab = colours.sign_flipped(slab, result.source.axes.index("S"))
    elif page and page.annotations is not None and "colormap" in options:
        source = np.asarray(result.source.data[index])
        slab = colours.around_annotations(slab, source, page.annotations)
    return np.ascontiguousarray(slab, slab.dtype.newbyteorder("<"))


def _strips(
    slabs: Iterator[Array], plane_axes: int, rows: int, compression: int, differences: bool
) -> Iterator[bytes]:
    """Compress strip by strip. tifffile would want each page whole, however large."""
    encode = tifffile.TIFF.COMPRESSORS[compression]
    for slab in slabs:
        for plane in slab.reshape(-1, *slab.shape[-plane_axes:]):
            for start in range(0, len(plane), rows):
                strip = plane[start : start + rows]
                yield encode(imagecodecs.delta_encode(strip, axis=1) if differences else strip)
