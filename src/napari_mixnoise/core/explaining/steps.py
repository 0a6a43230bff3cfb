"""What an explanation is made of."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Floats
from ..noise.stabilise import Scale

_RESOLUTION = 255 * 4 * np.finfo(np.float32).eps


class Step(NamedTuple):
    title: str
    text: str
    """It has the numbers, in the image's units."""
    value: float | None = None
    """What it arrives at, if that is one number."""


@dataclass(frozen=True)
class Account:
    """A filter's result is ``sum(weights * window) + correction``, all on its scale of 0 to 255."""

    steps: list[Step]
    window: Array
    factors: dict[str, Array]
    weights: Array
    statistic: str = ""
    """The name of the step whose value says how much of an impulse the pixel is."""
    seen: Array | None = None
    """The values that the statistic was taken from."""
    correction: float = 0.0


@dataclass(frozen=True)
class Units:
    """Gives a filter's levels back the image's units, but leaves shot noise stabilised."""

    zero: float = 0.0
    unit: float = 1.0

    @classmethod
    def of(cls, scale: Scale) -> "Units":
        return cls(scale.noise.value_range[0], scale.unit)

    def values(self, levels: Any) -> Any:
        """Levels are float32, so the way there and back would turn a 0 into 3e-07."""
        values = self.zero + self.unit * np.asarray(levels, float)
        return np.where(np.abs(values) > self.unit * _RESOLUTION, values, 0)

    def value(self, level: Any) -> str:
        return f"{self.values(level):.5g}"

    def span(self, levels: Any) -> str:
        return f"{self.unit * float(levels):.4g}"


def middle(values: Array, size: int = 1) -> Array:
    """Return the square of this width around the middle pixel."""
    start = (len(values) - size) // 2
    return values[start : start + size, start : start + size]


def centre(values: Array) -> float:
    return float(middle(values).item())


def ranked_differences(window: Array) -> Array:
    """Return the absolute differences between the middle pixel and the others, smallest first."""
    return np.sort(np.abs(window.astype(float) - centre(window)), axis=None)[1:]


def listed(numbers: Iterable[float], between: str = ", ") -> str:
    return between.join(f"{number:.4g}" for number in numbers)


def road_step(window: Floats, count: int, unit: float = 1) -> Step:
    ranked, size = unit * ranked_differences(window), len(window)
    total = float(ranked[:count].sum())
    text = (
        f"The {count} smallest of the {len(ranked)} differences in the {size}x{size} window: "
        f"{listed(ranked[:count], ' + ')} = {total:.4g}."
    )
    rest = f" Not counted: {listed(ranked[count:])}." if count < len(ranked) else ""
    return Step("ROAD", text + rest, total)


def roadgi_steps(window: Floats, count: int, sigma: float, unit: float = 1) -> list[Step]:
    road = road_step(window, count, unit)
    assert road.value is not None
    excess = max(road.value / count - sigma * unit, 0)
    text = (
        "The mean difference, less what Gaussian noise explains: "
        f"max({road.value:.4g} / {count} - {sigma * unit:.4g}, 0) = {excess:.4g}."
    )
    return [road, Step("ROADGI", text, excess)]


def median_weights(values: Array, chosen: Any = True) -> Array:
    """Return the weights whose mean of `values` is the median of the `chosen` ones."""
    places = np.flatnonzero(np.broadcast_to(chosen, values.shape))
    places = places[np.argsort(values.flat[places], kind="stable")]
    weights = np.zeros(values.shape)
    for rank in ((len(places) - 1) // 2, len(places) // 2):
        weights.flat[places[rank]] += 0.5
    return weights


def own_weight(size: int) -> Array:
    """Return the weights of a window whose middle pixel stays as it is."""
    return np.pad([[1.0]], size // 2)
