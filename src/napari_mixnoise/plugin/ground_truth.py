"""What lies under the noise that we added."""

from typing import NamedTuple

from ..core.arrays import Image
from .companions import Companions


class GroundTruth(NamedTuple):
    clean: Image
    mask: Image
    value_range: tuple[float, float]


_known = Companions[GroundTruth]()
remember, recall = _known.remember, _known.recall
