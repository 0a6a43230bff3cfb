"""Is an output that exists done, out of date, or not ours to replace?"""

import hashlib
import json
from collections.abc import Iterator
from enum import Enum, auto
from pathlib import Path
from typing import Any

from ..core.filters import DEFAULT_FILTER
from ..core.operations.repair import DEFAULT_DETECTOR
from ..core.parameters import Settings
from ..core.recipe import NAMED_FILES, Recipe
from ..files import formats, showing
from ..files.records import way_to
from .paths import Job

OPTIONS = ("axes", "along", "mask_sha256", "defects_sha256", "result", "frames", showing.KEY)
"""The keys of a record's context that are settings."""
_FIRST_OPTIONS = ("mask_sha256", "result")
_FIRST_DEFAULTS = {"method": ("bayes", DEFAULT_FILTER), "detector": ("sharpness", DEFAULT_DETECTOR)}
"""Version 0.1.0 noted only those options, and had these defaults: then, and now."""


class State(Enum):
    DONE = auto()
    OUTDATED = auto()
    OTHER_SETTINGS = auto()
    OTHER_SOURCE = auto()
    FOREIGN = auto()


def source_context(job: Job) -> dict[str, Any]:
    """Describe the source as it is now. The fingerprint covers every file of a store or a set."""
    status, digest = job.source.stat(), hashlib.sha256()
    for name, file in _files(job):
        digest.update(json.dumps([name, (each := file.stat()).st_size, each.st_mtime_ns]).encode())
    return {
        "source": job.source.name,
        "source_path": way_to(job.source, job.output),
        "source_bytes": status.st_size,
        "source_modified": status.st_mtime,
        "source_fingerprint": digest.hexdigest(),
    }


def _files(job: Job) -> Iterator[tuple[str, Path]]:
    for member in job.members or (job.source,):
        for file in sorted(member.rglob("*")) if member.is_dir() else [member]:
            if file.is_file() and not formats.is_litter(file):
                yield file.relative_to(member).as_posix(), file


def state(job: Job, recipe: Recipe, options: dict[str, Any]) -> State:
    try:
        record = formats.read_record(job.output) or {}
        context = record["context"]
        made_from = context["source"]
        asked = Recipe.from_dict(context.get("asked", record))
    except Exception:  # whatever it is, a batch did not make it
        return State.FOREIGN
    if made_from != job.source.name:
        return State.OTHER_SOURCE
    is_first_version = "source_fingerprint" not in context
    alike = [asked.settings, _with_present_defaults(asked)][: 1 + is_first_version]
    keys = _FIRST_OPTIONS if is_first_version else OPTIONS
    if is_first_version and options.keys() - {"axes", *keys}:
        return State.OTHER_SETTINGS
    is_same = recipe.operation == asked.operation and _apart_from_files(recipe.settings) in map(
        _apart_from_files, alike
    )
    if not is_same or any(context.get(key) != options.get(key) for key in keys):
        return State.OTHER_SETTINGS
    files = [(recipe.settings[k], asked.settings[k]) for k in NAMED_FILES if k in asked.settings]
    changed = [(file, was) for file, was in files if file["sha256"] != was["sha256"]]
    if any(file["path"] != was["path"] for file, was in changed):
        return State.OTHER_SETTINGS
    now = source_context(job)
    if not is_first_version:
        unchanged = context["source_fingerprint"] == now["source_fingerprint"]
        then = context.get("source_path", now["source_path"])
        # Monday's cells.tif is not an older state of Tuesday's, but a file may have been moved.
        if then != now["source_path"] and (not unchanged or (job.output.parent / then).exists()):
            return State.OTHER_SOURCE
    else:
        made = job.output.stat().st_mtime
        # The size of a store's folder says nothing, and differs between disks.
        signs = ["source_modified"] + ["source_bytes"] * job.source.is_file()
        unchanged = all(context.get(key) == now[key] for key in signs)
        others = [file for _, file in _files(job) if file != job.source]
        unchanged = unchanged and all(file.stat().st_mtime <= made for file in others)
    return State.DONE if unchanged and not changed else State.OUTDATED


def _apart_from_files(settings: Settings) -> Settings:
    """Those files are inputs: they may be moved, and may change. A camera's crop is a setting."""
    return {k: value.get("origin") if k in NAMED_FILES else value for k, value in settings.items()}


def _with_present_defaults(recipe: Recipe) -> dict[str, Any]:
    settings = dict(recipe.settings)
    for name, (then, now) in _FIRST_DEFAULTS.items():
        if settings.get(name) == then:
            settings[name] = now
    return settings
