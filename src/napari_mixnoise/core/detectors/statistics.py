"""The registry of per-pixel statistics, in the image's own units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Floats, rescale
from ..compute.rows import trim
from ..compute.windows import window_median
from ..noise.model import NoiseModel
from ..noise.stabilise import Scale
from ..parameters import (
    Choice,
    Count,
    Number,
    Parameter,
    Settings,
    nearest_odd,
    patch_size,
    search_size,
)
from ..tile import TILE
from . import hot_pixels
from .road import road, roadgi, rold
from .similarity import degree_of_similarity
from .truth_degree import measure_truth


@dataclass(frozen=True)
class Statistic:
    name: str
    title: str
    parameters: Sequence[Parameter]
    reach: Callable[[Settings], int]
    run: Callable[[Array, NoiseModel, Settings], Array] | None
    """Takes one channel of a tile with a margin of `reach`, and returns its map without.

    None if the filter of the same name supplies the map, or for "auto", which picks a detector.
    """
    threshold: Callable[[NoiseModel, Settings], float] | None
    """A first guess at the value that parts clean pixels from impulses; None if it does not."""
    needs: tuple[str, ...] = ()
    """The amounts of noise that `run` reads."""
    takes: tuple[str, ...] = ()
    """Those of them that its public function lets a caller give."""
    tile_shape: tuple[int, int] = TILE


def _window(size: int, count: int) -> tuple[Count, Count]:
    return (
        Count("size", "Window", "Width of the neighbourhood.", size, (3, 15), odd=True, symbol="d"),
        Count("count", "Count", "How many of the differences count.", count, (1, 224), symbol="m"),
    )


def _radius(settings: Settings) -> int:
    return int(settings["size"] // 2)


def _single(values: Array) -> Floats:
    """Narrow to float32, first removing any offset that would use up its digits."""
    if values.dtype != np.float32:
        values = np.clip(
            values - np.sort(values[len(values) // 2])[values.shape[1] // 2], -1e35, 1e35
        )
    return np.asarray(values, np.float32)


def _road(values: Array, noise: NoiseModel, settings: Settings) -> Array:
    return road(_single(values), settings["size"], settings["count"])


def _roadgi(values: Array, noise: NoiseModel, settings: Settings) -> Array:
    sigma: float | Floats = noise.sigma
    if noise.gain:
        brightness = window_median(np.asarray(values, np.float32), 3)
        sigma = noise.sigma_at(trim(brightness, _radius(settings) - 1)).astype(np.float32)
    return roadgi(_single(values), settings["size"], settings["count"], sigma)


def _rold(values: Array, noise: NoiseModel, settings: Settings) -> Array:
    low, high = noise.value_range
    return rold(rescale(values, low, high - low), settings["size"], settings["count"])


def _rold_threshold(noise: NoiseModel, settings: Settings) -> float:
    share = _suspect_difference(noise, settings) / Scale(noise).unit / 255
    return float(settings["count"] * (1 + np.log2(share) / 5) * 0.9)


def _similarity(values: Array, noise: NoiseModel, settings: Settings) -> Array:
    scale = Scale(noise)
    return degree_of_similarity(scale.forward(values), scale.sigma, **settings)


def local_probability(values: Array, noise: NoiseModel, settings: Settings) -> Array:
    scale = Scale(noise)
    return hot_pixels.probability(scale.linear(values), scale.linear_noise, **settings)


def _truth_degree(values: Array, noise: NoiseModel, settings: Settings) -> Array:
    return measure_truth(_single(values), settings["search_size"], settings["trims"]).truth


_TRUTH = (
    Count("search_size", "Widest window", "Where a window stops growing.", 7, (3, 11), odd=True),
    Count("trims", "Trims", "How many times the extreme values are set aside.", 2, (1, 4)),
)
DETECTION = (
    Number(
        "sensitivity",
        "Sensitivity",
        "Above 1 flags fainter impulses; below 1, only plain ones.",
        1.0,
        (0.2, 3),
        highest=10,
    ),
    Choice("polarity", "Look for", "Which impulses to flag.", "both", tuple(hot_pixels.POLARITIES)),
)
_EVERY_AMOUNT = ("sigma", "impulse", "salt_pepper", "gain", "value_range")
_SIMILARITY = (
    patch_size(9),
    search_size(lambda noise: nearest_odd(np.interp(Scale(noise).sigma, [10, 30], [7, 15]))),
    Number(
        "alpha",
        "Risk",
        "The chance that two copies of a patch are not found similar.",
        0.1,
        (0.001, 0.5),
        highest=1,
        symbol="alpha",
    ),
)


def _suspect_difference(noise: NoiseModel, settings: Settings) -> float:
    """The mean ranked difference that texture and Gaussian noise seldom reach."""
    scale = Scale(noise)
    share = settings["count"] / (settings["size"] ** 2 - 1)
    rarity = np.interp(noise.impulse_density, [0, 0.02, 0.2], [2.2, 1.5, 1])
    return float((10 + 1.1 * scale.sigma) * (0.5 + share) * rarity * scale.unit)


def _probability(name: str, title: str, parameters: Sequence[Parameter] = DETECTION) -> Statistic:
    """Its map comes from elsewhere."""
    needs = takes = _EVERY_AMOUNT
    return Statistic(name, title, parameters, lambda _: 0, None, lambda *_: 0.5, needs, takes)


PROBABILITIES = ("bayes", "sharpness", "unet", "auto")
STATISTICS = {
    entry.name: entry
    for entry in (
        _probability("auto", "Probability"),
        replace(
            _probability("sharpness", "Probability, by sharpness"),
            reach=lambda _: hot_pixels.REACH,
            run=local_probability,
        ),
        _probability("unet", "Probability, by the network"),
        _probability("bayes", "Probability, by bayes", ()),
        Statistic(
            "road",
            "ROAD",
            _window(3, 4),
            _radius,
            _road,
            lambda noise, settings: settings["count"] * _suspect_difference(noise, settings),
            tile_shape=(512, 512),  # less work than this is not worth waking a second thread
        ),
        Statistic(
            "roadgi",
            "ROADGI",
            _window(5, 12),
            _radius,
            _roadgi,
            lambda noise, settings: _suspect_difference(noise, settings) * 0.6,
            needs=("sigma", "gain", "value_range"),
            takes=("sigma",),
        ),
        Statistic(
            "rold",
            "ROLD",
            _window(3, 4),
            _radius,
            _rold,
            _rold_threshold,
            needs=("value_range",),
            takes=("value_range",),
        ),
        Statistic(
            "degree_of_similarity",
            "Degree of similarity",
            _SIMILARITY,
            lambda settings: settings["patch_size"] // 2 + settings["search_size"] // 2,
            _similarity,
            None,
            needs=("sigma", "gain", "value_range"),
            takes=("sigma",),
        ),
        Statistic(
            "truth_degree",
            "MMTD truth degree",
            _TRUTH,
            lambda settings: settings["search_size"] // 2,
            _truth_degree,
            None,
        ),
    )
}
