"""Zeiss's CZI. Each scene is a series, put together from the blocks that are asked for.

The czifile of 2019, which is all that Python 3.11 gets, differs from today's in nearly every name.
`_block` and `_pixels` hide that.
"""

import struct
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from uuid import UUID
from xml.etree import ElementTree

import czifile
import imagecodecs
import numpy as np

from ...core.arrays import Array
from ..arrays import Handle, Index, LibraryArray, extent, lazily, positions
from ..axes import UNNAMED
from ..calibration import mean_step, spacing_of, uneven
from ..damage import UnreadableError
from ..dataset import Dataset, Series

_IS_OLD = not hasattr(czifile.CziFile, "scenes")
_ZSTD, _ZSTD_WITH_HEADER = 5, 6
_MASK_ID = UUID("cbe3ea67-5bfc-492b-a16a-ece378031448").bytes_le
_IMAGE = "./Metadata/Information/Image/Dimensions"


class Block(NamedTuple):
    number: int
    """Its place in the file's directory."""
    scene: int
    plane: dict[str, int]
    corner: tuple[int, int]
    shape: tuple[int, int, int]
    """The rows, columns and samples that it covers."""
    stored: tuple[int, int, int]
    dtype: np.dtype[Any]

    @property
    def is_coarse(self) -> bool:
        return self.stored[0] < self.shape[0] or self.stored[1] < self.shape[1]


def read(path: Path) -> Dataset:
    handle = Handle(czifile.CziFile, path)
    try:
        with handle.opened() as file:
            scenes, xml = defaultdict(list), file.metadata() or "<none/>"
            blocks = _blocks(file)
            for block in blocks:
                scenes[block.scene].append(block)
            if not scenes:
                raise UnreadableError("the file holds no image")
            _check_last_block(file, blocks)
            losses = ["the stage position and the exact time of each plane", "its attachments"]
            losses += ["its pyramid"] * (len(blocks) < len(file.subblock_directory))
            root = ElementTree.fromstring(xml)
            described = _calibration(file, root, blocks)
            described["notes"] = {"CZI XML": xml}
    finally:
        handle.close()
    names = {
        int(s.get("Index", -1)): s.get("Name") for s in root.iterfind(f"{_IMAGE}/S/Scenes/Scene")
    }
    series = [
        Series(
            *_scene(scenes[scene], handle),
            name=names.get(scene) or f"Scene {number}" * (len(scenes) > 1),
            **(described | _channels(root, scenes[scene])),
        )
        for number, scene in enumerate(sorted(scenes), 1)
    ]
    return Dataset("CZI", series, losses=tuple(losses), handles=(handle,))


def _blocks(file: Any) -> list[Block]:
    """Return those that make up the images, in the order in which tiles cover each other."""
    entries = sorted(enumerate(file.subblock_directory), key=lambda pair: pair[1].mosaic_index or 0)
    blocks = [_block(number, entry) for number, entry in entries if not entry.pyramid_type]
    # Some programs do not mark a pyramid. Fast Airyscan has planes only in coarse blocks.
    fine = {_plane_of(block) for block in blocks if not block.is_coarse}
    blocks = [block for block in blocks if not block.is_coarse or _plane_of(block) not in fine]
    zooms = {(b.stored[0] / b.shape[0], b.stored[1] / b.shape[1]) for b in blocks}
    if all(max(zoom) <= 1 for zoom in zooms):
        return blocks
    if len(zooms) > 1:
        raise UnreadableError("its blocks differ in resolution; export it from ZEN as OME-TIFF")
    # PALM stores more pixels than it covers, and all of them are wanted.
    [zoom] = zooms
    return [
        block._replace(
            corner=(int(block.corner[0] * zoom[0]), int(block.corner[1] * zoom[1])),
            shape=block.stored,
        )
        for block in blocks
    ]


def _block(number: int, entry: Any) -> Block:
    letters = (entry.axes if _IS_OLD else entry.dims)[:-1]
    start, stored, covered = (
        dict(zip(letters, map(int, values), strict=False))
        for values in (entry.start, entry.stored_shape, entry.shape)
    )
    if any(stored[letter] > 1 for letter in letters if letter not in "YX"):
        raise UnreadableError("its blocks hold several planes each; export it from ZEN as OME-TIFF")
    scene = start.pop("S", 0) if _IS_OLD else max(entry.scene_index, 0)
    corner, samples = (start.pop("Y"), start.pop("X")), int(entry.stored_shape[-1])
    shape, kept = ((sides["Y"], sides["X"], samples) for sides in (covered, stored))
    return Block(number, scene, start, corner, shape, kept, np.dtype(entry.dtype).base)


