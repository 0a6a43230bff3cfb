"""Nikon's ND2. Each position is a series."""

from functools import partial
from pathlib import Path
from typing import Any

import nd2
import numpy as np

from ...core.arrays import Array
from ..arrays import Handle, Index, LibraryArray, lazily
from ..axes import UNNAMED
from ..calibration import mean_step, spacing_of, uneven
from ..damage import UnreadableError
from ..dataset import Dataset, Series
from .scenes import as_text, from_frames

_IN_A_FRAME = "CYXS"


def read(path: Path) -> Dataset:
    handle = Handle(nd2.ND2File, path)
    try:
        with handle.opened() as file:
            losses = ["the stage position and the exact time of each plane"]
            if not file.is_legacy:
                losses += ["its regions"] * bool(file.rois) + ["its binary layers"] * bool(
                    file.binary_data
                )
            return Dataset("ND2", _series(file, handle), losses=tuple(losses), handles=(handle,))
    finally:
        handle.close()


def _series(file: Any, handle: Handle) -> list[Series]:
    loops = {name: side for name, side in file.sizes.items() if name not in _IN_A_FRAME}
    frame = {name: file.sizes.get(name, 1) for name in _IN_A_FRAME if name in (*file.sizes, *"YX")}
    if (count := file.attributes.sequenceCount) < (listed := np.prod([*loops.values()], dtype=int)):
        raise UnreadableError(
            f"it is cut short: {listed - count} of the {listed} frames that it lists are missing"
        )
    shape = (*loops.values(), *frame.values())
    axes = "".join(name if name in "TZP" else UNNAMED for name in loops) + "".join(frame)
    reader = partial(_read, tuple(loops.values()), tuple(frame.values()))
    chunks = (*[1] * len(loops), *frame.values())
    data = lazily(LibraryArray(handle, reader, shape, file.dtype, chunks), axes)
    channels = [entry.channel for entry in getattr(file.metadata, "channels", None) or ()]
    described: dict[str, Any] = {
        "channel_names": tuple(channel.name for channel in channels),
        "channel_colors": tuple(bytes(channel.color[:3]).hex().upper() for channel in channels),
        "notes": {"ND2 description": as_text(file.text_info)},
    }
    if "P" not in axes:
        return [Series(data, axes, **described, **_calibration(file, loops, 0))]
    points = next(loop for loop in file.experiment if loop.type == "XYPosLoop").parameters.points
    before = [slice(None)] * axes.index("P")
    return [
        Series(
            data[(*before, at)],
            axes.replace("P", ""),
            name=point.name or f"Position {at + 1}",
            **described,
            **_calibration(file, loops, at),
        )
        for at, point in enumerate(points[: loops["P"]])
    ]


def _calibration(file: Any, loops: dict[str, int], position: int) -> dict[str, Any]:
    channels = getattr(file.metadata, "channels", None)
    known = channels[0].volume.axesCalibrated if channels else (False,) * 3
    steps: dict[str, tuple[Any, str]] = {
        axis: (step, "um")
        for axis, step, is_known in zip("XYZ", file.voxel_size(), known, strict=True)
        if is_known and (axis != "Z" or "Z" in loops)
    }
    times = _times(file, loops, position) if "T" in loops else []
    if "T" in loops:
        # The loop's period is only what was asked for, and the camera may not have kept up.
        timing = next(loop for loop in file.experiment if "Time" in loop.type).parameters
        steps["T"] = mean_step(times) or getattr(timing, "periodMs", 0), "ms"
    return {"spacing": spacing_of(steps), "times": uneven(times)}


def _times(file: Any, loops: dict[str, int], position: int) -> list[float]:
    """Return when each time point began, in milliseconds, or nothing if the file does not say."""
    places = [{"T": range(side), "P": [position]}.get(name, [0]) for name, side in loops.items()]
    numbers = np.ravel_multi_index(np.ix_(*places), [*loops.values()]).ravel().tolist()
    frames = map(file.frame_metadata, numbers)
    try:
        if file.is_legacy:
            return [frame["TimeMSec"] for frame in frames]
        return [frame.channels[0].time.relativeTimeMs for frame in frames]
    except LookupError:
        return []


def _read(loops: tuple[int, ...], frame: tuple[int, ...], file: Any, spans: Index) -> Array:
    def read_frame(at: tuple[int, ...]) -> Array:
        pixels = np.asarray(file.read_frame(np.ravel_multi_index(at, loops) if loops else 0))
        # Colour is stored as blue, green and red, except in the JPEG 2000 of old files.
        return pixels[..., ::-1] if "S" in file.sizes and not file.is_legacy else pixels

    return from_frames(read_frame, frame, spans)
