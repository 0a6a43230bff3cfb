"""One picture before and after, which is what a figure and a page show."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array, Image, Region, as_float
from ..core.history import Record
from ..core.lazy import lazy
from ..core.noise.model import NoiseModel
from ..core.operations.estimation import noise_of_channels
from ..core.planes.acquisition import Acquisition
from ..core.planes.sample import PlaneSample, read
from ..core.planes.tiles import whole
from ..core.residual import Residual, residual
from ..figures.panels import PixelSize
from ..files.axes import COLOURS
from .methods import given_settings

LARGEST_SIDE = 2048
_TAIL = 0.001
_SAMPLE = 2**20
_TAKEN = ("nodata", "mosaic", "stripes", "ripple", "line_shift")


@dataclass(frozen=True)
class Look:
    """How both halves of a pair are drawn."""

    limits: tuple[float, float]
    colours: Any = "gray"
    gamma: float = 1


@dataclass(frozen=True)
class Pair:
    name: str
    before: Array
    """(channel, row, column): one channel, or three colours."""
    after: Array
    noise: Sequence[NoiseModel]
    pixel: PixelSize
    look: Look
    place: str = ""
    """Which plane it is and which part of that, in words, unless it is the whole image."""

    @classmethod
    def of(
        cls,
        name: str,
        planes: tuple[Image, Image],
        acquisition: Acquisition,
        pixel: PixelSize,
        *,
        place: Sequence[str] = (),
        region: Region | None = None,
        look: Look | None = None,
    ) -> "Pair":
        """Read a region of a raw plane and its result. Of a large region, read the middle."""
        rows, columns = map(_middle, region or whole(planes[0]))
        before, after = (read(plane[:, rows, columns]) for plane in planes)
        if acquisition.nodata is not None:
            missing = np.ma.getdata(before) == acquisition.nodata
            before, after = (np.ma.masked_where(missing, each) for each in (before, after))
        if before.shape != planes[0].shape:
            spans = (f"{span.start} to {span.stop - 1}" for span in (rows, columns))
            place = [*place, "rows {} and columns {}".format(*spans)]
        noise = noise_of_channels(PlaneSample(planes[0]), acquisition)
        look = look or Look(_limits(after))
        return cls(name, before, after, noise, pixel, look, ", ".join(place))

    @lazy
    def residual(self) -> Residual:
        return residual(self.before, self.after, self.noise)

    @property
    def worst(self) -> int:
        """The channel with the most marks. Of colours that are alike in that, green."""
        middle = len(self.noise) // 2
        return max((middle, *range(len(self.noise))), key=self.residual.share)

    @property
    def removed(self) -> str:
        """The title of that channel's residual."""
        return " from ".join(filter(None, ("Removed", self.colour(self.worst))))

    def colour(self, channel: int) -> str:
        return COLOURS[channel] if len(self.noise) == len(COLOURS) else ""


def acquisition_in(record: Record | None) -> Acquisition:
    """Return what a record says of how its raw data were taken."""
    settings = given_settings(record) if record and record["operation"] != "add_noise" else {}
    return Acquisition(**{name: settings[name] for name in _TAKEN if name in settings})


def _middle(span: slice) -> slice:
    start = span.start + max(span.stop - span.start - LARGEST_SIDE, 0) // 4 * 2
    return slice(start, min(start + LARGEST_SIDE, span.stop))


def _limits(after: Array) -> tuple[float, float]:
    """The result sets the contrast, since a hot pixel would set the raw data's."""
    values = as_float(after.ravel()[:: after.size // _SAMPLE + 1 | 1])
    if not (values := values[~np.isnan(values)]).size:
        return 0, 1
    low, high = np.quantile(values, [_TAIL, 1 - _TAIL])
    low, high = (low, high) if low < high else (values.min(), values.max())
    return float(low), float(high if low < high else low + 1)
