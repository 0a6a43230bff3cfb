"""`explain_pixel`: the numbers behind one pixel of a weighted-mean filter."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, Image
from ..checks import check_choice, check_image, check_integer
from ..compute.rows import trim
from ..filters import FILTERS
from ..filters.base import GAUSSIAN, LocalFilter
from ..filters.patch_means import LEAST_WEIGHT
from ..noise.model import Amounts
from ..planes.sample import PlaneSample, read
from ..planes.tiles import run_tile, widen, within
from ..tile import Tile
from .denoising import Denoising

EXPLAINED = {
    name: entry
    for name, entry in FILTERS.items()
    if isinstance(entry, LocalFilter) and entry.explain
}


@dataclass(frozen=True)
class Explanation:
    neighbourhood: Array
    """The 3x3 values around the pixel."""
    differences: Array
    """Its eight absolute differences to them, smallest first."""
    factors: dict[str, Array]
    """What the filter multiplies to get each neighbour's weight, over the search window."""
    weights: Array
    """Their product, scaled to add up to 1. All zero if the filter falls back on the median."""
    value: float
    """The filter's result for the pixel, before any rounding."""

    @property
    def road(self) -> float:
        return float(self.differences[:4].sum())


def explain_pixel(
    image: Image,
    pixel: tuple[int, int],
    method: str = "pwmf",
    *,
    sigma: float | None = None,
    impulse: float | None = None,
    salt_pepper: float | None = None,
    gain: float | None = None,
    value_range: tuple[float, float] | None = None,
    **filter_parameters: Any,
) -> Explanation:
    """Show how `denoise`, with the same arguments, gets the `pixel` (row, column) of a 2-D image.

    For `trilateral` it is the last pass that is explained.
    """
    image = check_image(image)
    if image.ndim != 2:
        raise ValueError(f"image must be one plane of one channel, got shape {image.shape}")
    amounts = Amounts(sigma, impulse, salt_pepper, gain, value_range)
    operation = Denoising(check_choice("method", method, EXPLAINED), amounts, filter_parameters)
    return explain(operation, image[None], PlaneSample(image[None]), pixel)


def explain(
    operation: Denoising, plane: Image, sample: PlaneSample, pixel: Any, channel: int = 0
) -> Explanation:
    if np.shape(pixel) != (2,):
        raise ValueError(f"pixel must be (row, column), got {pixel!r}")
    row, column = (
        check_integer("pixel", at, 0, side - 1)
        for at, side in zip(pixel, plane.shape[1:], strict=True)
    )
    entry = EXPLAINED[operation.method]
    scale, setup = operation.look(sample)[channel]
    found = []

    def look_inside(tile: Tile) -> Array:
        assert entry.explain is not None
        if tile.missing is not None and tile.missing[tile.inside].any():
            raise ValueError(f"pixel {row, column} is missing, and no filter changes it")
        levels, factors = entry.explain(scale.forward(tile.values[0]), setup)
        weights = np.prod([factor.astype(float) for factor in factors.values()], axis=0)
        if weights.sum() < LEAST_WEIGHT:
            weights, mean = 0 * weights, np.median(trim(levels, len(levels) // 2 - 1))
        else:
            weights = weights / weights.sum()
            mean = np.sum(weights * levels)
        value = scale.backward(
            np.array([mean], np.float32), np.dtype(np.float64), mean=entry.removes >= GAUSSIAN
        )
        around = trim(tile.values[0], entry.reach(setup) - 1).astype(float)
        differences = np.sort(np.abs(around - around[1, 1]), axis=None)[1:]
        found.append(Explanation(around, differences, factors, weights, float(value[0])))
        return value

    region = slice(row, row + 1), slice(column, column + 1)
    plan = replace(operation.plan_plainly(sample), run=look_inside, margin=entry.reach(setup))
    wide = widen(region, plan.margin, plane.shape)
    run_tile(plan, read(plane[channel : channel + 1, *wide]), within(region, wide))
    return found[0]
