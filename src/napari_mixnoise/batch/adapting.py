"""Fit a recipe to one image of a file, which knows its own axes, no-data value and mosaic."""

from typing import Any

from ..core.messages import ALONG, RENAME_AXES, Message
from ..core.planes.layout import Layout
from ..core.recipe import ON_SERIES, Recipe
from ..files.axes import SPECTRAL, UNNAMED, likely_series
from ..files.dataset import Dataset, Series

Axis = str | int
"""A letter of the file's axes, or a place among them, or `AUTO`."""
AUTO = "auto"
_UNNAMED = (UNNAMED, "I")  # tifffile calls a bare run of pages I


def layout_for(recipe: Recipe, series: Series) -> Layout:
    return recipe.layout(series.layout, series.axes.index("C") if "C" in series.axes else None)


def adapted(recipe: Recipe, series: Series, along: Axis | None = None) -> Recipe:
    """What the recipe says counts for more than what the file says."""
    if recipe.operation not in ON_SERIES:
        return recipe
    settings = {**acquisition_of(series), **recipe.settings}
    axis = None if along is None else find_axis(series, along)
    is_open = along == AUTO or (along is None and "along" not in settings)
    if axis is None and is_open and "still" in settings:
        axis = only_axis(series)
    if axis is not None:  # a recipe does not count channels
        settings["along"] = axis - sum(letter in "CS" for letter in series.axes[:axis])
    elif along is not None:
        settings.pop("along", None)
    if "still" in settings and not ("along" in settings and _stack(series)):
        del settings["still"]  # a single exposure
    return Recipe(recipe.operation, settings)


def acquisition_of(series: Series) -> dict[str, Any]:
    nodata = {} if series.nodata is None else {"nodata": series.nodata}
    return nodata | ({"mosaic": True} if series.mosaic else {})


def _stack(series: Series) -> list[int]:
    return [axis for axis in series.layout.stack_axes if series.axes[axis] not in ("C", SPECTRAL)]


def only_axis(series: Series) -> int | None:
    stack = _stack(series)
    long = [axis for axis in stack if series.data.shape[axis] > 1] or stack[:1]
    if len(long) > 1:
        raise ValueError(
            Message(f"its axes are {series.axes}; name that of the exposures with ", ALONG)
        )
    return long[0] if long else None


def find_axis(series: Series, along: Axis) -> int | None:
    """Return None if the image has no such axis. A letter also fits a lone unnamed one."""
    axes, stack = series.axes, series.layout.stack_axes
    if along == AUTO:
        letters = {axis: UNNAMED if axes[axis] in _UNNAMED else axes[axis] for axis in stack}
        return likely_series(letters, series.data.shape)
    if isinstance(along, int):
        found = [along % len(axes)] if -len(axes) <= along < len(axes) else []
    else:
        found = [axis for axis in stack if axes[axis] == along]
        found = found or [axis for axis in stack if axes[axis] in _UNNAMED and along in "ZT"]
    return found[0] if len(found) == 1 and found[0] in stack and axes[found[0]] != "C" else None


def check_along(dataset: Dataset, along: Axis) -> list[str]:
    """Refuse an axis that a stack lacks. Return warnings for images that go plane by plane."""
    if along == AUTO:
        return []
    lacking = [series for series in dataset.series if find_axis(series, along) is None]
    for series in lacking if len(lacking) == len(dataset.series) else ():
        choices = " or ".join(f"{axis} ({series.axes[axis]})" for axis in sorted(_stack(series)))
        is_single = not choices and (along in ("Z", "T") or not series.layout.stack_axes)
        if not is_single:  # a file leaves out an axis of length 1
            problem = f" {along} is no axis of depth or time among them; "
            advice = f"choose {choices}, or " * bool(choices), RENAME_AXES
            raise ValueError(Message(f"its axes are {series.axes}, and ", ALONG, problem, *advice))
    return [
        f"{series.name or 'it'} has no axis {along} to go along, so each plane is done alone"
        for series in lacking
    ]


def unused_axes(dataset: Dataset) -> str:
    """Return the letters of depth and time that `along` could name, or that of no name."""
    named = "".join(
        letter
        for letter in "ZT"
        if any(s.side(letter) > 1 and letter not in s.picture for s in dataset.series)
    )
    return named or UNNAMED * any(find_axis(s, AUTO) is not None for s in dataset.series)
