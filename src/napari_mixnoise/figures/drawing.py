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
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from ..files.atomic import drafting
from .panels import LOSSY_SUFFIXES, SUFFIXES, VERMILION, Chart, Panel, Picture, PixelSize, Sheet

_STYLE: dict[Any, Any] = {"text.parse_math": False, "font.size": 9, "axes.titlesize": 10}
_STYLE |= {"pdf.fonttype": 42, "svg.fonttype": "none"}  # journals want text that can be edited
_INCHES, _DPI = 3.6, 200
_LETTERS_PER_INCH = 14
_MOST_NUMBERED = 7
_drawing = threading.RLock()
"""Matplotlib's settings belong to the whole process."""


def save_figure(
    path: str | Path,
    panels: Sequence[Panel],
    caption: str = "",
    *,
    columns: int = 0,
    dpi: int = _DPI,
) -> None:
    if (path := Path(path)).suffix.lower() not in (*SUFFIXES, *LOSSY_SUFFIXES):
        raise ValueError(f"a figure's name must end in {', '.join(SUFFIXES)}; got {path.name}")
    with our_style(), drafting(path) as draft:
        lay_out(panels, caption, columns).savefig(draft, dpi=dpi)


@contextmanager
def our_style() -> Iterator[None]:
    """Figures are made and saved within this."""
    with _drawing, mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
        yield


def lay_out(panels: Sequence[Panel], caption: str = "", columns: int = 0) -> Figure:
    columns = columns or (len(panels) if len(panels) < 5 else math.ceil(math.sqrt(len(panels))))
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
    (height, width), pixel = panel.sheets[0].pixels.shape[:2], panel.pixel
    return float(np.clip(height * pixel.height / (width * pixel.width), 0.3, 1.6))


def _draw_picture(axes: Axes, picture: Picture) -> None:
    axes.set(xticks=[], yticks=[])
    for sheet in picture.sheets:
        _draw_sheet(axes, sheet)
    keys = [Patch(color=c, label=name) for s in picture.sheets for name, c in s.legend.items()]
    if keys:
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}
        axes.legend(handles=keys, ncols=len(keys), frameon=False, **place)
    top = picture.sheets[-1]
    axes.set_aspect(picture.pixel.height / picture.pixel.width)
    if picture.has_scale_bar:
        _draw_scale_bar(axes, picture.pixel, *top.pixels.shape[:2])
    if picture.numbered and max(top.pixels.shape) <= _MOST_NUMBERED:
        for (row, column), value in np.ndenumerate(top.pixels):
            ink = "black" if value > np.mean(top.limits) else "white"
            text = f"{value:.2f}" if 0 < abs(value) < 1 else f"{value:.4g}"
            axes.text(column, row, text, color=ink, ha="center", va="center", size="small")


def _draw_scale_bar(axes: Axes, pixel: PixelSize, rows: int, columns: int) -> None:
    """The bar is the longest of 1, 2 or 5 times a power of ten that fits a quarter of the width."""
    room = max(columns / 4, 1) * pixel.width
    decade = 10.0 ** math.floor(math.log10(room))
    length = max(step for step in (1, 2, 5) if step == 1 or step * decade <= room) * decade
    bar = AnchoredSizeBar(
        axes.transData,
        length / pixel.width,
        f"{length:g} {pixel.unit}",
        "lower right",
        pad=0.3,
        borderpad=0.4,
        sep=3,
        color="white",
        size_vertical=min(columns * pixel.width / pixel.height, 3 * rows) / 100,
    )
    bar.patch.set(facecolor="black", alpha=0.6, linewidth=0)
    axes.add_artist(bar)


def _draw_sheet(axes: Axes, sheet: Sheet) -> None:
    low, high = sheet.limits
    norm = PowerNorm(sheet.gamma, low, high if high > low else low + 1)
    pixels = np.asarray(sheet.pixels, np.float64)
    if pixels.ndim == 3:
        axes.imshow(np.nan_to_num(norm(pixels[..., :3], clip=True)), alpha=sheet.opacity)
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
        if curve.error is not None:
            ends = np.subtract(curve.y, curve.error), np.add(curve.y, curve.error)
            axes.fill_between(curve.x, *ends, color=curve.colour, alpha=0.3, linewidth=0)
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
