"""Words and charts for trials."""

import itertools
from collections.abc import Collection, Sequence
from typing import Any

from ..core.filters import FILTERS
from ..core.filters.base import STRENGTH
from ..core.operations.comparison import Trial
from ..core.operations.sweeping import ADDED, Point, variables
from ..core.parameters import Settings
from .panels import SERIES, VERMILION, Chart, Curve, Mark

_BASELINES = ("median", "mean", "gaussian", "low_rank")


def in_words(settings: Settings) -> str:
    return ", ".join(
        f"{name} {value:.4g}" if isinstance(value, float) else f"{name} {value}"
        for name, value in settings.items()
    )


def name_of(method: str, settings: Settings, unsaid: Collection[str] = ()) -> str:
    said = in_words({name: value for name, value in settings.items() if name not in unsaid})
    return f"{method} ({said})" if said else method


def scores_of(psnr: float | None, ssim: float | None, score: float | None = None) -> str:
    if psnr is not None:
        return f"PSNR {psnr:.2f} dB, SSIM {ssim:.3f}"
    return "" if score is None else f"Score {score:.2f} dB"


def noise_of(added: Settings) -> str:
    """Say what `add_noise` did."""
    amounts = {k: value for k, value in added.items() if value and k not in ("rng", "value_range")}
    return f"Added noise: {in_words(amounts)}, seed {added.get('rng')}." if amounts else ""


def merit(trial: Trial) -> float | None:
    return trial.score if trial.psnr is None else trial.psnr


def places(points: Sequence[Point]) -> list[tuple[float, float]]:
    """Return where each point lies in the chart. Values that are no numbers are counted."""
    ticks = _ticks(points)
    across = (next(iter(point.values.values())) for point in points)
    return [
        (ticks.index(str(x)) if ticks else x, merit(point.trial) or float("nan"))
        for x, point in zip(across, points, strict=True)
    ]


def _ticks(points: Sequence[Point]) -> list[str]:
    across = [next(iter(point.values.values())) for point in points]
    return list(dict.fromkeys(map(str, across))) if isinstance(across[0], str | bool) else []


def sweep_chart(points: Sequence[Point]) -> Chart:
    first = points[0].trial
    across, *other = points[0].values
    is_ours = first.method in _BASELINES or STRENGTH in FILTERS[first.method].parameters
    choice = "the default" if is_ours else "the paper's choice"
    lines: dict[str, list[Any]] = {}
    marks: list[Mark] = []
    for point, place in zip(points, places(points), strict=True):
        if point.is_default and not across.startswith(ADDED):
            marks.append(Mark("" if marks else choice, *place))
        else:
            name = choice if point.is_default else in_words({n: point.values[n] for n in other})
            lines.setdefault(name, []).append(place)
    curves = []
    for (name, line), colour in zip(lines.items(), itertools.cycle(SERIES)):
        x, y = zip(*sorted(line), strict=True)
        curves.append(Curve(name, x, y, VERMILION if name == choice else colour, has_points=True))
    label = f"{variables(first.method, can_add_noise=True)[across].label} ({across})"
    up = "score without a reference, dB" if first.psnr is None else "PSNR, dB"
    return Chart(first.method, label, up, curves, marks, dict(enumerate(_ticks(points))))
