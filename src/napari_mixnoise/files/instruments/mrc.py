"""MRC. A result has its source's headers, with the statistics of the new values."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np
from mrcfile import utils

from ...core.version import __version__
from .. import records
from ..arrays import RawArray, lazily
from ..axes import UNNAMED
from ..calibration import spacing_of
from ..dataset import Dataset, Record, Result, Series

_TYPES = ("int8", "uint8", "int16", "uint16", "float16", "float32")
read_record = records.read_sidecar


@dataclass(frozen=True)
class Headers:
    main: Any
    extended: bytes


def read(path: Path) -> Dataset:
    # Microscopes often leave out the format's stamps. What is amiss becomes a warning.
    with mrcfile.open(path, header_only=True, permissive=True) as file:
        header = file.header.copy()
    shape, dtype = utils.data_shape_from_header(header), utils.data_dtype_from_header(header)
    with path.open("rb") as file:
        extended = file.read(header.nbytes + int(header.nsymbt))[header.nbytes :]
    depth = UNNAMED if path.suffix.lower() == ".mrcs" else "Z"  # particles are no volume
    axes = f"{UNNAMED}{depth}YX"[-len(shape) :]
    data = lazily(RawArray(path, header.nbytes + len(extended), shape, dtype), axes)
    # A crystal's columns, rows and sections may run along any of its cell's axes.
    along = [int(header[name]) for name in ("mapc", "mapr", "maps")]
    along = along if sorted(along) == [1, 2, 3] else [1, 2, 3]
    cell = ["xyz"[number - 1] for number in along]
    steps = {
        axis: (float(str(header.cella[edge] / np.float32(header[f"m{edge}"]))), "angstrom")
        for axis, edge in zip("XYZ", cell, strict=True)
        if header[f"m{edge}"] and axis in axes
    }
    labels = [label.decode("ascii", "replace").strip() for label in header.label[: header.nlabl]]
    fields = [f"{name}: {header[name]}" for name in header.dtype.names if "extra" not in name][:-1]
    series = Series(
        data, axes, spacing=spacing_of(steps), notes={"MRC header": "\n".join(fields + labels)}
    )
    own = ("its extended header",) if extended else ()
    return Dataset("MRC", [series], read_record(path), native=Headers(header, extended), own=own)


def objection(path: Path, source: Dataset, results: list[Result]) -> str:
    if not isinstance(source.native, Headers):
        return "is written only from MRC"
    if results[0].dtype.name not in _TYPES:
        return f"holds only {', '.join(_TYPES)}, not {results[0].dtype.name}"
    return ""


def write(path: Path, source: Dataset, results: list[Result], record: Record | None) -> list[str]:
    [result], header = results, source.native.main.copy()
    header.mode = utils.mode_from_dtype(result.dtype)
    stored = utils.data_dtype_from_header(header)
    low, high, count, mean, squares = np.inf, -np.inf, 0, 0.0, 0.0
    with path.open("wb") as file:
        file.write(header.tobytes() + source.native.extended)
        for _, slab in result.slabs():
            file.write(np.ascontiguousarray(slab, stored).data)
            for plane in slab.reshape(-1, *slab.shape[-2:]):
                if (values := plane[np.isfinite(plane)].astype(float)).size:
                    low, high = min(low, values.min()), max(high, values.max())
                    shift, share = values.mean() - mean, values.size / (count + values.size)
                    squares += values.var() * values.size + shift**2 * count * share
                    mean, count = mean + shift * share, count + values.size
        header.dmin, header.dmax, header.dmean = low, high, mean
        header.rms = np.sqrt(squares / max(count, 1))
        if record and 0 <= header.nlabl < len(header.label):
            header.label[header.nlabl] = (
                f"napari-mixnoise {__version__}: {record['operation']}".ljust(80)
            )
            header.nlabl += 1
        file.seek(0)
        file.write(header.tobytes())
    records.write_sidecar(path, record)
    return []
