"""Measure the noise under dense impulses, which the survey gets right only to a few percent.

The network needs no more, but `bayes` and the papers' formulas do. The grain is measured between
pairs of clean pixels. With the variogram g(h) = E[(x(p) - x(p + h))²] / 2, a filter whose taps sum
to 0 and have the autocorrelation r has the power -Σ r(h) g(h). We take Immerkær's (1996) filter
[1 -2 1] ⊗ [1 -2 1] in the flattest cells, where the picture adds least.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Array, Floats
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


def remeasured(noise: NoiseModel, channel: ChannelSample) -> NoiseModel:
    """Keep how the noise varies with brightness and with scale, and correct its amounts."""
    weight = float(np.interp(noise.impulse_density, _DENSE, [0, 1]))
    height, width = (side // CELL * CELL for side in channel.sample.shape)
    if not weight or min(height, width) < 4 * CELL:
        return noise
    scale, usable = Scale(noise), channel.present & ~channel.is_salt_or_pepper
    levels = scale.linear(channel.sample[:height, :width])
    mixture = fit_mixture(levels, usable[:height, :width].astype(np.float32))
    impulse = mixture.impulse * (1 - noise.salt_pepper)
    factor = 1 + weight * (_excess(levels, mixture, scale.linear_noise) - 1)
    return replace(
        noise,
        sigma=noise.sigma * factor**0.5,
        gain=noise.gain * factor,
        impulse=noise.impulse + weight * (impulse - noise.impulse),
    )


def _excess(levels: Floats, mixture: Mixture, noise: NoiseModel) -> float:
    """Return the variance as a multiple of that of `noise`."""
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
        return 1.0
    structure = np.where(has_pairs, structure / expected, np.inf)
    flat = structure <= np.quantile(structure[has_pairs], _FLATTEST)
    variogram = (squares / expected)[:, flat].sum(1) / (2 * pairs[:, flat].sum(1) + 1e-9)
    taps = [_AUTOCORRELATION[dy] * _AUTOCORRELATION[abs(dx)] for dy, dx in _LAGS]
    return max(float(-2 * variogram @ taps), 0.0)


def _differences(levels: Floats, weights: Floats, dy: int, dx: int) -> Array:
    """Return each cell's weighted squared differences at one lag, and their weights."""
    pairs = weights * np.roll(weights, (dy, dx), (0, 1))
    squares = pairs * np.square(levels - np.roll(levels, (dy, dx), (0, 1)))
    return np.stack([_in_cells(squares), _in_cells(pairs)])


def _in_cells(values: Floats) -> Floats:
    down = values.reshape(-1, CELL, values.shape[1]).mean(axis=1)
    return np.asarray(down.reshape(len(down), -1, CELL) @ np.full(CELL, 1 / CELL, np.float32))
