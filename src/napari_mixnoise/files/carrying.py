"""What carries over from a source to an output, and names for what does not."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, saturate
from .arrays import Index
from .calibration import FINEST_PRINT
from .dataset import DPI, Dataset, Result

CALIBRATION, CHANNELS = "calibration", "channel names and colours"
NODATA, NOTES, PHOTO = "no-data value", "notes", "photo"
TIMES, MIRRORING = "uneven frame times", "mirroring (a negative scale)"
VALUE_SCALE = "the calibration of its values"


def as_written(result: Result, same_format: bool) -> Result:
    """Put the values as other programs will read them, where the source's rule cannot follow."""
    series = result.source
    if result.is_map:
        plain = replace(
            series, nodata=None, value_scale=None, to_rgb=None, mosaic=False, contrast=()
        )
        return replace(result, source=plain)
    if series.to_rgb and not (same_format and result.keeps_values):
        picture = series.in_rgb(saturate(result.whole().astype(np.float32), series.data.dtype))
        return replace(Result.of(picture), dtype=result.dtype)
    if series.nodata is not None and result.dtype.kind != "f":
        stored = saturate(np.nan_to_num(np.array([series.nodata], float)), result.dtype)
        result = replace(result, source=replace(series, nodata=int(stored[0])))
    if series.value_scale and result.dtype.kind == "f":
        (offset, factor), compute = series.value_scale, result.compute

        def measured(index: Index) -> Array:
            return compute(index) * factor + offset

        return replace(result, source=replace(series, value_scale=None), compute=measured)
    return result


def without_a_place(
    source: Dataset, results: list[Result], holds: frozenset[str], recorded: bool
) -> Iterator[str]:
    """Name what an output in another format lacks."""
    yield from source.own
    if PHOTO not in holds:
        yield from (f"its {name}" for name in source.photo)
    # The simple formats keep the description in our record, which other programs do not read.
    remark = ", but for a copy in the record" * (recorded and CALIBRATION not in holds)
    for series in (result.source for result in results):
        is_for_print = DPI in source.photo and max(source.photo[DPI]) <= FINEST_PRINT
        present = {
            CALIBRATION: (series.spacing and not is_for_print) or any(series.origin.values()),
            CHANNELS: series.channel_names or series.channel_colors,
            NODATA: series.nodata is not None,
        }
        yield from (
            f"its {name}{remark}" for name in present if present[name] and name not in holds
        )
        unrecorded = {TIMES: series.times, MIRRORING: series.mirrored}
        yield from (f"its {name}" for name in unrecorded if unrecorded[name] and name not in holds)
        if NOTES not in holds:
            yield from (f"its {title}" for title in series.notes)
        if series.value_scale:
            yield VALUE_SCALE
