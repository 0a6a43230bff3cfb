"""Decide which pixels a repair replaces."""

from dataclasses import asdict, dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from ..arrays import Array, as_float, fill_missing
from ..checks import check_choice, check_number
from ..compute.windows import count_in_5x5
from ..detectors.statistics import PROBABILITIES, STATISTICS
from ..messages import DETECT_LESS
from ..parameters import Call
from ..planes.acquisition import Acquisition, without_hits
from ..planes.mosaic import shown_by_other_colours
from ..planes.operation import Operation, Plan
from ..planes.sample import PlaneSample, read_sample
from ..tile import Tile
from ..warnings import lost_light
from .maps import StatisticMap

DETECTORS = tuple(name for name, entry in STATISTICS.items() if entry.threshold is not None)
DEFAULT_DETECTOR = "auto"
_EVEN_ODDS = 0.5
_MOST_ISOLATED = 4
"""A missing value is filled if no more than this many of the 5x5 around it are missing."""


@dataclass(frozen=True)
class Detection(Operation):
    """The mask of the pixels whose statistic passes a threshold, and of isolated missing ones."""

    statistic_map: StatisticMap
    threshold: float | None = None
    """None leaves it to the detector."""
    acquisition: Acquisition = field(default_factory=Acquisition)

    is_map = True

    def __post_init__(self) -> None:
        check_choice("detector", self.statistic_map.statistic, DETECTORS)
        if self.threshold is not None:
            is_probability = self.statistic_map.statistic in PROBABILITIES
            value = check_number("threshold", self.threshold, 0, 1 if is_probability else np.inf)
            is_default = is_probability and value == _EVEN_ODDS
            object.__setattr__(self, "threshold", None if is_default else value)

    def result_dtype(self, dtype: np.dtype[Any]) -> np.dtype[Any]:
        return np.dtype(bool)

    def call(self) -> Call:
        # Defaults are left out, so that a plain repair's recipe is one that any version reads.
        arguments = {**asdict(self.statistic_map.amounts), **self.statistic_map.settings}
        if self.statistic_map.statistic != DEFAULT_DETECTOR:
            arguments["detector"] = self.statistic_map.statistic
        if self.threshold is not None:
            arguments["threshold"] = self.threshold
        return Call("repair_impulses", arguments | self.acquisition.arguments())

    def threshold_for(self, sample: PlaneSample) -> float:
        """Return the threshold given, or else the one that suits this plane."""
        if self.threshold is not None:
            return self.threshold
        if self.statistic_map.statistic in PROBABILITIES:
            return _EVEN_ODDS
        suggest = STATISTICS[self.statistic_map.statistic].threshold
        assert suggest is not None
        channels = sample.noise(self.statistic_map.amounts)
        return max(suggest(noise, self.statistic_map.settings) for noise in channels)

    @property
    def may_use_neighbours(self) -> bool:
        return self.acquisition.still

    def plan(self, sample: PlaneSample) -> Plan:
        return self.acquisition.without_artefacts().plan(sample, self._plan_plainly)

    def _plan_plainly(self, sample: PlaneSample) -> Plan:
        plan = self.statistic_map.plan_plainly(sample)
        if self.acquisition.still:
            plan = replace(plan, noise=sample.noise(self.statistic_map.amounts))
        run = partial(self._run, plan, self.threshold_for(sample))
        return replace(plan, run=run, uses_neighbours=self.acquisition.still)

    def warnings_about(self, plan: Plan, plane: Array, result: Array) -> list[Warning]:
        flagged = read_sample(result) > 0
        if self.statistic_map.statistic not in PROBABILITIES or not flagged.any():
            return list(plan.warnings)
        before = plan.nodata.blank(read_sample(plane))
        check = partial(lost_light, advice=DETECT_LESS)
        losses = map(check, before, map(fill_missing, before, flagged), plan.noise)
        return [*plan.warnings, *chain.from_iterable(losses)]

    def _run(self, statistic: Plan, threshold: float, tile: Tile) -> Array:
        tile, hits = without_hits(tile, statistic.noise)
        flagged: Array = statistic.run(tile) > threshold
        sees_all_colours = self.statistic_map.statistic in ("auto", "unet")
        if tile.is_mosaic and statistic.noise and not sees_all_colours:
            flagged &= ~shown_by_other_colours(tile.values, statistic.noise)[tile.inside]
        flagged |= hits[tile.inside]
        if tile.missing is not None:
            flagged &= ~tile.missing[tile.inside]
            valueless = np.isnan(as_float(tile.original))  # a marker for no data stays
            for mask, missing, empty in zip(flagged, tile.missing, valueless, strict=True):
                nearby = count_in_5x5(missing)
                mask |= empty & (nearby <= _MOST_ISOLATED)[tile.inside[1:]]
        return flagged
