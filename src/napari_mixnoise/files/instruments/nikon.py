"""Nikon's ND2. Each position is a series."""

from functools import partial
from pathlib import Path
from typing import Any

import nd2
import numpy as np

from ...core.arrays import Array
from ..arrays import Handle, Index, LibraryArray, lazily
from ..axes import UNNAMED
from ..calibration import Spacing, mean_step, spacing_of
from ..dataset import Dataset, Series
from .scenes import as_text, from_frames

_IN_A_FRAME = "CYXS"


def read(path: Path) -> Dataset:
    handle = Handle(nd2.ND2File, path)
    try:
        with handle.opened() as file:
            losses = ["the time and the stage position of each frame"]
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
        raise ValueError(f"{listed - count} of the {listed} frames that it lists are missing")
    shape = (*loops.values(), *frame.values())
    axes = "".join(name if name in "TZP" else UNNAMED for name in loops) + "".join(frame)
    reader = partial(_read, tuple(loops.values()), tuple(frame.values()))
    chunks = (*[1] * len(loops), *frame.values())
    data = lazily(LibraryArray(handle, reader, shape, file.dtype, chunks), axes)
    channels = [entry.channel for entry in getattr(file.metadata, "channels", None) or ()]
    described: dict[str, Any] = {
        "spacing": _spacing(file, loops),
        "channel_names": tuple(channel.name for channel in channels),
        "channel_colors": tuple(bytes(channel.color[:3]).hex().upper() for channel in channels),
        "notes": {"ND2 description": as_text(file.text_info)},
    }
    if "P" not in axes:
        return [Series(data, axes, **described)]
    points = next(loop for loop in file.experiment if loop.type == "XYPosLoop").parameters.points
    before = [slice(None)] * axes.index("P")
    return [
        Series(
            data[(*before, at)],
            axes.replace("P", ""),
            name=point.name or f"Position {at + 1}",
            **described,
        )
        for at, point in enumerate(points[: loops["P"]])
    ]


def _spacing(file: Any, loops: dict[str, int]) -> Spacing:
    channels = getattr(file.metadata, "channels", None)
    known = channels[0].volume.axesCalibrated if channels else (False,) * 3
    steps: dict[str, tuple[Any, str]] = {
        axis: (step, "um")
        for axis, step, is_known in zip("XYZ", file.voxel_size(), known, strict=True)
        if is_known and (axis != "Z" or "Z" in loops)
    }
    if "T" in loops:
        timing = next(loop for loop in file.experiment if "Time" in loop.type).parameters
        # A period of zero means "as fast as possible", and several phases have no one period.
        steps["T"] = getattr(timing, "periodMs", 0) or _measured_period(file, loops), "ms"
    return spacing_of(steps)


def _measured_period(file: Any, loops: dict[str, int]) -> float | None:
    if file.is_legacy:
        return None
    last = np.ravel_multi_index(
        [n - 1 if name == "T" else 0 for name, n in loops.items()], [*loops.values()]
    )
    times = [file.frame_metadata(int(at)).channels[0].time.relativeTimeMs for at in (0, last)]
    return (mean_step(times) or 0) / (loops["T"] - 1)


def _read(loops: tuple[int, ...], frame: tuple[int, ...], file: Any, spans: Index) -> Array:
    def read_frame(at: tuple[int, ...]) -> Array:
        return np.asarray(file.read_frame(np.ravel_multi_index(at, loops) if loops else 0))

    return from_frames(read_frame, frame, spans)
