"""Find the images of a store, in the order and under the names that the specification gives."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import zarr

from ...core.recipe import KEY
from .. import ome_xml
from ..arrays import StoredArray, lazily
from ..axes import declared_axes, guess_axes
from ..calibration import spacing_of, unit_name
from ..damage import UnreadableError
from ..dataset import Dataset, Record, Series

NOTES, TIMES, LABELS = "notes", "frame_times", "image-label"
XML = "OME/METADATA.ome.xml"
_READ = {
    KEY,
    NOTES,
    TIMES,
    LABELS,
    "ome",
    "version",
    "multiscales",
    "omero",
    "bioformats2raw.layout",
}


@dataclass(frozen=True)
class Store:
    path: Path
    root: Any


def _open(path: Path) -> Any:
    """Consolidated metadata is a copy, and may be out of date."""
    try:
        return zarr.open_group(str(path.resolve()), mode="r", use_consolidated=False)
    except (ValueError, FileNotFoundError):
        return zarr.open_array(str(path.resolve()), mode="r")


def read_record(path: Path) -> Record | None:
    record = _open(path).attrs.get(KEY)
    return record if isinstance(record, dict) else None


def read(path: Path) -> Dataset:
    root = _open(path)
    if isinstance(root, zarr.Array):
        names: Any = getattr(root.metadata, "dimension_names", None) or root.attrs.get(
            "_ARRAY_DIMENSIONS"
        )
        axes = declared_axes([(name or "", "") for name in names]) if names else ""
        axes = (
            axes
            if axes.endswith("YX") and guess_axes(root.shape)[-1] != "S"
            else guess_axes(root.shape)
        )
        series = [Series(lazily(StoredArray(root), axes), axes, native=[""])]
    else:
        series = list(_images(root))
    if not series:
        raise UnreadableError("the store holds no OME-Zarr image; name one of its arrays instead")
    if (path / XML).is_file():
        series = _with_xml(series, (path / XML).read_text(encoding="utf-8"))
    own = [f"its {name} attribute" for name in {**root.attrs, **_ome(root)} if name not in _READ]
    folders = [path, *(path / Path(entry.native[0]).parent for entry in series)]
    own += [f"its {n}" for n in ("labels", "tables") if any((f / n).is_dir() for f in folders)]
    own += ["its pyramid"] * any(entry.levels for entry in series)
    return Dataset("OME-Zarr", series, read_record(path), native=Store(path, root), own=tuple(own))


def _ome(group: Any) -> Any:
    return group.attrs.get("ome", group.attrs)


def _with_xml(series: list[Series], xml: str) -> list[Series]:
    root = ElementTree.fromstring(xml)
    images = root.findall("{*}Image")
    if len(images) != len(series):
        return series
    notes = {} if root.get("Creator") == ome_xml.CREATOR else {"OME-XML": xml}
    return [
        replace(
            entry,
            channel_names=entry.channel_names or ome_xml.description(root, image)["channel_names"],
            notes=entry.notes | notes,
        )
        for entry, image in zip(series, images, strict=True)
    ]


def _children(group: Any) -> list[str]:
    ome = _ome(group)
    if "plate" in ome:
        return [well["path"] for well in ome["plate"]["wells"]]
    if "well" in ome:
        return [image["path"] for image in ome["well"]["images"]]
    if "OME" in group and (listed := _ome(group["OME"]).get("series")):
        return list(listed)

    def by_number(name: str) -> list[Any]:
        return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]

    return sorted((name for name in group.group_keys() if name != "labels"), key=by_number)


def _images(group: Any, in_plate: bool = False) -> Iterator[Series]:
    """Find the images in a group, or those of a plate or a collection below it."""
    ome = _ome(group)
    if "multiscales" not in ome:
        for name in _children(group):
            if name not in group:
                raise UnreadableError(
                    f"it lists {group.path}/{name}, which is missing".replace(" /", " ")
                )
            yield from _images(group[name], in_plate or "plate" in ome)
        return
    pyramids: dict[str, list[Any]] = {}
    for pyramid in ome["multiscales"]:  # two pyramids may stand on one array
        pyramids.setdefault(pyramid["datasets"][0]["path"], []).append(pyramid)
    for first, *others in pyramids.values():
        series = _image(group, first)
        more = [group[level["path"]].path for other in others for level in other["datasets"][1:]]
        name = group.path if in_plate else series.name or group.path
        yield replace(series, name=name, native=list(dict.fromkeys([*series.native, *more])))


def _image(group: Any, pyramid: Any) -> Series:
    levels = [group[level["path"]] for level in pyramid["datasets"]]
    declared = (
        pyramid.get("axes") or pyramid.get("coordinateSystems", [{}])[0].get("axes") or "tczyx"
    )
    described = [axis if isinstance(axis, dict) else {"name": axis} for axis in declared]
    axes = declared_axes([(axis["name"], axis.get("type") or "") for axis in described])
    steps, starts = np.ones(len(axes)), np.zeros(len(axes))
    for owner in (pyramid["datasets"][0], pyramid):
        for transform in _transforms(owner):
            scale = np.asarray(transform.get("scale", 1))
            steps, starts = steps * scale, starts * scale + transform.get("translation", 0)
    units = [axis.get("unit") or "" for axis in described]
    spacing = spacing_of(dict(zip(axes, zip(steps, units, strict=True), strict=True)))
    spacing = {axis: step for axis, step in spacing.items() if axis != "C"}
    origin = {
        axis: float(start * spacing[axis][0] / abs(step) if axis in spacing else start)
        for axis, start, step in zip(axes, starts, steps, strict=True)
        if start
    }
    channels = _ome(group).get("omero", {}).get("channels", ())
    names = tuple(channel.get("label") or "" for channel in channels)
    colours = tuple(str(channel.get("color", "")).lstrip("#").upper() for channel in channels)
    windows = [channel.get("window", {}) for channel in channels]
    has_windows = all({"start", "end"} <= window.keys() for window in windows)
    unknown = {
        f"unit of {axis}": unit
        for axis, unit in zip(axes, units, strict=True)
        if unit and not unit_name(unit)
    }
    return Series(
        lazily(StoredArray(levels[0]), axes),
        axes,
        False,
        spacing,
        names if any(names) else (),
        origin=origin,
        mirrored="".join(axis for axis, step in zip(axes, steps, strict=True) if step < 0),
        times=tuple(group.attrs.get(TIMES, ())),
        contrast=tuple((each["start"], each["end"]) for each in windows) if has_windows else (),
        kind="labels" if LABELS in _ome(group) else "picture",
        channel_colors=colours if all(re.fullmatch("[0-9A-F]{6}", c) for c in colours) else (),
        name=(pyramid.get("name") or "").strip("/"),
        levels=tuple(lazily(StoredArray(level), axes) for level in levels[1:]),
        notes=unknown | (notes if isinstance(notes := group.attrs.get(NOTES), dict) else {}),
        native=[level.path for level in levels],
    )


def _transforms(owner: Any) -> Iterator[Any]:
    for transform in owner.get("coordinateTransformations") or ():
        yield from transform.get("transformations", [transform])
