"""Previews of one plane: only the tiles in view, and no work done twice."""

import math
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from ..arrays import Array, Image, is_lazy
from ..compute.threads import parallel_map
from .operation import TILE, WIDEST_MARGIN, Operation, Plan
from .survey import Survey, read
from .tiles import Corner, Region, corner_of, grid, run_tile, widen, within

_DRAFT_STEP = 32  # a draft covers the view alone, out to a multiple of this
_FIRST_NEWS_SECONDS = 0.04
_NEWS_SECONDS = 0.2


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
    plan: Plan | None
    """The operation's own, once it is made, and until then its draft's."""
    finish: Finish


@dataclass(frozen=True)
class _Progress:
    operation: Operation
    plan: Plan
    tiles: dict[Corner, Array] = field(default_factory=dict)


class Viewport:
    """Keeps a plane's survey, and the tiles of the last operation that are still in view."""

    def __init__(self, plane: Image) -> None:
        self.plane = plane
        self.survey = Survey(plane)
        self._progress: _Progress | None = None
        self._source: tuple[Region, Array] | None = None
        self._region: Region = slice(0, 0), slice(0, 0)
        self._pixels: Array = np.empty(0)
        self._plan: Plan | None = None

    @property
    def nbytes(self) -> int:
        """Roughly the memory held: the source, the tiles and the picture."""
        return 3 * self._pixels.nbytes

    def known(self, operation: Operation) -> tuple[Plan, dict[Corner, Array]] | None:
        """Return the plan and the finished tiles of `operation`, for `apply` to go on from."""
        progress = self._progress
        if progress is None or progress.operation != operation or self._was_edited():
            return None
        return progress.plan, progress.tiles.copy()

    def render(self, operation: Operation, region: Region) -> Picture:
        """Compute the whole tiles that cover `region`."""
        return paint([(self, operation)], region)[0]

    def picture(self, finish: Finish) -> Picture:
        original = self._read(self._region)
        return Picture(self._pixels.copy(), original, self._region, self._plan, finish)

    def begin(self, operation: Operation, region: Region) -> None:
        if self._was_edited():
            self.survey, self._progress, self._source = Survey(self.plane), None, None
        self._plan = None
        self._frame(operation, _snap(region, TILE, self.plane.shape))

    def sketch(self, operation: Operation, region: Region, on_tile: Callable[[], None]) -> bool:
        """Draft what is in view and not yet final. Return whether there was any."""
        draft, known = operation.draft(), self.known(operation)
        if draft is None:
            return False
        tiles = _tiles(known[0], region, self.plane.shape) if known else [region]
        missing = [tile for tile in tiles if not known or corner_of(tile) not in known[1]]
        if not missing:
            return False
        plan = self._plan = draft.plan(self.survey)
        in_view = _snap(region, (_DRAFT_STEP, _DRAFT_STEP), self.plane.shape)
        pieces = [
            overlap(piece, in_view)
            for tile in missing
            for piece in _tiles(plan, overlap(tile, in_view), self.plane.shape)
        ]

        def sketch_piece(piece: Region) -> None:
            self._pixels[:, *within(piece, self._region)] = self._run(plan, piece)
            on_tile()

        unique = {corner_of(piece): piece for piece in pieces}
        parallel_map(sketch_piece, _middle_first(unique.values(), region))
        return True

    def complete(self, operation: Operation, region: Region, on_tile: Callable[[], None]) -> None:
        if self._progress is None or self._progress.operation != operation:
            self._progress = _Progress(operation, operation.plan(self.survey))
        plan, done = self._progress.plan, self._progress.tiles
        self._plan = plan
        self._frame(operation, _snap(region, plan.tile_shape, self.plane.shape))
        tiles = {corner_of(tile): tile for tile in grid(plan, self._region)}
        for corner in done.keys() - tiles.keys():
            del done[corner]
        for corner, pixels in done.items():
            self._pixels[:, *within(tiles[corner], self._region)] = pixels

        def complete_tile(tile: Region) -> None:
            pixels = done[corner_of(tile)] = self._run(plan, tile)
            self._pixels[:, *within(tile, self._region)] = pixels
            if len(done) < len(tiles):
                on_tile()

        missing = [tile for corner, tile in tiles.items() if corner not in done]
        parallel_map(complete_tile, _middle_first(missing, region), report=True)

    def _frame(self, operation: Operation, region: Region) -> None:
        """Move the picture to `region`. What it did not cover before starts as the original."""
        wide = widen(region, WIDEST_MARGIN, self.plane.shape)
        if self._source is None or not covers(self._source[0], wide):
            self._source = wide, read(self.plane[:, *wide]).copy()
        dtype = operation.result_dtype(self.plane.dtype)
        if region == self._region and dtype == self._pixels.dtype:
            return
        with np.errstate(invalid="ignore"):
            pixels = np.ma.getdata(self._read(region)).astype(dtype)
        if dtype == self._pixels.dtype:
            shared = overlap(region, self._region)
            if all(span.start < span.stop for span in shared):
                pixels[:, *within(shared, region)] = self._pixels[:, *within(shared, self._region)]
        self._region, self._pixels = region, pixels

    def _read(self, region: Region) -> Array:
        assert self._source is not None
        return self._source[1][:, *within(region, self._source[0])]

    def _run(self, plan: Plan, tile: Region) -> Array:
        assert self._source is not None
        wide, source = self._source
        return run_tile(plan, source, within(tile, wide), corner_of(wide))

    def _was_edited(self) -> bool:
        """A script may write into an array, and nothing announces that."""
        if self._source is None or is_lazy(self.plane):
            return False
        wide, source = self._source
        return not np.array_equal(self.plane[:, *wide], source, equal_nan=source.dtype.kind == "f")


