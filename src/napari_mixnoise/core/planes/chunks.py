"""Build the dask graph of an operation. Its pixels do not depend on how the input is chunked."""

from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from ..arrays import Array, Image
from ..tile import WIDEST_MARGIN
from ..warnings import warn_once_each
from .layout import Layout
from .movie import Studies, stretches
from .operation import Operation, Plan
from .sample import PlaneSample, sample_spans, sampled_planes
from .series import DEPTH, window
from .tiles import corner_of, correction_of, run_tiles, whole, widen, within

PIECE = 1024
"""The side of the pieces that a large plane is cut into: a multiple of every tile's side."""


def apply_lazily(operation: Operation, planes: Image, layout: Layout) -> Image:
    """Map (stack..., channel, row, column) lazily, so that asking for one plane filters one."""
    dtype = operation.result_dtype(planes.dtype)
    colour = layout.colour(planes)
    meta = np.empty((0,) * planes.ndim, dtype)
    if max(planes.shape[-2:]) <= PIECE and not layout.is_series:
        pieces = _gather(colour, *([span] for span in whole(colour)))
        result = pieces.map_blocks(_run_plane, operation, dtype=dtype, meta=meta)
    else:
        result = _apply_in_pieces(operation, colour, meta, layout.is_series)
    if layout.alpha:
        alpha = planes[..., -1:, :, :].map_blocks(operation.alpha, dtype=dtype, meta=meta)
        result = da.concatenate([result, alpha], axis=-3)
    return result


def _apply_in_pieces(operation: Operation, planes: Image, meta: Array, is_series: bool) -> Image:
    shape = planes.shape[-2:]
    sample = _gather(planes, *(sample_spans(side) for side in shape)).rechunk({-2: -1, -1: -1})
    if is_series:
        chosen = [_planes(sample, index, 1) for index in sampled_planes(planes.shape)]
        sample = da.concatenate(chosen, axis=-4).rechunk({-4: -1})
    objects = np.empty(meta.shape, object)
    plan = partial(
        _make_plan, operation, planes.shape[-4:] if is_series else (1, *planes.shape[-3:])
    )
    plans = sample.map_blocks(plan, chunks=(1,) * sample.ndim, dtype=object, meta=objects)
    # A correction that needs no pixels still gets a few, so that both kinds have one graph.
    measured = whole(planes) if operation.may_measure(shape) else (slice(0, 1), slice(0, 1))
    entire = _gather(planes, *([span] for span in measured))
    corrections = da.map_blocks(_measure, entire, plans, chunks=(1,) * planes.ndim, meta=objects)
    spans = [
        [slice(max(start - WIDEST_MARGIN, 0), start + PIECE + WIDEST_MARGIN) for start in starts]
        for starts in (range(0, side, PIECE) for side in shape)
    ]
    pieces = _gather(planes, *spans)
    chunks = (*pieces.chunks[:-2], *da.core.normalize_chunks(PIECE, shape))
    nearby, count = [pieces, corrections], 1
    if is_series and operation.may_use_neighbours:
        nearby, count = [*_windows(pieces), *_windows(corrections)], planes.shape[-4]
    frames = plans  # a stand-in, which no plan will ask for
    if known := operation.known_frames():
        boxes = [_boxed(known.get(at), planes.ndim) for at in range(count)]
        frames = da.from_array(np.concatenate(boxes, axis=-4), 1, name=False)
    elif is_series and operation.may_study(count):
        frames = _frames(planes, plans)
    run = partial(_run_piece, operation, (count, *shape))
    return da.map_blocks(run, *nearby, frames, plans, chunks=chunks, meta=meta)


def _frames(planes: Image, plans: Image) -> Image:
    """Give each plane its place in the study of its stretch of the series.

    A study reads for itself, a few frames at a time. If its frames were in the graph, dask would
    hold all of them until their own turn came.
    """
    stack, meta = planes.shape[:-4], np.empty((0,) * planes.ndim, object)
    parts = []
    for stretch in stretches(planes.shape[-4]):
        studies = {at: Studies(planes[at]) for at in np.ndindex(stack)}
        firsts = plans.map_blocks(partial(_first_frame, studies, stretch.start), meta=meta)
        numbers = da.arange(len(stretch), chunks=1)[:, None, None, None]
        parts.append(
            da.map_blocks(
                _later_frame,
                numbers,
                firsts,
                chunks=(*firsts.chunks[:-4], *numbers.chunks),
                meta=meta,
            )
        )
    return da.concatenate(parts, axis=-4)


