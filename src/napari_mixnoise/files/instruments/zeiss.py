"""Zeiss's CZI. Each scene is a series, put together from the blocks that are asked for.

The czifile of 2019, which is all that Python 3.11 gets, differs from today's in nearly every name.
`_blocks` and `_pixels` hide that.
"""

from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import czifile
import imagecodecs
import numpy as np

from ...core.arrays import Array
from ..arrays import Handle, Index, LibraryArray, extent, lazily, positions
from ..axes import UNNAMED
from ..calibration import Spacing, mean_step, spacing_of
from ..dataset import Dataset, Series

_IS_OLD = not hasattr(czifile.CziFile, "scenes")
_ZSTD, _ZSTD_WITH_HEADER = 5, 6
_IMAGE = "./Metadata/Information/Image/Dimensions"


class Block(NamedTuple):
    number: int
    """Its place in the file's directory."""
    scene: int
    plane: dict[str, int]
    corner: tuple[int, int]
    shape: tuple[int, int, int]
    """Rows, columns and samples."""
    dtype: np.dtype[Any]


def read(path: Path) -> Dataset:
    handle = Handle(czifile.CziFile, path)
    try:
        with handle.opened() as file:
            scenes, xml = defaultdict(list), file.metadata() or "<none/>"
            blocks = _blocks(file)
            for block in blocks:
                scenes[block.scene].append(block)
            if not scenes:
                raise ValueError("the file holds no image")
            _check_last_block(file, blocks)
            losses = ["the time and the stage position of each frame", "its attachments"]
            losses += ["its pyramid"] * (len(blocks) < len(file.subblock_directory))
            root = ElementTree.fromstring(xml)
            described: dict[str, Any] = _channels(root) | {
                "spacing": _spacing(file, root),
                "notes": {"CZI XML": xml},
            }
    finally:
        handle.close()
    names = {
        int(s.get("Index", -1)): s.get("Name") for s in root.iterfind(f"{_IMAGE}/S/Scenes/Scene")
    }
    series = [
        Series(
            *_scene(scenes[scene], handle),
            name=names.get(scene) or f"Scene {number}" * (len(scenes) > 1),
            **described,
        )
        for number, scene in enumerate(sorted(scenes), 1)
    ]
    return Dataset("CZI", series, losses=tuple(losses), handles=(handle,))


