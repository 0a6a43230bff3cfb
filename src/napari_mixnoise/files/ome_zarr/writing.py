"""Write a store like its source, or a new OME-Zarr 0.4 for a source of another format."""

import json
import math
import shutil
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import zarr

from ...core.recipe import KEY
from .. import arrays, ome_xml
from ..axes import KINDS
from ..dataset import Dataset, Record, Result, Series
from .pyramid import shrink
from .reading import LABELS, NOTES, TIMES, XML, Store

_CHUNK = 1024
_SAMPLES = {"Red": "FF0000", "Green": "00FF00", "Blue": "0000FF", "Alpha": "FFFFFF"}
_SHARDS_AT_ONCE = 2
"""Each is rewritten whole, in memory."""


def objection(path: Path, source: Dataset, results: list[Result]) -> str:
    return ""


def write(path: Path, source: Dataset, results: list[Result], record: Record | None) -> list[str]:
    if isinstance(source.native, Store):
        with zarr.config.set({"async.concurrency": _SHARDS_AT_ONCE}):
            _write_like(path, source.native, results, record)
        return []
    images = [
        image
        for result in results
        for image in ome_xml.fitted(_with_channels(result), samples=False)
    ]
    root = zarr.create_group(str(path), zarr_format=2, attributes={KEY: record} if record else {})
    if len(images) == 1:
        _write_image(root, images[0])
        return []
    # Several images lie as bioformats2raw lays them, which is part of the specification.
    names = [str(number) for number in range(len(images))]
    for name, image in zip(names, images, strict=True):
        _write_image(root.create_group(name), image)
    root.attrs["bioformats2raw.layout"] = 3
    root.create_group("OME", attributes={"series": names})
    (path / XML).write_bytes(ome_xml.for_zarr(ome_xml.describe(images), images))
    return []


def _write_like(path: Path, source: Store, results: list[Result], record: Record | None) -> None:
    folder, root = source.path, source.root
    levels = {folder / level for result in results for level in result.source.native}

    def replaced(parent: str, names: list[str]) -> list[str]:
        return [name for name in names if Path(parent, name) in levels]

    consolidated = []
    if isinstance(root, zarr.Group):  # attributes, labels and tables stay as they are
        shutil.copytree(folder, path, ignore=replaced, copy_function=shutil.copyfile)
        for copied in (path, *path.rglob("*/")):
            copied.chmod(copied.stat().st_mode | 0o700)
        consolidated = _drop_consolidated(path)
    for result in results:
        written: list[Any] = []
        for level in result.source.native:
            new = _array_like(path / level, root[level] if level else root, result)
            if written:
                finer = [each for each in written if min(np.subtract(each.shape, new.shape)) >= 0]
                shrink(
                    finer[-1], new, result.source.axes, are_labels=result.source.kind == "labels"
                )
            else:
                result.write_into(new)
            written.append(new)
    if (path / XML).is_file():
        (path / XML).write_bytes(ome_xml.for_zarr(ElementTree.parse(path / XML).getroot(), results))
    if record:
        zarr.open(str(path), mode="r+").attrs[KEY] = record
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata|Object at .* is not recognized")
        for group in consolidated:
            zarr.consolidate_metadata(str(group))


def _drop_consolidated(path: Path) -> list[Path]:
    """Remove the copies of the old arrays' metadata. Return their groups, the deepest first."""
    groups = []
    for copy in list(path.rglob(".zmetadata")):
        copy.unlink()
        groups.append(copy.parent)
    for file in path.rglob("zarr.json"):
        metadata = json.loads(file.read_bytes())
        if metadata.pop("consolidated_metadata", None):
            file.write_text(json.dumps(metadata, indent=2), encoding="utf-8")
            groups.append(file.parent)
    return sorted(groups, key=lambda group: -len(group.parts))


def _array_like(path: Path, old: Any, result: Result) -> Any:
    metadata, same_type = old.metadata, old.dtype == result.dtype
    chunks = _within_a_slab(old.chunks, [1] * old.ndim, result.dtype.itemsize)
    shards = old.shards and _within_a_slab(old.shards, chunks, result.dtype.itemsize)
    if metadata.zarr_format == 2:
        encoding: Any = {"name": "v2", "separator": metadata.dimension_separator}
    else:
        encoding = metadata.chunk_key_encoding
    return zarr.create_array(
        str(path),
        shape=old.shape,
        chunks=chunks,
        shards=shards,
        dtype=result.dtype,
        zarr_format=metadata.zarr_format,
        chunk_key_encoding=encoding,
        dimension_names=getattr(metadata, "dimension_names", None),
        fill_value=old.fill_value if same_type and not result.is_map else 0,
        attributes=old.attrs.asdict(),
    )


