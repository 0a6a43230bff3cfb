"""What a figure is made of, as plain data. The viewer's plots draw the same charts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..core.arrays import Array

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
class Picture:
    title: str
    sheets: Sequence[Sheet]
    """From the bottom up."""
    numbered: bool = False
    """Whether each pixel of the top sheet shows its value, where there is room."""


@dataclass(frozen=True)
class Curve:
    name: str
    x: Any
    y: Any
    colour: str = BLUE
    is_histogram: bool = False
    """Then `x` has the edges of the bins."""
    has_points: bool = False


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