def _blocks(file: Any) -> list[Block]:
    """Return those at full resolution, in the order in which tiles cover each other."""
    blocks = []
    entries = sorted(enumerate(file.subblock_directory), key=lambda pair: pair[1].mosaic_index or 0)
    for number, entry in entries:
        letters = (entry.axes if _IS_OLD else entry.dims)[:-1]
        start, stored, covered = (
            dict(zip(letters, map(int, values), strict=False))
            for values in (entry.start, entry.stored_shape, entry.shape)
        )
        if entry.pyramid_type or stored["X"] < covered["X"]:
            continue
        if any(stored[letter] > 1 for letter in letters if letter not in "YX"):
            raise ValueError("its blocks hold several planes each; export it from ZEN as OME-TIFF")
        scene = start.pop("S", 0) if _IS_OLD else max(entry.scene_index, 0)
        top, left = (start.pop(axis) * stored[axis] // covered[axis] for axis in "YX")
        shape = stored["Y"], stored["X"], int(entry.stored_shape[-1])
        blocks.append(Block(number, scene, start, (top, left), shape, np.dtype(entry.dtype).base))
    return blocks


def _check_last_block(file: Any, blocks: list[Block]) -> None:
    """A truncated file fails now, not after an hour's work."""
    _pixels(
        file, max(blocks, key=lambda block: file.subblock_directory[block.number].file_position)
    )


def _pixels(file: Any, block: Block) -> Array:
    entry = file.subblock_directory[block.number]
    if not _IS_OLD:
        pixels = entry.read_segment_data(file).data()
    elif entry.compression in (_ZSTD, _ZSTD_WITH_HEADER):
        pixels = _unpacked(entry.data_segment().data(raw=True), entry.compression, block)
    else:
        pixels = entry.data_segment().data(resize=False)
    return np.reshape(pixels, block.shape)


def _unpacked(stored: bytes, compression: int, block: Block) -> Array:
    """Decode what ZEN now writes by default, which is younger than the old czifile."""
    header = stored[: stored[0]] if compression == _ZSTD_WITH_HEADER else b""
    values = np.frombuffer(imagecodecs.zstd_decode(stored[len(header) :]), np.uint8)
    if header[1:] == b"\x01\x01" and block.dtype.itemsize == 2:  # all low bytes, then all high
        values = values.reshape(2, -1).T.ravel()
    pixels = values.view(block.dtype).reshape(block.shape)
    return pixels[..., [2, 1, 0, 3][: block.shape[2]]] if block.shape[2] > 2 else pixels


def _scene(blocks: list[Block], handle: Handle) -> tuple[Any, str, bool]:
    indices = defaultdict(set)
    for block in blocks:
        for letter, at in block.plane.items():
            indices[letter].add(at)
    # OME's axes go last, in its order.
    letters = sorted((letter for letter in indices if len(indices[letter]) > 1), key="TCZ".find)
    ranks = [{at: rank for rank, at in enumerate(sorted(indices[letter]))} for letter in letters]
    corner = np.min([block.corner for block in blocks], axis=0)
    height, width = np.max([np.add(b.corner, b.shape[:2]) for b in blocks], axis=0) - corner
    planes = defaultdict(list)
    for block in blocks:
        place = tuple(
            rank[block.plane[letter]] for rank, letter in zip(ranks, letters, strict=True)
        )
        planes[place].append(block._replace(corner=tuple(block.corner - corner)))
    stack = [len(rank) for rank in ranks]
    if absent := int(np.prod(stack)) - len(planes):
        raise ValueError(f"{absent} of the {absent + len(planes)} planes of a scene are missing")
    samples = max(block.shape[2] for block in blocks)
    axes = "".join(letter if letter in "TCZ" else UNNAMED for letter in letters) + "YXS"
    dtype = np.result_type(*{block.dtype for block in blocks})
    chunks = (*[1] * len(stack), *blocks[0].shape[:2], samples)
    reader = partial(_read, dict(planes), dtype)
    data = lazily(
        LibraryArray(handle, reader, (*stack, height, width, samples), dtype, chunks), axes
    )
    return (data, axes, samples == 4) if samples > 1 else (data[..., 0], axes[:-1], False)


def _read(planes: dict[tuple[int, ...], list[Block]], dtype: Any, file: Any, spans: Index) -> Array:
    *stack, rows, columns, samples = spans
    result = np.zeros(extent(spans), dtype)
    for place, canvas in zip(
        positions(tuple(stack)), result.reshape(-1, *result.shape[-3:]), strict=True
    ):
        for block in planes[place]:
            source, target = [], []
            for span, start, side in zip((rows, columns), block.corner, block.shape, strict=False):
                low, high = max(span.start, start), min(span.stop, start + side)
                source.append(slice(low - start, high - start))
                target.append(slice(low - span.start, high - span.start))
            if all(part.start < part.stop for part in source):
                colours = samples if block.shape[2] > 1 else slice(None)
                canvas[tuple(target)] = _pixels(file, block)[(*source, colours)]
    return result


def _channels(root: Any) -> dict[str, Any]:
    shown = root.findall("./Metadata/DisplaySetting/Channels/Channel")
    channels = root.findall(f"{_IMAGE}/Channels/Channel") or shown
    names = tuple(channel.get("Name", "") for channel in channels)
    colours = tuple(channel.findtext("Color", "")[-6:].upper() for channel in shown)
    return {
        "channel_names": names if any(names) else (),
        "channel_colors": colours if all(len(colour) == 6 for colour in colours) else (),
    }


def _spacing(file: Any, root: Any) -> Spacing:
    distances = root.iterfind("./Metadata/Scaling/Items/Distance")
    steps = {d.get("Id"): (d.findtext("Value"), "m") for d in distances if d.get("Id") in (*"XYZ",)}
    interval = root.findtext(f"{_IMAGE}/T/Positions/Interval/Increment")
    return spacing_of(steps | {"T": (float(interval or 0) or mean_step(_times(file)), "s")})


def _times(file: Any) -> list[float]:
    if not _IS_OLD:
        return [] if file.timestamps is None else list(file.timestamps)
    stamps = (each for each in file.attachments() if each.attachment_entry.name == "TimeStamps")
    return next((list(each.data()) for each in stamps), [])
