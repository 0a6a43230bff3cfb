"""NumPy's own format. It has no room for metadata, so the record goes in a file beside it."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy_format

from .dataset import Dataset, RawArray, Result, Series, guess_axes, lazily


def sidecar(path: Path) -> Path:
    return path.with_name(path.name + ".json")


def read(path: Path) -> Dataset:
    mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    if mapped.ndim < 2:
        raise ValueError(f"an image needs at least 2 axes, and this array has shape {mapped.shape}")
    order = "C" if mapped.flags.c_contiguous else "F"
    raw = RawArray(str(path.resolve()), mapped.offset, mapped.shape, mapped.dtype, order)
    axes = guess_axes(mapped.shape)
    try:
        record = json.loads(sidecar(path).read_bytes())
    except (OSError, ValueError):
        record = None
    return Dataset("npy", [Series(lazily(raw, axes), axes)], record)


def objection(source: Dataset, dtypes: list[np.dtype[Any]]) -> str:
    return ""


def write(path: Path, source: Dataset, results: list[Result], record: dict[str, Any]) -> None:
    [result] = results
    header = {"descr": result.dtype.str, "fortran_order": False, "shape": result.shape}
    with path.open("wb") as file:
        npy_format.write_array_header_1_0(file, header)
        for _, slab in result.slabs():
            file.write(np.ascontiguousarray(slab, result.dtype).data)
    sidecar(path).write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
