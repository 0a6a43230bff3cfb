"""`explain_flag`: why a detector flags one pixel, or does not."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, Image, Region, as_float
from ..checks import check_choice
from ..detectors.statistics import STATISTICS
from ..explaining import detectors
from ..explaining.steps import Step
from ..noise.model import Amounts
from ..planes.sample import read
from ..planes.tiles import widen, within
from ..planes.viewport import Picture, Viewport
from .detection import DEFAULT_DETECTOR, DETECTORS, Detection
from .explanation import Pixel, region_of, viewport_of
from .maps import StatisticMap


@dataclass(frozen=True)
class Verdict:
    statistic: str
    value: float
    """That of the detector's map."""
    threshold: float | None
    """None for a statistic that flags nothing."""
    flagged: bool
    seen: Array
    """The values around the pixel."""
    steps: Sequence[Step]


def explain_flag(
    image: Image,
    pixel: Pixel,
    detector: str = DEFAULT_DETECTOR,
    *,
    threshold: float | None = None,
    sigma: float | None = None,
    impulse: float | None = None,
    salt_pepper: float | None = None,
    gain: float | None = None,
    value_range: tuple[float, float] | None = None,
    **settings: Any,
) -> Verdict:
    """Show why `repair_impulses`, with the same arguments, replaces a `pixel` or leaves it.

    Examples
    --------
    >>> from napari_mixnoise import explain_flag
    >>> verdict = explain_flag([[1, 2, 3], [4, 50, 6], [7, 8, 9]], (1, 1), "road", threshold=80)
    >>> verdict.value, verdict.flagged
    (170.0, True)
    """
    amounts = Amounts(sigma, impulse, salt_pepper, gain, value_range)
    statistic_map = StatisticMap(check_choice("detector", detector, DETECTORS), amounts, settings)
    return judge(Detection(statistic_map, threshold), viewport_of(image), pixel)


def judge(
    step: Detection | StatisticMap, viewport: Viewport, pixel: Any, channel: int = 0
) -> Verdict:
    statistic_map, region = (
        step if isinstance(step, StatisticMap) else step.statistic_map,
        region_of(pixel, viewport.plane.shape),
    )
    picture = viewport.render(statistic_map, region)
    if np.isnan(value := float(_at(picture, region, channel))):
        raise ValueError(f"pixel {tuple(pixel)} is missing, and has no {statistic_map.statistic}")
    settings, noise = picture.plan.settings[channel], picture.plan.noise[channel]
    seen = _window(
        viewport.plane[channel], region, detectors.window_size(statistic_map.statistic, settings)
    )
    steps = detectors.steps(statistic_map.statistic, seen, noise, settings, value)
    if isinstance(step, StatisticMap):
        note = Step("Verdict", f"{STATISTICS[statistic_map.statistic].title} flags no pixels.")
        return Verdict(statistic_map.statistic, value, None, False, seen, [*steps, note])
    threshold = step.threshold_for(viewport.planes.sample)
    flagged = bool(_at(viewport.fork(step).render(step, region), region, channel))
    steps.append(Step("Verdict", _in_words(value, threshold, flagged), float(flagged)))
    return Verdict(statistic_map.statistic, value, threshold, flagged, seen, steps)


def _at(picture: Picture, region: Region, channel: int) -> Any:
    return picture.pixels[channel][within(region, picture.region)].item()


def _window(plane: Image, region: Region, size: int) -> Array:
    """Beyond the plane's border it is mirrored, as for the statistics."""
    wide = widen(region, size // 2, plane.shape)
    pairs = zip(region, wide, strict=True)
    lacking = [(size // 2 - r.start + w.start, size // 2 - w.stop + r.stop) for r, w in pairs]
    return np.pad(as_float(read(plane[wide])).astype(float), lacking, "reflect")


def _in_words(value: float, threshold: float, flagged: bool) -> str:
    is_over = value > threshold
    compared = (
        f"{value:.4g} is {'over' if is_over else 'not over'} the threshold of {threshold:.4g}"
    )
    if flagged == is_over:
        return f"{compared}, so the pixel is {'flagged' if flagged else 'left alone'}."
    if flagged:
        return f"{compared}, but the other exposures show otherwise, so it is flagged."
    return f"{compared}, but what is known of the camera speaks for it, so it is left alone."
