"""Previews of one plane: only the tiles in view, and no work done twice."""

import itertools
import math
import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from ..arrays import Array, Image, Region, is_lazy
from ..artefacts.correction import Correction, Corrector
from ..compute.threads import parallel_map, thread_count
from ..lazy import lazy
from ..movies.projection import Frame
from ..tile import TILE, WIDEST_MARGIN
from .movie import Studies
from .operation import Operation, Plan
from .outputs import parted, picture_of
from .sample import PlaneSample, read
from .tiles import (
    Corner,
    Corrections,
    Neighbours,
    corner_of,
    correction_of,
    grid,
    neighbours_of,
    run_tile,
    snap,
    snap_to,
    widen,
    within,
)

_DRAFT_STEP = 32  # a draft covers the view alone, out to a multiple of this
_GLIMPSE = 128  # the side of the piece that is shown first, since a tile takes too long
_FIRST_NEWS_SECONDS = 0.04
_NEWS_SECONDS = 0.3  # drawing takes time from the filter


class Finish(IntEnum):
    PARTIAL = 0
    """Some of the view still holds the original, or the outcome of other settings."""
    DRAFT = 1
    FINAL = 2


@dataclass(frozen=True)
class Picture:
    pixels: Array
    """(channel, row, column)"""
    original: Array
    region: Region
    plan: Plan
    finish: Finish
    maps: Mapping[str, Array]


@dataclass(frozen=True)
class _Progress:
    operation: Operation
    plan: Plan
    tiles: dict[Corner, Array] = field(default_factory=dict)


class Planes:
    """Planes that share a sample: those of a series, or one alone. They load in the worker."""

    def __init__(self, load: Callable[[], Image]) -> None:
        self._load = load
        self._lock = threading.Lock()
        self._corrector: Corrector | None = None
        self._corrections: dict[int, Correction | None] = {}

    @lazy
    def data(self) -> Image:
        """(plane, channel, row, column)"""
        return self._load()

    @lazy
    def sample(self) -> PlaneSample:
        return PlaneSample.of_series(self.data)

    @lazy
    def studies(self) -> Studies:
        return Studies(self.data)

    def corrections(self, plan: Plan, index: int, offsets: Iterable[int]) -> Corrections:
        """Measure each plane once, however many tiles and settings there are."""
        with self._lock:
            if plan.corrector is not self._corrector:
                self._corrector, self._corrections = plan.corrector, {}
            for at in {index + offset for offset in offsets} - self._corrections.keys():
                self._corrections[at] = (
                    correction_of(plan, self.data[at]) if plan.corrector else None
                )
            return {offset: self._corrections[index + offset] for offset in offsets}

    def sample_again(self) -> None:
        vars(self).pop("sample", None)
        vars(self).pop("studies", None)


