"""Maps with a float32 value for each pixel: `road`, `roadgi` and their relatives."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array, Image, saturate
from ..checks import check_choice, check_image, check_integer
from ..compute.rows import trim
from ..detectors.statistics import PROBABILITIES, STATISTICS
from ..noise.model import Amounts, NoiseModel
from ..parameters import Call, Settings, check_settings
from ..planes.acquisition import Acquisition
from ..planes.apply import apply
from ..planes.layout import Layout
from ..planes.operation import Operation, Plan
from ..planes.sample import PlaneSample
from ..tile import Tile
from .probability import FilterProbability, sparing_captions

Axes = tuple[int, int] | None
_CROWDED = 0.05
"""Above this share, impulses hide each other from the test of sharpness."""
_WARY = 0.8
"""A sensitivity that halves the odds: replacing a clean pixel is the worse mistake."""
# Stands in for the amounts that make no difference to a statistic, so none is estimated in vain.
_ANY_NOISE: Settings = {
    "sigma": 0,
    "impulse": 0,
    "salt_pepper": 0,
    "gain": 0,
    "value_range": (0, 255),
}


def road(
    image: Image,
    *,
    size: int = 3,
    count: int = 4,
    channel_axis: int | None = None,
    axes: Axes = None,
    alpha: bool = False,
) -> Image:
    """Sum each pixel's `count` smallest absolute differences to its neighbours.

    This is the rank-ordered absolute differences statistic (Garnett et al. 2005), in a window
    `size` pixels wide. An impulse is far from most of its neighbours; a pixel on an edge is
    close to half of them. Missing pixels give NaN. The axis arguments are those of `denoise`.

    Examples
    --------
    >>> from napari_mixnoise import road
    >>> float(road([[1, 2, 3], [4, 50, 6], [7, 8, 9]])[1, 1])
    170.0
    """
    operation = StatisticMap("road", settings={"size": size, "count": count})
    return _map(operation, image, channel_axis, axes, alpha)


def roadgi(
    image: Image,
    *,
    sigma: float | None = None,
    size: int = 5,
    count: int = 12,
    channel_axis: int | None = None,
    axes: Axes = None,
    alpha: bool = False,
) -> Image:
    """Compute ``max(road / count - sigma, 0)``: ROAD less what Gaussian noise explains.

    From Jin et al. (2017), eq. 14. With `sigma` left out it is estimated, and follows the
    brightness if there is shot noise.
    """
    operation = StatisticMap("roadgi", Amounts(sigma=sigma), {"size": size, "count": count})
    return _map(operation, image, channel_axis, axes, alpha)


def rold(
    image: Image,
    *,
    size: int = 3,
    count: int = 4,
    value_range: tuple[float, float] | None = None,
    channel_axis: int | None = None,
    axes: Axes = None,
    alpha: bool = False,
) -> Image:
    """Sum the `count` smallest of ``1 + max(log2(abs(difference)), -5) / 5``.

    This is the rank-ordered logarithmic difference (Dong et al. 2007), with differences as shares
    of `value_range`. It lifts faint impulses that ROAD leaves among the clean pixels.
    """
    operation = StatisticMap(
        "rold", Amounts(value_range=value_range), {"size": size, "count": count}
    )
    return _map(operation, image, channel_axis, axes, alpha)


def degree_of_similarity(
    image: Image,
    *,
    sigma: float | None = None,
    patch_size: int = 9,
    search_size: int | None = None,
    alpha: float = 0.1,
    channel_axis: int | None = None,
    axes: Axes = None,
) -> Image:
    """Find the share of patches in each pixel's search window that are similar to its own.

    Two patches are similar if Gaussian noise alone would set them that far apart with a chance
    of at least `alpha` (Hu et al. 2016, definition 3). The map's mean is the image's degree of
    similarity. `search_size` follows the noise, from 7 to 15, unless given.
    """
    settings = {"patch_size": patch_size, "search_size": search_size, "alpha": alpha}
    operation = StatisticMap("degree_of_similarity", Amounts(sigma=sigma), settings)
    return _map(operation, image, channel_axis, axes, False)


def truth_degree(
    image: Image,
    *,
    search_size: int = 7,
    trims: int = 2,
    channel_axis: int | None = None,
    axes: Axes = None,
    alpha: bool = False,
) -> Image:
    """Return MMTD's degree, from 0 to 1, to which each pixel is normal (Zhou and Zhang, eq. 10).

    It is 0 at a window's extremes, and 1 among the values that `trims` trimmings leave.
    """
    operation = StatisticMap("truth_degree", settings={"search_size": search_size, "trims": trims})
    return _map(operation, image, channel_axis, axes, alpha)


def impulse_probability(
    image: Image,
    *,
    method: str = "bayes",
    sigma: float | None = None,
    impulse: float | None = None,
    salt_pepper: float | None = None,
    gain: float | None = None,
    value_range: tuple[float, float] | None = None,
    channel_axis: int | None = None,
    axes: Axes = None,
    alpha: bool = False,
    **settings: Any,
) -> Image:
    """Return the chance, from 0 to 1, that each pixel is an impulse.

    ``method="bayes"`` and ``"unet"`` give the belief of that filter. ``"sharpness"`` is the
    quickest, and the best judge of rare impulses. ``"auto"`` is that, or the default filter's
    belief at half the odds where impulses are dense and in photos, mosaics and drawings.
    `repair_impulses` replaces the pixels that it puts above 0.5.
    All but ``"bayes"`` take `sensitivity` and `polarity`. The other arguments are those
    of `denoise`.
    """
    amounts = Amounts(sigma, impulse, salt_pepper, gain, value_range)
    operation = StatisticMap(check_choice("method", method, PROBABILITIES), amounts, settings)
    return _map(operation, image, channel_axis, axes, alpha)


def _map(operation: Operation, image: Image, channel_axis: Any, axes: Any, alpha: Any) -> Image:
    image = check_image(image)
    return apply(operation, image, Layout.of(image.shape, channel_axis, axes, alpha)).image


def _is_optical(sample: PlaneSample) -> bool:
    """Say whether each channel is as a lens drew it, which the test of sharpness relies on.

    Drawings and mosaics are sharper, and developing a photo smears its hot pixels.
    """
    others = (f.is_photo or f.chance_of_mosaic > 0.5 or f.has_grain < 1 for f in sample.findings())
    return not (sample.are_lattices or any(others))


@dataclass(frozen=True)
class StatisticMap(Operation):
    statistic: str
    amounts: Amounts = field(default_factory=Amounts)
    settings: Settings = field(default_factory=dict)

    is_map = True

    def __post_init__(self) -> None:
        parameters = STATISTICS[check_choice("statistic", self.statistic, STATISTICS)].parameters
        settings: dict[str, Any] = {p.name: p.default for p in parameters if p.is_constant}
        settings |= check_settings(self.statistic, parameters, self.settings)
        if "count" in settings:
            check_integer("count", settings["count"], 1, settings["size"] ** 2 - 1)
        object.__setattr__(self, "settings", settings)

    def result_dtype(self, dtype: np.dtype[Any]) -> np.dtype[Any]:
        return np.dtype(np.float32)

    def call(self) -> Call:
        amounts = {name: getattr(self.amounts, name) for name in STATISTICS[self.statistic].takes}
        if self.statistic in PROBABILITIES:
            return Call(
                "impulse_probability", {"method": self.statistic, **amounts, **self.settings}
            )
        return Call(self.statistic, {**amounts, **self.settings})

    def plan(self, sample: PlaneSample) -> Plan:
        return Acquisition().without_artefacts().plan(sample, self.plan_plainly, notice=self.adapts)

    @property
    def adapts(self) -> bool:
        """Whether it looks for missing areas and mosaics unasked."""
        return self.statistic in PROBABILITIES

    def plan_plainly(self, sample: PlaneSample) -> Plan:
        """Plan for a sample that has no missing areas left, and is no mosaic."""
        entry = STATISTICS[self.statistic]
        if entry.name == "auto":
            return self._plan_what_suits(sample)
        if entry.run is None:
            return FilterProbability(entry.name, self.amounts, **self.settings).plan_plainly(sample)
        unused = {name: value for name, value in _ANY_NOISE.items() if name not in entry.needs}
        if self.amounts.sigma is not None and "gain" not in entry.takes:
            unused["gain"] = 0  # the sigma given is then all the noise there is
        noise = sample.noise(replace(self.amounts, **unused))
        formulas = {p.name: p.default for p in entry.parameters if callable(p.default)}
        settings = [
            {name: formula(model) for name, formula in formulas.items()} | dict(self.settings)
            for model in noise
        ]
        margin = max(map(entry.reach, settings))
        return Plan(partial(self._run, noise, settings), margin, noise, settings, entry.tile_shape)

    def _plan_what_suits(self, sample: PlaneSample) -> Plan:
        wary = {**self.settings, "sensitivity": _WARY * self.settings["sensitivity"]}
        noise = sample.noise(self.amounts)
        if max(channel.impulse for channel in noise) > _CROWDED:
            return FilterProbability("auto", self.amounts, **wary).plan_plainly(sample)
        network = FilterProbability("unet", self.amounts, **wary).plan_plainly(sample)
        if not _is_optical(sample):
            return network
        plan = replace(self, statistic="sharpness").plan_plainly(sample)
        if any(channel.salt_pepper for channel in noise):
            return plan
        return replace(plan, run=partial(sparing_captions, plan, network))

    def _run(self, noise: Sequence[NoiseModel], settings: Sequence[Settings], tile: Tile) -> Array:
        entry = STATISTICS[self.statistic]
        assert entry.run is not None
        maps = []
        for values, model, chosen in zip(tile.values, noise, settings, strict=True):
            values = trim(values, tile.inside[1].start - entry.reach(chosen))
            maps.append(saturate(entry.run(values, model, chosen), np.dtype(np.float32)))
        result = np.stack(maps) if len(maps) > 1 else maps[0][None]  # which spares a copy
        return tile.mark_missing(result)
