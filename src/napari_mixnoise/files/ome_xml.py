"""OME's XML. A source's is kept whole but for what describes the storage; others get a new one."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from ..core.history import with_statement
from .axes import KINDS, ome_axes
from .calibration import SYMBOLS, mean_step, spacing_of, uneven
from .dataset import Record, Result, Series

_SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
CREATOR = "napari-mixnoise"
KIND = "kind of image"
"""The title of the note that marks labels."""
_STEPS = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}
_ORIGINS = {"X": "PositionX", "Y": "PositionY", "Z": "PositionZ", "T": "DeltaT"}
TYPES = {f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32)} | {
    "float32": "float",
    "float64": "double",
}
_BEFORE_DESCRIPTION = ("AcquisitionDate", "AcquiredDate", "ExperimenterRef")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def stored_images(root: Element) -> list[Element]:
    return [image for image in root.findall("{*}Image") if image.findall(".//{*}TiffData")]


def description(root: Element, image: Element) -> dict[str, Any]:
    """Return what a `Series` holds of one image."""
    [pixels] = image.findall("{*}Pixels")
    planes = [plane.attrib for plane in pixels.findall("{*}Plane")]
    steps: dict[str, tuple[Any, str]] = {
        axis: (pixels.get(name), pixels.get(f"{name}Unit", "s" if axis == "T" else "µm"))
        for axis, name in _STEPS.items()
    }
    timed = [p for p in planes if "DeltaT" in p and p.get("TheZ") == p.get("TheC") == "0"]
    times = sorted(float(plane["DeltaT"]) for plane in timed)
    if timed and "T" not in spacing_of(steps):
        steps["T"] = mean_step(times), timed[0].get("DeltaTUnit", "s")
    is_timed = (
        str(len(timed)) == pixels.get("SizeT") and timed[0].get("DeltaTUnit", "s") == steps["T"][1]
    )
    # Other programs write the stage's position here, which is not where a layer belongs.
    first = planes[0] if planes and root.get("Creator") == CREATOR else {}
    channels = pixels.findall("{*}Channel")
    names = tuple(channel.get("Name", "") for channel in channels)
    colours = [channel.get("Color", "") for channel in channels]
    return {
        "name": image.get("Name", ""),
        "spacing": spacing_of(steps),
        "origin": {axis: float(first[name]) for axis, name in _ORIGINS.items() if name in first},
        "times": uneven(times) if is_timed else (),
        "channel_names": names if any(names) else (),
        "channel_colors": tuple(f"{int(rgba) >> 8 & 0xFFFFFF:06X}" for rgba in colours)
        if all(re.fullmatch(r"-?\d+", rgba) for rgba in colours)
        else (),
    }


def fitted(result: Result, *, samples: bool) -> list[Result]:
    """Name and order the axes as OME wants. An axis that has no letter left gives many images."""
    series = result.source
    named = ome_axes(series.axes, samples=samples)
    if "?" in named:
        axis = named.index("?")
        parts = [result.taken(axis, at) for at in range(result.shape[axis])]
        return [
            image
            for number, part in enumerate(parts, 1)
            for image in fitted(_renamed(part, f"{series.name} #{number}"), samples=samples)
        ]
    letters = dict(zip(series.axes, named, strict=True))
    renamed = replace(
        series,
        axes=named,
        spacing={letters.get(axis, axis): step for axis, step in series.spacing.items()},
        origin={letters.get(axis, axis): start for axis, start in series.origin.items()},
        mirrored="".join(letters.get(axis, axis) for axis in series.mirrored),
    )
    if not samples:
        order = [letter for letter in KINDS if letter in named]
    else:
        plane = "SYX" if named.endswith("SYX") else "YX" + "S" * ("S" in named)
        order = [*(letter for letter in named if letter not in plane), *plane]
    return [replace(result, source=renamed).transposed([named.index(axis) for axis in order])]


def _renamed(result: Result, name: str) -> Result:
    return replace(result, source=replace(result.source, name=name.strip()))


def describe(results: Sequence[Result]) -> Element:
    """Describe results that have been `fitted`, with an empty place for their storage."""
    root = Element(_tag("OME"), Creator=CREATOR)
    notes: dict[tuple[str, str], str] = {}
    for number, result in enumerate(results):
        image = SubElement(root, _tag("Image"), ID=f"Image:{number}")
        if result.source.name:
            image.set("Name", _NOT_XML.sub("", result.source.name))
        image.append(_pixels(result.source, number))
        marks = {KIND: "labels"} if result.source.kind == "labels" else {}
        for note in (result.source.notes | marks).items():
            name = notes.setdefault(note, f"Annotation:{len(notes)}")
            SubElement(image, _tag("AnnotationRef"), ID=name)
    annotations = SubElement(root, _tag("StructuredAnnotations")) if notes else root
    for (title, text), name in notes.items():
        comment = SubElement(annotations, _tag("CommentAnnotation"), ID=name)
        SubElement(comment, _tag("Description")).text = _NOT_XML.sub("", title)
        SubElement(comment, _tag("Value")).text = _NOT_XML.sub("", text)
    return root


def notes(root: Element, image: Element) -> dict[str, str]:
    """Return the notes that `describe` wrote."""
    linked = {reference.get("ID") for reference in image.findall("{*}AnnotationRef")}
    return {
        comment.findtext("{*}Description", "Comment"): comment.findtext("{*}Value", "")
        for comment in root.findall(".//{*}CommentAnnotation")
        if comment.get("ID") in linked
    }


def _tag(name: str) -> str:
    return f"{{{_SCHEMA}}}{name}"


def _pixels(series: Series, number: int) -> Element:
    stack = [letter for letter in reversed(series.axes) if letter in "ZCT"]
    order = "XY" + "".join(dict.fromkeys([*stack, *"ZCT"]))
    sizes = {f"Size{letter}": str(series.side(letter)) for letter in "XYZT"}
    sizes["SizeC"] = str(series.side("C") * series.side("S"))
    pixels = Element(_tag("Pixels"), sizes, ID=f"Pixels:{number}", DimensionOrder=order)
    if "S" in series.axes:
        pixels.set("Interleaved", str(series.axes.endswith("S")).lower())
    plane = {"TheZ": "0", "TheC": "0", "TheT": "0"}
    for axis, name in _STEPS.items():
        step, unit = series.spacing.get(axis, (None, ""))
        # Left out, a length would be in micrometres. Time has no such way to say "unknown".
        symbol = SYMBOLS.get(unit, "s" if axis == "T" else "pixel")
        if step:
            pixels.attrib |= {name: repr(float(step)), f"{name}Unit": symbol}
        if start := series.origin.get(axis):
            plane |= {_ORIGINS[axis]: repr(float(start)), f"{_ORIGINS[axis]}Unit": symbol}
    for index in range(series.side("C")):
        channel = SubElement(pixels, _tag("Channel"), ID=f"Channel:{number}:{index}")
        channel.set("SamplesPerPixel", str(series.side("S")))
        for label in filter(None, series.channel_names[index : index + 1]):
            channel.set("Name", _NOT_XML.sub("", label))
        for colour in series.channel_colors[index : index + 1]:
            channel.set("Color", str(int.from_bytes(bytes.fromhex(f"{colour}FF"), signed=True)))
    SubElement(pixels, _tag("TiffData"))
    if len(series.times) == series.side("T"):
        pixels.extend(_timed_planes(series, plane))
    elif len(plane) > len("ZCT"):
        SubElement(pixels, _tag("Plane"), plane)
    return pixels


def _timed_planes(series: Series, first: dict[str, str]) -> Iterator[Element]:
    """Each plane of a frame gets the time at which that frame began."""
    start, unit = series.origin.get("T", 0), SYMBOLS.get(series.spacing.get("T", (1, ""))[1], "s")
    for t, z, c in itertools.product(*(range(series.side(letter)) for letter in "TZC")):
        place = {"TheT": str(t), "TheZ": str(z), "TheC": str(c)}
        time = {"DeltaT": repr(float(start + series.times[t])), "DeltaTUnit": unit}
        yield Element(_tag("Plane"), ({} if t or z or c else first) | place | time)


def for_tiff(root: Element, results: Sequence[Result], record: Record | None) -> bytes:
    """Point each image at its pages in the new file, where they follow each other."""
    page = 0
    for image, result in zip(stored_images(root), results, strict=True):
        sides = zip(result.source.axes, result.shape, strict=True)
        count = math.prod(side for axis, side in sides if axis not in "YXS")
        _store(image, result, "TiffData", IFD=str(page), PlaneCount=str(count))
        _state(image, record)
        page += count
    return _text(root)


def _state(image: Element, record: Record | None) -> None:
    """Say in an image's description what was done to it."""
    own = image.find("{*}Description")
    if text := with_statement(image.findtext("{*}Description", ""), record):
        if own is None:
            own = Element(image.tag.removesuffix("Image") + "Description")
            image.insert(sum(child.tag.endswith(_BEFORE_DESCRIPTION) for child in image), own)
        own.text = _NOT_XML.sub("", text)


def for_zarr(root: Element, results: Sequence[Result]) -> bytes:
    for image, result in zip(root.findall("{*}Image"), results, strict=False):
        _store(image, result, "MetadataOnly")
    return _text(root)


def _store(image: Element, result: Result, kind: str, **where: str) -> None:
    [pixels] = image.findall("{*}Pixels")
    for old in (*pixels.findall("{*}TiffData"), *pixels.findall("{*}MetadataOnly")):
        pixels.remove(old)
    storage = Element(pixels.tag.removesuffix("Pixels") + kind, where)
    pixels.insert(len(pixels.findall("{*}Channel")), storage)
    if not result.keeps_values:
        pixels.attrib.pop("SignificantBits", None)
    pixels.attrib.update(Type=TYPES.get(result.dtype.name, result.dtype.name), BigEndian="false")


def _text(root: Element) -> bytes:
    root.attrib.pop("UUID", None)
    return xml_bytes(root)


def xml_bytes(root: Element) -> bytes:
    """Readers look for tags without a prefix."""
    ElementTree.register_namespace("", root.tag[1:].partition("}")[0] if "}" in root.tag else "")
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))
