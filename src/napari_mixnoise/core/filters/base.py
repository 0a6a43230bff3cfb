"""What a filter declares about itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar, cast

import numpy as np

from ..arrays import Array, Floats
from ..compute.rows import trim
from ..estimators.survey import Finding
from ..messages import USE_THE_DEFAULT
from ..noise.clipping import find_clipping
from ..noise.model import Amounts
from ..noise.stabilise import Scale
from ..parameters import Number, Parameter, Settings, Values
from ..tile import TILE, Tile


@dataclass(frozen=True)
class ChannelNoise:
    """The noise in one channel of one plane, on the filters' scale of 0 to 255."""

    sigma: float
    impulse: float
    salt_pepper: float
    correlation: float = 0.0
    vertex: float | None = None
    """If `sigma` is stabilised shot noise: brightness goes as the square of level - vertex."""
    clipped: tuple[float, float] | None = None
    """The limits that the data were clipped to, if a filter looked for them."""
    repetition: float = 0.0
    """The share of the picture that has repeating texture, if a filter looked for it."""
    _: KW_ONLY
    patchiness: float = 1.0
    """How many times as strong the grain is in loud places as in quiet ones, likewise."""
    unevenness: float = 1.0
    """The noise's strongest scale over its weakest, in brightness or in colour."""
    given: Amounts = field(default_factory=Amounts)
    """What the caller said, in the image's units."""
    finding: Finding | None = field(default=None, compare=False)
    """What the network found in the plane, if a filter needs that."""

    @classmethod
    def of(cls, scale: Scale) -> "ChannelNoise":
        noise = scale.noise
        strengths = (*noise.spectrum, *(noise.colour_spectrum or ()))
        return cls(
            scale.sigma,
            noise.impulse,
            noise.salt_pepper,
            noise.correlation,
            scale.vertex,
            unevenness=max(strengths) / min(strengths),
        )

    @property
    def impulse_density(self) -> float:
        """The papers' p: the share of pixels replaced by an impulse of either kind."""
        return min(self.impulse + self.salt_pepper, 1.0)

    @property
    def is_impulse_free(self) -> bool:
        """Whether the caller said that there are no random impulses, not even a few hot pixels."""
        return self.given.impulse == 0

    @property
    def grain_is_given(self) -> bool:
        return (self.given.sigma, self.given.gain) != (None, None)

    @property
    def impulses_are_given(self) -> bool:
        return (self.given.impulse, self.given.salt_pepper) != (None, None)


@dataclass(frozen=True)
class Scene(ChannelNoise):
    """The same, for filters that were written for 0.1.0 or 0.2.0."""

    is_white: bool = True
    denied: bool = False

    struck = ChannelNoise.impulse_density


def with_clipping(noise: ChannelNoise, sample: Floats) -> ChannelNoise:
    """Photon counts pile up at zero unclipped, and a camera clips before it correlates."""
    if noise.sigma < 2 or noise.vertex is not None or noise.correlation > 0.2:
        return noise
    return replace(noise, clipped=find_clipping(sample, noise.salt_pepper))


class Setup(Values):
    """A channel's noise, and a value for each of the filter's parameters."""

    noise: ChannelNoise
    sample: Callable[[], Floats]
    """Returns the plane's fixed sample. Only the formulas for defaults may call it."""

    @property
    def scene(self) -> Scene:
        noise = self.noise
        return Scene(**vars(noise), is_white=noise.unevenness == 1, denied=noise.is_impulse_free)


class Outputs(NamedTuple):
    """All that a filter can say of the inside of a tile. Intensities run from 0 to 255."""

    picture: Floats
    probability: Floats
    """Of each pixel being an impulse."""
    noise: Floats
    error: Floats
    """The standard deviations of the noise that was there, and of what is left in the picture."""


Factors = tuple[Floats, dict[str, Array]]
"""The values in a search window, and the named factors of their weights."""
Formula = Callable[[Setup], Any]
S = TypeVar("S", bound=Setup)


