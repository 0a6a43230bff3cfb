"""Measure the noise under dense impulses, which the survey gets right only to a few percent.

The network needs no more, but `bayes` and the papers' formulas do. The grain is measured between
pairs of clean pixels. With the variogram g(h) = E[(x(p) - x(p + h))²] / 2, a filter whose taps sum
to 0 and have the autocorrelation r has the power -Σ r(h) g(h). We take Immerkær's (1996) filter
[1 -2 1] ⊗ [1 -2 1] in the flattest cells, where the picture adds least.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Array, Floats, Mask
from ..compute.windows import gaussian_blur, mirrored, window_sum
from ..model.description import CELL
from ..noise.model import NoiseModel
from ..noise.stabilise import Scale
from .channel import ChannelSample
from .mixture import Mixture, fit_mixture

_DENSE = (0.01, 0.03)
"""The shares of impulses, by the survey, over which this takes its place."""
_LAGS = [(dy, dx) for dy in range(3) for dx in range(-2, 3) if (dy, dx) > (0, 0)]
_AUTOCORRELATION = np.array([6, -4, 1]) / 6
_FLATTEST = 0.25
_FEWEST_CELLS = 40
"""Both dark and bright, to measure the gain between them."""


def remeasured(noise: NoiseModel, channel: ChannelSample) -> NoiseModel:
    """Keep the noise's kind and its spectrum, and correct its amounts."""
    weight = float(np.interp(noise.impulse_density, _DENSE, [0, 1]))
    height, width = (side // CELL * CELL for side in channel.sample.shape)
    if not weight or min(height, width) < 4 * CELL:
        return noise
    scale, usable = Scale(noise), channel.present & ~channel.is_salt_or_pepper
    levels = scale.linear(channel.sample[:height, :width])
    mixture = fit_mixture(levels, usable[:height, :width].astype(np.float32))
    impulse = mixture.impulse * (1 - noise.salt_pepper)
    floor, gain = _line(levels, mixture, scale.linear_noise)
    return replace(
        noise,
        sigma=(noise.sigma**2 + weight * (floor * scale.unit**2 - noise.sigma**2)) ** 0.5,
        gain=noise.gain + weight * (gain * scale.unit - noise.gain),
        impulse=noise.impulse + weight * (impulse - noise.impulse),
    )


def _line(levels: Floats, mixture: Mixture, noise: NoiseModel) -> tuple[float, float]:
    """Return the variance at the offset, and the gain."""
    squares, pairs = np.stack([_differences(levels, mixture.weights, *lag) for lag in _LAGS], 1)
    smooth = gaussian_blur(np.ascontiguousarray(mixture.prediction), 1)
    level = _in_cells(smooth)
    # Ranking cells by their own noise would bias the estimate. Their coarse structure and their
    # neighbours' power are both nearly independent of it.
    power = squares.sum(0) / (pairs.sum(0) + np.float32(1e-9))
    around = window_sum(mirrored(power, 1), np.ones(2, np.float32), hollow=True) / 8
    structure = _in_cells(smooth**2) - level**2 + around / 4
    expected = np.square(noise.sigma_at(level) * noise.spectrum[0])
    if not (expected.all() and (has_pairs := pairs[0] > pairs[0].mean() / 3).any()):
        return noise.sigma**2, noise.gain
    taps = [_AUTOCORRELATION[dy] * _AUTOCORRELATION[abs(dx)] for dy, dx in _LAGS]

    def measured(cells: Mask) -> tuple[float, float]:
        """Return their light, and their variance as a multiple of that of `noise`."""
        relief = structure / expected
        flat = cells & (relief <= np.quantile(relief[cells], _FLATTEST))
        variogram = (squares / expected)[:, flat].sum(1) / (2 * pairs[:, flat].sum(1) + 1e-9)
        return float(level[flat].mean()) - noise.offset, max(float(-2 * variogram @ taps), 0.0)

    is_bright = level > np.quantile(level, [0.01, 0.99]).mean()
    parts = has_pairs & ~is_bright, has_pairs & is_bright
    if not noise.gain or min(map(np.count_nonzero, parts)) < _FEWEST_CELLS:
        excess = measured(has_pairs)[1]
        return excess * noise.sigma**2, excess * noise.gain
    lights, excesses = np.transpose([measured(part) for part in parts])
    dark, bright = excesses * (noise.sigma**2 + noise.gain * lights)
    # Under impulses the survey's slope is too low, and texture in bright cells raises this one.
    gain = (noise.gain * excesses[0] + (bright - dark) / (lights[1] - lights[0])) / 2
    gain = float(np.clip(gain, 0, dark / max(lights[0], 1)))
    return max(float(dark - gain * lights[0]), 0), gain


def _differences(levels: Floats, weights: Floats, dy: int, dx: int) -> Array:
    """Return each cell's weighted squared differences at one lag, and their weights."""
    pairs = weights * np.roll(weights, (dy, dx), (0, 1))
    squares = pairs * np.square(levels - np.roll(levels, (dy, dx), (0, 1)))
    return np.stack([_in_cells(squares), _in_cells(pairs)])


def _in_cells(values: Floats) -> Floats:
    down = values.reshape(-1, CELL, values.shape[1]).mean(axis=1)
    return np.asarray(down.reshape(len(down), -1, CELL) @ np.full(CELL, 1 / CELL, np.float32))
