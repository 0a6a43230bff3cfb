"""What a worker hands to the preview, and the ways of looking at it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...core.arrays import Array, Region
from ...core.operations.estimation import noise_of_channels
from ...core.planes.acquisition import Acquisition
from ...core.planes.sample import PlaneSample, read
from ...core.planes.viewport import Finish, overlap
from ...core.residual import residual
from ..views import View

AS_PAINTED = {
    "rgb": True,
    "contrast_limits": [0, 255],
    "gamma": 1.0,
    "blending": "translucent_no_depth",
    "opacity": 1.0,
}


@dataclass(frozen=True)
class Change:
    """The values as they were taken and filtered: without opacity, and in a raw photo's mosaic."""

    before: Array
    after: Array
    sample: PlaneSample | None = None
    """Where the noise is measured, if not in `before`."""
    acquisition: Acquisition = field(default_factory=Acquisition)
    error: Array | None = None
    """What the filter expects of `after`, if it says."""


@dataclass(frozen=True)
class Patch:
    """The picture for one layer, as (channel, row, column), or (row, column) for a map."""

    view: View
    pixels: Array
    region: Region
    original: Array | None = None
    """What the pixels replace. None for a map, which lies over its source."""
    style: dict[str, Any] = field(default_factory=dict)
    """Options for its layer, in place of the source's looks."""
    limits: tuple[float, float] | None = None
    """Better contrast limits, if the source's would leave it black."""
    change: Change | None = None
    has_key: bool = False
    """Whether its layer shows a colour bar."""

    @classmethod
    def replacing(
        cls, view: View, pixels: Array, original: Array, region: Region, **known: Any
    ) -> "Patch":
        """Make the patch of an image's colours. Its opacity, if it has one, comes along.

        `known` are further fields of its `Change`.
        """
        change = Change(original, pixels, **known)
        if view.in_colour and view.raw:
            colour = view.raw.preview(pixels[0], region, view.in_colour.data)
            before = view.in_colour.plane()[:, *region]
            return cls(view.in_colour, np.moveaxis(colour, -1, 0), region, before, change=change)
        if view.layout.alpha:
            alpha = view.layout.arrange(read(view.data[view.index(region)]))[..., -1:, :, :]
            alpha = alpha.reshape(alpha.shape[-3:])
            pixels, original = (
                np.concatenate([part, alpha.astype(part.dtype)]) for part in (pixels, original)
            )
        return cls(view, pixels, region, original, change=change)


@dataclass(frozen=True)
class Frame:
    patches: Sequence[Patch]
    finish: Finish = Finish.FINAL
    details: Any = None
    """Whatever else the widget wants to show."""
    serves: Region | None = None
    """The views that it is good for, if not just those within its patches."""

    @property
    def region(self) -> Region:
        return self.serves or overlap(*(patch.region for patch in self.patches))


Line = tuple[float, float, float]
"""(a, b, c): a pixel is left of the line where ``a * row + b * column + c < 0``."""


def divided(patch: Patch, line: Line) -> Patch:
    """Put the original back on the left of a line."""
    if patch.original is None:
        return patch
    rows, columns = np.ogrid[patch.region]
    left = line[0] * rows + line[2] < -line[1] * columns
    pixels = patch.pixels.copy()
    with np.errstate(invalid="ignore"):
        np.copyto(pixels, np.ma.getdata(patch.original), "unsafe", where=left)
    return replace(patch, pixels=pixels)


def removed(patch: Patch, channel: int) -> Patch:
    """Show what went from one channel, in units of its noise."""
    if (change := patch.change) is None:
        return patch
    sample = change.sample or PlaneSample(change.before)
    one = slice(channel, channel + 1)
    noise = noise_of_channels(sample, change.acquisition)[one]
    picture = residual(change.before[one], change.after[one], noise).picture(0)
    view = replace(patch.view, rgb=True)
    return replace(patch, view=view, pixels=np.moveaxis(picture, -1, 0), style=AS_PAINTED)


def expected_error(patch: Patch, channel: int) -> Patch:
    """Show one channel's, in the image's units."""
    if patch.change is None or patch.change.error is None:
        return patch
    error = patch.change.error[channel]
    some = error.ravel()[:: error.size // 2**16 + 1 | 1]
    top = float(f"{np.quantile(some[some > 0], 0.995):.2g}") if (some > 0).any() else 1.0
    style = AS_PAINTED | {"rgb": False, "colormap": "viridis", "contrast_limits": [0, top]}
    view = replace(patch.view, rgb=False)
    return replace(patch, view=view, pixels=error[None], style=style, has_key=True)
