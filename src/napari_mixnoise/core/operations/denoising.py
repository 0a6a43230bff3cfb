"""`denoise`: any filter on any array."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from ..arrays import Array, Floats, Image, is_lazy, saturate
from ..artefacts.camera import Camera, check_camera
from ..artefacts.weighting import weighted_by_precision
from ..checks import check_choice, check_dtype, check_flag, check_image
from ..compute.threads import Monitor
from ..estimators.channel import ChannelSample
from ..estimators.survey import Finding
from ..filters import AUTO, DEFAULT_FILTER, FILTERS, UNET
from ..filters.base import GAUSSIAN, ChannelNoise, PatchFilter, Setup
from ..filters.unet.filter import NetworkFilter, restored_levels
from ..model.model import Model, ModelFile, check_model, loaded, stored
from ..movies import projection
from ..narrowing import check_room, check_unclipped
from ..noise.model import Amounts, NoiseModel
from ..noise.stabilise import Scale
from ..parameters import Call, Number, Parameter, Settings, check_settings, taken_from
from ..planes.acquisition import Acquisition, without_hits
from ..planes.apply import apply
from ..planes.layout import Layout
from ..planes.operation import Operation, Plan, Student
from ..planes.outputs import picture_of, with_maps
from ..planes.sample import PlaneSample, read_sample
from ..tile import Tile
from ..warnings import MosaicWarning, coarsely_rounded, lost_light, rounding_matters, warn_once_each

_ROUNDING = 12**-0.5
"""The standard deviation of what rounding to integers adds."""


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
    along: int | None = None,
    still: bool = False,
    nodata: float | None = None,
    mosaic: bool | str | None = None,
    stripes: str | bool | None = None,
    ripple: bool | None = None,
    line_shift: float | None = None,
    camera: Camera | str | os.PathLike[str] | None = None,
    model: Model | str | os.PathLike[str] | None = None,
    return_error: bool = False,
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
    along
        The axis of depth or time. All planes along it get one noise estimate, and ``"auto"`` and
        ``"unet"`` draw on up to six nearby planes wherever these show the same.
    still
        Whether the planes `along` are repeated exposures. Whatever shows in only one of them is
        then removed, whatever its shape.
    nodata
        A value that marks missing pixels. ``"auto"``, ``"unet"`` and ``"bayes"`` also take large
        constant areas as missing.
    mosaic
        Whether each plane is a colour camera's raw frame, whose four lattices must be filtered
        apart. An order such as ``"RGGB"`` counts as True. Those three filters notice by themselves.
    stripes
        ``"rows"``, ``"columns"`` or ``"both"`` removes the offsets and gains of whole lines, and
        False leaves them. The same three filters find out by themselves, as for the next two.
    ripple
        Whether to remove periodic interference. Unasked, it goes only where it moves `along` a
        series and the scene does not.
    line_shift
        By how many pixels the odd rows of a bidirectional scan lie to the right. 0 leaves them.
    camera
        A `Camera` or its file. It evens out the sensor's fixed pattern first.
    model
        A `Model` from `learn`, or its file, in place of the network that comes with the package.
    return_error
        Also return the expected error of each pixel, as a standard deviation in float32. Only
        ``"auto"`` and ``"unet"`` give one.
    **filter_parameters
        The filter's own settings, by default the paper's formulas for the noise. The default filter
        has `strength`, `colour_strength` and `quality`.

    Returns
    -------
    An array of the image's shape. NaN, infinite and masked pixels stay as they were.

    Warns
    -----
    LostLightWarning
        If a plane has lost over 5% of its light, and impulses do not plainly account for it.
    MosaicWarning
        If a mosaic was noticed.
    RippleWarning
        If a wave covers the frame, and was left.
    RoundingWarning
        If an integer result is only a few counts high.

    Examples
    --------
    >>> from skimage import data
    >>> from napari_mixnoise import add_noise, denoise
    >>> noisy = add_noise(data.coins(), sigma=10, impulse=0.2, rng=0)
    >>> denoise(noisy).dtype
    dtype('uint8')
    """
    amounts = Amounts(sigma, impulse, salt_pepper, gain, value_range)
    acquisition = Acquisition(
        nodata, mosaic, still, stripes, ripple, line_shift, check_camera(camera)
    )
    maps = ("error",) if check_flag("return_error", return_error) else ()
    operation = Denoising(
        method, amounts, filter_parameters, dtype, acquisition, check_model(model), maps
    )
    image = check_image(image)
    layout = Layout.of(image.shape, channel_axis, axes, alpha, along)
    check_room(image, layout, operation.picture_dtype(image.dtype), acquisition.nodata)
    outcome = apply(operation, image, layout.of_exposures() if still else layout)
    if not is_lazy(image):
        check_unclipped(image, outcome.image, acquisition.nodata)
    warn_once_each(outcome.warnings)
    return (outcome.image, outcome.maps["error"]) if maps else outcome.image


