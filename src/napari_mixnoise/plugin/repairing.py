"""Repair a layer by the mask that the user sees. The preview and Repair share each step."""

import zlib
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..batch.removals import noted
from ..core.arrays import Array, Image, Region, is_lazy
from ..core.lazy import lazy
from ..core.operations.defects import defects_of
from ..core.operations.filling import Filling, fill
from ..core.operations.repair import Detection, spread
from ..core.parameters import Call
from ..core.planes.apply import Known, Outcome, apply
from ..core.planes.layout import Layout
from ..core.planes.operation import Plan
from ..core.planes.sample import PlaneSample, read, sample_spans, sampled_planes
from ..core.planes.series import window
from ..core.planes.tiles import (
    Corner,
    corner_of,
    grid,
    map_tiles,
    neighbours_of,
    run_tile,
    run_tiles,
    snap,
    widen,
    within,
)
from ..core.planes.viewport import Planes
from .painting import paint
from .results import record_of
from .views import View

_MOST_TILES = 512
_LARGEST_QUICK_SIDE = 1024


@dataclass(frozen=True)
class Held:
    """Something large, which is compared by a key that changes when it does."""

    key: Hashable
    value: Any = field(compare=False)


@dataclass(frozen=True)
class Repair:
    """Which pixels of a layer are replaced."""

    detection: Detection
    along: int | None = None
    defects: Held | None = None
    """Labels of the layer's shape, which count as detected."""
    strokes: Held | None = None
    mask: Held | None = None
    """Labels of the layer's shape, which overrule all of the above."""

    @property
    def finds_defects(self) -> bool:
        return self.along is not None and self.defects is None and self.mask is None

    def edited(self, view: View, found: Image, index: tuple[slice, ...]) -> Image:
        """Add what the user says to what was `found` at `index` of the layer."""

        def labelled(labels: Held) -> Image:
            part = labels.value[index] != 0
            part = part if is_lazy(found) else read(part)
            return part[..., None] if view.rgb else part

        if self.mask is not None:
            return found | labelled(self.mask)
        if self.defects is not None:
            found = found | labelled(self.defects)
        if self.strokes is None:
            return found
        flagged = found.any(axis=-1) if view.rgb else found
        shown = paint(flagged, [span.start or 0 for span in index], self.strokes.value)
        # A flagged pixel loses the colours that are impulses, and a painted one all three.
        return shown[..., None] & (found | ~flagged[..., None]) if view.rgb else shown

    def record(self, view: View, found: Outcome) -> dict[str, Any]:
        call = self.detection.call()
        if self.mask is not None:
            call = Call(call.function, self.detection.acquisition.arguments())
        given = {"edited": self.strokes, "given_mask": self.mask, "given_defects": self.defects}
        context = {key: True for key, held in given.items() if held} | noted([found])
        return record_of(call, view, found.noise, **context)


class Flags:
    """What a detection finds in the planes of one series, tile by tile as it is asked for."""

    def __init__(self, detection: Detection, planes: Planes) -> None:
        self.detection, self._planes = detection, planes
        self._tiles: dict[tuple[int, Corner], tuple[int, Region, Array]] = {}

    @staticmethod
    def of(detection: Detection, planes: Planes) -> "Flags":
        """Return the last ones if they are still of use."""
        notes = planes.sample.notes
        if Flags not in notes or notes[Flags].detection != detection:
            notes[Flags] = Flags(detection, planes)
        flags: Flags = notes[Flags]
        return flags

    @lazy
    def plan(self) -> Plan:
        return self.detection.plan(self._planes.sample)

    @property
    def defects(self) -> Array:
        """The sensor's, as (channel, row, column). They do not depend on the threshold."""
        notes, data = self._planes.sample.notes, self._planes.data
        key = (
            "defects",
            tuple(self.detection.statistic_map.settings.items()),
            self.detection.acquisition,
        )
        if key not in notes:
            notes[key] = read(defects_of(self.detection, data, Layout.of(data.shape, 1, along=0)))
        return np.asarray(notes[key])

    def within(self, index: int, region: Region) -> Array:
        whole_tiles = snap(self.plan, region, self._planes.data.shape)
        joined = map_tiles(lambda tile: self._tile(index, tile), grid(self.plan, whole_tiles))
        return joined[:, *within(region, whole_tiles)]

    def known(self, view: View) -> Known:
        known: dict[tuple[int, ...], tuple[Plan, dict[Corner, Array]]] = {}
        for (index, corner), (checksum, tile, flags) in self._tiles.copy().items():
            if checksum == self._checksum(index, tile):
                place = view.at_plane(index).stack_index
                known.setdefault(place, (self.plan, {}))[1][corner] = flags
        return known

    def _tile(self, index: int, tile: Region) -> Array:
        key, checksum = (index, corner_of(tile)), self._checksum(index, tile)
        if (kept := self._tiles.get(key)) is not None and kept[0] == checksum:
            return kept[2]
        wide = widen(tile, self.plan.margin, self._planes.data.shape)
        planes = self._planes.data[:, :, *wide]
        others = neighbours_of(planes, index) if self.plan.uses_neighbours else {}
        nearby = {at: read(plane) for at, plane in others.items()}
        flags = run_tile(
            self.plan, read(planes[index]), within(tile, wide), corner_of(wide), nearby
        )
        if len(self._tiles) > _MOST_TILES:
            self._tiles.clear()
        self._tiles[key] = checksum, tile, flags
        return flags

    def _checksum(self, index: int, tile: Region) -> int:
        """A script may write into an array, and nothing announces that."""
        data = self._planes.data
        return 0 if is_lazy(data) else zlib.crc32(data[index][:, *tile].tobytes())


