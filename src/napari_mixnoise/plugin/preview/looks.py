"""Keep a source and its After looking alike, whichever of them the user adjusts."""

import math
from typing import Any
from weakref import ref

import numpy as np
from scipy import ndimage

from ...core.arrays import Array, as_float, is_lazy
from ...core.planes.sample import read_sample
from .. import raws
from ..layers import is_same, looks, restyle
from ..views import Layer, View

_DARK = 0.125
"""A picture that spans less of its contrast limits than this looks black. One that is merely dim
keeps them, or After would seem brighter than Before."""
_TAIL_PERCENT = 0.02
_SAMPLE = 2**20
_PLANES_SAMPLED = 8
_LARGEST_SCAN = 2**27


class Looks:
    """The colours and contrast of one source's previews and results."""

    def __init__(self, source: Layer) -> None:
        self.after = looks(source)
        self.limits_range = source.contrast_limits_range
        self.may_tighten = source.dtype != np.uint8 and raws.behind(source.data) is None
        """Whether the contrast is still napari's guess, which a hot pixel may have set."""
        self._source, self._seen = ref(source), looks(source)
        self._shown: ref[Layer] | None = None

    def follow(self, shown: Layer | None) -> None:
        """Pass on what the user has changed, from the source to `shown` and back."""
        source: Layer = self._source()
        last = self._shown and self._shown()
        changes = _changes(source, self._seen)
        if last is not None:
            changes |= _changes(last, self.after)
        self.may_tighten &= "contrast_limits" not in changes
        self.after |= changes
        restyle(source, changes)
        self._seen = looks(source)
        self._shown = None if shown is None else ref(shown)
        if shown is not None:
            restyle(shown, self.after)

    @property
    def guessed_limits(self) -> list[float] | None:
        """The contrast limits, for as long as they may be tightened."""
        return self.after["contrast_limits"] if self.may_tighten else None

    def tighten(self, limits: tuple[float, float]) -> None:
        if self.may_tighten:
            self.follow(None)
            self.after["contrast_limits"] = self.limits_range = list(limits)
            self.may_tighten = False

    def options(self) -> dict[str, Any]:
        self.follow(self._shown and self._shown())
        source: Layer = self._source()
        return self.after | {"rgb": source.rgb}


def _changes(layer: Layer, known: dict[str, Any]) -> dict[str, Any]:
    return {name: now for name, now in looks(layer).items() if not is_same(now, known[name])}


def fitting_limits(view: View, result: Array, limits: list[float]) -> tuple[float, float] | None:
    """Return contrast limits for a result that would look black, now that its impulses are gone.

    Return None if it would not, or if no impulse set `limits`.
    """
    width = limits[1] - limits[0]
    values = as_float(result.flat[:: result.size // _SAMPLE + 1 | 1])
    if np.isnan(values).all():
        return None
    low, high = np.nanpercentile(values, [_TAIL_PERCENT, 100 - _TAIL_PERCENT])
    if high - low > _DARK * width:
        return None
    # The result may be a dim part of the image. What a 5x5 window fits into is no impulse.
    samples = [np.nan_to_num(sample, nan=low) for sample in _samples(view)]
    low = min(low, *(ndimage.maximum_filter(sample, 5).min() for sample in samples))
    high = max(high, *(ndimage.minimum_filter(sample, 5).max() for sample in samples))
    if not 0 < high - low <= _DARK * width or not _set_by_data(view, limits):
        return None
    return float(low), float(high)


def _samples(view: View) -> list[Array]:
    planes = [view.plane()]
    if not is_lazy(view.data):
        stack = view.layout.colour(view.layout.arrange(view.data))
        count = math.prod(stack.shape[:-3])
        for number in range(0, count, count // _PLANES_SAMPLED + 1):
            planes.append(stack[np.unravel_index(number, stack.shape[:-3])])
    return [read_sample(channel) for plane in planes for channel in plane]


def _set_by_data(view: View, limits: list[float]) -> bool:
    """Tell the highest or lowest pixel from a limit that someone chose, where that is cheap."""
    if is_lazy(view.data) or view.data.size > _LARGEST_SCAN:
        return True
    data = np.ma.getdata(view.data)
    lowest, highest = (float(end.reduce(data, axis=None)) for end in (np.fmin, np.fmax))
    return lowest <= limits[0] < 0 or highest >= limits[1]
