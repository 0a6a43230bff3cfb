"""Build the dask graph of an operation. Its pixels do not depend on how the input is chunked."""

from typing import Any

import dask.array as da
import numpy as np

from ..arrays import Array, Image
from .layout import Layout
from .operation import WIDEST_MARGIN, Operation, Plan
from .survey import Survey, sample_spans
from .tiles import corner_of, run_tiles, whole, widen, within

PIECE = 1024
"""The side of the pieces that a large plane is cut into: a multiple of every tile's side."""


def apply_lazily(operation: Operation, planes: Image, layout: Layout) -> Image:
    """Map (stack..., channel, row, column) lazily, so that asking for one plane filters one."""
    dtype = operation.result_dtype(planes.dtype)
    colour = layout.colour(planes)
    meta = np.empty((0,) * planes.ndim, dtype)
    if max(planes.shape[-2:]) <= PIECE:
        pieces = _gather(colour, *([span] for span in whole(colour)))
        result = pieces.map_blocks(_run_plane, operation, dtype=dtype, meta=meta)
    else:
        result = _apply_in_pieces(operation, colour, meta)
    if layout.alpha:
        alpha = planes[..., -1:, :, :].map_blocks(operation.alpha, dtype=dtype, meta=meta)
        result = da.concatenate([result, alpha], axis=-3)
    return result


def _apply_in_pieces(operation: Operation, planes: Image, meta: Array) -> Image:
    shape = planes.shape[-2:]
    sample = _gather(planes, *(sample_spans(side) for side in shape)).rechunk({-2: -1, -1: -1})
    plans = sample.map_blocks(_make_plan, operation, dtype=object, meta=meta.astype(object))
    spans = [
        [slice(max(start - WIDEST_MARGIN, 0), start + PIECE + WIDEST_MARGIN) for start in starts]
        for starts in (range(0, side, PIECE) for side in shape)
    ]
    pieces = _gather(planes, *spans)
    chunks = (*pieces.chunks[:-2], *da.core.normalize_chunks(PIECE, shape))
    return da.map_blocks(_run_piece, pieces, plans, shape, chunks=chunks, meta=meta)


def _gather(planes: Image, rows: list[slice], columns: list[slice]) -> Image:
    """Lay the spans end to end, with a chunk for each plane and pair of spans."""
    stack = dict.fromkeys(range(planes.ndim - 3), 1)
    planes = planes.rechunk(stack)
    planes = da.concatenate([planes[..., span, :].rechunk({-2: -1}) for span in rows], axis=-2)
    planes = da.concatenate([planes[..., span].rechunk({-1: -1}) for span in columns], axis=-1)
    return planes.rechunk({-3: -1})


def _plane_of(chunk: Array) -> Array:
    return chunk.reshape(chunk.shape[-3:])


def _make_plan(sample: Array, operation: Operation) -> Array:
    return np.full((1,) * sample.ndim, operation.plan(Survey(_plane_of(sample))), object)


def _run_plane(chunk: Array, operation: Operation) -> Array:
    plane = _plane_of(chunk)
    return run_tiles(operation.plan(Survey(plane)), plane, whole(plane)).reshape(chunk.shape)


def _run_piece(chunk: Array, plans: Array, shape: tuple[int, int], block_id: Any = None) -> Array:
    plan: Plan = plans.item()
    rows, columns = (
        slice(index * PIECE, min((index + 1) * PIECE, side))
        for index, side in zip(block_id[-2:], shape, strict=True)
    )
    wide = widen((rows, columns), WIDEST_MARGIN, shape)
    result = run_tiles(plan, _plane_of(chunk), within((rows, columns), wide), corner_of(wide))
    return result.reshape(chunk.shape[:-2] + result.shape[-2:])
