"""`explain_pixel`: the steps by which a filter arrives at one pixel."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ..arrays import Array, Image, Region
from ..checks import check_choice, check_image, check_integer
from ..explaining import encoding, means, salt_pepper
from ..explaining.steps import Account, Step, Units, ranked_differences
from ..filters import FILTERS
from ..filters.base import GAUSSIAN, LocalFilter, Setup, stabilised
from ..noise.model import Amounts
from ..noise.stabilise import Scale
from ..planes.viewport import Planes, Viewport
from ..tile import Tile
from .denoising import Denoising

Pixel = tuple[int, int]
EXPLAINED = {
    name: entry
    for name, entry in FILTERS.items()
    if name in ("wesnr", "mmtd", "adaptive_mmtd", "alpha_trimmed")
    or (isinstance(entry, LocalFilter) and entry.explain)
}


@dataclass(frozen=True)
class Explanation:
    """Values are in the image's units. Under shot noise, all but the first two are stabilised."""

    neighbourhood: Array
    """The 3x3 values around the pixel."""
    differences: Array
    """Its eight absolute differences to them, smallest first."""
    factors: dict[str, Array]
    """What goes into each neighbour's weight, over the search window."""
    weights: Array
    """They add up to 1. All are zero if the filter falls back on the median."""
    value: float
    """The filter's result for the pixel, before any rounding."""
    statistic: str = ""
    """What this filter judges an impulse by, if anything: ``"road"``, ``"roadgi"``,
    ``"truth_degree"``, ``"membership"`` or ``"residual_weight"``."""
    statistic_value: float | None = None
    seen: Array | None = None
    """The values around the pixel that the statistic was taken from."""
    steps: Sequence[Step] = ()
    """Each has a title and a text, and some a value."""
    window: Array | None = None
    """The values that `weights` apply to. The result is ``sum(weights * window) + correction``."""
    correction: float = 0.0

    @property
    def road(self) -> float:
        """The 3x3 ROAD, whatever the filter uses."""
        return float(self.differences[:4].sum())


def explain_pixel(
    image: Image,
    pixel: Pixel,
    method: str = "pwmf",
    *,
    sigma: float | None = None,
    impulse: float | None = None,
    salt_pepper: float | None = None,
    gain: float | None = None,
    value_range: tuple[float, float] | None = None,
    **filter_parameters: Any,
) -> Explanation:
    """Show how `denoise`, with the same arguments, gets the `pixel` (row, column) of a 2-D image.

    Of a filter with several passes, the last that matters is explained.

    Examples
    --------
    >>> from skimage import data
    >>> from napari_mixnoise import add_noise, explain_pixel
    >>> noisy = add_noise(data.coins(), sigma=10, impulse=0.2, rng=0)
    >>> [step.title for step in explain_pixel(noisy, (50, 60), "owmf").steps]
    ['ROAD', 'ROADGI', 'Impulse weight', 'Variation', 'Bandwidth', 'Weighted mean']
    """
    amounts = Amounts(sigma, impulse, salt_pepper, gain, value_range)
    operation = Denoising(check_choice("method", method, EXPLAINED), amounts, filter_parameters)
    return explain(operation, viewport_of(image), pixel)


def viewport_of(image: Image) -> Viewport:
    image = check_image(image)
    if image.ndim != 2:
        raise ValueError(f"image must be one plane of one channel, got shape {image.shape}")
    return Viewport(Planes(lambda: image[None, None]))


def region_of(pixel: Any, shape: tuple[int, ...]) -> Region:
    if np.shape(pixel) != (2,):
        raise ValueError(f"pixel must be (row, column), got {pixel!r}")
    pairs = zip(pixel, shape[-2:], strict=True)
    row, column = (check_integer("pixel", at, 0, side - 1) for at, side in pairs)
    return slice(row, row + 1), slice(column, column + 1)


