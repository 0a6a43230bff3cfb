"""What there is to learn from, and a bounded sample of it as pairs."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..core.arrays import Image, Region
from ..core.checks import check_image
from ..core.compute.threads import parallel_map
from ..core.model.model import CHANNELS
from ..core.planes.layout import Layout
from .exposures import Exposure
from .pairs import Pair, with_neighbours, with_reference

Item = TypeVar("Item")

SMALLEST = 64
"""The least side of a plane."""
_PAIR_SIDE, _SERIES_SIDE = 512, 256
"""The most that a window has. Each is matched alone, which also follows a slight distortion."""
_RUN = 9
"""So many planes of a series teach each other."""
_PAIR_PIXELS, _SERIES_PIXELS, _MOST_WINDOWS = 2**22, 2**21, 96


class Named(NamedTuple):
    """An image, as an array, a file or a layer gives it."""

    name: str
    image: Image
    layout: Layout

    @property
    def planes(self) -> Image:
        """(series..., plane, channel, row, column). Other channels than colours are planes."""
        planes = self.layout.colour(self.layout.arrange(check_image(self.image)))
        planes = planes if planes.ndim > 3 else planes[None]
        if planes.shape[-3] in (CHANNELS["grey"], CHANNELS["colour"]):
            return planes
        return np.moveaxis(planes, -3, 0)[..., None, :, :]

    @property
    def long_axes(self) -> list[int]:
        return [axis for axis in self.layout.stack_axes if self.image.shape[axis] > 1]

    @property
    def size(self) -> str:
        return " x ".join(str(side) for side in self.image.shape if side > 1)


@dataclass(frozen=True)
class Source:
    """Noisy planes with a reference for each or one for all, or else a series."""

    noisy: Named
    clean: Named | None = None

    def __post_init__(self) -> None:
        name, shape = self.noisy.name, self.noisy.planes.shape
        if min(shape[-2:]) < SMALLEST or not all(shape):
            raise ValueError(f"{name} is too small; learning needs {SMALLEST}x{SMALLEST} pixels")
        if self.clean is None and shape[-4] < 2:
            raise ValueError(f"{name} is one plane; learning needs a reference for it, or a series")
        if self.clean is not None:
            own, stack = self.clean.planes.shape, shape[:-3]
            pairs = zip(own[-4::-1], stack[::-1], strict=False)
            if (
                own[-3:] != shape[-3:]
                or len(own) > len(shape)
                or any(a not in (1, b) for a, b in pairs)
            ):
                raise ValueError(
                    f"{name} is {self.noisy.size} and {self.clean.name} is {self.clean.size}; "
                    "a reference needs the size of its image"
                )

    @property
    def channels(self) -> int:
        return int(self.noisy.planes.shape[-3])

    def description(self) -> dict[str, Any]:
        reference = {} if self.clean is None else {"reference": self.clean.name}
        return {"name": self.noisy.name, **reference, "size": self.noisy.size}


def sources_of(noisy: Sequence[Named], clean: Sequence[Named]) -> list[Source]:
    """Pair them in their order. Without references, single planes make one series."""
    if len(clean) not in (0, 1, len(noisy)):
        raise ValueError(f"there are {len(noisy)} noisy images, but {len(clean)} references")
    if clean:
        return list(map(Source, noisy, itertools.cycle(clean)))
    shapes = {each.planes.shape for each in noisy}
    if len(noisy) > 1 and len(shapes) == 1 and not any(each.long_axes for each in noisy):
        planes = [each.planes for each in noisy]
        join = np.ma.concatenate if any(map(np.ma.isMaskedArray, planes)) else np.concatenate
        series = join(planes, axis=-4)
        layout = Layout.of(series.shape, -3, (-2, -1), along=-4)
        return [Source(Named(f"{noisy[0].name} to {noisy[-1].name}", series, layout))]
    return [Source(each if each.layout.is_series else _as_series(each)) for each in noisy]


def _as_series(noisy: Named) -> Named:
    if len(axes := noisy.long_axes) > 1:
        raise ValueError(
            f"{noisy.name} has several axes; say along which its planes are neighbours"
        )
    return noisy._replace(layout=noisy.layout.with_series(axes[0] if axes else None))


def pairs_from(sources: Sequence[Source]) -> list[Pair]:
    """Sample all the sources evenly, and refuse any of them that teaches nothing."""
    share = min(len(sources), _MOST_WINDOWS)
    jobs = [(s, job) for s in _spread(sources, share) for job in _jobs(s, share)]
    found = parallel_map(lambda job: job[1](), jobs, report=True)
    for source, _ in jobs:
        own = [pairs for (s, _), pairs in zip(jobs, found, strict=True) if s is source]
        if 2 * sum(map(bool, own)) <= len(own) and source.clean is not None:
            raise ValueError(f"{source.noisy.name} and {source.clean.name} show different things")
        if not any(own):
            raise ValueError(f"the planes of {source.noisy.name} show different things")
    return list(itertools.chain(*found))


def _jobs(source: Source, share: int) -> Iterator[Callable[[], list[Pair]]]:
    """A source gets one of `share` parts of the sample."""
    shape, is_series = source.noisy.planes.shape, source.clean is None
    stack, regions = shape[:-3], _windows(shape, _SERIES_SIDE if is_series else _PAIR_SIDE)
    length = min(stack[-1], _RUN) if is_series else 1
    pixels = length * math.prod(span.stop - span.start for span in regions[0])
    affordable = min((_SERIES_PIXELS if is_series else _PAIR_PIXELS) // pixels, _MOST_WINDOWS)
    runs = (*stack[:-1], stack[-1] // length)
    places = math.prod(runs) * len(regions)
    for number in _spread(range(places), max(affordable // share, 1)):
        *series, run, region = map(int, np.unravel_index(number, (*runs, len(regions))))
        index = (*series, slice(run * length, (run + 1) * length), slice(None), *regions[region])
        if source.clean is None:
            yield partial(_in_series, source.noisy, index)
        else:
            yield partial(_in_pair, source.noisy, source.clean, (*series, run), regions[region])


def _in_pair(noisy: Named, clean: Named, at: tuple[int, ...], region: Region) -> list[Pair]:
    def exposure(of: Named) -> Exposure:
        stack = of.planes.shape[:-3]
        own = (index % side for index, side in zip(at[-len(stack) :], stack, strict=True))
        return Exposure.of(of.planes[*own, :, *region], of.name)

    pair = with_reference(exposure(noisy), exposure(clean))
    return [pair] if pair else []


def _in_series(noisy: Named, index: tuple[Any, ...]) -> list[Pair]:
    planes = parallel_map(partial(Exposure.of, name=noisy.name), list(noisy.planes[index]))

    def taught(own: Exposure) -> Pair | None:
        # A copy has the same noise, and would teach the network to keep it.
        others = [each for each in planes if not np.array_equal(each.levels, own.levels)]
        return with_neighbours(own, others)

    return [pair for pair in parallel_map(taught, planes) if pair]


def _windows(shape: tuple[int, ...], most: int) -> list[Region]:
    rows, columns = (
        [slice(at * side, (at + 1) * side) for at in range(length // side)]
        for length in shape[-2:]
        for side in [length // math.ceil(length / most)]
    )
    return list(itertools.product(rows, columns))


def _spread(items: Sequence[Item], count: int) -> Sequence[Item]:
    """Step by the golden ratio, which falls in step with no grid of planes and windows."""
    if len(items) <= count:
        return items
    places = (np.arange(count) * (5**0.5 - 1) / 2 + 0.5) % 1
    return [items[at] for at in np.unique((places * len(items)).astype(int))]