@dataclass(frozen=True)
class Filter(ABC, Generic[S]):
    name: str
    title: str
    _: KW_ONLY
    parameters: Sequence[Parameter]
    removes: frozenset[str]
    """The kinds of noise that it is made for."""
    reach: Callable[[S], int]
    """The margin that a tile needs."""
    tile_shape: tuple[int, int] = TILE

    refine: Callable[[ChannelNoise, Floats], ChannelNoise] | None = None
    """Takes a closer look at the plane's sample than the noise estimate did."""

    adapts: bool = False
    """Whether it looks for missing areas, mosaics and artefacts unasked. The papers' do not."""

    mirrored: ClassVar[bool]
    needs_spectrum: ClassVar[bool] = False
    """Then the noise is looked at even if the caller gave all its amounts."""
    remedy_for_lost_light: ClassVar[str] = USE_THE_DEFAULT
    uses_neighbours: ClassVar[bool] = False
    shortest_movie: ClassVar[float] = np.inf
    """From this many planes on, it draws on a study of the whole series."""
    outputs: ClassVar[frozenset[str]] = frozenset({"picture"})
    """Those of `Outputs` that it gives."""

    def setup(
        self, noise: ChannelNoise, given: Settings, sample: Callable[[], Floats] | None = None
    ) -> S:
        """Give each parameter its value, in the order declared. All is on the scale of 0 to 255."""
        setup = Setup()
        vars(setup).update(noise=noise, sample=sample)
        for parameter in self.parameters:
            value = given.get(parameter.name, parameter.default)
            setattr(setup, parameter.name, value(setup) if callable(value) else value)
        del setup.sample  # plans are kept for every plane of a stack, and travel to workers
        return cast(S, setup)

    @abstractmethod
    def restore(
        self, scales: Sequence[Scale], setups: Sequence[S], tile: Tile
    ) -> Floats | Sequence[Floats]:
        """Return the inside of each channel of a tile, on the linear scale of 0 to 255."""

    def restore_with_maps(
        self, scales: Sequence[Scale], setups: Sequence[S], tile: Tile
    ) -> Outputs:
        raise NotImplementedError

    def impulse_probability(
        self, scales: Sequence[Scale], setups: Sequence[S], tile: Tile
    ) -> Floats:
        """Return the chance that each pixel inside a tile is an impulse."""
        raise TypeError(f"{self.name} does not say which pixels are impulses")

    def is_slow(self, setups: Sequence[S], with_neighbours: bool) -> bool:
        """Say whether a preview should show a draft first."""
        return False

    def summary_of_movie(self, setups: Sequence[S]) -> str:
        """Say what runs with such a study, or nothing if this noise leaves it no use for one."""
        return ""

    def summary(self, setups: Sequence[S], with_neighbours: bool) -> str:
        """Say in a few words what runs, if its name does not."""
        return ""


@dataclass(frozen=True)
class StabilisedFilter(Filter[S]):
    """Needs noise of one strength, so shot noise goes through the Anscombe transform first."""

    def restore(
        self, scales: Sequence[Scale], setups: Sequence[S], tile: Tile
    ) -> Floats | Sequence[Floats]:
        filtered = self.filter_tile(stabilised(scales, tile), setups, tile)
        pairs = zip(scales, filtered, strict=True)
        return [scale.unstabilise(levels, mean=self.removes >= GAUSSIAN) for scale, levels in pairs]

    @abstractmethod
    def filter_tile(
        self, levels: Sequence[Floats], setups: Sequence[S], tile: Tile
    ) -> Sequence[Floats]:
        """Return the inside of each channel of a tile."""


def stabilised(scales: Sequence[Scale], tile: Tile) -> list[Floats]:
    return [scale.forward(channel) for scale, channel in zip(scales, tile.values, strict=True)]


