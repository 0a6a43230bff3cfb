"""What lies under the noise that we added."""

from types import MappingProxyType
from typing import NamedTuple

from ..core.arrays import Image
from ..core.parameters import Settings
from .companions import Companions


class GroundTruth(NamedTuple):
    clean: Image
    mask: Image
    value_range: tuple[float, float]
    added: Settings = MappingProxyType({})
    """The arguments of `add_noise` that made the layer."""


_known = Companions[GroundTruth]()
remember, recall = _known.remember, _known.recall
