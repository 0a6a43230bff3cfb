"""Where the truth is known: how close a result is, and how well a statistic finds impulses."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Array, Image, as_float
from .checks import check_number
from .compute.threads import parallel_map

HIT, MISS, FALSE_ALARM = 1, 2, 3
_ROC_POINTS = 400
_WINDOW = 7
_BAND = 128


class Score(NamedTuple):
    psnr: float
    ssim: float

    def __str__(self) -> str:
        return f"PSNR {self.psnr:.2f} dB, SSIM {self.ssim:.3f}"


def score(original: Array, result: Array, value_range: tuple[float, float]) -> Score:
    """Compare two planes (channel, row, column), with the result clipped as the papers do."""
    from skimage.metrics import mean_squared_error, structural_similarity

    low, high = value_range
    span = (high - low) or 1.0

    def measure(top: int) -> tuple[float, float, float, float]:
        # Bands overlap by the SSIM window, and bound the memory and the time to a Cancel.
        rows = slice(top, top + _BAND + _WINDOW - 1)
        a, b = ((as_float(plane[:, rows]) - low) / span for plane in (original, result))
        present = ~np.isnan(a + b)
        a, b = np.where(present, a, 0), np.where(present, np.clip(b, 0, 1), 0)
        own = np.s_[:, :_BAND]
        squares = mean_squared_error(a[own], b[own]) * a[own].size
        windows = math.prod(max(side - _WINDOW + 1, 0) for side in a.shape[1:])
        ssim = structural_similarity(a, b, data_range=1, channel_axis=0) if windows else 0
        return squares, present[own].sum(), ssim * windows, windows

    bands = parallel_map(measure, range(0, original.shape[1], _BAND))
    squares, pixels, ssim, windows = (float(column) for column in np.sum(bands, axis=0))
    psnr = 10 * math.log10(pixels / squares) if squares else math.inf
    return Score(psnr, ssim / windows if windows else math.nan)


@dataclass(frozen=True)
class Judgement:
    precision: float
    """The share of flagged pixels that are impulses; NaN if none is flagged."""
    recall: float
    """The share of impulses that are flagged; NaN if there is none."""
    false_alarm_rates: Array
    recalls: Array
    """With `false_alarm_rates`, the ROC curve over all thresholds."""
    area: float
    """Under that curve: 1 for a perfect detector and 0.5 for chance."""
    verdicts: Array
    """For each pixel 1 for a hit, 2 for a miss, 3 for a false alarm, and otherwise 0."""


def judge_detector(values: Image, true_mask: Image, threshold: float) -> Judgement:
    """Score a map such as `road`'s against the mask from `add_noise`. NaN pixels are left out.

    Examples
    --------
    >>> from napari_mixnoise import judge_detector
    >>> judgement = judge_detector([[9, 1], [7, 2]], [[1, 0], [0, 0]], threshold=5)
    >>> judgement.precision, judgement.recall, judgement.area
    (0.5, 1.0, 1.0)
    """
    values, is_impulse = np.asarray(values), np.asarray(true_mask) != 0
    if values.shape != is_impulse.shape:
        raise ValueError(
            f"true_mask must have the map's shape {values.shape}, got {is_impulse.shape}"
        )
    present = ~np.isnan(values)
    judged = verdicts(values, is_impulse, check_number("threshold", threshold, -np.inf))
    hits, misses, false_alarms = (int(np.sum(judged == code)) for code in (HIT, MISS, FALSE_ALARM))

    of_clean, of_impulses = (np.sort(values[present & kind]) for kind in (~is_impulse, is_impulse))
    cuts = np.unique(values[present])[::-1]
    rates, recalls = (
        np.append(0, 1 - np.searchsorted(ranked, cuts) / (len(ranked) or np.nan))
        for ranked in (of_clean, of_impulses)
    )
    # Thin the curve evenly along its length, which keeps its corner.
    length = np.nan_to_num(rates + recalls)
    kept = np.unique(np.searchsorted(length, np.linspace(0, length[-1], _ROC_POINTS)))
    return Judgement(
        hits / ((hits + false_alarms) or np.nan),
        hits / ((hits + misses) or np.nan),
        rates[kept],
        recalls[kept],
        float(np.trapezoid(recalls, rates)),
        judged,
    )


def verdicts(values: Image, is_impulse: Image, threshold: float) -> Image:
    flagged, spared = values > threshold, values <= threshold  # NaN is neither
    codes = (flagged & is_impulse) * np.uint8(HIT) + (spared & is_impulse) * np.uint8(MISS)
    return codes + (flagged & ~is_impulse) * np.uint8(FALSE_ALARM)


def histograms(values: Array, true_mask: Array | None, top: float) -> tuple[Array, list[Array]]:
    """Return bin edges up to `top`, and counts of all pixels, or of clean ones and impulses."""
    edges = np.linspace(0, top or 1, 61)
    kinds = [values] if true_mask is None else [values[~true_mask], values[true_mask]]
    return edges, [np.histogram(np.minimum(kind, edges[-1]), edges)[0] for kind in kinds]
