"""A picture for showing: 8 bits, made from any result. Nothing else ever rescales values."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array, as_float
from . import carrying, formats
from .axes import SPECTRAL
from .dataset import EXIF, PROFILE, Dataset, Record, Result, Series

KEY = "for_showing"
"""Marks such a picture in its record's context."""
FORMATS = (formats.JPEG, formats.PNG, formats.WEBP)
_USUAL_COLOURS = ("FF00FF", "00FF00", "00FFFF", "FFFF00", "FF0000", "0000FF")
_TAIL = 0.001
_RAW_HIGHLIGHTS, _RAW_DARKEST_WHITE = 0.01, 0.3
"""Of a raw photo this share may go white, but it is brightened by about four stops at most."""
_DIM = 1 / 8
_SAMPLE = 2**20

Look = Callable[[Array], Array]
"""Turns the values of one channel into red, green and blue, from 0 to 1."""


def check_name(path: Path) -> None:
    if formats.FORMATS.get(formats.suffix_of(path)) not in FORMATS:
        raise ValueError(f"a picture for showing is a JPEG, PNG or WebP, not {path.suffix}")


def suffix_for(source: Path) -> str:
    kind = formats.FORMATS.get(formats.suffix_of(source))
    return source.suffix if kind in FORMATS else ".jpg" if kind == formats.RAW else ".png"


def channel_colours(series: Series, count: int) -> list[str]:
    """Use the file's colours, unless they would not tell the channels apart."""
    given = [colour.upper() for colour in series.channel_colors]
    if len(set(given) - {"", "000000"}) == len(given) == count:
        return given
    if count == 1:
        return ["FFFFFF"]
    return [_USUAL_COLOURS[channel % len(_USUAL_COLOURS)] for channel in range(count)]


