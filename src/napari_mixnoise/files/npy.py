"""NumPy's own format. It has no room for metadata, so the record goes in a file beside it."""

from pathlib import Path

import numpy as np
from numpy.lib import format as npy_format

from . import records
from .arrays import RawArray, lazily
from .axes import guess_axes
from .damage import UnreadableError
from .dataset import Dataset, Record, Result, Series

read_record = records.read_sidecar


def read(path: Path) -> Dataset:
    with path.open("rb") as file:
        is_first_version = npy_format.read_magic(file) == (1, 0)
        read_header = getattr(npy_format, f"read_array_header_{2 - is_first_version}_0")
        if read_header(file)[2].hasobject:
            raise UnreadableError("it holds Python objects, and is not an image")
    mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    if mapped.ndim < 2:
        raise UnreadableError(
            f"an image needs at least 2 axes, and this array has shape {mapped.shape}"
        )
    order = "C" if mapped.flags.c_contiguous else "F"
    raw = RawArray(path, mapped.offset, mapped.shape, mapped.dtype, order)
    axes, record = guess_axes(mapped.shape), read_record(path)
    return Dataset("NPY", [records.described(Series(lazily(raw, axes), axes), record)], record)


def objection(path: Path, source: Dataset, results: list[Result]) -> str:
    return ""


def write(path: Path, source: Dataset, results: list[Result], record: Record | None) -> list[str]:
    [result] = results
    header = {"descr": result.dtype.str, "fortran_order": False, "shape": result.shape}
    with path.open("wb") as file:
        npy_format.write_array_header_1_0(file, header)
        for _, slab in result.slabs():
            file.write(np.ascontiguousarray(slab).data)
    records.write_sidecar(path, records.with_description(record, result.source))
    return []