def _within_a_slab(block: tuple[int, ...], unit: Any, itemsize: int) -> tuple[int, ...]:
    """Halve a block that would not stream, first axes first. It stays a multiple of `unit`."""
    counts = [max(side // step, 1) for side, step in zip(block, unit, strict=True)]
    for axis in range(len(counts)):
        while counts[axis] > 1 and math.prod([*counts, *unit, itemsize]) > arrays.SLAB_BYTES:
            counts[axis] = -(-counts[axis] // 2)
    return tuple(count * step for count, step in zip(counts, unit, strict=True))


def _with_channels(result: Result) -> Result:
    """OME-Zarr has no samples, so each colour is a channel with an entry of its own."""
    series = result.source
    if "C" in series.axes or series.side("S") == 1:
        return result
    count = series.side("S")
    samples = _SAMPLES if count in (3, 4) else {}
    names, colours = tuple(samples)[:count], tuple(samples.values())[:count]
    return replace(result, source=replace(series, channel_names=names, channel_colors=colours))


def _write_image(group: Any, result: Result) -> None:
    series, axes = result.source, result.source.axes
    signs = [-1 if letter in series.mirrored else 1 for letter in axes]
    steps = np.multiply(signs, [series.spacing.get(letter, (1.0, ""))[0] for letter in axes])
    starts = [series.origin.get(letter, 0.0) for letter in axes]
    shape, finer = result.shape, None
    datasets: list[Any] = []
    zooms = np.ones(len(axes))
    while finer is None or max(finer.shape[-2:]) > _CHUNK:
        # One plane deep, because that is how the results come.
        chunks = (*[1] * (len(axes) - 2), *(min(side, _CHUNK) for side in shape[-2:]))
        new = group.create_array(
            str(len(datasets)),
            shape=shape,
            chunks=chunks,
            dtype=result.dtype,
            chunk_key_encoding={"name": "v2", "separator": "/"},
            fill_value=0,
        )
        if finer is None:
            result.write_into(new)
        else:
            shrink(finer, new, axes, are_labels=series.kind == "labels")
        transforms = [
            {"type": "scale", "scale": (steps * zooms).tolist()},
            {"type": "translation", "translation": (starts + steps * (zooms - 1) / 2).tolist()},
        ]
        datasets.append({"path": new.basename, "coordinateTransformations": transforms})
        zooms[-2:] *= [2 if side > 1 else 1 for side in shape[-2:]]
        finer, shape = new, (*shape[:-2], *(-(-side // 2) for side in shape[-2:]))
    described = [{"name": letter.lower(), "type": KINDS[letter]} for letter in axes]
    for letter, axis in zip(axes, described, strict=True):
        if letter != "C" and (unit := series.spacing.get(letter, (1, ""))[1]):
            axis["unit"] = unit
    pyramid = {"version": "0.4", "axes": described, "datasets": datasets}
    group.attrs["multiscales"] = [pyramid | ({"name": series.name} if series.name else {})]
    if series.channel_names or series.channel_colors:
        group.attrs["omero"] = {"channels": _channels(series, new)}
    if series.kind == "labels":
        group.attrs[LABELS] = {"version": "0.4"}
    if series.times:
        group.attrs[TIMES] = series.times
    if series.notes:
        group.attrs[NOTES] = series.notes


def _channels(series: Series, coarsest: Any) -> list[dict[str, Any]]:
    """Viewers open with each channel's window, so it comes from the middle plane."""
    channels = []
    for index in range(series.side("C")):
        at = [
            index if a == "C" else n // 2
            for a, n in zip(series.axes[:-2], coarsest.shape, strict=False)
        ]
        plane = np.nan_to_num(coarsest[(*at, ...)], posinf=0, neginf=0)
        start, end = float(plane.min()), float(max(plane.max(), float(plane.min()) + 1e-30))
        limits = np.iinfo(plane.dtype) if plane.dtype.kind in "iu" else None
        low, high = (int(limits.min), int(limits.max)) if limits else (start, end)
        channels.append(
            {
                "label": (*series.channel_names[index:], "")[0],
                "color": (*series.channel_colors[index:], "FFFFFF")[0],
                "active": True,
                "window": {"min": low, "max": high, "start": start, "end": end},
            }
        )
    return channels
