"""Follow a file's record on that file's whole array.

A recipe does not count the axis of channels, so the record's context must say where that lies.
"""

from dataclasses import dataclass
from itertools import groupby
from typing import Any

from .planes.layout import Layout

CONTEXT_KEY = "array"


@dataclass(frozen=True)
class FileArray:
    """What a record knows of the array in its source."""

    axes: str = ""
    """A letter for each axis. Empty if the record does not say."""
    shape: tuple[int, ...] = ()
    picture: str = "YX"
    alpha: bool = False
    along: int | None = None
    """The axis of the series, counting every axis."""
    planes_along: int | None = None

    @classmethod
    def of(cls, record: dict[str, Any]) -> "FileArray | None":
        """Return None for a plain recipe, and for the record of a layer."""
        context = record.get("context")
        if not isinstance(context, dict):
            return None
        if isinstance(told := context.get(CONTEXT_KEY), dict):
            return cls(told["axes"], tuple(told["shape"]), told["picture"], told["alpha"])
        if "source_fingerprint" not in context or "along" not in (record.get("settings") or ()):
            return None
        # Version 0.2.0 noted the axes only if they were typed, or if the format had no place.
        axes, along = (
            context.get("axes") or context.get("image", {}).get("axes"),
            context.get("along"),
        )
        runs = [len(list(run)) for _, run in groupby(record.get("noise", ()))]
        return cls(
            axes or "",
            along=along if isinstance(along, int) else None,
            planes_along=runs[0] if len(runs) > 1 else None,  # a series shares one estimate
        )

    def fits(self, shape: tuple[int, ...]) -> bool:
        """Whether an array is laid out like the file's, and is not just one of its channels."""
        sides = zip(self.axes, shape, self.shape, strict=False)
        return len(shape) == len(self.axes) and all(a == b for x, a, b in sides if x in "CS")

    def layout(self, shape: tuple[int, ...]) -> Layout:
        colour = self.axes.index("S") if "S" in self.axes else None
        return Layout.of(shape, colour, [*map(self.axes.index, self.picture)], self.alpha)

    @property
    def channels(self) -> int | None:
        return self.axes.index("C") if "C" in self.axes else None

    def find_along(self, counted: int, shape: tuple[int, ...]) -> int:
        """Without the letters, the axis is the one counted, or the next if channels come first."""
        found = [axis for axis in (counted, counted + 1) if axis < len(shape) - 2] or [counted]
        if len(found) > 1 and self.along is not None:
            found = [axis for axis in found if axis == self.along % len(shape)]
        elif len(found) > 1:
            found = [axis for axis in found if shape[axis] == self.planes_along]
        if len(found) != 1:
            raise ValueError(
                f"this record does not say whether its file had channels before axis {counted}; "
                f"pass along={counted + 1} if it had, and otherwise along={counted}"
            )
        return found[0]
