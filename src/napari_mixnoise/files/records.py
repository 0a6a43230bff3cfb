"""The record of how a file was made, in formats that have little or no room for it."""

import json
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from .dataset import Record, Series

_DESCRIBED = ("spacing", "origin", "channel_names", "channel_colors", "nodata")


def parse(text: Any) -> Record | None:
    """Return the record in some text. Other programs write other things in the same places."""
    try:
        record = json.loads(text)
    except (TypeError, ValueError):
        return None
    return record if isinstance(record, dict) and "operation" in record else None


def sidecar(path: Path) -> Path:
    return path.with_name(path.name + ".json")


def read_sidecar(path: Path) -> Record | None:
    return parse(sidecar(path).read_bytes()) if sidecar(path).is_file() else None


def write_sidecar(path: Path, record: Record | None) -> None:
    if record:
        sidecar(path).write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")


def way_to(source: Path, output: Path) -> str:
    """Return the way from an output to its source, which holds when both are moved together."""
    source = source.resolve()
    with suppress(ValueError):  # Windows has no way from one drive to another
        source = Path(os.path.relpath(source, output.resolve().parent))
    return source.as_posix()


def with_context(record: Record, more: dict[str, Any]) -> Record:
    return record | {"context": record.get("context", {}) | more}


def with_description(record: Record | None, series: Series) -> Record | None:
    """Add the axes and the calibration, for a format that has no place of its own for them."""
    if record is None:
        return None
    image = {name: getattr(series, name) for name in _DESCRIBED}
    image |= {"axes": series.axes, "shape": [int(side) for side in series.data.shape]}
    return with_context(record, {"image": image})


def described(series: Series, record: Record | None) -> Series:
    image = (record or {}).get("context", {}).get("image", {})
    if image.get("shape") != list(series.data.shape):
        return series
    return replace(
        series,
        axes=image["axes"],
        spacing={axis: (step, unit) for axis, (step, unit) in image["spacing"].items()},
        origin=image["origin"],
        channel_names=tuple(image["channel_names"]),
        channel_colors=tuple(image["channel_colors"]),
        nodata=image["nodata"],
    )