@dataclass(frozen=True, kw_only=True)
class LocalFilter(StabilisedFilter[S]):
    """Filters each channel alone. No result depends on a pixel further away than `reach`."""

    run: Callable[[Floats, S], Floats]
    """Takes one channel of a tile with a margin of `reach`, and returns it without."""
    explain: Callable[[Floats, S], Factors] | None = None
    """For a weighted mean: takes the tile of a single pixel, and lays its weights open."""

    mirrored = True

    def filter_tile(
        self, levels: Sequence[Floats], setups: Sequence[S], tile: Tile
    ) -> Sequence[Floats]:
        margin = tile.inside[1].start
        return [
            self.run(trim(channel, margin - self.reach(setup)), setup)
            for channel, setup in zip(levels, setups, strict=True)
        ]


@dataclass(frozen=True, kw_only=True)
class PatchFilter(StabilisedFilter[S]):
    """Iterates on groups of patches. Its influence fades within `reach` rather than ending."""

    run: Callable[[Floats, Sequence[S], tuple[int, int]], Floats]
    """Takes all channels of a tile and where in the plane it starts, and returns the same shape."""

    probability: Callable[[Floats, Sequence[S], tuple[int, int]], Floats] | None = None
    """Like `run`, but returns the chance that each pixel is an impulse."""

    # A patch's mirror image repeats its noise, and would pass for a second witness.
    mirrored = False

    def filter_tile(
        self, levels: Sequence[Floats], setups: Sequence[S], tile: Tile
    ) -> Sequence[Floats]:
        return list(self.run(np.stack(levels), setups, tile.corner)[tile.inside])

    def impulse_probability(
        self, scales: Sequence[Scale], setups: Sequence[S], tile: Tile
    ) -> Floats:
        if self.probability is None:
            return super().impulse_probability(scales, setups, tile)
        levels = np.stack(stabilised(scales, tile))
        return self.probability(levels, setups, tile.corner)[tile.inside]

    def is_slow(self, setups: Sequence[S], with_neighbours: bool) -> bool:
        return True


BEYOND_RANGE = 142.5  # from the middle of 0 to 255: no uniform impulse gets that far
FLAT = 100.0  # a Gaussian this wide is flat over any useful window
GAUSSIAN = frozenset({"Gaussian noise"})
SALT_PEPPER = frozenset({"salt and pepper"})
IMPULSES = SALT_PEPPER | {"random impulses"}
STRENGTH = Number(
    "strength",
    "Strength",
    "Below 1 some grain stays, and at 0 only impulses go. Above 1 it smooths more.",
    1.0,
    (0, 3),
    highest=4,
)


class StrengthSetup(Setup):
    strength = STRENGTH


def intensity(name: str, label: str, text: str, default: Any, top: float, symbol: str) -> Number:
    return Number(name, label, text, default, (top / 500, top), intensity=True, symbol=symbol)


def similarity_width(default: Any, symbol: str) -> Number:
    text = "Patches that differ by about this much are averaged."
    return intensity("similarity_width", "Smoothing", text, default, 50, symbol)


def impulse_width(default: Any) -> Number:
    text = "Pixels with a ROAD well above this are ignored."
    return intensity("impulse_width", "Impulse tolerance", text, default, 500, "sigma_I")


def joint_width(default: Any) -> Number:
    text = "Two pixels with a mean ROAD well above this are not compared."
    return intensity("joint_width", "Pair tolerance", text, default, 500, "sigma_J")


def patch_width(default: Any, symbol: str) -> Number:
    text = "Distance in pixels at which a patch's pixels fade."
    return Number("patch_width", "Patch falloff", text, default, (0.5, FLAT), symbol=symbol)


def bandwidth_sigma(default: Any) -> Number:
    text = "The noise that the bandwidth is solved for."
    return Number(
        "bandwidth_sigma",
        "Smoothing",
        text,
        default,
        (0, 80),
        intensity=True,
        symbol="sigma in eq. 10",
    )


def rarity(noise: ChannelNoise) -> float:
    """Widen a detector's tolerance where impulses are rarer than in any paper, to spare detail."""
    return float(np.interp(noise.impulse_density, [0, 0.01, 0.1], [3, 1.5, 1]))
