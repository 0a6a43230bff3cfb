"""OME-Zarr and plain Zarr. A result keeps every attribute, and gets its pyramid built anew."""

import math
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ..core.arrays import Array, saturate
from ..core.recipe import KEY
from .dataset import (
    SLAB_BYTES,
    Dataset,
    Index,
    Result,
    Series,
    guess_axes,
    lazily,
    ome_axes,
    slab_indices,
)

_KINDS = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
_CHUNK = 1024


def read(path: Path) -> Dataset:
    root = zarr.open(str(path.resolve()), mode="r")
    if isinstance(root, zarr.Array):
        axes = guess_axes(root.shape)
        series = [Series(lazily(root, axes), axes, native=[""])]
    else:
        series = list(_images(root))
    if not series:
        raise ValueError("the store holds no OME-Zarr image; name one of its arrays instead")
    record: Any = root.attrs.get(KEY)
    return Dataset("zarr", series, record, (path, root))


def _images(group: Any) -> Iterator[Series]:
    """Find the image in a group, or those of a plate or a collection below it."""
    ome = group.attrs.get("ome", group.attrs)
    if "multiscales" not in ome:
        for name, child in sorted(group.groups()):
            if name != "labels":
                yield from _images(child)
        return
    pyramid = ome["multiscales"][0]
    levels = [group[level["path"]] for level in pyramid["datasets"]]
    declared = (
        pyramid.get("axes") or pyramid.get("coordinateSystems", [{}])[0].get("axes") or "tczyx"
    )
    described = [axis if isinstance(axis, dict) else {"name": axis} for axis in declared]
    axes = "".join(name if (name := axis["name"].upper()) in _KINDS else "Q" for axis in described)
    axes = axes if "Y" in axes and "X" in axes else axes[:-2] + "YX"
    steps = np.ones(len(axes))
    for owner in (pyramid, pyramid["datasets"][0]):
        for transform in owner.get("coordinateTransformations", ()):
            steps = steps * transform.get("scale", 1)
    spacing = {
        letter: (float(step), axis.get("unit", ""))
        for letter, step, axis in zip(axes, steps, described, strict=True)
        if letter != "C" and (step != 1 or "unit" in axis)
    }
    names = tuple(channel.get("label", "") for channel in ome.get("omero", {}).get("channels", ()))
    yield Series(
        lazily(levels[0], axes),
        axes,
        False,
        spacing,
        names if "C" in axes else (),
        [level.path for level in levels],
    )


def objection(source: Dataset, dtypes: list[np.dtype[Any]]) -> str:
    return (
        ""
        if source.format == "zarr" or ome_axes(source.series[0].axes)
        else "has no names for these axes"
    )


def write(path: Path, source: Dataset, results: list[Result], record: dict[str, Any]) -> None:
    if source.format == "zarr":
        _write_like(path, source, results)
    else:
        _write_new(path, results[0])
    # A consolidated copy of the old metadata would describe the old arrays.
    fresh: dict[str, Any] = {} if source.series[0].native == [""] else {"use_consolidated": False}
    zarr.open(str(path), mode="r+", **fresh).attrs[KEY] = record


def _write_like(path: Path, source: Dataset, results: list[Result]) -> None:
    folder, root = source.native
    arrays = {folder / level for result in results for level in result.source.native}

    def replaced(parent: str, names: list[str]) -> list[str]:
        return [name for name in names if Path(parent, name) in arrays or name == ".zmetadata"]

    if isinstance(root, zarr.Group):  # attributes, labels and tables stay as they are
        shutil.copytree(folder, path, ignore=replaced, copy_function=shutil.copyfile)
        for copied in (path, *path.rglob("*/")):
            copied.chmod(copied.stat().st_mode | 0o700)
    for result in results:
        finer = None
        for level in result.source.native:
            old = root[level] if level else root
            new = _create(
                path / level,
                old.shape,
                result,
                old.metadata.zarr_format,
                getattr(old.metadata, "dimension_separator", "/"),
                getattr(old.metadata, "dimension_names", None),
                result.source.axes,
            )
            new.attrs.update(old.attrs.asdict())
            for index, slab in (
                result.slabs() if finer is None else _shrunk(finer, old.shape, result.source.axes)
            ):
                new[index] = slab
            finer = new


