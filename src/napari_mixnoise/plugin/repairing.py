"""Repair a layer by the mask that the user sees, in a worker."""

from typing import Any

from ..core.arrays import Image
from ..core.operations.repair import Detection, fill, spread
from ..core.parameters import Call
from ..core.planes.apply import apply
from ..core.recipe import record
from .painting import paint
from .results import browsable, compute_first_sight
from .views import View


def repair_levels(
    view: View, corner: tuple[int, ...], detection: Detection,
    strokes: dict[tuple[int, ...], bool], mask_layer: Image | None,
) -> tuple[list[Image], dict[str, Any]]:  # fmt: skip
    """Return the repaired levels and their record. A `mask_layer` overrules the rest."""
    found = [apply(detection, view.level(at), view.layout) for at in range(len(view.levels))]
    masks = [outcome.image for outcome in found]
    flagged = masks[0].any(axis=-1) if view.rgb else masks[0]
    shown = paint(flagged, corner, strokes) if mask_layer is None else mask_layer != 0
    if view.rgb:  # a flagged pixel loses its struck channels, and a painted one all three
        shown = shown[..., None] & (masks[0] | ~flagged[..., None])
    masks[0] = spread(shown, view.data, view.layout)
    levels = [browsable(fill(view.level(at), mask, view.layout)) for at, mask in enumerate(masks)]
    compute_first_sight(levels, view)

    may_be_edited = bool(strokes) or mask_layer is not None
    if not may_be_edited:
        return levels, record(detection.call(), found[0].noise)
    mapping = detection.mapping
    mask = {"statistic": mapping.statistic, **mapping.settings, "threshold": detection.threshold}
    return levels, record(Call("repair_impulses", {}), mask=mask, edited=may_be_edited)
