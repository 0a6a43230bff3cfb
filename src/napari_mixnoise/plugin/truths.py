"""What lies under the noise that we added, for as long as the noisy array lives.

This is kept beside the layer, not in it, so that metadata stays plain data.
"""

import weakref
from typing import NamedTuple

from ..core.arrays import Image


class Truth(NamedTuple):
    clean: Image
    mask: Image
    value_range: tuple[float, float]


_truths: dict[int, Truth] = {}


def remember(noisy: Image, truth: Truth) -> None:
    _truths[id(noisy)] = truth
    weakref.finalize(noisy, _truths.pop, id(noisy), None)


def recall(noisy: Image) -> Truth | None:
    return _truths.get(id(noisy))
