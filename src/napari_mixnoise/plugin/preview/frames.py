"""What a worker hands to the preview, and the ways of looking at it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...core.arrays import Array, as_float
from ...core.planes.sample import read
from ...core.planes.tiles import Region
from ...core.planes.viewport import Finish, Picture, overlap
from ..views import View

_SAMPLE = 2**16
_SIGMAS_SHOWN = 4
_MEDIAN_PER_SIGMA = 0.6745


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

    @classmethod
    def replacing(cls, view: View, pixels: Array, original: Array, region: Region) -> "Patch":
        """Make the patch of an image's colours. Its opacity, if it has one, comes along."""
        if view.in_colour and view.raw:
            colour = view.raw.preview(pixels[0], region, view.in_colour.data)
            before = view.in_colour.plane()[:, *region]
            return cls(view.in_colour, np.moveaxis(colour, -1, 0), region, before)
        if view.layout.alpha:
            alpha = view.layout.arrange(read(view.data[view.index(region)]))[..., -1:, :, :]
            alpha = alpha.reshape(alpha.shape[-3:])
            pixels, original = (
                np.concatenate([part, alpha.astype(part.dtype)]) for part in (pixels, original)
            )
        return cls(view, pixels, region, original)


@dataclass(frozen=True)
class Frame:
    patches: Sequence[Patch]
    finish: Finish = Finish.FINAL
    details: Any = None
    """Whatever else the widget wants to show."""
    serves: Region | None = None
    """The views that it is good for, if not just those within its patches."""

    @classmethod
    def of(cls, views: Sequence[View], pictures: Sequence[Picture], details: Any = None) -> "Frame":
        patches = [
            Patch.replacing(view, picture.pixels, picture.original, picture.region)
            for view, picture in zip(views, pictures, strict=True)
        ]
        return cls(patches, pictures[0].finish, details)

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


def removed(patch: Patch, limits: Sequence[float]) -> Patch:
    """Show the original less the result, around mid-grey. `limits` are the image's contrast."""
    if patch.original is None:
        return patch
    difference = (as_float(patch.original[:3]) - as_float(patch.pixels[:3])).astype(np.float32)
    sample = np.abs(np.nan_to_num(difference.flat[:: difference.size // _SAMPLE + 1]))
    span = _SIGMAS_SHOWN * float(np.median(sample)) / _MEDIAN_PER_SIGMA
    span = span or (limits[1] - limits[0]) / _SIGMAS_SHOWN  # few pixels changed, as in a repair
    if patch.view.rgb:  # a colour layer cannot go below zero
        pixels, shown = np.clip(0.5 + difference / (2 * span), 0, 1), [0.0, 1.0]
    else:
        pixels, shown = difference, [-span, span]
    return replace(patch, pixels=pixels, style={"contrast_limits": shown, "gamma": 1.0})
