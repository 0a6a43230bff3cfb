"""What Impulse map can show. Each kind has its preview beside the layer that it makes."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from napari.utils.colormaps import Colormap, ensure_colormap

from ...core.arrays import Array, Image, Region, is_lazy
from ...core.detectors.statistics import STATISTICS
from ...core.evaluation import verdicts
from ...core.operations.maps import StatisticMap
from ...core.operations.repair import Detection
from ...core.planes.sample import PlaneSample, read
from ...core.planes.tiles import whole, widen
from ...core.planes.viewport import Viewport
from ..layers import mask_looks
from ..plots import BLUE, VERMILION, YELLOW
from ..preview.frames import Patch
from ..repairing import Held, PlaneRepair, Repair, coarser_masks, find_mask, repair_levels
from ..results import Made, Part, record_of, run_on_levels
from ..views import View

MASK_KEY = {"flagged": "#ff3fa4"}
ERROR_KEY = {"hit": BLUE, "miss": VERMILION, "false alarm": YELLOW}
MASK_LOOKS, _ERROR_LOOKS = mask_looks(*MASK_KEY.values()), mask_looks(*ERROR_KEY.values())
_HEAT = Colormap(
    [[0.84, 0.37, 0, 0], [0.84, 0.37, 0, 0.8], [0.94, 0.89, 0.26, 1]],
    controls=[0, 0.15, 1],
    name="impulses",
)
_DEGREES = ensure_colormap("viridis")
_SPARE = 128  # pixels around the view, so that a small pan needs no new preview


@dataclass(frozen=True)
class Drawn:
    patch: Patch
    flagged: Image = None
    """The pixels of the patch that count as impulses."""
    remark: str = ""
    warnings: list[Warning] = field(default_factory=list)


@dataclass(frozen=True)
class Repaired:
    repair: Repair

    def draw(self, view: View, viewport: Viewport, *, draft: bool = False) -> Drawn:
        plane = PlaneRepair(self.repair, view, viewport.planes)
        region, original, pixels, mask = plane.render(view.region, draft=draft)
        patch = Patch.replacing(view, pixels, original, region)
        return Drawn(patch, mask.any(axis=0), warnings=plane.findings(original, mask).warnings)

    def make(self, part: Part) -> Made:
        view, viewport = part.view, part.viewport
        if part.whole or is_lazy(view.data):
            found = find_mask(self.repair, view, viewport.planes)
            masks = [found.image, *coarser_masks(self.repair, view)]
            levels = part.cut(repair_levels(self.repair, view, masks))
            flagged = found.image.any(axis=-1) if view.rgb else found.image
        else:
            plane = PlaneRepair(self.repair, view, viewport.planes)
            region, original, pixels, mask = plane.render(whole(viewport.plane))
            levels = [view.unfold(Patch.replacing(view, pixels, original, region).pixels)]
            found, flagged = plane.findings(original, mask), mask.any(axis=0)
        note = "" if is_lazy(flagged) else f"Replaced {pixels_in_words(np.count_nonzero(flagged))}."
        return Made(levels, self.repair.record(view, found), note=note, warnings=found.warnings)


@dataclass(frozen=True)
class Mask:
    repair: Repair
    strokes: Held | None = field(default=None, compare=False)
    """The user paints these into the preview itself, so they call for no new one."""

    def draw(self, view: View, viewport: Viewport) -> Drawn:
        region = widen(view.region, _SPARE, viewport.plane.shape)
        mask: Image = PlaneRepair(self._repair, view, viewport.planes).mask(region).any(axis=0)
        return Drawn(Patch(view, mask.astype(np.uint8), region, style=MASK_LOOKS), mask)

    def make(self, part: Part) -> Made:
        view, viewport = part.view, part.viewport
        if part.whole or is_lazy(view.data):
            found = find_mask(self._repair, view, viewport.planes)
            masks = part.cut([found.image, *coarser_masks(self.repair, view)])
        else:
            plane = PlaneRepair(self._repair, view, viewport.planes)
            found = plane.findings(viewport.plane, plane.mask(whole(viewport.plane)))
            masks = [view.unfold(found.image)]
        levels = [(mask.any(axis=-1) if view.rgb else mask).astype(np.uint8) for mask in masks]
        record = self._repair.record(view, found)
        record["context"]["result"] = "mask"
        return Made(levels, record, MASK_LOOKS)

    @property
    def _repair(self) -> Repair:
        return replace(self.repair, strokes=self.strokes)


@dataclass(frozen=True)
class Overlay:
    statistic_map: StatisticMap
    threshold: float | None

    def draw(self, view: View, viewport: Viewport) -> Drawn:
        picture = viewport.render(self.statistic_map, view.region)
        threshold = threshold_for(self.statistic_map, self.threshold, viewport.planes.sample)
        shown = np.nan_to_num(np.fmax.reduce(picture.pixels))
        patch = Patch(view, shown, picture.region, style=_overlay_looks(threshold))
        if threshold is None:
            return Drawn(
                patch, remark=f"The mean in the preview is {np.nanmean(picture.pixels):.3f}."
            )
        return Drawn(patch, shown > threshold)

    def make(self, part: Part) -> Made:
        levels, record, threshold = _map(self.statistic_map, self.threshold, part)
        levels = [_strongest(level, part.view) for level in levels]
        return Made(levels, record, _overlay_looks(threshold))


@dataclass(frozen=True)
class Errors:
    statistic_map: StatisticMap
    threshold: float | None
    truth: Held
    """The view of the true mask."""

    def draw(self, view: View, viewport: Viewport) -> Drawn:
        picture = viewport.render(self.statistic_map, view.region)
        threshold = threshold_for(self.statistic_map, self.threshold, viewport.planes.sample) or 0
        values, truth = beside_truth(picture.pixels, self.truth.value, picture.region)
        shown = verdicts(values, truth, threshold).max(axis=0)
        patch = Patch(view, shown, picture.region, style=_ERROR_LOOKS)
        return Drawn(patch, (values > threshold).any(axis=0))

    def make(self, part: Part) -> Made:
        levels, record, threshold = _map(self.statistic_map, self.threshold, part)
        truth: View = self.truth.value
        values = levels[0] if truth.rgb else _strongest(levels[0], part.view)
        codes = verdicts(values, part.cut([truth.data])[0] != 0, threshold or 0)
        return Made([codes.max(axis=-1) if truth.rgb else codes], record, _ERROR_LOOKS)


Step = Repaired | Mask | Overlay | Errors


def pixels_in_words(count: Any) -> str:
    return f"{count:,} pixel{'s' * int(count != 1)}"


def threshold_for(
    statistic_map: StatisticMap, given: float | None, sample: PlaneSample
) -> float | None:
    """Return None for a statistic that flags nothing."""
    if STATISTICS[statistic_map.statistic].threshold is None:
        return None
    return Detection(statistic_map, given).threshold_for(sample)


def beside_truth(values: Array, truth: View, region: Region) -> tuple[Array, Array]:
    """Read the true mask under a map. One without colours is held against the strongest."""
    mask = read(truth.plane()[:, *region]) != 0
    return (values if len(values) == len(mask) else np.fmax.reduce(values, keepdims=True)), mask


def _map(
    statistic_map: StatisticMap, given: float | None, part: Part
) -> tuple[list[Image], Any, Any]:
    threshold = threshold_for(statistic_map, given, part.viewport.planes.sample)
    levels, found = run_on_levels(statistic_map, part)
    return (
        levels,
        record_of(statistic_map.call(), part.view, found.noise, threshold=threshold),
        threshold,
    )


def _strongest(values: Image, view: View) -> Image:
    return values.max(axis=-1) if view.rgb else values


def _overlay_looks(threshold: float | None) -> dict[str, Any]:
    if threshold is None:
        return {"rgb": False, "colormap": _DEGREES, "contrast_limits": [0, 1], "opacity": 0.7}
    limits = [threshold, 2 * threshold or 1]
    return {"rgb": False, "colormap": _HEAT, "contrast_limits": limits, "opacity": 1}
