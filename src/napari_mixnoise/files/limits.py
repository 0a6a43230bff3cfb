"""The largest image that we take on. A header of a few bytes can declare any size."""

import math
import sys
from collections.abc import Sequence

import psutil

from .damage import UnreadableError

MOST_PLANES = 1_000_000
"""Each costs memory in dask's graphs and in a TIFF's directory, whatever its size."""
LONGEST_SIDE = 250_000
"""A plane goes through in bands of its whole width."""
MOST_PIXELS = 4 * 10**12


def memory_limit() -> int:
    """Return the machine's memory in bytes, or what this process may have of it."""
    limits = [int(psutil.virtual_memory().total)]
    if sys.platform != "win32":
        import resource

        limits += [
            resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)
        ]
    return min(limit for limit in limits if limit > 0)


def check_planes(count: int) -> None:
    if count > MOST_PLANES:
        raise UnreadableError(
            f"it declares {count:,} planes, and the limit is {MOST_PLANES:,}; split it"
        )


def check_shape(shape: Sequence[int], axes: str) -> None:
    sides = list(zip(axes, map(int, shape), strict=True))
    planes = math.prod(side for axis, side in sides if axis not in "YXS")
    check_planes(planes)
    picture = [side for axis, side in sides if axis in "YX"]
    size = " x ".join(f"{side:,}" for side in reversed(picture))
    if max(picture) > LONGEST_SIDE and math.prod(picture) > LONGEST_SIDE * 1024:
        raise UnreadableError(
            f"it declares a plane of {size} pixels, and the limit is {LONGEST_SIDE:,} a side"
        )
    if planes * math.prod(picture) > MOST_PIXELS:
        raise UnreadableError(
            f"it declares {planes:,} planes of {size} pixels, and the limit is "
            f"{MOST_PIXELS:.0e} pixels in all; split it"
        )


def check_memory(needed: int, what: str, advice: str) -> None:
    if needed > (memory := memory_limit()):
        raise UnreadableError(
            f"{what} need {needed / 2**30:,.1f} GiB, over the limit set by this machine's memory "
            f"of {memory / 2**30:.1f} GiB; {advice}"
        )
