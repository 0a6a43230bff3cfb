"""What the noise is, and what a caller says about it."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..checks import check_range
from ..parameters import Number
from .octaves import WHITE

AMOUNTS = (
    Number(
        "sigma",
        "Gaussian noise",
        "Standard deviation of the noise that every pixel has.",
        None,
        (0, 80),
        intensity=True,
        symbol="sigma",
    ),
    Number(
        "gain",
        "Shot noise gain",
        "Growth of the variance with brightness: the value of a photon.",
        None,
        (0, 30),
        intensity=True,
    ),
    Number(
        "impulse",
        "Impulses, %",
        "Share of pixels replaced by a random value.",
        None,
        (0, 0.9),
        highest=1,
        symbol="p",
    ),
    Number(
        "salt_pepper",
        "Salt, pepper, %",
        "Share of pixels replaced by either end of the range.",
        None,
        (0, 0.9),
        highest=1,
    ),
)


@dataclass(frozen=True)
class NoiseModel:
    """The noise in an image, in the image's own units.

    Attributes
    ----------
    sigma
        Standard deviation of the Gaussian noise.
    impulse
        Share of pixels replaced by a value drawn uniformly from `value_range`.
    salt_pepper
        Share of pixels replaced by either end of `value_range`.
    gain, offset
        Shot noise: the variance at value ``u`` is ``sigma**2 + gain * (u - offset)``.
    value_range
        What the papers call 0 to 255.
    correlation
        How alike the noise in adjacent pixels is, where that can be told from texture.
    spectrum
        The noise's strength in details of 1, 2, 4 and 8 pixels, as multiples of a pixel's standard
        deviation. White noise has 1 at each. In a colour picture this is for its brightness.
    colour_spectrum
        The same for the differences between red, green and blue. None if there is no colour.
    stripes
        The standard deviation of the offsets of whole rows, and that of whole columns.
    ripple
        The amplitude of the strongest wave that covers the frame. It may be part of the scene.
    line_shift
        By how many pixels the odd rows lie to the right of the even ones.
    """

    sigma: float = 0.0
    impulse: float = 0.0
    salt_pepper: float = 0.0
    gain: float = 0.0
    offset: float = 0.0
    value_range: tuple[float, float] = (0.0, 255.0)
    correlation: float = 0.0
    spectrum: tuple[float, ...] = WHITE
    colour_spectrum: tuple[float, ...] | None = None
    stripes: tuple[float, float] = (0.0, 0.0)
    ripple: float = 0.0
    line_shift: float = 0.0

    @property
    def is_white(self) -> bool:
        """Whether the noise is equally strong at every scale."""
        return self.spectrum == WHITE and self.colour_spectrum in (None, WHITE)

    @property
    def impulse_density(self) -> float:
        """The share of pixels replaced by an impulse of either kind."""
        return min(self.impulse + self.salt_pepper, 1.0)

    struck = impulse_density
    """The same, by its name in 0.1.0."""

    def sigma_at(self, values: Array) -> Array:
        """Return the standard deviation of a clean pixel whose true value is `values`."""
        above_dark = np.maximum(np.asarray(values, np.float64) - self.offset, 0)
        deviation: Array = np.sqrt(self.sigma**2 + self.gain * above_dark)
        return deviation

    def __str__(self) -> str:
        parts = [f"sigma {self.sigma:.3g}"]
        if self.gain:
            parts.append(f"gain {self.gain:.3g} above {self.offset:.4g}")
        if not self.is_white:
            parts.append("correlated")
        parts.append(f"{self.impulse:.1%} impulses")
        if self.salt_pepper:
            parts.append(f"{self.salt_pepper:.1%} salt and pepper")
        names = "row stripes", "column stripes", "ripple", "line shift"
        sizes = zip(names, (*self.stripes, self.ripple, self.line_shift), strict=True)
        return ", ".join(parts + [f"{name} {size:.3g}" for name, size in sizes if size])


@dataclass(frozen=True)
class Amounts:
    """The amounts of noise that a caller gave. None means "estimate it"."""

    sigma: float | None = None
    impulse: float | None = None
    salt_pepper: float | None = None
    gain: float | None = None
    value_range: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        for amount in AMOUNTS:
            if (value := getattr(self, amount.name)) is not None:
                object.__setattr__(self, amount.name, amount.check(value))
        object.__setattr__(self, "value_range", check_range(self.value_range))
        if (self.impulse or 0) + (self.salt_pepper or 0) > 1 + 1e-9:
            raise ValueError(
                "impulse and salt_pepper are shares of all pixels and must add up to at most 1, "
                f"got {self.impulse} and {self.salt_pepper}"
            )