Job = tuple[Viewport, Operation]


def paint(
    jobs: Sequence[Job],
    region: Region,
    early: Callable[[list[Picture]], None] | None = None,
    each: Callable[[Sequence[Job]], Iterable[Job]] = iter,
) -> list[Picture]:
    """Return a picture of `region` for each job, such as the channels of one image.

    `early` gets the drafts of all of them first, and now and then the work so far. `each` walks
    over the jobs for the final pass, and so may share out the progress among them.
    """
    finish, lock = Finish.PARTIAL, threading.Lock()
    due = time.monotonic() + _FIRST_NEWS_SECONDS

    def tell(at_once: bool = False) -> None:
        nonlocal due
        with lock:
            if early and (at_once or time.monotonic() > due):
                early([viewport.picture(finish) for viewport, _ in jobs])
                due = time.monotonic() + _NEWS_SECONDS

    for viewport, operation in jobs:
        viewport.begin(operation, region)
    if early and sum(viewport.sketch(operation, region, tell) for viewport, operation in jobs):
        finish = Finish.DRAFT
        tell(at_once=True)
    for viewport, operation in each(jobs):
        viewport.complete(operation, region, tell)
    return [viewport.picture(Finish.FINAL) for viewport, _ in jobs]


def covers(outer: Region, inner: Region) -> bool:
    return all(a.start <= b.start and b.stop <= a.stop for a, b in zip(outer, inner, strict=True))


def overlap(*regions: Region) -> Region:
    rows, columns = (
        slice(max(span.start for span in spans), min(span.stop for span in spans))
        for spans in zip(*regions, strict=True)
    )
    return rows, columns


def _snap(region: Region, steps: tuple[int, int], shape: tuple[int, ...]) -> Region:
    rows, columns = (
        slice(span.start // step * step, min(-(-span.stop // step) * step, length))
        for span, step, length in zip(region, steps, shape[-2:], strict=True)
    )
    return rows, columns


def _tiles(plan: Plan, region: Region, shape: tuple[int, ...]) -> list[Region]:
    return grid(plan, _snap(region, plan.tile_shape, shape))


def _middle_first(tiles: Iterable[Region], region: Region) -> list[Region]:
    def distance(tile: Region) -> float:
        spans = zip(tile, region, strict=True)
        return math.hypot(*(a.start + a.stop - b.start - b.stop for a, b in spans))

    return sorted(tiles, key=distance)