def _plane_of(block: Block) -> tuple[Any, ...]:
    return block.scene, *sorted(block.plane.items())


def _check_last_block(file: Any, blocks: list[Block]) -> None:
    """A truncated file fails now, not after an hour's work."""
    _pixels(
        file, max(blocks, key=lambda block: file.subblock_directory[block.number].file_position)
    )


def _pixels(file: Any, block: Block) -> tuple[Array, Array]:
    """Also return which of them are valid. Those of a coarse block are repeated to fill it."""
    entry = file.subblock_directory[block.number]
    if not _IS_OLD:
        segment = entry.read_segment_data(file)
        pixels, valid = segment.data(), segment.mask()
    else:
        segment = entry.data_segment()
        valid = _mask(segment.attachments())
        if entry.compression in (_ZSTD, _ZSTD_WITH_HEADER):
            pixels = _unpacked(segment.data(raw=True), entry.compression, block)
        else:
            pixels = segment.data(resize=False)
    pixels = np.reshape(pixels, block.stored)
    is_masked = valid is not None and valid.shape == block.stored[:2]
    valid = valid[..., None] if is_masked else np.broadcast_to(True, (*block.stored[:2], 1))
    if block.stored == block.shape:
        return pixels, valid
    nearest = np.ix_(
        *(np.arange(block.shape[n]) * block.stored[n] // block.shape[n] for n in (0, 1))
    )
    return pixels[nearest], valid[nearest]


def _mask(attachments: bytes) -> Any:
    """Find the mask of valid pixels, which the old czifile does not know."""
    before, found, rest = attachments.partition(_MASK_ID)
    if not found:
        return None
    rest = rest if len(before) == len(_MASK_ID) else rest[4:]  # a chunk gives its size first
    width, height, kind, stride = struct.unpack_from("<4I", rest)
    if kind:
        return None
    rows = np.frombuffer(rest, np.uint8, height * stride, 16).reshape(height, stride)
    return np.unpackbits(rows, axis=1, count=width).astype(bool)


def _unpacked(stored: bytes, compression: int, block: Block) -> Array:
    """Decode what ZEN now writes by default, which is younger than the old czifile."""
    header = stored[: stored[0]] if compression == _ZSTD_WITH_HEADER else b""
    values = np.frombuffer(imagecodecs.zstd_decode(stored[len(header) :]), np.uint8)
    if header[1:] == b"\x01\x01" and block.dtype.itemsize == 2:  # all low bytes, then all high
        values = values.reshape(2, -1).T.ravel()
    pixels = values.view(block.dtype).reshape(block.stored)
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
        raise UnreadableError(
            f"{absent} of the {absent + len(planes)} planes of a scene are missing"
        )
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
                pixels, valid = _pixels(file, block)
                np.copyto(canvas[*target], pixels[*source, colours], where=valid[*source])
    return result


def _channels(root: Any, blocks: list[Block]) -> dict[str, Any]:
    """The description may list channels that a scene does not have."""
    shown = root.findall("./Metadata/DisplaySetting/Channels/Channel")
    channels = root.findall(f"{_IMAGE}/Channels/Channel") or shown
    present = sorted({block.plane.get("C", 0) for block in blocks})
    channels, shown = (
        [each[at] for at in present] if present[-1] < len(each) and present[0] >= 0 else each
        for each in (channels, shown)
    )
    names = tuple(channel.get("Name", "") for channel in channels)
    colours = tuple(channel.findtext("Color", "")[-6:].upper() for channel in shown)
    return {
        "channel_names": names if any(names) else (),
        "channel_colors": colours if all(len(colour) == 6 for colour in colours) else (),
    }


def _calibration(file: Any, root: Any, blocks: list[Block]) -> dict[str, Any]:
    distances = root.iterfind("./Metadata/Scaling/Items/Distance")
    steps = {d.get("Id"): (d.findtext("Value"), "m") for d in distances if d.get("Id") in (*"XYZ",)}
    asked, times = root.findtext(f"{_IMAGE}/T/Positions/Interval/Increment"), _times(file)
    if len(times) != len({block.plane.get("T") for block in blocks}):
        return {"spacing": spacing_of(steps | {"T": (float(asked or 0) or mean_step(times), "s")})}
    spacing = spacing_of(steps | {"T": (mean_step(times) or asked, "s")})
    return {"spacing": spacing, "times": uneven(times)}


def _times(file: Any) -> list[float]:
    if not _IS_OLD:
        return [] if file.timestamps is None else list(file.timestamps)
    stamps = (each for each in file.attachments() if each.attachment_entry.name == "TimeStamps")
    return next((list(each.data()) for each in stamps), [])