@dataclass(frozen=True)
class Denoising(Operation):
    method: str = DEFAULT_FILTER
    amounts: Amounts = field(default_factory=Amounts)
    settings: Settings = field(default_factory=dict)
    dtype: Any = None
    acquisition: Acquisition = field(default_factory=Acquisition)
    model: Model | ModelFile | None = None
    maps: tuple[str, ...] = ()
    """Further `Outputs` of the filter, which come from the same run as its picture."""

    def __post_init__(self) -> None:
        parameters = FILTERS[check_choice("method", self.method, FILTERS)].parameters
        object.__setattr__(self, "settings", check_settings(self.method, parameters, self.settings))
        object.__setattr__(self, "dtype", check_dtype(self.dtype))
        for name in self.maps:
            if lack := why_no_map(self.method, name):
                raise ValueError(lack)
        if self.model and not self._is_network:
            raise ValueError(f"{self.method} takes no model; use {DEFAULT_FILTER}")

    @classmethod
    def of(cls, method: str, arguments: Settings) -> "Denoising":
        """Take the arguments of `denoise`, but for those about axes."""
        rest = dict(arguments)
        amounts, acquisition = taken_from(rest, Amounts), taken_from(rest, Acquisition)
        dtype, model = rest.pop("dtype", None), check_model(rest.pop("model", None))
        return cls(method, amounts, rest, dtype, acquisition, model)

    @property
    def _is_network(self) -> bool:
        return isinstance(FILTERS[self.method], NetworkFilter)

    def picture_dtype(self, dtype: np.dtype[Any]) -> np.dtype[Any]:
        return dtype if self.dtype is None else np.dtype(self.dtype)

    def result_dtype(self, dtype: np.dtype[Any]) -> np.dtype[Any]:
        return with_maps(self.picture_dtype(dtype), self.maps)

    def alpha(self, channel: Array) -> Array:
        result = np.zeros(channel.shape, self.result_dtype(channel.dtype))
        picture_of(result)[...] = channel
        return result

    def call(self) -> Call:
        dtype = {} if self.dtype is None else {"dtype": self.dtype.name}
        arguments = {"method": self.method, **asdict(self.amounts), **self.settings, **dtype}
        model = {"model": stored(self.model)} if self.model else {}
        return Call("denoise", arguments | model | self.acquisition.arguments())

    @property
    def may_use_neighbours(self) -> bool:
        return FILTERS[self.method].uses_neighbours or self.acquisition.still

    def may_measure(self, shape: tuple[int, ...]) -> bool:
        return self.acquisition.may_measure(shape, notice=FILTERS[self.method].adapts)

    def may_study(self, count: int) -> bool:
        return count >= FILTERS[self.method].shortest_movie and not self.acquisition.still

    def check_plane(self, shape: tuple[int, ...]) -> None:
        if self.acquisition.camera:
            self.acquisition.camera.fitted(shape)
        if self.model:
            loaded(self.model).check_fits(shape[0])

    def plan(self, sample: PlaneSample) -> Plan:
        return self.acquisition.plan(sample, self.plan_plainly, notice=FILTERS[self.method].adapts)

    def plan_plainly(self, sample: PlaneSample) -> Plan:
        """Plan for a sample that has no missing areas left, and is no mosaic."""
        entry, looks = FILTERS[self.method], self.look(sample)
        scales, setups = [scale for scale, _ in looks], [setup for _, setup in looks]
        related = entry.uses_neighbours and sample.has_related_planes
        of_movie = (
            entry.summary_of_movie(setups) if related and self.may_study(sample.length) else ""
        )
        return Plan(
            partial(self._run, scales, setups, related),
            projection.REACH if of_movie else max(map(entry.reach, setups)),
            [scale.noise for scale in scales],
            [self._in_image_units(setup, scale) for scale, setup in looks],
            entry.tile_shape,
            entry.mirrored,
            uses_neighbours=related or self.acquisition.still,
            summary=(of_movie or entry.summary(setups, related))
            + ", from a learnt model" * bool(self.model),
            slow=entry.is_slow(setups, related),
            warnings=[MosaicWarning.not_bayer()] if self._sees_other_mosaic(sample) else [],
            student=self._student(scales, setups) if of_movie else None,
        )

    def _sees_other_mosaic(self, sample: PlaneSample) -> bool:
        may_look = FILTERS[self.method].adapts and self.acquisition.mosaic is None
        return may_look and any(finding.chance_of_mosaic > 0.95 for finding in sample.findings())

    def defaults(self, sample: PlaneSample) -> Settings:
        """Return the value that each amount and parameter takes."""
        noise, settings = self.plan(sample).main_channel
        return asdict(noise) | dict(settings)

    def _student(self, scales: Sequence[Scale], setups: Sequence[Setup]) -> Student:
        """It knows nothing of the filter's settings, so that a preview can keep its study."""
        plain = [UNET.setup(setup.noise, {}) for setup in setups]
        rival = partial(restored_levels, scales, plain) if self.method == AUTO.name else None
        return Student(tuple(scale.noise for scale in scales), _denoised_mean, rival)

    def look(self, sample: PlaneSample) -> list[tuple[Scale, Setup]]:
        """Settle each channel's noise, and with it every parameter."""
        noise = sample.noise(self.amounts, spectrum=FILTERS[self.method].needs_spectrum)
        if self.model and sample.are_lattices:
            raise ValueError("a learnt model cannot filter a colour mosaic; develop it first")
        model = loaded(self.model) if self.model else None
        needs_network = self._is_network or sample.are_lattices
        findings = sample.findings(model) if needs_network else [None] * len(noise)
        return list(map(self._look_at, sample.channels, noise, findings))

    def _look_at(
        self, channel: ChannelSample, model: NoiseModel, finding: Finding | None
    ) -> tuple[Scale, Setup]:
        entry, scale = FILTERS[self.method], Scale(model)
        noise = replace(ChannelNoise.of(scale), given=self.amounts)
        if (refine := entry.refine) is not None:
            key = self.method, self.amounts
            if key not in channel.notes:
                channel.notes[key] = refine(noise, scale.forward(channel.sample))
            # A share that the caller gave stands.
            impulse = channel.notes[key].impulse if self.amounts.impulse is None else noise.impulse
            noise = replace(channel.notes[key], impulse=impulse)
            scale = Scale(replace(scale.noise, impulse=impulse))
        intensities = [p.name for p in entry.parameters if _is_intensity(p)]
        given = {
            name: value / scale.unit if name in intensities else value
            for name, value in self.settings.items()
        }
        noise = replace(noise, finding=finding)
        return scale, entry.setup(noise, given, lambda: scale.forward(channel.sample))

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

    def warnings_about(self, plan: Plan, plane: Array, result: Array) -> list[Warning]:
        if self.is_map:
            return list(plan.warnings)
        result = picture_of(result)
        is_averaged = FILTERS[self.method].removes >= GAUSSIAN
        if is_averaged and result.dtype.kind != "f" and any(map(rounding_matters, plan.noise)):
            return [*plan.warnings, coarsely_rounded()]
        advice = FILTERS[self.method].remedy_for_lost_light
        before = replace(plan.nodata, areas=True).blank(read_sample(plane))
        losses = map(partial(lost_light, advice=advice), before, read_sample(result), plan.noise)
        return [*plan.warnings, *chain.from_iterable(losses)]

    def draft(self) -> "Denoising | None":
        if isinstance(FILTERS[self.method], PatchFilter) or self.method == AUTO.name:
            shared = {parameter.name for parameter in UNET.parameters}
            strength = {name: value for name, value in self.settings.items() if name in shared}
            return replace(self, method=UNET.name, settings=strength)
        return None

    def without_maps(self) -> "Denoising":
        return replace(self, maps=())

    def on_coarser_level(self) -> "Denoising":
        acquisition = replace(self.acquisition.without_artefacts(), mosaic=False)
        return replace(self, amounts=Amounts(), acquisition=acquisition)

    def _prepared(self, scales: Sequence[Scale], tile: Tile) -> Tile:
        if self.acquisition.still:
            tile, _ = without_hits(tile, [scale.noise for scale in scales])
        if FILTERS[self.method].removes >= GAUSSIAN and (tile.frame or not self._is_network):
            tile = weighted_by_precision(tile, [scale.noise for scale in scales])
        return tile

    def _run(
        self, scales: Sequence[Scale], setups: Sequence[Setup], related: bool, tile: Tile
    ) -> Array:
        tile = self._prepared(scales, tile)
        if not related:
            tile = replace(tile, neighbours={})
        result = np.empty(tile.original.shape, self.result_dtype(tile.original.dtype))
        picture = picture_of(result)
        if self.maps:
            outputs = FILTERS[self.method].restore_with_maps(scales, setups, tile)
            restored: Floats | Sequence[Floats] = outputs.picture
            units = np.array([scale.unit for scale in scales])[:, None, None]
            for name in self.maps:
                values = getattr(outputs, name) * (1 if name == "probability" else units)
                if name == "error" and picture.dtype.kind != "f":
                    values = np.hypot(values, _ROUNDING)
                result[name] = tile.mark_missing(saturate(values, result.dtype[name]))
        else:
            restored = FILTERS[self.method].restore(scales, setups, tile)
        for channel, levels in enumerate(restored):
            given = tile.values[tile.inside][channel]
            values = scales[channel].from_linear(levels, given.dtype)
            if (finding := setups[channel].noise.finding) and not finding.has_grain:
                # The way to levels and back rounds, and a label must stay the number that it is.
                values = np.where(np.abs(values - given) < finding.unit / 1000, given, values)
            picture[channel] = saturate(values, picture.dtype)
        tile.restore_missing(picture)
        return result


def why_no_map(method: str, name: str) -> str:
    """Return nothing if a filter gives this one of its `Outputs`."""
    able = [other for other, entry in FILTERS.items() if name in entry.outputs]
    return "" if method in able else f"{method} gives no {name} map; use {' or '.join(able)}"


def _denoised_mean(levels: Floats) -> Floats:
    """Its noise is far weaker than a frame's, and is found anew."""
    plain = Denoising(UNET.name, acquisition=Acquisition(mosaic=False).without_artefacts())
    with Monitor().watching():  # its progress is not the movie's
        return np.asarray(apply(plain, levels, Layout.of(levels.shape, channel_axis=0)).image)


def _is_intensity(parameter: Parameter) -> bool:
    return isinstance(parameter, Number) and parameter.intensity
