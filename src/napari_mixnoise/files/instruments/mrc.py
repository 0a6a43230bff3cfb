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
from ..damage import UnreadableError
from ..dataset import Dataset, Record, Result, Series

_TYPES = ("int8", "uint8", "int16", "uint16", "float16", "float32")
_IMOD_OFFSET, _IMOD_STAMP = 152, int.from_bytes(b"IMOD", "little")
_SIGNED, _HALF_BYTES = 1, 16
"""Among the flags that follow IMOD's stamp."""
read_record = records.read_sidecar


@dataclass(frozen=True)
class Headers:
    main: Any
    extended: bytes


def read(path: Path) -> Dataset:
    # Microscopes often leave out the format's stamps. What is amiss becomes a warning.
    try:
        with mrcfile.open(path, header_only=True, permissive=True) as file:
            header = file.header.copy()
    except ValueError:
        raise UnreadableError("it is not an MRC file, or it is cut short") from None
    shape, dtype = utils.data_shape_from_header(header), _stored_type(header)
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


def _imod_flags(header: Any) -> int | None:
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, _IMOD_OFFSET)
    return int(flags) if stamp == _IMOD_STAMP else None


def _stored_type(header: Any) -> np.dtype[Any]:
    """The standard's bytes are signed. IMOD says which its own are, and older programs show it."""
    flags = _imod_flags(header)
    if header.mode in (3, 16, 101) or (header.mode == 0 and (flags or 0) & _HALF_BYTES):
        raise UnreadableError("it holds complex, colour or 4-bit values; convert it with IMOD")
    if header.mode not in (0, 1, 2, 4, 6, 12) or min(header.nx, header.ny, header.nz) < 1:
        raise UnreadableError("it is not an MRC file")
    is_unsigned = header.dmin >= 0 and header.dmax > 127 if flags is None else not flags & _SIGNED
    if header.mode == 0 and is_unsigned:
        return np.dtype(np.uint8)
    stored: np.dtype[Any] = utils.data_dtype_from_header(header)
    return stored


def _header_for(old: Any, dtype: np.dtype[Any]) -> tuple[Any, np.dtype[Any]]:
    """Also return the type to store. Without IMOD's flags, unsigned bytes need 16 bits."""
    header, flags = old.copy(), _imod_flags(old)
    if dtype.itemsize > 1 or (flags is None and _stored_type(old) != dtype):
        header.mode = utils.mode_from_dtype(dtype)
        return header, utils.data_dtype_from_header(header)
    header.mode = 0
    if flags is not None:
        words = header.reshape(1).view(np.ndarray).view(header.mode.dtype)
        words[_IMOD_OFFSET // 4 + 1] = flags & ~_SIGNED | _SIGNED * (dtype.kind == "i")
    return header, dtype


def objection(path: Path, source: Dataset, results: list[Result]) -> str:
    if not isinstance(source.native, Headers):
        return "is written only from MRC, with all its planes"
    if results[0].dtype.name not in _TYPES:
        return f"holds only {', '.join(_TYPES)}, not {results[0].dtype.name}"
    return ""


def write(path: Path, source: Dataset, results: list[Result], record: Record | None) -> list[str]:
    [result] = results
    header, stored = _header_for(source.native.main, result.dtype)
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
