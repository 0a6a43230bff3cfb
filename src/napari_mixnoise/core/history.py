"""What a record says of a result's past: its steps, and a line on each for other programs."""

import platform
import re
from contextlib import suppress
from functools import cache
from importlib import metadata
from typing import Any

Record = dict[str, Any]

# Keys of a record's context. Records of version 0.2.0 and earlier have none of them.
RAN = "ran"
"""What a filter that adapts to the image did, in words: a list, since planes may differ."""
WARNINGS = "warnings"
"""The message of each kind of warning, by the name of its class."""
LIBRARIES = "libraries"
EARLIER = "earlier"
"""The record of the source, if that was a result too."""

LAYERS = "layers"
"""Another key: the record of each channel, where these differ."""
NAME = "napari-mixnoise"
_LIBRARIES = ("NumPy", "SciPy", "Numba", "onnxruntime")
_DEEDS = {"denoise": "Denoised", "repair_impulses": "Impulses replaced", "add_noise": "Noise added"}
_MAP = "Map of impulses made"
_STATEMENT = re.compile(rf"\n?^({'|'.join([*_DEEDS.values(), _MAP])}) with {NAME} .*", re.MULTILINE)


@cache
def libraries() -> dict[str, str]:
    """Return the versions of what computes the pixels."""
    versions = {"Python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):  # it goes by another name, or is frozen
            versions[name] = metadata.version(name)
    return versions


def after(earlier: Any) -> dict[str, Any]:
    """Return the context for a result whose source had this record, or none."""
    return {EARLIER: earlier | {"noise": []}} if is_record(earlier) else {}


def steps(record: Record) -> list[Record]:
    """Return a record and those before it, the first step first."""
    earlier = context_of(record).get(EARLIER)
    return [*(steps(earlier) if earlier and is_record(earlier) else ()), record]


def context_of(record: Record) -> dict[str, Any]:
    return context if isinstance(context := record.get("context"), dict) else {}


def is_map(record: Record) -> bool:
    """Say whether a result describes its source, as a mask does, instead of replacing it."""
    return record["operation"] not in _DEEDS or "result" in context_of(record)


def statement(record: Record | None) -> str:
    """Return a line for each step, in ASCII, for the description that other programs show."""
    lines = []
    for step in steps(record) if record and is_record(record) else ():
        deed = _MAP if is_map(step) else _DEEDS[step["operation"]]
        method = step["settings"].get("method") if step["operation"] == "denoise" else None
        how = f"{step.get('version', '')}" + (f", filter {method}" if method else "")
        lines.append(f"{deed} with {NAME} {how}. These are not the raw data.")
    return "\n".join(lines).encode("ascii", "replace").decode()


def with_statement(text: str, record: Record | None) -> str:
    """Put a record's statement at the end of a description, in place of any earlier one."""
    if not (said := statement(record)):
        return text
    return "\n".join(filter(None, (without_statement(text), said)))


def without_statement(text: str) -> str:
    return _STATEMENT.sub("", text)


def is_record(found: object) -> bool:
    """Anyone may have edited a file's record, or a layer's."""
    return (
        isinstance(found, dict)
        and isinstance(found.get("operation"), str)
        and isinstance(found.get("settings"), dict)
    )
