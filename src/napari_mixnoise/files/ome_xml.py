"""The XML in an OME-TIFF. It is kept whole, and only what describes the storage changes."""

from typing import Any
from xml.etree import ElementTree

from .dataset import Result, Series
from .units import SYMBOLS, unit_name

_STEPS = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}
_TYPES = {"float32": "float", "float64": "double"}


def calibration(xml: str, index: int) -> dict[str, Any]:
    """Return the spacing and the channel names of one image."""
    pixels = ElementTree.fromstring(xml).findall(".//{*}Pixels")[index]
    spacing = {
        axis: (
            float(pixels.attrib[name]),
            unit_name(pixels.get(f"{name}Unit", "s" if axis == "T" else "µm")),
        )
        for axis, name in _STEPS.items()
        if name in pixels.attrib
    }
    names = tuple(channel.get("Name", "") for channel in pixels.findall("{*}Channel"))
    return {"spacing": spacing, "channel_names": names if any(names) else ()}


def describe(series: Series) -> dict[str, Any]:
    """Return the metadata from which tifffile writes new XML."""
    metadata: dict[str, Any] = {}
    for axis, (step, unit) in series.spacing.items():
        if axis in _STEPS:
            metadata[_STEPS[axis]] = step
            if unit in SYMBOLS or axis != "T":  # left out, a length would be in micrometres
                metadata[f"{_STEPS[axis]}Unit"] = SYMBOLS.get(unit, "pixel")
    if series.channel_names:
        metadata["Channel"] = {"Name": list(series.channel_names)}
    return metadata


def rewrite(xml: str, results: list[Result]) -> bytes:
    """Point each image at its pages in the new file, where they follow each other."""
    root, page = ElementTree.fromstring(xml), 0
    namespace = root.tag[: root.tag.rfind("}") + 1]
    ElementTree.register_namespace("", namespace.strip("{}"))
    root.attrib.pop("UUID", None)
    for pixels, result in zip(root.findall(".//{*}Pixels"), results, strict=True):
        for old in pixels.findall("{*}TiffData"):
            pixels.remove(old)
        sides = zip(result.source.axes, result.shape, strict=True)
        pages = 1
        for axis, side in sides:
            pages *= 1 if axis in "YXS" else side
        data = ElementTree.Element(f"{namespace}TiffData", IFD=str(page), PlaneCount=str(pages))
        pixels.insert(len(pixels.findall("{*}Channel")), data)
        if result.dtype != result.source.data.dtype:
            pixels.attrib.pop("SignificantBits", None)
        pixels.attrib.update(
            Type=_TYPES.get(result.dtype.name, result.dtype.name), BigEndian="false"
        )
        page += pages
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))