def _create(
    path: Path,
    shape: tuple[int, ...],
    result: Result,
    version: Any,
    separator: Any,
    names: Any,
    axes: str,
) -> Any:
    # One plane deep, because that is how the results come.
    chunks = tuple(
        min(side, _CHUNK) if axis in "YXS" else 1 for side, axis in zip(shape, axes, strict=True)
    )
    encoding: Any = {"name": "v2" if version == 2 else "default", "separator": separator}
    return zarr.create_array(
        str(path), shape=shape, chunks=chunks, dtype=result.dtype, zarr_format=version,
        chunk_key_encoding=encoding, dimension_names=names, fill_value=0,
    )  # fmt: skip


def _shrunk(finer: Any, shape: tuple[int, ...], axes: str) -> Iterator[tuple[Index, Array]]:
    """Average blocks of the level above."""
    edges = []
    for large, small in zip(finer.shape, shape, strict=True):
        whole = round(large / small)
        factor = whole if large // whole <= small <= -(-large // whole) else large / small
        edges.append(np.minimum(np.arange(small + 1) * factor, large).astype(int))
    weight = 8 * max(math.prod(finer.shape) // math.prod(shape), 1)
    for index in slab_indices(shape, axes, weight, SLAB_BYTES):
        bounds = [edge[span.start : span.stop + 1] for edge, span in zip(edges, index, strict=True)]
        block = finer[tuple(slice(bound[0], bound[-1]) for bound in bounds)]
        for axis, bound in enumerate(bounds):
            if len(bound) - 1 < block.shape[axis]:
                counts = np.diff(bound).reshape(-1, *(1,) * (len(shape) - axis - 1))
                block = np.add.reduceat(block, bound[:-1] - bound[0], axis, float) / counts
        yield index, saturate(np.asarray(block, float), finer.dtype)


def _write_new(path: Path, result: Result) -> None:
    series, named = result.source, ome_axes(result.source.axes)
    order = [named.index(letter) for letter in _KINDS if letter in named]
    axes = "".join(named[axis] for axis in order)
    spacing = [series.spacing.get(letter, (1.0, "")) for letter in axes]
    group = zarr.create_group(str(path), zarr_format=2)
    shape, finer = tuple(result.shape[axis] for axis in order), None
    datasets: list[Any] = []
    while finer is None or max(finer.shape[-2:]) > _CHUNK:
        level = len(datasets)
        new = _create(path / str(level), shape, result, 2, "/", None, axes)
        if finer is None:
            for index, slab in result.slabs():
                new[tuple(index[axis] for axis in order)] = slab.transpose(order)
        else:
            for index, slab in _shrunk(finer, shape, axes):
                new[index] = slab
        zooms = [2**level if letter in "YX" else 1 for letter in axes]
        pairs = [(step, zoom) for (step, _), zoom in zip(spacing, zooms, strict=True)]
        transforms = [
            {"type": "scale", "scale": [step * zoom for step, zoom in pairs]},
            {"type": "translation", "translation": [step * (zoom - 1) / 2 for step, zoom in pairs]},
        ]
        datasets.append({"path": str(level), "coordinateTransformations": transforms})
        finer, shape = new, (*shape[:-2], *(-(-side // 2) for side in shape[-2:]))
    described = [
        {"name": letter.lower(), "type": _KINDS[letter]} | ({"unit": unit} if unit else {})
        for letter, (_, unit) in zip(axes, spacing, strict=True)
    ]
    group.attrs["multiscales"] = [{"version": "0.4", "axes": described, "datasets": datasets}]
    if series.channel_names:
        limits = np.iinfo(result.dtype) if result.dtype.kind in "iu" else None
        low, high = (limits.min, limits.max) if limits else (0, 1)
        window = {"min": low, "max": high, "start": low, "end": high}
        group.attrs["omero"] = {
            "channels": [
                {"label": name, "color": "FFFFFF", "window": window}
                for name in series.channel_names
            ]
        }
