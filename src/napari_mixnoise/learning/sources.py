"""What there is to learn from, and a bounded sample of it as pairs."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..core.arrays import Image
from ..core.checks import check_image
from ..core.compute.threads import parallel_map
from ..core.model.model import CHANNELS
from ..core.planes.layout import Layout
from ..core.planes.tiles import Region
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


@dataclass(frozen=True)
class Source:
    """Noisy planes, as (series..., plane, channel, row, column), and their references if any."""

    name: str
    noisy: Image
    clean_name: str = ""
    clean: Image = None

    @classmethod
    def of(
        cls, name: str, noisy: Image, layout: Layout, clean_name: str = "", clean: Image = None
    ) -> "Source":
        """`clean` has been arranged by `planes_of`. One reference may serve a whole stack."""
        if clean is None and not layout.is_series:
            layout = _as_series(name, noisy.shape, layout)
        noisy = planes_of(noisy, layout)
        if min(noisy.shape[-2:]) < SMALLEST or not noisy.size:
            raise ValueError(f"{name} is too small; learning needs {SMALLEST}x{SMALLEST} pixels")
        if clean is None and noisy.shape[-4] < 2:
            raise ValueError(f"{name} has one plane along its axis; learning needs two or more")
        if clean is not None:
            try:
                clean = np.broadcast_to(clean, noisy.shape, subok=True)
            except ValueError:
                sizes = (" x ".join(str(n) for n in a.shape if n > 1) for a in (noisy, clean))
                raise ValueError(
                    "{} is {} and {} is {}; a reference needs the size of its image".format(
                        *itertools.chain(*zip((name, clean_name), sizes, strict=True))
                    )
                ) from None
        return cls(name, noisy, clean_name, clean)

    @property
    def channels(self) -> int:
        return int(self.noisy.shape[-3])

    def description(self) -> dict[str, Any]:
        reference = {} if self.clean is None else {"reference": self.clean_name}
        planes, size = math.prod(self.noisy.shape[:-3]), list(self.noisy.shape[-2:])
        return {"name": self.name, **reference, "planes": planes, "size": size}


def planes_of(image: Image, layout: Layout) -> Image:
    """Three channels are one colour picture. Any other number are grey planes, each of its own."""
    planes = layout.colour(layout.arrange(check_image(image)))
    planes = planes if planes.ndim > 3 else planes[None]
    if planes.shape[-3] in (CHANNELS["grey"], CHANNELS["colour"]):
        return planes
    return np.moveaxis(planes, -3, 0)[..., None, :, :]


def _as_series(name: str, shape: tuple[int, ...], layout: Layout) -> Layout:
    long = [axis for axis in layout.stack_axes if shape[axis] > 1]
    if not long:
        raise ValueError(f"{name} is one plane; learning needs a reference for it, or a series")
    if len(long) > 1:
        raise ValueError(f"{name} has several axes; say along which one its planes are neighbours")
    return layout.with_series(long[0])


def pairs_from(sources: Sequence[Source]) -> list[Pair]:
    """Sample all the sources evenly, and refuse any of them that teaches nothing."""
    share = min(len(sources), _MOST_WINDOWS)
    jobs = [(s, job) for s in _spread(sources, share) for job in _jobs(s, share)]
    found = parallel_map(lambda job: job[1](), jobs, report=True)
    for source, _ in jobs:
        own = [pairs for (s, _), pairs in zip(jobs, found, strict=True) if s is source]
        if 2 * sum(map(bool, own)) <= len(own) and source.clean is not None:
            raise ValueError(f"{source.name} and {source.clean_name} show different things")
        if not any(own):
            raise ValueError(f"the planes of {source.name} show different things")
    return list(itertools.chain(*found))


def _jobs(source: Source, share: int) -> Iterator[Callable[[], list[Pair]]]:
    """A source gets one of `share` parts of the sample."""
    stack, is_series = source.noisy.shape[:-3], source.clean is None
    regions = _windows(source.noisy.shape, _SERIES_SIDE if is_series else _PAIR_SIDE)
    length = min(stack[-1], _RUN) if is_series else 1
    pixels = length * math.prod(span.stop - span.start for span in regions[0])
    affordable = min((_SERIES_PIXELS if is_series else _PAIR_PIXELS) // pixels, _MOST_WINDOWS)
    runs = (*stack[:-1], stack[-1] // length)
    places = math.prod(runs) * len(regions)
    for number in _spread(range(places), max(affordable // share, 1)):
        *series, run, region = map(int, np.unravel_index(number, (*runs, len(regions))))
        index = (*series, slice(run * length, (run + 1) * length), slice(None), *regions[region])
        yield partial(_in_series if is_series else _in_pair, source, index)


def _in_pair(source: Source, index: tuple[Any, ...]) -> list[Pair]:
    noisy = Exposure.of(source.noisy[index][0], source.name)
    pair = with_reference(noisy, Exposure.of(source.clean[index][0], source.clean_name))
    return [pair] if pair else []


def _in_series(source: Source, index: tuple[Any, ...]) -> list[Pair]:
    planes = [Exposure.of(window, source.name) for window in source.noisy[index]]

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
