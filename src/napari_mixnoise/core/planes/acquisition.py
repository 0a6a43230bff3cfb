"""What is known of how an image was taken, and how any plan adapts to that."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..artefacts import line_shift
from ..artefacts.camera import Camera, CameraFile, check_camera, stored
from ..artefacts.correction import DIRECTIONS, Corrector
from ..checks import check_choice, check_flag, check_number
from ..noise.model import NoiseModel
from ..tile import WIDEST_MARGIN, Tile
from ..warnings import MosaicWarning, RippleWarning
from . import mosaic, series
from .nodata import RUN, Nodata
from .operation import Plan
from .sample import PlaneSample

STRIPES = (*DIRECTIONS, "both")
_PLAIN_RIPPLE = 0.5
"""Times the grain in the dark. A fainter wave is reported, but is not worth a warning."""
_LARGEST_STRIPED = 2**25
"""In pixels. A larger plane is stitched from many frames, and is not read whole unasked."""


@dataclass(frozen=True)
class Acquisition:
    """The arguments of the same names that `denoise` describes."""

    nodata: float | None = None
    mosaic: bool | str | None = None
    still: bool = False
    stripes: str | bool | None = None
    ripple: bool | None = None
    line_shift: float | None = None
    camera: Camera | CameraFile | None = None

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
        if isinstance(self.stripes, bool | np.bool_):
            object.__setattr__(self, "stripes", "both" if self.stripes else False)
        elif self.stripes is not None:
            check_choice("stripes", self.stripes, STRIPES)
        if self.ripple is not None:
            object.__setattr__(self, "ripple", check_flag("ripple", self.ripple))
        if self.line_shift is not None:
            shift = 0 if self.line_shift is False else self.line_shift
            limits = -line_shift.FARTHEST, line_shift.FARTHEST
            object.__setattr__(self, "line_shift", check_number("line_shift", shift, *limits))
        object.__setattr__(self, "camera", check_camera(self.camera))

    def arguments(self) -> dict[str, Any]:
        """Return those that differ from their defaults, as plain data."""
        values = ((f, getattr(self, f.name)) for f in fields(self))
        told = {field.name: value for field, value in values if value is not field.default}
        return told | ({"camera": stored(self.camera)} if self.camera else {})

    def without_artefacts(self) -> "Acquisition":
        return replace(self, stripes=False, ripple=False, line_shift=0, camera=None)

    def may_measure(self, shape: tuple[int, ...], *, notice: bool) -> bool:
        return any(told is not False for told in self._of_artefacts(shape, notice)[:2])

    def prepare(self, sample: PlaneSample, *, notice: bool = True) -> tuple[PlaneSample, Corrector]:
        """Return the sample as a filter will see its plane, and what corrects that plane."""
        present = sample.without(Nodata(self.nodata, notice), self.camera)
        if notice and present.has_grain < 1:
            whole = sample.without(Nodata(self.nodata), self.camera)
            if not whole.has_grain:  # a drawing's plain areas and straight lines are its own
                present, notice = whole, False
        is_mosaic = bool(self.mosaic) or (self.mosaic is None and notice and present.is_mosaic)
        told = self._of_artefacts(sample.shape, notice)
        if (key := (*told, is_mosaic)) not in present.notes:  # previews keep what it measured
            found = present.artefacts(told, is_mosaic)
            camera = self.camera.fitted(sample.shape) if self.camera else None
            present.notes[key] = Corrector(found, camera, is_mosaic)
        corrector: Corrector = present.notes[key]
        if any(channel.removed for channel in corrector.channels):
            present = present.corrected(corrector)
        return (present.by_lattice() if is_mosaic else present), corrector

    def plan(
        self, sample: PlaneSample, make: Callable[[PlaneSample], Plan], *, notice: bool = True
    ) -> Plan:
        """Adapt the plan that `make` returns. `notice` looks for what the caller did not say."""
        told = self.mosaic, self.stripes, self.ripple, self.line_shift, self.camera
        if not notice and self.nodata is None and not any(told):
            return make(sample)
        sample, corrector = self.prepare(sample, notice=notice)
        plan = make(sample)
        if corrector.is_mosaic:
            plan = _by_lattice(plan)
        margin = max(plan.margin, RUN) if notice else plan.margin
        noise = [a.noted_in(n) for a, n in zip(corrector.channels, plan.noise, strict=False)]
        return replace(
            plan,
            margin=max(min(margin + corrector.margin, WIDEST_MARGIN), margin),
            nodata=Nodata(self.nodata, notice),
            noise=noise,
            warnings=self._with_doubts(plan.warnings, corrector, noise),
            corrector=corrector if corrector.removed else None,
        )

    def _with_doubts(
        self, warnings: Sequence[Warning], corrector: Corrector, noise: Sequence[NoiseModel]
    ) -> list[Warning]:
        noticed = [*warnings]
        if any(isinstance(warning, MosaicWarning) for warning in noticed):
            return noticed  # another mosaic than Bayer's, which would pass for a wave
        if corrector.is_mosaic and self.mosaic is None:
            noticed.append(MosaicWarning.noticed())
        for found, model in zip(corrector.channels, noise, strict=False):
            grain = model.sigma_at(np.array(found.zero))
            if model.ripple > _PLAIN_RIPPLE * grain and not found.interference:
                return [*noticed, RippleWarning.noticed(1 / math.hypot(*next(iter(found.waves))))]
        return noticed

    def _of_artefacts(self, shape: tuple[int, ...], notice: bool) -> tuple[Any, Any, Any]:
        """Return what to do about stripes, ripple and line shift. None finds out."""
        unasked = None if notice and math.prod(shape[-2:]) <= _LARGEST_STRIPED else False
        stripes, ripple = (
            unasked if told is None else told for told in (self.stripes, self.ripple)
        )
        return stripes, ripple, self.line_shift if notice else self.line_shift or 0.0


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
        student=plan.student and plan.student._replace(is_mosaic=True),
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
        frame=tile.frame,
        excess_variance=None
        if tile.excess_variance is None
        else mosaic.split(tile.excess_variance),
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