def raw_white(developed: Array) -> float:
    """Return the value to show as white. A sensor is exposed with room for highlights."""
    step, top = max(math.isqrt(developed.size // _SAMPLE), 1), np.iinfo(np.uint16).max
    sample = np.atleast_3d(developed[::step, ::step]).max(axis=-1)
    return float(max(np.quantile(sample, 1 - _RAW_HIGHLIGHTS), _RAW_DARKEST_WHITE * top))


def write(
    path: Path,
    source: Dataset,
    results: list[Result],
    record: Record | None,
    looks: Sequence[Look] = (),
) -> list[str]:
    """Write the first image's middle plane. `looks` are those of its channels in a viewer."""
    check_name(path)
    source, series = _picture(source, results, looks)
    lost = []
    if series.alpha and formats.format_of(path) == formats.JPEG:
        shares = series.data / np.float32(255)
        on_white = _bytes(1 + (shares[..., :-1] - 1) * shares[..., -1:])
        series, lost = replace(series, data=on_white, alpha=False), ["its transparency"]
    formats.check_can_hold(path, source, [Result.of(series)])
    return formats.write(path, source, [Result.of(series)], record) + lost


def _picture(
    source: Dataset, results: list[Result], looks: Sequence[Look]
) -> tuple[Dataset, Series]:
    """Also return the file that the picture takes after."""
    result, losses = results[0], ["its other images"] * (len(results) > 1)
    series, depth = result.source, result.source.data.dtype
    if series.to_rgb and not result.is_map:
        result = carrying.as_written(result, same_format=False)
    channel = next((letter for letter in ("S", "C", SPECTRAL) if letter in result.source.axes), "")
    result, taken = _middle_plane(result, channel)
    losses += [f"its other planes (this is {taken})"] * bool(taken)
    losses += ["its channel names"] * bool(series.channel_names)
    series = result.source
    order = [series.axes.index(letter) for letter in (*_picture_axes(series), *channel)]
    values = np.moveaxis(result.whole(), order, range(len(order)))
    values = values.reshape(*values.shape[:2], -1)
    colours = values[..., :-1] if series.alpha else values

    is_colour = channel == "S" and (colours.shape[-1] == 3 or source.as_seen is not None)
    white = None if result.is_map else _white_of_photo(source, colours, depth, is_colour)
    is_set_by_eye = source.format == formats.RAW.title or (depth == np.uint8 and not is_colour)
    if looks and (white is None or is_set_by_eye):
        pixels = _mixed(colours, looks, series)
    elif white is not None:
        pixels = _bytes(as_float(colours) / white)
    elif is_colour:  # its colours keep their balance
        pixels = _bytes(_shares(colours, _limits(result, colours, 0)))
    else:
        pixels = _mixed(colours, _own_looks(result, colours), series)
    if series.alpha:
        top = np.iinfo(depth).max if depth.kind == "u" and not result.is_map else None
        opacity = as_float(values[..., -1:])
        pixels = np.dstack([pixels, _bytes(opacity / (top or (255 if opacity.max() > 1 else 1)))])
    pixels = pixels[..., 0] if pixels.shape[-1] == 1 else pixels
    if source.as_seen and not result.is_map:
        pixels = source.as_seen(pixels)

    steps = zip(_picture_axes(series), "YX", strict=True)
    spacing = {new: series.spacing[old] for old, new in steps if old in series.spacing}
    shown = Series(pixels, "YXS"[: pixels.ndim], series.alpha, spacing, notes=series.notes)
    photo = {
        name: each for name, each in source.photo.items() if name != PROFILE or not result.is_map
    }
    model = replace(source, photo=photo, losses=(*source.losses, *losses), peculiarity="")
    return model, shown


def _picture_axes(series: Series) -> list[str]:
    return sorted(series.picture, key=series.axes.index)


def _middle_plane(result: Result, channel: str) -> tuple[Result, str]:
    """Also return where in the stack that is."""
    kept, places = {*result.source.picture, "Y", "X", channel}, []
    for axis in reversed(range(len(result.shape))):
        letter, side = result.source.axes[axis], result.shape[axis]
        if letter not in kept:
            name = letter.lower() if letter in "TZC" else "plane"
            places += [f"{name} {side // 2 + 1} of {side}"] * (side > 1)
            result = result.taken(axis, side // 2)
    return result, ", ".join(reversed(places))


def _white_of_photo(
    source: Dataset, values: Array, depth: np.dtype[Any], is_colour: bool
) -> float | None:
    """Return None for a micrograph, whose values have no set meaning."""
    if source.format == formats.RAW.title:
        return raw_white(values)
    is_declared = source.format == "JPEG" or EXIF in source.photo or PROFILE in source.photo
    if not (is_declared or is_colour) or (not is_colour and values.shape[-1] > 1):
        return None
    top = np.iinfo(depth).max if depth.kind == "u" else 1
    brightest = np.quantile(_present(values), 1 - _TAIL)
    if depth == np.uint8 or (PROFILE in source.photo and depth.kind == "u"):
        return top
    # A camera of 12 or 14 bits leaves most of 16 unused, and floats may be counts.
    return top if top / 4 < brightest <= 1.25 * top else None


def _present(values: Array, nodata: float | None = None) -> Array:
    sample = as_float(values.flat[:: values.size // _SAMPLE + 1 | 1])
    sample = sample[~np.isnan(sample) & (sample != nodata)]
    return sample if sample.size else np.zeros(1)


def _limits(result: Result, values: Array, channel: int) -> tuple[float, float]:
    series = result.source
    sample = _present(values, None if result.is_map else series.nodata)
    low, high = map(float, np.quantile(sample, [_TAIL, 1 - _TAIL]))
    if result.is_map or low == high:
        low, high = float(sample.min()), float(sample.max())
    stored = series.contrast[channel : channel + 1] or [(0, 255)] * (series.data.dtype == np.uint8)
    for dark, bright in () if result.is_map else stored:
        if high - dark >= _DIM * (bright - dark) > 0:  # or a hot pixel had set them
            return dark, bright
    return (low, high) if low < high else (min(low, 0), max(high, 1))


def _tinted(limits: tuple[float, float], colour: str, values: Array) -> Array:
    tint = np.frombuffer(bytes.fromhex(colour), np.uint8) / np.float32(255)
    return np.asarray(_shares(values, limits)[..., None] * tint)


def _own_looks(result: Result, values: Array) -> list[Look]:
    colours = channel_colours(result.source, values.shape[-1])
    return [
        partial(_tinted, _limits(result, values[..., channel], channel), colour)
        for channel, colour in enumerate(colours)
    ]


def _shares(values: Array, limits: tuple[float, float]) -> Array:
    return np.asarray(((as_float(values) - limits[0]) / (limits[1] - limits[0])).clip(0, 1))


def _mixed(values: Array, looks: Sequence[Look], series: Series) -> Array:
    """Channels add up, as light does. What is missing is black."""
    light = np.zeros((*values.shape[:2], 3), np.float32)
    for channel, look in zip(np.moveaxis(values, -1, 0), looks, strict=True):
        light += np.nan_to_num(look(channel)) * np.asarray(channel != series.nodata)[..., None]
    pixels = _bytes(light)
    return pixels if np.ptp(pixels, axis=-1).any() else pixels[..., :1]


def _bytes(shares: Array) -> Array:
    return np.asarray(np.rint(np.nan_to_num(shares).clip(0, 1) * 255), np.uint8)
