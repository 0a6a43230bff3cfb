"""`repair_impulses`: replace the impulses, and leave every other pixel bit for bit."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array, Image, is_lazy
from ..checks import check_choice, check_flag, check_image, check_number
from ..compute.windows import mirrored, window_sum
from ..detectors.statistics import PROBABILITIES, STATISTICS
from ..noise.model import Amounts
from ..parameters import Call
from ..planes.apply import apply
from ..planes.inpaint import inpaint
from ..planes.layout import Layout
from ..planes.operation import Operation, Plan, Tile
from ..planes.survey import Survey
from .maps import Mapping

DETECTORS = tuple(name for name, entry in STATISTICS.items() if entry.threshold is not None)
DEFAULT_DETECTOR = "sharpness"
_EVEN_ODDS = 0.5


def repair_impulses(
    image: Image,
    *,
    mask: Image = None,
    return_mask: bool = False,
    detector: str = DEFAULT_DETECTOR,
    threshold: float | None = None,
    sensitivity: float | None = None,
    polarity: str | None = None,
    sigma: float | None = None,
    impulse: float | None = None,
    salt_pepper: float | None = None,
    gain: float | None = None,
    value_range: tuple[float, float] | None = None,
    channel_axis: int | None = None,
    axes: tuple[int, int] | None = None,
    alpha: bool = False,
    **detector_settings: Any,
) -> Any:
    """Replace hot, dead and struck pixels by the median of their sound neighbours.

    Small clumps, short tracks and isolated missing values go too. Real spots stay, as long as
    their standard deviation is at least 0.7 pixels.

    Parameters
    ----------
    mask
        The pixels to replace, instead of those detected: an array of the image's shape, or a 2-D
        one for every plane. Any value but zero counts.
    return_mask
        Also return the mask that was used, with the image's shape.
    detector
        A method of `impulse_probability`, or ``"road"``, ``"roadgi"`` or ``"rold"``.
    threshold
        Pixels above this value of the detector's map are replaced. By default 0.5 for a
        probability, and otherwise a value that suits each plane's noise.
    sensitivity
        Above 1, the default, flags fainter impulses, and below 1 only plainer ones.
    polarity
        ``"bright"``, ``"dark"`` or, by default, ``"both"``.
    **detector_settings
        `size` and `count`, for ROAD and its relatives.

    The other arguments are those of `denoise`.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_mixnoise import repair_impulses
    >>> frame = np.random.default_rng(0).poisson(50, (64, 64))
    >>> frame[10, 20] = 4000
    >>> np.argwhere(repair_impulses(frame) != frame).tolist()
    [[10, 20]]
    """
    amounts = Amounts(sigma, impulse, salt_pepper, gain, value_range)
    settings = {"sensitivity": sensitivity, "polarity": polarity}
    settings = {name: value for name, value in settings.items() if value is not None}
    check_choice("detector", detector, DETECTORS)
    detection = Detection(Mapping(detector, amounts, settings | detector_settings), threshold)
    check_flag("return_mask", return_mask)
    image = check_image(image)
    layout = Layout.of(image.shape, channel_axis, axes, alpha)
    mask = apply(detection, image, layout).image if mask is None else spread(mask, image, layout)
    repaired = inpaint(image, mask, layout)
    return (repaired, mask) if return_mask else repaired


@dataclass(frozen=True)
class Detection(Operation):
    """The mask of the pixels whose statistic passes a threshold, and of isolated missing ones."""

    mapping: Mapping
    threshold: float | None = None
    """None leaves it to the detector."""

    is_map = True

    def __post_init__(self) -> None:
        check_choice("detector", self.mapping.statistic, DETECTORS)
        if self.threshold is not None:
            is_probability = self.mapping.statistic in PROBABILITIES
            value = check_number("threshold", self.threshold, 0, 1 if is_probability else np.inf)
            is_default = is_probability and value == _EVEN_ODDS
            object.__setattr__(self, "threshold", None if is_default else value)

    def result_dtype(self, dtype: np.dtype[Any]) -> np.dtype[Any]:
        return np.dtype(bool)

    def call(self) -> Call:
        # Defaults are left out, so that a plain repair's recipe is one that any version reads.
        arguments = {**asdict(self.mapping.amounts), **self.mapping.settings}
        if self.mapping.statistic != DEFAULT_DETECTOR:
            arguments["detector"] = self.mapping.statistic
        if self.threshold is not None:
            arguments["threshold"] = self.threshold
        return Call("repair_impulses", arguments)

    def threshold_for(self, survey: Survey) -> float:
        """Return the threshold given, or else the one that suits this plane."""
        if self.threshold is not None:
            return self.threshold
        if self.mapping.statistic in PROBABILITIES:
            return _EVEN_ODDS
        suggest = STATISTICS[self.mapping.statistic].threshold
        assert suggest is not None
        channels = survey.noise(self.mapping.amounts)
        return max(suggest(noise, self.mapping.settings) for noise in channels)

    def plan(self, survey: Survey) -> Plan:
        plan = self.mapping.plan(survey)
        return replace(plan, run=partial(self._run, plan.run, self.threshold_for(survey)))

    def _run(self, statistic: Callable[[Tile], Array], threshold: float, tile: Tile) -> Array:
        flagged = statistic(tile) > threshold
        if tile.missing is not None:
            for mask, missing in zip(flagged, tile.missing, strict=True):
                nearby = window_sum(mirrored(missing.astype(np.float32), 2), np.ones(3, np.float32))
                mask |= (missing & (nearby <= 4))[tile.inside[1:]]
        return flagged


def spread(mask: Image, image: Image, layout: Layout) -> Image:
    """Check a caller's mask, and give it the image's shape."""
    mask = mask if is_lazy(mask) else np.asarray(mask)
    picture = tuple(image.shape[axis] for axis in layout.order[-2:])
    if mask.dtype.kind not in "biuf":
        raise TypeError(f"mask must hold booleans or numbers, got dtype {mask.dtype}")
    if mask.shape not in (image.shape, picture):
        shapes = " or ".join(dict.fromkeys(map(str, (image.shape, picture))))
        raise ValueError(f"mask must have shape {shapes}, got {mask.shape}")
    mask = mask != 0
    if mask.shape == picture:
        mask = mask[
            tuple(slice(None) if axis in layout.order[-2:] else None for axis in range(image.ndim))
        ]
    if layout.alpha:
        axis = layout.order[-3]
        is_colour = np.arange(image.shape[axis]) < image.shape[axis] - 1
        mask = mask & np.expand_dims(
            is_colour, [other for other in range(image.ndim) if other != axis]
        )
    if is_lazy(image):
        import dask.array as da

        return da.broadcast_to(da.asarray(mask), image.shape)
    return np.broadcast_to(np.asarray(mask), image.shape).copy()
