"""Means over a region, in the raw data and in a result, with the raw data's standard error."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .arrays import Array, Image, Mask, Region, as_float
from .compute.threads import checkpoint
from .noise.averaging import variance_of_mean
from .noise.model import NoiseModel
from .planes.sample import read

_LARGEST_AREA = 2**26
_PIXELS_AT_ONCE, _PLANES_AT_ONCE, _POINTS_AT_ONCE = 2**22, 32, 256
_OUTSIDE = "The region covers no pixel of the image."


class Means(NamedTuple):
    """Each is (point, channel). Missing pixels are left out, and no pixels at all give NaN."""

    raw: Array
    error: Array
    """The standard error of `raw`, from the noise model. It does not count impulses."""
    result: Array
    pixels: Array


@dataclass(frozen=True)
class Area:
    region: Region
    mask: Mask

    @classmethod
    def around(
        cls, points: Array, shape: Sequence[int], covers: Callable[[Array, Array], Array]
    ) -> "Area":
        """Take the pixels that `covers` accepts by row and column, within the box of `points`."""
        starts, stops = np.floor(points.min(axis=0)), np.ceil(points.max(axis=0)) + 1
        rows, columns = map(slice, *(np.clip(at, 0, shape).astype(int) for at in (starts, stops)))
        if (rows.stop - rows.start) * (columns.stop - columns.start) > _LARGEST_AREA:
            raise ValueError(f"The region is too large. Keep it under {_LARGEST_AREA:,} pixels.")
        grid = np.ogrid[rows, columns]
        if not all(at.size for at in grid) or not (mask := covers(*grid)).any():
            raise ValueError(_OUTSIDE)
        return cls((rows, columns), mask)

    @classmethod
    def of_polygon(cls, corners: Array, shape: Sequence[int]) -> "Area":
        from skimage.draw import polygon2mask

        def covers(rows: Array, columns: Array) -> Array:
            within = corners - [rows.min(), columns.min()]
            return np.asarray(polygon2mask((rows.size, columns.size), within))

        return cls.around(corners, shape, covers)

    @classmethod
    def of_ellipse(cls, corners: Array, shape: Sequence[int]) -> "Area":
        """`corners` are the four of the box around it, in turn."""
        centre = corners.mean(axis=0)
        to_circle = np.linalg.pinv(np.stack([corners[1] - corners[0], corners[3] - corners[0]], 1))

        def covers(rows: Array, columns: Array) -> Array:
            a, b = (y * (rows - centre[0]) + x * (columns - centre[1]) for y, x in to_circle)
            return np.asarray(np.hypot(a, b) <= 0.5)

        return cls.around(corners, shape, covers)


@dataclass(frozen=True)
class Line:
    """Whole pixels, a step apart. Interpolating would smooth the raw data."""

    pixels: Array
    """(point, place across the line, 2): rows and columns. Some may lie outside the plane."""
    distances: Array

    @classmethod
    def through(
        cls, vertices: Array, shape: Sequence[int], width: int = 1, steps: Sequence[float] = (1, 1)
    ) -> "Line":
        """`steps` are a pixel's height and width, in the unit that distances are to have."""
        pixels, distances, gone = [], [], 0.0
        legs = [(start, end) for start, end in pairwise(vertices) if (start != end).any()]
        for number, (start, end) in enumerate(legs, 1):
            leg = end - start
            count, length = max(round(np.abs(leg).max()), 1), math.hypot(*leg * steps)
            shares = np.arange(count + (number == len(legs))) / count
            across = np.outer(
                np.arange(width) - width // 2, leg[::-1] * [1, -1] / np.abs(leg).max()
            )
            middles = np.floor(start + shares[:, None] * leg + 0.5)
            pixels.append((middles[:, None] + np.rint(across)).astype(int))
            distances.append(gone + shares * length)
            gone += length
        if not legs:
            raise ValueError("The line has no length.")
        line = np.concatenate(pixels)
        if not (kept := _inside(line[:, width // 2], shape)).any():
            raise ValueError(_OUTSIDE)
        return cls(line[kept], np.concatenate(distances)[kept])


Planes = tuple[Image, Image]
"""The raw data and the result."""
Walk = Callable[[Sequence[int]], Iterable[int]]
"""Walks over the pieces of the work, and so may show the progress."""


def through_stack(
    planes: Planes,
    area: Area,
    noise: Sequence[NoiseModel],
    nodata: float | None = None,
    each: Walk = iter,
) -> Means:
    """Return a point for each plane of (plane, channel, row, column). Only the area is read."""
    kept = [variance_of_mean(area.mask / area.mask.sum(), model) for model in noise]
    step = min(max(_PIXELS_AT_ONCE // area.mask.size, 1), _PLANES_AT_ONCE)
    parts = []
    for start in each(range(0, len(planes[0]), step)):
        checkpoint()
        raw, result = (
            as_float(read(stack[start : start + step, :, *area.region]))[..., area.mask]
            for stack in planes
        )
        parts.append(_means(raw, result, noise, np.array([kept]), nodata))
    return Means(*map(np.concatenate, zip(*parts, strict=True)))


def along_line(
    planes: Planes,
    line: Line,
    noise: Sequence[NoiseModel],
    nodata: float | None = None,
    each: Walk = iter,
) -> Means:
    """Return the profile in (channel, row, column). Only what is near the line is read."""

    @cache
    def kept_across(offsets: tuple[tuple[int, int], ...]) -> list[tuple[float, float]]:
        weights = np.zeros(np.max(offsets, axis=0) + 1)
        weights[*np.transpose(offsets)] = 1 / len(offsets)
        return [variance_of_mean(weights, model) for model in noise]

    shape, parts = planes[0].shape[-2:], []
    for start in each(range(0, len(line.pixels), _POINTS_AT_ONCE)):
        checkpoint()
        pixels = line.pixels[start : start + _POINTS_AT_ONCE]
        places = pixels.clip(0, np.subtract(shape, 1))
        first, last = places.min(axis=(0, 1)), places.max(axis=(0, 1))
        rows, columns = np.moveaxis(places - first, -1, 0)
        raw, result = (
            as_float(read(plane[:, *map(slice, first, last + 1)]))[:, rows, columns].swapaxes(0, 1)
            for plane in planes
        )
        raw = np.where(_inside(pixels, shape)[:, None], raw, np.nan)
        kept = [kept_across(tuple(map(tuple, point - point.min(axis=0)))) for point in pixels]
        parts.append(_means(raw, result, noise, np.array(kept), nodata))
    return Means(*map(np.concatenate, zip(*parts, strict=True)))


def _inside(pixels: Array, shape: Sequence[int]) -> Mask:
    return np.asarray(np.all((pixels >= 0) & (pixels < shape), axis=-1))


def _means(
    raw: Array, result: Array, noise: Sequence[NoiseModel], kept: Array, nodata: float | None
) -> Means:
    """Average (point, channel, pixel). `kept` is what `variance_of_mean` says of each."""
    present = ~(np.isnan(raw) | np.isnan(result) | (raw == nodata))
    count = present.sum(axis=-1)
    # By the result's brightness: a raw pixel that came out low would get too short a bar.
    variances = np.stack([m.sigma_at(result[:, c]) ** 2 for c, m in enumerate(noise)], axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        before, variance, after = (
            np.sum(values, axis=-1, dtype=float, where=present) / count
            for values in (raw, variances, result)
        )
        error = np.sqrt(variance * kept[..., 0] * raw.shape[-1] / count + kept[..., 1])
    return Means(before, error, after, count)
