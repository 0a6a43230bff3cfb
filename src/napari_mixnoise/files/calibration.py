"""Steps along axes and their units, between the spellings of instruments, OME-TIFF and OME-Zarr."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

Spacing = dict[str, tuple[float, str]]
"""The step along an axis, and its unit as OME-Zarr spells it, or nothing if it is unknown."""

_PREFIXES = {
    "femto": ("f", 1e-15),
    "pico": ("p", 1e-12),
    "nano": ("n", 1e-9),
    "micro": ("µ", 1e-6),
    "milli": ("m", 1e-3),
    "centi": ("c", 1e-2),
    "deci": ("d", 1e-1),
    "": ("", 1.0),
    "kilo": ("k", 1e3),
}
METERS = {f"{name}meter": size for name, (_, size) in _PREFIXES.items()} | {
    "angstrom": 1e-10,
    "inch": 0.0254,
    "foot": 0.3048,
}
SYMBOLS = {
    name + unit: symbol + unit[0]
    for name, (symbol, _) in _PREFIXES.items()
    for unit in ("meter", "second")
} | {"angstrom": "Å", "inch": "in", "foot": "ft", "minute": "min", "hour": "h", "day": "d"}
_NAMES = {symbol: name for name, symbol in SYMBOLS.items()} | {
    "um": "micrometer",
    "micron": "micrometer",
    "A": "angstrom",
    "\N{ANGSTROM SIGN}": "angstrom",
    "inches": "inch",
    "us": "microsecond",
    "msec": "millisecond",
    "sec": "second",
    "hr": "hour",
}
FINEST_PRINT = 600
"""Up to this many dots per inch, a resolution says how to print a picture, not what it shows."""
_JITTER = 0.01
"""Frames that keep to their step within this share of it count as even."""
_SCREEN_RESOLUTIONS = (1, 72, 96)
"""What programs write when they know no size."""


def unit_name(written: object) -> str:
    """Return OME-Zarr's name for a unit, or nothing if it is not one that we know."""
    text = str(written).strip().replace("\N{GREEK SMALL LETTER MU}", "µ")
    text = text.replace("\\u00B5", "µ").replace("\\u00C5", "Å")  # as ImageJ escapes them
    word = text.lower().replace("metre", "meter").removesuffix("s")
    return _NAMES.get(text) or (word if word in SYMBOLS else _NAMES.get(word, "") * (len(word) > 2))


def spacing_of(steps: Mapping[str, tuple[Any, object]]) -> Spacing:
    """Keep the steps that are real. Files write zero, NaN or nothing for the rest."""
    spacing = {}
    for axis, (written, unit) in steps.items():
        try:
            step, name = abs(float(written)), unit_name(unit)
        except (TypeError, ValueError):
            continue
        if name == "meter" and step < 1e-3:  # instruments write metres, which no viewer shows well
            step, name = float(f"{step * 1e6:.15g}"), "micrometer"
        if 0 < step < math.inf and (name or step != 1):
            spacing[axis] = step, name
    return spacing


def from_resolution(dots: Sequence[float], unit: object) -> Spacing:
    """Turn pixels per unit, along X and Y, into steps."""
    if not all(dots) or (unit_name(unit) == "inch" and round(dots[0]) in _SCREEN_RESOLUTIONS):
        return {}
    return spacing_of({axis: (1 / count, unit) for axis, count in zip("XY", dots, strict=True)})


def resolution(spacing: Spacing, unit: str) -> tuple[float, float] | None:
    """Return the pixels per `unit` along X and Y, if both are lengths and fit in 32 bits."""
    steps = [spacing.get(axis, (1, "")) for axis in "XY"]
    if not all(name in METERS for _, name in steps):
        return None
    across, down = (METERS[unit] / (step * METERS[name]) for step, name in steps)
    return (across, down) if max(across, down) < 2**32 else None


def uneven(times: Sequence[float]) -> tuple[float, ...]:
    """Return the times since the first, or nothing if their mean step says it all."""
    step, since = mean_step(times) or 0, [float(time - times[0]) for time in times]
    is_even = all(abs(time - frame * step) <= _JITTER * step for frame, time in enumerate(since))
    return () if is_even or not step > 0 else tuple(since)


def mean_step(times: Sequence[float]) -> float | None:
    return (times[-1] - times[0]) / (len(times) - 1) if len(times) > 1 else None