class PlaneRepair:
    """Repairs any part of the plane on show, to the very pixels that `repair_levels` gives."""

    def __init__(self, repair: Repair, view: View, planes: Planes) -> None:
        self._repair, self._view, self._data = repair, view, planes.data
        self._flags = Flags.of(repair.detection, planes)

    def mask(self, region: Region, index: int | None = None) -> Array:
        index = self._view.series_index if index is None else index
        view = self._view.at_plane(index)
        if self._repair.mask is None:
            found = self._flags.within(index, region)
        else:
            found = np.zeros(self._data[index][:, *region].shape, bool)
        if self._repair.finds_defects:
            found = found | self._flags.defects[:, *region]
        return view.fold(self._repair.edited(view, view.unfold(found), view.index(region)))

    def render(self, region: Region, *, draft: bool = False) -> tuple[Region, Array, Array, Array]:
        """Return the whole tiles over `region`: their place, original, repair and mask.

        A draft chooses how to fill from the region alone, and so detects nothing far from it.
        """
        own, shape = self._view.series_index, self._data.shape
        samples = [self._with_holes(own, region)] if draft else self._samples()
        plan = Filling(self._repair.detection.acquisition).plan(PlaneSample(*samples))
        region = snap(plan, region, shape)
        wide = widen(region, plan.margin, shape)
        places = window(own, len(self._data)) if plan.uses_neighbours else [own]
        nearby = {index - own: self._with_holes(index, wide) for index in places}
        filled = run_tiles(plan, nearby.pop(0), within(region, wide), corner_of(wide), nearby)
        original, mask = read(self._data[own][:, *region]), self.mask(region)
        return region, original, np.where(mask, filled, np.ma.getdata(original)), mask

    def findings(self, original: Array, mask: Array) -> Outcome:
        if self._repair.mask is not None:
            return Outcome(mask)
        plan = self._flags.plan
        doubts = self._repair.detection.warnings_about(plan, original, mask)
        return Outcome.of(mask, [plan], doubts)

    def _samples(self) -> list[Image]:
        rows, columns = map(sample_spans, self._data.shape[-2:])

        def sample(index: int) -> Image:
            bands = ([self._with_holes(index, (r, c)) for c in columns] for r in rows)
            join: Any = np.ma.concatenate
            return join([join(band, -1) for band in bands], -2)

        return list(map(sample, sampled_planes(self._data.shape)))

    def _with_holes(self, index: int, region: Region) -> Array:
        values = read(self._data[index][:, *region])
        holes = self.mask(region, index) | np.ma.getmaskarray(values)
        return np.ma.MaskedArray(np.ma.getdata(values), holes)


def is_worth_a_draft(planes: Planes) -> bool:
    """Whether the sample that decides how to fill may lie far outside the view."""
    return len(planes.data) > 1 or max(planes.data.shape[-2:]) > _LARGEST_QUICK_SIDE


def find_mask(repair: Repair, view: View, planes: Planes) -> Outcome:
    """Return the mask of the whole layer at full resolution, with what the detection found."""
    data, layout, flags = view.data, view.layout, Flags.of(repair.detection, planes)
    if repair.mask is None:
        found = apply(repair.detection, data, layout, flags.known(view))
    else:
        found = Outcome(np.zeros_like(data, dtype=bool))
    mask = found.image
    if repair.finds_defects:
        if len(layout.stack_axes) == 1 and not view.rgb:  # known from the preview
            defects = flags.defects[0]
        else:
            defects = defects_of(repair.detection, data, layout)
        mask = mask | spread(defects, data, layout)
    mask = repair.edited(view, mask, (slice(None),) * len(view.place))
    return replace(found, image=spread(mask, data, layout) if layout.alpha else mask)


def coarser_masks(repair: Repair, view: View) -> list[Image]:
    """A pyramid's other levels are for show. They get the detection alone."""
    levels = map(view.level, range(1, len(view.levels)))
    return [apply(repair.detection, level, view.layout).image for level in levels]


def repair_levels(repair: Repair, view: View, masks: list[Image]) -> list[Image]:
    acquisition = repair.detection.acquisition
    return [fill(view.level(at), mask, view.layout, acquisition) for at, mask in enumerate(masks)]
