"""Refuse a TIFF that is not all there. tifffile makes the best of one, and says little."""

import json
import math
import re
import struct
from typing import Any
from xml.etree import ElementTree

import tifffile

from .. import limits, ome_xml
from ..damage import UnreadableError, cut_short


def check_declared(file: Any, xml: str) -> None:
    """Look at the descriptions before tifffile makes a list of every plane that they declare."""
    if not file.pages:
        raise cut_short()
    page = file.pages.first
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(page.compression, "name", page.compression)
        raise UnreadableError(f"its compression, {name}, is one that we cannot read")
    limits.check_shape((page.imagelength, page.imagewidth), "YX")
    for pixels in re.findall(r"<(?:\w+:)?Pixels\s[^>]*", xml):
        limits.check_planes(math.prod(map(int, re.findall(r"\sSize[ZCT]=.(\d+)", pixels))))
    imagej = file.imagej_metadata or {}
    limits.check_planes(imagej.get("images", 1))
    limits.check_planes(math.prod(imagej.get(key, 1) for key in ("frames", "slices", "channels")))
    if (page.shaped_description or "").startswith("{"):
        limits.check_planes(math.prod(json.loads(page.shaped_description)["shape"]) // page.size)


def check_complete(file: Any, xml: str) -> None:
    """tifffile reads a cut-off stack as a shorter one, and a missing plane as a black one."""
    first = file.series[0]
    planes = math.prod(
        n for n, axis in zip(first.shape, first.axes, strict=True) if axis not in "YXS"
    )
    promised = 0 if xml or file.is_micromanager else (file.imagej_metadata or {}).get("images", 0)
    if planes < promised or _goes_on(file) or _is_cut_off(file.pages[-1]):
        raise cut_short()
    for entry in file.series:
        if entry.kind in ("ome", "mmstack", "ndtiff"):
            pages = list(entry)
            if absent := sum(page is None for page in pages):
                raise UnreadableError(
                    f"it is cut short: {absent} of the {len(pages)} listed planes are missing"
                )
            if cut := next(filter(_is_cut_off, pages), None):
                raise cut_short(cut.parent.filename)
    if xml and len(ome_xml.stored_images(ElementTree.fromstring(xml))) != len(file.series):
        raise UnreadableError("some of the images that it lists are missing")


def _goes_on(file: Any) -> bool:
    """Does the chain of pages end in the void, or in the zeros that an interrupted copy leaves?"""
    if file.is_scanimage:
        return False
    handle, kind, end = file.filehandle, file.tiff, file.pages.next_page_offset or 0
    handle.seek(end)
    if any(handle.read(kind.offsetsize)):
        return True
    if not (last := file.pages[-1].offset):
        return False
    handle.seek(last)
    [count] = struct.unpack(kind.tagnoformat, handle.read(kind.tagnosize))
    handle.seek(last + kind.tagnosize + max(count - 1, 0) * kind.tagsize)
    return not any(handle.read(kind.tagsize))


def _is_cut_off(page: Any) -> bool:
    ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
    return bool(max(ends, default=0) > page.parent.filehandle.size)
