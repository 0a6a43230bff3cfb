"""Fill the coarser levels of a pyramid."""

import math
from typing import Any

import numpy as np

from ...core.arrays import saturate
from ..arrays import slab_indices


def shrink(finer: Any, coarser: Any, axes: str, *, are_labels: bool) -> None:
    """Average blocks of the level above. Labels have no average, so each block gives its first."""
    shape, edges = coarser.shape, []
    for large, small in zip(finer.shape, shape, strict=True):
        whole = round(large / small)
        factor = whole if large // whole <= small <= -(-large // whole) else large / small
        edges.append(np.minimum(np.arange(small + 1) * factor, large).astype(int))
    weight = 8 * max(math.prod(finer.shape) // math.prod(shape), 1)
    for index in slab_indices(shape, axes, weight):
        bounds = [edge[span.start : span.stop + 1] for edge, span in zip(edges, index, strict=True)]
        block = finer[tuple(slice(bound[0], bound[-1]) for bound in bounds)]
        if are_labels:
            coarser[index] = block[np.ix_(*(bound[:-1] - bound[0] for bound in bounds))]
            continue
        for axis, bound in enumerate(bounds):
            if len(bound) - 1 < block.shape[axis]:
                counts = np.diff(bound).reshape(-1, *(1,) * (len(shape) - axis - 1))
                block = np.add.reduceat(block, bound[:-1] - bound[0], axis, float) / counts
        coarser[index] = saturate(np.asarray(block, float), finer.dtype)