def explain(operation: Denoising, viewport: Viewport, pixel: Any, channel: int = 0) -> Explanation:
    """It runs in the pixel's own tile, so it sees just what the filter does."""
    region = region_of(pixel, viewport.plane.shape)
    same = {each.name: getattr(operation, each.name) for each in fields(operation)}
    explaining = _Explaining(**same, place=(channel, region[0].start, region[1].start))
    own = viewport.fork(explaining)
    own.render(explaining, region)
    return explaining.found[0]


@dataclass(frozen=True)
class _Explaining(Denoising):
    place: tuple[int, int, int] = (0, 0, 0)
    """The channel, row and column."""
    found: list[Explanation] = field(default_factory=list)

    def _run(
        self, scales: Sequence[Scale], setups: Sequence[Setup], related: bool, tile: Tile
    ) -> Array:
        channel, row, column = self.place
        if tile.is_mosaic:
            channel, row, column = 4 * channel + 2 * (row % 2) + column % 2, row // 2, column // 2
        place = channel, row - tile.corner[0], column - tile.corner[1]
        if tile.missing is not None and tile.missing[place]:
            raise ValueError(f"pixel {self.place[1:]} is missing, and no filter changes it")
        tile, units = self._prepared(scales, tile), Units.of(scales[channel])
        account = self._account(np.stack(stabilised(scales, tile)), setups, tile, place, units)
        around = _around(np.pad(tile.values[channel], 1, "reflect"), place[1] + 1, place[2] + 1, 1)
        self.found.append(
            self._explanation(account, around.astype(float), scales[channel], tile.is_mosaic)
        )
        return np.asarray(tile.original)

    def _account(
        self, levels: Array, setups: Any, tile: Tile, place: tuple[int, int, int], units: Units
    ) -> Account:
        entry, setup = FILTERS[self.method], setups[place[0]]
        if not isinstance(entry, LocalFilter):
            return encoding.account(levels, setups, tile.corner, place, units)
        own = _around(levels[place[0]], *place[1:], entry.reach(setup))
        if entry.explain:
            return means.account(entry, own, setup, units)
        if self.method == "alpha_trimmed":
            return salt_pepper.alpha_trimmed_account(own, setup, units)
        return salt_pepper.mmtd_account(own, setup.trims, setup.mean_share, units)

    def _explanation(
        self, account: Account, around: Array, scale: Scale, is_mosaic: bool
    ) -> Explanation:
        units, steps = Units.of(scale), list(account.steps)
        level = np.sum(account.weights * account.window) + account.correction
        is_mean = FILTERS[self.method].removes >= GAUSSIAN
        value = scale.backward(np.array([level], np.float32), np.dtype("f8"), mean=is_mean).item()
        if scale.vertex is not None:
            text = "A square root first makes it equally strong all over. Values below are such."
            steps.insert(0, Step("Shot noise", text))
            steps.append(Step("Back", f"Undoing the square root gives {value:.5g}.", value))
        if is_mosaic:
            steps.insert(0, Step("Mosaic", "Only the pixels of this one's colour take part."))
        spread = _on_lattice if is_mosaic else np.asarray
        window, weights = spread(units.values(account.window)), spread(account.weights)
        values = [step.value for step in steps if step.title == account.statistic]
        return Explanation(
            around,
            ranked_differences(around),
            {name: spread(factor) for name, factor in account.factors.items()},
            weights,
            value,
            account.statistic.lower().replace(" ", "_"),
            values[-1] if values else None,
            None if account.seen is None else units.values(account.seen),
            steps,
            window,
            units.unit * account.correction + units.zero * (not weights.any()),
        )


def _around(values: Array, row: int, column: int, radius: int) -> Array:
    return values[row - radius : row + radius + 1, column - radius : column + radius + 1].copy()


def _on_lattice(values: Array) -> Array:
    return np.kron(values, [[1, 0], [0, 0]])[:-1, :-1]