def _first_frame(
    studies: dict[tuple[int, ...], Studies], index: int, plans: Array, block_id: Any = None
) -> Array:
    return _boxed(studies[block_id[:-4]].frame(plans.item(), index), plans.ndim)


def _later_frame(number: Array, first: Array) -> Array:
    frame = first.item()
    return _boxed(frame and frame._replace(number=frame.number + number.item()), first.ndim)


def _boxed(thing: object, ndim: int) -> Array:
    box = np.empty((1,) * ndim, object)
    box[(0,) * ndim] = thing
    return box


def _planes(series: Image, start: int, count: int) -> Image:
    return series[..., start : start + count, :, :, :]


def _windows(series: Image) -> list[Image]:
    """Return shifted copies of a series, which hold at each index the planes of its `window`."""
    count = series.shape[-4]
    places = window(0, count)
    moving = count - len(places) + 1
    before = min(DEPTH, count - moving)
    return [
        da.concatenate(
            [_planes(series, place, 1)] * before
            + [_planes(series, place, moving)]
            + [_planes(series, place + moving - 1, 1)] * (count - moving - before),
            axis=-4,
        )
        for place in places
    ]


def _gather(planes: Image, rows: list[slice], columns: list[slice]) -> Image:
    """Lay the spans end to end, with a chunk for each plane and pair of spans."""
    stack = dict.fromkeys(range(planes.ndim - 3), 1)
    planes = planes.rechunk(stack)
    planes = da.concatenate([planes[..., span, :].rechunk({-2: -1}) for span in rows], axis=-2)
    planes = da.concatenate([planes[..., span].rechunk({-1: -1}) for span in columns], axis=-1)
    return planes.rechunk({-3: -1})


def _plane_of(chunk: Array) -> Array:
    return chunk.reshape(chunk.shape[-3:])


def _make_plan(operation: Operation, shape: tuple[int, ...], sample: Array) -> Array:
    pooled = PlaneSample(*sample.reshape(-1, *sample.shape[-3:]), shape=shape[1:], length=shape[0])
    return _boxed(operation.plan(pooled), sample.ndim)


def _measure(chunk: Array, plans: Array) -> Array:
    return _boxed(correction_of(plans.item(), _plane_of(chunk)), chunk.ndim)


def _run_plane(chunk: Array, operation: Operation) -> Array:
    plane = _plane_of(chunk)
    plan = operation.plan(PlaneSample(plane))
    result = run_tiles(plan, plane, whole(plane))
    warn_once_each(operation.warnings_about(plan, plane, result))
    return result.reshape(chunk.shape)


def _run_piece(
    operation: Operation, shape: tuple[int, ...], *chunks: Array, block_id: Any = None
) -> Array:
    """`shape` is the series' planes, rows and columns.

    `chunks` are a window, the corrections of its planes, the plane's frame, and the plan.
    """
    plan: Plan = chunks[-1].item()
    frame = chunks[-2].item() if plan.student else None
    index = block_id[-4] if shape[0] > 1 else 0
    places = [place - index for place in window(index, shape[0])]
    nearby, measured = chunks[: len(places)], chunks[len(places) : -2]
    neighbours = dict(zip(places, map(_plane_of, nearby), strict=True))
    corrections = {place: chunk.item() for place, chunk in zip(places, measured, strict=True)}
    plane = neighbours.pop(0)
    rows, columns = (
        slice(at * PIECE, min((at + 1) * PIECE, side))
        for at, side in zip(block_id[-2:], shape[1:], strict=True)
    )
    wide = widen((rows, columns), WIDEST_MARGIN, shape)
    inside = within((rows, columns), wide)
    result = run_tiles(plan, plane, inside, corner_of(wide), neighbours, corrections, frame)
    warn_once_each(operation.warnings_about(plan, plane[:, *inside], result))
    return result.reshape(nearby[0].shape[:-2] + result.shape[-2:])
