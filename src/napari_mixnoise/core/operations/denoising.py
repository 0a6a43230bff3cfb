"""`denoise`: any filter on any array."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array, Floats, Image, saturate
from ..checks import check_choice, check_dtype, check_image
from ..filters import DEFAULT_FILTER, FILTERS
from ..filters.base import GAUSSIAN, PatchFilter, Scene, Setup
from ..noise.estimate import ChannelSample
from ..noise.model import Amounts, NoiseModel
from ..noise.stabilise import Scale
from ..parameters import Call, Number, Parameter, Settings, check_settings
from ..planes.apply import apply
from ..planes.layout import Layout
from ..planes.operation import Operation, Plan, Tile
from ..planes.survey import Survey


def denoise(
    image: Image,
    method: str = DEFAULT_FILTER,
    *,
    sigma: float | None = None,
    impulse: float | None = None,
    salt_pepper: float | None = None,
    gain: float | None = None,
    value_range: tuple[float, float] | None = None,
    channel_axis: int | None = None,
    axes: tuple[int, int] | None = None,
    alpha: bool = False,
    dtype: Any = None,
    **filter_parameters: Any,
) -> Image:
    """Remove Gaussian or shot noise and impulses.

    Parameters
    ----------
    image
        Any real array of two or more axes. A dask array gives a lazy result.
    method
        The name of a filter; see `FILTERS`.
    sigma, impulse, salt_pepper, gain, value_range
        The noise, as in `NoiseModel`. What is left out is estimated for each plane and channel.
    channel_axis
        The axis of colour channels that belong together.
    axes
        The two picture axes, by default the last two. All others are filtered plane by plane.
    alpha
        Whether the last channel is opacity, which is left as it is.
    dtype
        The result's type, by default the image's. Rounding to integers wastes much of the gain
        at low counts; ``"float32"`` keeps it.
    **filter_parameters
        The filter's own settings, by default the paper's formulas for the noise.

    Returns
    -------
    An array of the image's shape. NaN, infinite and masked pixels stay as they were.

    Examples
    --------
    >>> from skimage import data
    >>> from napari_mixnoise import add_noise, denoise
    >>> noisy = add_noise(data.coins(), sigma=10, impulse=0.2, rng=0)
    >>> denoise(noisy).dtype
    dtype('uint8')
    """
    amounts = Amounts(sigma, impulse, salt_pepper, gain, value_range)
    operation = Denoising(method, amounts, filter_parameters, dtype)
    image = check_image(image)
    return apply(operation, image, Layout.of(image.shape, channel_axis, axes, alpha)).image


@dataclass(frozen=True)
class Denoising(Operation):
    method: str = DEFAULT_FILTER
    amounts: Amounts = field(default_factory=Amounts)
    settings: Settings = field(default_factory=dict)
    dtype: Any = None

    def __post_init__(self) -> None:
        parameters = FILTERS[check_choice("method", self.method, FILTERS)].parameters
        object.__setattr__(self, "settings", check_settings(self.method, parameters, self.settings))
        object.__setattr__(self, "dtype", check_dtype(self.dtype))

    def result_dtype(self, dtype: np.dtype[Any]) -> np.dtype[Any]:
        return dtype if self.dtype is None else np.dtype(self.dtype)

    def call(self) -> Call:
        dtype = {} if self.dtype is None else {"dtype": self.dtype.name}
        arguments = {"method": self.method, **asdict(self.amounts), **self.settings, **dtype}
        return Call("denoise", arguments)

    def plan(self, survey: Survey) -> Plan:
        entry = FILTERS[self.method]
        looks = [self.look(evidence) for evidence in survey.channels]
        scales, setups = [scale for scale, _ in looks], [setup for _, setup in looks]
        run, margin = partial(self._run, scales, setups), max(map(entry.reach, setups))
        settings = [self._in_image_units(setup, scale) for scale, setup in looks]
        noise = [scale.noise for scale in scales]
        return Plan(run, margin, noise, settings, entry.tile_shape, entry.mirrored)

    def look(self, evidence: ChannelSample) -> tuple[Scale, Setup]:
        """Settle one channel's noise, and with it every parameter."""
        entry, scale = FILTERS[self.method], Scale(evidence.noise(self.amounts))
        scene = Scene.of(scale)
        if (refine := entry.refine) is not None:
            key = self.method, self.amounts
            if key not in evidence.notes:
                evidence.notes[key] = refine(scene, scale.forward(evidence.sample))
            # A share that the caller gave stands.
            impulse = evidence.notes[key].impulse if self.amounts.impulse is None else scene.impulse
            scene = replace(evidence.notes[key], impulse=impulse)
            scale = Scale(replace(scale.noise, impulse=impulse))
        intensities = [p.name for p in entry.parameters if _is_intensity(p)]
        given = {
            name: value / scale.unit if name in intensities else value
            for name, value in self.settings.items()
        }
        return scale, entry.setup(scene, given, lambda: scale.forward(evidence.sample))

    def _in_image_units(self, setup: Setup, scale: Scale) -> Settings:
        values = vars(setup)
        return {
            p.name: values[p.name] * scale.unit if _is_intensity(p) else values[p.name]
            for p in FILTERS[self.method].parameters
        }

    def advice(self, noise: NoiseModel) -> str:
        """Say so if the filter is not made for this noise."""
        found = {
            "Gaussian noise": Scale(noise).sigma > 5,
            "random impulses": noise.impulse > 0.005,
            "salt and pepper": noise.salt_pepper > 0.001,
        }
        left = [kind for kind in found if found[kind] and kind not in FILTERS[self.method].removes]
        return f"Not made for {' or '.join(left)}: try {DEFAULT_FILTER}." if left else ""

    def draft(self) -> "Denoising | None":
        if isinstance(FILTERS[self.method], PatchFilter):
            return replace(self, method="pwmf", settings={"search_size": 7})
        return None

    def on_coarser_level(self) -> "Denoising":
        return replace(self, amounts=Amounts())

    def _run(self, scales: Sequence[Scale], setups: Sequence[Setup], tile: Tile) -> Array:
        entry = FILTERS[self.method]
        levels = _levels(scales, tile)
        result = np.empty(tile.original.shape, self.result_dtype(tile.original.dtype))
        for channel, filtered in enumerate(entry.filter_tile(levels, setups, tile)):
            values = scales[channel].backward(
                filtered, tile.values.dtype, mean=entry.removes >= GAUSSIAN
            )
            result[channel] = saturate(values, result.dtype)
        tile.restore_missing(result)
        return result


class Suspicion(Denoising):
    """Instead of a filter's result, its belief that each pixel is an impulse."""

    is_map = True

    def _run(self, scales: Sequence[Scale], setups: Sequence[Setup], tile: Tile) -> Array:
        entry = FILTERS[self.method]
        assert isinstance(entry, PatchFilter)
        assert entry.probability is not None
        chance = entry.probability(np.stack(_levels(scales, tile)), setups, tile.corner)
        return tile.mark_missing(chance[tile.inside])


def _levels(scales: Sequence[Scale], tile: Tile) -> list[Floats]:
    return [scale.forward(channel) for scale, channel in zip(scales, tile.values, strict=True)]


def _is_intensity(parameter: Parameter) -> bool:
    return isinstance(parameter, Number) and parameter.intensity
