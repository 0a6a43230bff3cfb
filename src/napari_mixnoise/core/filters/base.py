"""What a filter declares about itself."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from ..arrays import Floats
from ..parameters import Count, Parameter
from ..planes.operation import TILE


@dataclass(frozen=True)
class Scene:
    """The noise in one channel of one plane, on the filters' scale of 0 to 255."""

    sigma: float
    impulse: float
    salt_pepper: float

    @property
    def struck(self) -> float:
        """The papers' p: the share of pixels replaced by an impulse of either kind."""
        return min(self.impulse + self.salt_pepper, 1.0)


class Setup(SimpleNamespace):
    """A channel's scene, and a value for each of the filter's parameters."""

    scene: Scene


@dataclass(frozen=True)
class Filter:
    name: str
    title: str
    parameters: Sequence[Parameter]
    reach: Callable[[Setup], int]
    """How far from a pixel its result can depend on."""
    run: Callable[[Floats, Setup], Floats]
    """Takes one channel of a tile with a margin of `reach`, and returns it without."""
    removes: frozenset[str]
    """The kinds of noise that it is made for."""
    tile_shape: tuple[int, int] = TILE


GAUSSIAN = frozenset({"Gaussian noise"})
SALT_PEPPER = frozenset({"salt and pepper"})
IMPULSES = SALT_PEPPER | {"random impulses"}


def patch_size(default: Any) -> Count:
    text = "Width of the patches that are compared, in pixels."
    return Count("patch_size", "Patch", text, default, (3, 51), odd=True, symbol="d")


def search_size(default: Any, widest: int = 101) -> Count:
    text = "Width of the window whose pixels are averaged."
    return Count("search_size", "Search window", text, default, (3, widest), odd=True, symbol="D")


def nearest_odd(width: float) -> int:
    return 2 * round((width - 1) / 2) + 1
