"""What a figure is made of, as plain data. The viewer's plots draw the same charts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..core.arrays import Array
from ..files.calibration import METERS, SYMBOLS

SUFFIXES = (".png", ".pdf", ".svg")
LOSSY_SUFFIXES = (".jpg", ".jpeg", ".webp")
"""Taken if asked for, but not offered: they smear lines and letters."""

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, VERMILION, YELLOW = (
    "#56b4e9",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#d55e00",
    "#f0e442",
)
SERIES = (BLUE, ORANGE, GREEN, PINK, VERMILION, "#999999")


@dataclass(frozen=True)
class Sheet:
    """One layer of a picture."""

    pixels: Array
    """(row, column), or (row, column, colour)."""
    limits: tuple[float, float] = (0, 255)
    colours: Any = "gray"
    """The name of a Matplotlib colour map, or a table of RGBA from 0 to 1."""
    gamma: float = 1
    opacity: float = 1
    key: str = ""
    """The label of its colour bar, if it is to have one."""
    legend: Mapping[str, Any] = field(default_factory=dict)
    """Colours, by what they mean."""


@dataclass(frozen=True)
class PixelSize:
    height: float = 1
    width: float = 1
    unit: str = "pixels"

    @classmethod
    def of(cls, down: tuple[float, str], across: tuple[float, str]) -> "PixelSize":
        """Take the steps as a file's spacing has them. Without a length across, count pixels."""
        (height, unit_down), (width, unit) = down, across
        if unit not in METERS:
            return cls(abs(height / width) if unit_down == unit else 1)
        height = height * METERS[unit_down] / METERS[unit] if unit_down in METERS else width
        return cls(abs(height), abs(width), SYMBOLS[unit])


@dataclass(frozen=True)
class Picture:
    title: str
    sheets: Sequence[Sheet]
    """From the bottom up."""
    numbered: bool = False
    """Whether each pixel of the top sheet shows its value, where there is room."""
    pixel: PixelSize = field(default_factory=PixelSize)
    has_scale_bar: bool = False


@dataclass(frozen=True)
class Curve:
    name: str
    x: Any
    y: Any
    colour: str = BLUE
    is_histogram: bool = False
    """Then `x` has the edges of the bins."""
    has_points: bool = False
    error: Any = None
    """How far a band reaches above and below each point."""


@dataclass(frozen=True)
class Mark:
    """A point, or with no `y` an upright line."""

    name: str
    x: float
    y: float | None = None


@dataclass(frozen=True)
class Chart:
    title: str
    across: str
    up: str
    curves: Sequence[Curve]
    marks: Sequence[Mark] = ()
    ticks: Mapping[float, str] = field(default_factory=dict)
    """Names for places across, if these are no numbers."""


Panel = Picture | Chart
