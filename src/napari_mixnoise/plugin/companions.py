"""What goes with a layer's array, for as long as that lives. Metadata thus stays plain data."""

import weakref
from typing import Generic, TypeVar

from ..core.arrays import Image

Companion = TypeVar("Companion")


class Companions(Generic[Companion]):
    def __init__(self) -> None:
        self._known: dict[int, Companion] = {}

    def remember(self, array: Image, companion: Companion) -> None:
        self._known[id(array)] = companion
        weakref.finalize(array, self._known.pop, id(array), None)

    def recall(self, array: Image) -> Companion | None:
        return self._known.get(id(array))
