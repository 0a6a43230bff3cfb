"""The contract between a public function and the code that walks over arrays.

An operation looks at a whole plane once and freezes what it finds in a plan. A plan is local.
Tiles lie on a grid anchored to the plane, so a preview, a dask chunk and the whole array run the
very same tiles and agree to the last bit.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..arrays import Array, Floats
from ..artefacts.correction import Corrector, Removed
from ..movies.contest import Rival
from ..movies.projection import Frame
from ..noise.model import NoiseModel
from ..parameters import Call, Settings
from ..tile import TILE, Tile
from .nodata import Nodata
from .sample import PlaneSample


class Student(NamedTuple):
    """What the study of a movie needs to know."""

    noise: tuple[NoiseModel, ...]
    denoise: Callable[[Floats], Floats]
    """Cleans one plane, which here is the mean of all frames."""
    rival: Rival | None
    """What takes over where it does better."""
    is_mosaic: bool = False


@dataclass(frozen=True)
class Plan:
    run: Callable[[Tile], Array]
    """Returns the result for the inside of a tile."""
    margin: int
    noise: Sequence[NoiseModel] = ()
    """For each channel, if the operation needed it."""
    settings: Sequence[Settings] = ()
    """For each channel, the value that each parameter took."""
    tile_shape: tuple[int, int] = TILE
    mirrored: bool = True
    """Whether the margin goes on past the plane's border, as its mirror image."""
    nodata: Nodata = field(default_factory=Nodata)
    uses_neighbours: bool = False
    """Whether tiles need the nearby planes of their series."""
    summary: str = ""
    """What runs, in a few words, if that depends on the image."""
    slow: bool = False
    """Whether a draft is worth showing first."""
    warnings: Sequence[Warning] = ()
    corrector: Corrector | None = None
    """Takes out what runs across a whole plane. Each plane is measured for it before its tiles."""
    student: Student | None = None
    """If tiles need a study of their whole movie."""

    @property
    def main_channel(self) -> tuple[NoiseModel, Settings]:
        """In a photo that is green, which has most of its brightness."""
        return self.noise[len(self.noise) // 2], self.settings[len(self.noise) // 2]

    @property
    def removed(self) -> Removed:
        return self.corrector.removed if self.corrector else {}


class Operation(ABC):
    is_map: ClassVar[bool] = False
    """A map describes the image instead of replacing it, so alpha does not carry over."""

    @abstractmethod
    def plan(self, sample: PlaneSample) -> Plan: ...

    @abstractmethod
    def result_dtype(self, dtype: np.dtype[Any]) -> np.dtype[Any]: ...

    @abstractmethod
    def call(self) -> Call:
        """Return the call of a public function that does the same."""

    @property
    def may_use_neighbours(self) -> bool:
        """Whether any of its plans could. A lazy result must know before it has seen a pixel."""
        return False

    def may_measure(self, shape: tuple[int, ...]) -> bool:
        """Say whether a plan could need all of a plane of this shape, to correct any part of it."""
        return False

    def may_study(self, count: int) -> bool:
        """Say whether a plan could need all of a series of so many planes, for any one of them."""
        return False

    def known_frames(self) -> Mapping[int, Frame | None]:
        """If it is shown only part of a movie: its planes' places in a study of the whole."""
        return {}

    def check_plane(self, shape: tuple[int, ...]) -> None:  # noqa: B027
        """Refuse planes of (channel, row, column) that do not suit, before any work."""

    def warnings_about(self, plan: Plan, plane: Array, result: Array) -> list[Warning]:
        """Return what the user should know about the `result` for a plane, or for part of one."""
        return list(plan.warnings)

    def draft(self) -> "Operation | None":
        """Return a quick stand-in to show while a slow operation runs."""
        return None

    def without_maps(self) -> "Operation":
        """Return the same for its picture alone."""
        return self

    def on_coarser_level(self) -> "Operation":
        """Adapt to a shrunken copy of the image, whose noise is not the original's."""
        return self

    def alpha(self, channel: Array) -> Array:
        """Return what the result holds in the alpha channel."""
        dtype = self.result_dtype(channel.dtype)
        return np.zeros(channel.shape, dtype) if self.is_map else channel.astype(dtype)
