"""What is known of how an image was taken, and how any plan adapts to that."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..checks import check_choice, check_flag, check_number
from ..doubts import MosaicWarning
from ..noise.model import NoiseModel
from ..tile import WIDEST_MARGIN, Tile
from . import mosaic, series
from .nodata import RUN, Nodata
from .operation import Plan
from .sample import PlaneSample


@dataclass(frozen=True)
class Acquisition:
    """The arguments of the same names that `denoise` describes."""

    nodata: float | None = None
    mosaic: bool | str | None = None
    still: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.nodata, float | np.floating) and not np.isfinite(self.nodata):
            object.__setattr__(self, "nodata", None)  # such pixels are always missing
        elif self.nodata is not None:
            object.__setattr__(self, "nodata", check_number("nodata", self.nodata, -np.inf, np.inf))
        if isinstance(self.mosaic, str):
            order = check_choice("mosaic", self.mosaic.upper(), mosaic.ORDERS)
            object.__setattr__(self, "mosaic", order)
        elif self.mosaic is not None:
            object.__setattr__(self, "mosaic", check_flag("mosaic", self.mosaic))
        object.__setattr__(self, "still", check_flag("still", self.still))

    def arguments(self) -> dict[str, Any]:
        """Return those that differ from their defaults."""
        values = ((f, getattr(self, f.name)) for f in fields(self))
        return {field.name: value for field, value in values if value is not field.default}

    def prepare(self, sample: PlaneSample, *, notice: bool = True) -> tuple[PlaneSample, bool]:
        """Return the sample without its missing pixels, and whether that shows a mosaic."""
        sample = sample.without(Nodata(self.nodata, notice))
        is_mosaic = bool(self.mosaic) or (self.mosaic is None and notice and sample.is_mosaic)
        return (sample.by_lattice() if is_mosaic else sample), is_mosaic

    def plan(
        self, sample: PlaneSample, make: Callable[[PlaneSample], Plan], *, notice: bool = True
    ) -> Plan:
        """Adapt the plan that `make` returns. `notice` looks for what the caller did not say."""
        if not notice and self.nodata is None and not self.mosaic:
            return make(sample)
        sample, is_mosaic = self.prepare(sample, notice=notice)
        plan = make(sample)
        if is_mosaic:
            plan = _by_lattice(plan)
            if self.mosaic is None:
                plan = replace(plan, warnings=(*plan.warnings, MosaicWarning.noticed()))
        margin = max(plan.margin, RUN) if notice else plan.margin
        return replace(plan, margin=margin, nodata=Nodata(self.nodata, notice))


def _by_lattice(plan: Plan) -> Plan:
    if 2 * plan.margin > WIDEST_MARGIN:
        raise ValueError(
            f"on a mosaic a filter may reach {WIDEST_MARGIN // 2} pixels, and these settings "
            f"reach {plan.margin}; choose a smaller patch_size or search_size"
        )
    return replace(
        plan,
        run=partial(_run_on_lattices, plan.run),
        margin=2 * plan.margin,
        noise=plan.noise[::4],
        settings=plan.settings[::4],
        summary=", ".join(filter(None, (plan.summary, "on each colour of a Bayer mosaic"))),
    )


def _run_on_lattices(run: Callable[[Tile], Array], tile: Tile) -> Array:
    return mosaic.join(run(_lattices(tile)), tile.original.shape)


def _lattices(tile: Tile) -> Tile:
    rows, columns = (slice(span.start // 2, -(-span.stop // 2)) for span in tile.inside[1:])
    return Tile(
        mosaic.split(tile.values),
        None if tile.missing is None else mosaic.split(tile.missing),
        (slice(None), rows, columns),
        mosaic.split(tile.original),
        (tile.corner[0] // 2, tile.corner[1] // 2),
        {offset: _lattices(other) for offset, other in tile.neighbours.items()},
        is_mosaic=True,
    ).refilled()


def steady_picture(tile: Tile) -> Array:
    """Return what a tile and its neighbours agree on, if they are repeated exposures."""
    own, *others = (part.measured() for part in (tile, *tile.neighbours.values()))
    return np.stack(
        [series.steady_picture(own[c], [other[c] for other in others]) for c in range(len(own))]
    )


def without_hits(tile: Tile, noise: Sequence[NoiseModel]) -> tuple[Tile, Array]:
    """Replace what shows in this exposure only. Also return the mask of it."""
    if not tile.neighbours:
        return tile, np.zeros(tile.values.shape, bool)
    steady = steady_picture(tile)
    hits = np.stack(list(map(series.find_hits, tile.measured(), steady, noise)))
    return replace(tile, values=np.where(hits, steady, tile.values).astype(tile.values.dtype)), hits
