"""What lies under the noise that we added, for as long as the noisy array lives.

This is kept beside the layer, not in it, so that metadata stays plain data.
"""

import weakref
from typing import NamedTuple

from ..core.arrays import Image


class GroundTruth(NamedTuple):
    clean: Image
    mask: Image
    value_range: tuple[float, float]


_known: dict[int, GroundTruth] = {}


def remember(noisy: Image, truth: GroundTruth) -> None:
    _known[id(noisy)] = truth
    weakref.finalize(noisy, _known.pop, id(noisy), None)


def recall(noisy: Image) -> GroundTruth | None:
    return _known.get(id(noisy))
