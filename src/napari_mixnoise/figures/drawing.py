"""Lay panels out with Matplotlib, and save them. All text is drawn as it is, never as a formula."""

import math
import textwrap
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..files.atomic import drafting
from .panels import VERMILION, Chart, Panel, Picture, Sheet

SUFFIXES = (".png", ".pdf", ".svg")
_STYLE: dict[Any, Any] = {"text.parse_math": False, "font.size": 9, "axes.titlesize": 10}
_INCHES, _DPI = 3.6, 200
_LETTERS_PER_INCH = 14
_MOST_NUMBERED = 7
_drawing = threading.RLock()
"""Matplotlib's settings belong to the whole process."""


def save_figure(path: str | Path, panels: Sequence[Panel], caption: str = "") -> None:
    if (path := Path(path)).suffix.lower() not in SUFFIXES:
        raise ValueError(f"a figure's name must end in {', '.join(SUFFIXES)}; got {path.name}")
    with our_style(), drafting(path) as draft:
        lay_out(panels, caption).savefig(draft, dpi=_DPI)


@contextmanager
def our_style() -> Iterator[None]:
    """Figures are made and saved within this."""
    with _drawing, mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
        yield


def lay_out(panels: Sequence[Panel], caption: str = "") -> Figure:
    columns = len(panels) if len(panels) < 5 else math.ceil(math.sqrt(len(panels)))
    rows, width = math.ceil(len(panels) / columns), max(_INCHES * columns, 5.5)
    caption = _wrapped(caption, width)
    height = rows * (width / columns * max(map(_aspect, panels)) + 0.5)
    figure = Figure((width, height + 0.17 * len(caption.splitlines())), layout="constrained")
    for place, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, place)
        axes.set_title(_wrapped(panel.title, 0.85 * width / columns))
        if isinstance(panel, Picture):
            _draw_picture(axes, panel)
        else:
            _draw_chart(axes, panel)
    if caption:
        figure.supxlabel(caption, size="medium")
    return figure


def _wrapped(text: str, inches: float) -> str:
    lines = (textwrap.fill(line, int(inches * _LETTERS_PER_INCH)) for line in text.splitlines())
    return "\n".join(lines)


def _aspect(panel: Panel) -> float:
    if isinstance(panel, Chart):
        return 0.7
    height, width = panel.sheets[0].pixels.shape[:2]
    return float(np.clip(height / width, 0.3, 1.6))


def _draw_picture(axes: Axes, picture: Picture) -> None:
    axes.set(xticks=[], yticks=[])
    for sheet in picture.sheets:
        _draw_sheet(axes, sheet)
    keys = [Patch(color=c, label=name) for s in picture.sheets for name, c in s.legend.items()]
    if keys:
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}
        axes.legend(handles=keys, ncols=len(keys), frameon=False, **place)
    top = picture.sheets[-1]
    if picture.numbered and max(top.pixels.shape) <= _MOST_NUMBERED:
        for (row, column), value in np.ndenumerate(top.pixels):
            ink = "black" if value > np.mean(top.limits) else "white"
            text = f"{value:.2f}" if 0 < abs(value) < 1 else f"{value:.4g}"
            axes.text(column, row, text, color=ink, ha="center", va="center", size="small")


def _draw_sheet(axes: Axes, sheet: Sheet) -> None:
    low, high = sheet.limits
    norm = PowerNorm(sheet.gamma, low, high if high > low else low + 1, clip=True)
    pixels = np.asarray(sheet.pixels, np.float64)
    if pixels.ndim == 3:
        axes.imshow(np.nan_to_num(norm(pixels[..., :3])), alpha=sheet.opacity)
        return
    colours = sheet.colours if isinstance(sheet.colours, str) else ListedColormap(sheet.colours)
    # Colours are averaged, rather than values, so that a single flagged pixel survives shrinking.
    image = axes.imshow(pixels, colours, norm, alpha=sheet.opacity, interpolation_stage="rgba")
    if sheet.key:
        axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=sheet.key)


def _draw_chart(axes: Axes, chart: Chart) -> None:
    for curve in chart.curves:
        style: dict[str, Any] = {"color": curve.colour, "label": curve.name}
        if curve.is_histogram:
            axes.stairs(curve.y, curve.x, fill=True, alpha=0.6, **style)
        else:
            axes.plot(curve.x, curve.y, marker="o" if curve.has_points else "", **style)
    for mark in chart.marks:
        if mark.y is None:
            axes.axvline(mark.x, color=VERMILION, linestyle="--", label=mark.name)
        else:
            axes.plot(mark.x, mark.y, "*", color=VERMILION, markersize=14, label=mark.name)
    axes.set(xlabel=chart.across, ylabel=chart.up)
    if chart.ticks:
        axes.set_xticks(list(chart.ticks), list(chart.ticks.values()))
    axes.grid(alpha=0.3)
    if axes.get_legend_handles_labels()[0]:
        axes.legend()