class Viewport:
    """Keeps the tiles of one plane that the last operation gave, while they are in view."""

    def __init__(self, planes: Planes, index: int = 0) -> None:
        self.planes, self.index = planes, index
        self._progress: _Progress | None = None
        self._source: tuple[Region, Array] | None = None
        self._neighbours: Neighbours | None = None
        self._region: Region = slice(0, 0), slice(0, 0)
        self._pixels: Array = np.empty(0)

    @lazy
    def plane(self) -> Image:
        return self.planes.data[self.index]

    @property
    def nbytes(self) -> int:
        """Roughly the memory held: the source, its neighbours, the tiles and the picture."""
        return (3 + len(self._neighbours or ())) * self._pixels.nbytes

    def known(self, operation: Operation) -> tuple[Plan, dict[Corner, Array]] | None:
        """Return the plan and the finished tiles of `operation`, for `apply` to go on from."""
        progress = self._progress
        if progress is None or self._was_edited():
            return None
        if progress.operation == operation:
            return progress.plan, progress.tiles.copy()
        if progress.operation.without_maps() == operation:
            tiles = {corner: picture_of(tile) for corner, tile in progress.tiles.copy().items()}
            return operation.plan(self.planes.sample), tiles
        return None

    def fork(self, operation: Operation) -> "Viewport":
        """Return a viewport for another thread, which starts with what this one knows."""
        other = Viewport(self.planes, self.index)
        other._source = self._source
        if (known := self.known(operation)) is not None:
            other._progress = _Progress(operation, *known)
        return other

    def render(self, operation: Operation, region: Region) -> Picture:
        """Compute the whole tiles that cover `region`."""
        return paint([(self, operation)], region)[0]

    # The steps of `paint`

    def begin(self, operation: Operation, region: Region) -> None:
        if self._was_edited():
            self.planes.sample_again()
            self._progress = self._source = None
        if self._progress is None or self._progress.operation != operation:
            self._progress = _Progress(operation, operation.plan(self.planes.sample))
        self._frame(operation, snap(self._progress.plan, region, self.plane.shape))
        tiles = self._tiles()
        for corner in self._progress.tiles.keys() - tiles.keys():
            del self._progress.tiles[corner]

    def glimpse(self, region: Region) -> bool:
        """Show the middle of a large view at once. Return whether that was worth it."""
        progress = self._ongoing
        middle = [(span.start + span.stop) // 2 // _DRAFT_STEP * _DRAFT_STEP for span in region]
        if progress.tiles or math.prod(self._pixels.shape) <= math.prod(TILE):
            return False
        plan = self._draft_plan() or progress.plan
        rows, columns = (slice(at - _GLIMPSE // 2, at + _GLIMPSE // 2) for at in middle)
        self._draw(plan, overlap((rows, columns), self._region), None)
        return True

    def sketch(self, region: Region, on_tile: Callable[[], None]) -> bool:
        """Draft what is in view and not yet final. Return whether all of the view is drawn."""
        missing = self._missing()
        if not missing or (plan := self._draft_plan()) is None:
            return not missing
        in_view = snap_to((_DRAFT_STEP, _DRAFT_STEP), region, self.plane.shape)
        pieces = {
            corner_of(piece): overlap(piece, in_view, self._region)
            for tile in missing
            for piece in grid(plan, snap(plan, overlap(tile, in_view), self.plane.shape))
        }
        finished = itertools.count(1)

        def sketch_piece(piece: Region) -> None:
            parts = _halves(piece) if len(pieces) < thread_count() else [piece]
            parallel_map(lambda part: self._draw(plan, part, None), parts)
            if next(finished) < len(pieces):
                on_tile()

        parallel_map(sketch_piece, _middle_first(pieces.values(), region))
        for corner, pixels in self._ongoing.tiles.items():
            self._pixels[:, *within(self._tiles()[corner], self._region)] = pixels
        return True

    def complete(self, region: Region, on_tile: Callable[[], None]) -> None:
        plan, done, tiles = self._ongoing.plan, self._ongoing.tiles, self._tiles()
        for corner, pixels in done.items():
            self._pixels[:, *within(tiles[corner], self._region)] = pixels
        missing = self._missing()
        neighbours = self._read_neighbours() if missing and plan.uses_neighbours else None
        frame = self.planes.studies.frame(plan, self.index) if missing else None

        def complete_tile(tile: Region) -> None:
            done[corner_of(tile)] = self._draw(plan, tile, neighbours, frame)
            if len(done) < len(tiles):
                on_tile()

        parallel_map(complete_tile, _middle_first(missing, region), report=True)

    @property
    def is_complete(self) -> bool:
        return not self._missing()

    def picture(self, finish: Finish) -> Picture:
        original = self._read(self._region)
        pixels, maps = parted(self._pixels.copy())
        return Picture(pixels, original, self._region, self._ongoing.plan, finish, maps)

    @property
    def _ongoing(self) -> _Progress:
        assert self._progress is not None
        return self._progress

    def _tiles(self) -> dict[Corner, Region]:
        return {corner_of(tile): tile for tile in grid(self._ongoing.plan, self._region)}

    def _missing(self) -> list[Region]:
        return [tile for at, tile in self._tiles().items() if at not in self._ongoing.tiles]

    def _draft_plan(self) -> Plan | None:
        """Plan the draft of a slow operation. It does without the neighbouring planes."""
        operation, plan = self._ongoing.operation, self._ongoing.plan
        if (plan.slow or plan.uses_neighbours) and (draft := operation.draft()) is not None:
            return draft.plan(self.planes.sample)
        return plan if plan.uses_neighbours else None

    def _frame(self, operation: Operation, region: Region) -> None:
        """Move the picture to `region`. What it did not cover before starts as the original."""
        wide = widen(region, WIDEST_MARGIN, self.plane.shape)
        if self._source is None or not covers(self._source[0], wide):
            self._source, self._neighbours = (wide, read(self.plane[:, *wide]).copy()), None
        dtype = operation.result_dtype(self.plane.dtype)
        if region == self._region and dtype == self._pixels.dtype:
            return
        pixels = np.zeros(self._read(region).shape, dtype)
        with np.errstate(invalid="ignore", over="ignore"):
            picture_of(pixels)[...] = np.ma.getdata(self._read(region))
        shared = overlap(region, self._region)
        if dtype == self._pixels.dtype and not _is_empty(shared):
            pixels[:, *within(shared, region)] = self._pixels[:, *within(shared, self._region)]
        self._region, self._pixels = region, pixels

    def _read(self, region: Region) -> Array:
        assert self._source is not None
        return self._source[1][:, *within(region, self._source[0])]

    def _read_neighbours(self) -> Neighbours:
        assert self._source is not None
        if self._neighbours is None:
            planes, wide = neighbours_of(self.planes.data, self.index), self._source[0]
            self._neighbours = {at: read(plane[:, *wide]) for at, plane in planes.items()}
        return self._neighbours

    def _draw(
        self, plan: Plan, tile: Region, neighbours: Neighbours | None, frame: Frame | None = None
    ) -> Array:
        assert self._source is not None
        wide, source = self._source
        corrections = self.planes.corrections(plan, self.index, (0, *(neighbours or ())))
        pixels = run_tile(
            plan, source, within(tile, wide), corner_of(wide), neighbours, corrections, frame
        )
        self._pixels[:, *within(tile, self._region)] = pixels
        return pixels

    def _was_edited(self) -> bool:
        """A script may write into an array, and nothing announces that."""
        if self._source is None or is_lazy(self.plane):
            return False
        wide, source = self._source
        return not np.array_equal(self.plane[:, *wide], source, equal_nan=source.dtype.kind == "f")


def paint(
    jobs: Sequence[tuple[Viewport, Operation]],
    region: Region,
    early: Callable[[list[Picture]], None] | None = None,
    each: Callable[[Sequence[Viewport]], Iterable[Viewport]] = iter,
) -> list[Picture]:
    """Return a picture of `region` for each job, such as the channels of one image.

    `early` gets the drafts of all of them first, and now and then the work so far. `each` walks
    over the viewports for the final pass, and so may share out the progress among them.
    """
    viewports = [viewport for viewport, _ in jobs]
    finish, lock = Finish.PARTIAL, threading.Lock()
    due = time.monotonic() + _FIRST_NEWS_SECONDS

    def tell(at_once: bool = False) -> None:
        nonlocal due
        with lock:
            if early and (at_once or time.monotonic() > due):
                early([viewport.picture(finish) for viewport in viewports])
                due = time.monotonic() + _NEWS_SECONDS

    # Only a plane that is on show already has a picture for a glimpse to change.
    is_edit = all(viewport.nbytes for viewport in viewports)
    for viewport, operation in jobs:
        viewport.begin(operation, region)
    if early and not all(viewport.is_complete for viewport in viewports):
        if is_edit and sum(viewport.glimpse(region) for viewport in viewports):
            tell(at_once=True)
        undrafted = [viewport for viewport in viewports if not viewport.sketch(region, tell)]
        if len(undrafted) < len(viewports):
            for viewport in undrafted:
                viewport.complete(region, tell)
            finish = Finish.DRAFT
            tell(at_once=True)
    for viewport in each(viewports):
        viewport.complete(region, tell)
    return [viewport.picture(Finish.FINAL) for viewport in viewports]


def covers(outer: Region, inner: Region) -> bool:
    return all(a.start <= b.start and b.stop <= a.stop for a, b in zip(outer, inner, strict=True))


def overlap(*regions: Region) -> Region:
    rows, columns = (
        slice(max(span.start for span in spans), min(span.stop for span in spans))
        for spans in zip(*regions, strict=True)
    )
    return rows, columns


def _halves(region: Region) -> list[Region]:
    """Give two cores a share of a small draft, so that it keeps up with a movie."""
    rows, columns = region
    middle = (rows.start + rows.stop) // 2 // _DRAFT_STEP * _DRAFT_STEP
    if rows.stop - rows.start < _GLIMPSE:
        return [region]
    return [(slice(rows.start, middle), columns), (slice(middle, rows.stop), columns)]


def _is_empty(region: Region) -> bool:
    return any(span.start >= span.stop for span in region)


def _middle_first(tiles: Iterable[Region], region: Region) -> list[Region]:
    def distance(tile: Region) -> float:
        spans = zip(tile, region, strict=True)
        return math.hypot(*(a.start + a.stop - b.start - b.stop for a, b in spans))

    return sorted(tiles, key=distance)
