"""The scale that filters work on: `value_range` is 0-255, and the noise is equally strong all over.

Without shot noise that is a linear map. With it, it is the generalised Anscombe transform.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Floats, rescale
from ..lazy import lazy
from .model import NoiseModel

_ANSCOMBE = 3 / 8
_SOFTEST_KNEE = 1.0  # in levels; a sharper one would blow up small errors in the dark level


@dataclass(frozen=True)
class Scale:
    noise: NoiseModel

    @property
    def unit(self) -> float:
        """One of the 255 levels, in the image's units."""
        low, high = self.noise.value_range
        return (high - low) / 255

    @property
    def sigma(self) -> float:
        """The standard deviation of the noise on this scale."""
        return self._curve.stretch if self._curved else self.noise.sigma / self.unit

    @property
    def vertex(self) -> float | None:
        """With shot noise, brightness goes as the square of the distance from this level."""
        return self._curve.vertex if self._curved else None

    @property
    def linear_noise(self) -> NoiseModel:
        """The noise in the values that `linear` returns."""
        noise, unit = self.noise, self.unit
        return replace(
            noise,
            sigma=noise.sigma / unit,
            gain=noise.gain / unit,
            offset=(noise.offset - noise.value_range[0]) / unit if noise.gain else 0.0,
            value_range=(0.0, 255.0),
        )

    def linear(self, values: Array) -> Floats:
        """Map `value_range` to 0-255, and leave shot noise as it is."""
        return rescale(values, self.noise.value_range[0], self.unit)

    def forward(self, values: Array) -> Floats:
        return self.stabilise(self.linear(values))

    def stabilise(self, levels: Floats) -> Floats:
        return self._curve.forward(levels) if self._curved else levels

    def backward(self, levels: Floats, dtype: np.dtype[np.floating], *, mean: bool) -> Array:
        """Return to the image's units. `mean` says that the noise was averaged away."""
        return self.from_linear(self.unstabilise(levels, mean=mean), dtype)

    def unstabilise(self, levels: Floats, *, mean: bool) -> Floats:
        return self._curve.backward(levels, mean) if self._curved else levels

    def from_linear(self, levels: Floats, dtype: np.dtype[np.floating]) -> Array:
        wide = dtype if 1e-30 < self.unit < 1e25 else np.float64
        values = np.multiply(levels, self.unit, dtype=wide)
        values += self.noise.value_range[0]
        return np.asarray(values)

    @property
    def _curved(self) -> bool:
        return self.noise.gain / self.unit > 1e-6

    @lazy
    def _curve(self) -> "_Anscombe":
        noise, low = self.noise, self.noise.value_range[0]
        dark = (noise.offset - low) / self.unit
        return _Anscombe(noise.gain / self.unit, (noise.sigma / self.unit) ** 2, min(dark, 254))


class _Anscombe:
    """f(u) = 2 sqrt(variance(u) + 3 gain² / 8) / gain, shifted and stretched to keep 0 and 255.

    Below the dark level it goes on as a straight line, so nothing is ever clipped.
    """

    def __init__(self, gain: float, floor: float, dark: float) -> None:
        self._gain, self._dark = gain, dark
        self._root = math.sqrt(max(floor + _ANSCOMBE * gain**2, gain * _SOFTEST_KNEE))
        self._floor_in_photons = floor / gain**2
        self._zero, top = (float(end) for end in self._unit_noise(np.array([0.0, 255.0])))
        self.stretch = 255 / (top - self._zero)
        self.vertex = (-2 * self._root / gain - self._zero) * self.stretch

    def forward(self, levels: Floats) -> Floats:
        return np.asarray((self._unit_noise(levels) - self._zero) * self.stretch, np.float32)

    def backward(self, stable: Floats, mean: bool) -> Floats:
        f = stable / self.stretch + self._zero
        levels: Array = f * self._root + np.square(np.maximum(f, 0)) * (self._gain / 4)
        if mean:
            # The mean of a root is under the root of the mean: by a quarter of a photon in the
            # light, and by less in the dark. This fit is within 0.01 photon for Poisson noise.
            photons: Array = np.maximum(levels, 0) / self._gain + self._floor_in_photons
            shortfall: Array = self._gain / 4 * (1 - np.exp(-1.7 * photons))
            levels += shortfall
        return np.asarray(levels + self._dark, np.float32)

    def _unit_noise(self, levels: Array) -> Array:
        # 2 (sqrt(root² + gain u) - root) / gain, in a form that survives a tiny gain.
        light = levels - self._dark
        root = np.sqrt(self._root**2 + self._gain * np.maximum(light, 0))
        return np.asarray(2 * light / (root + self._root))
