"""What a filter removed, in units of the noise, and the places where that was more than noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Array, Floats, Mask, as_float, places
from .compute.threads import checkpoint
from .noise.averaging import variance_of_mean
from .noise.model import NoiseModel
from .noise.octaves import blocks

SPAN = 4
"""In standard deviations: a picture of the residual is black at -SPAN, and white at SPAN."""
MARK = (230, 159, 0)
"""Orange, which colour-blind readers can tell from grey."""

_FAR = 3.5
"""A pixel that moved by more standard deviations is an impulse, or detail."""
_SURE, _LIKELY = 5.5, 3.0
"""In standard errors: a mark starts at the first, and spreads as far as the second holds."""
_MOST_EXCESS = 2.5
"""How many times stronger than its model real noise is allowed to be."""
_BLOCK = 32
_RADIUS = 12
_SKIRT = 0.15
"""The share of a real pixel's height that a lens gives to its neighbours, at least."""
_CROWD_SIDE, _CROWD = 11, 0.25
"""Far pixels are texture where they fill this share of such a square, beyond the impulses."""


@dataclass(frozen=True)
class Residual:
    """Both arrays are (channel, row, column)."""

    sigmas: Floats
    """Before less after, over each pixel's noise. NaN where data are missing."""
    marked: Mask
    """Where more was taken than noise and impulses account for."""

    def share(self, channel: int) -> float:
        """Return the share of a channel's pixels that is marked."""
        present = int(np.count_nonzero(~np.isnan(self.sigmas[channel])))
        return int(np.count_nonzero(self.marked[channel])) / max(present, 1)

    def picture(self, channel: int) -> Array:
        """Return a channel in grey with its marks in colour, as 8-bit (row, column, colour)."""
        grey = np.clip(0.5 + np.nan_to_num(self.sigmas[channel]) / (2 * SPAN), 0, 1)
        pixels = np.repeat(np.rint(255 * grey).astype(np.uint8)[..., None], 3, axis=-1)
        marked = self.marked[channel]
        pixels[marked] = np.rint(np.outer(0.6 + 0.4 * grey[marked], MARK))
        return pixels


def residual(before: Array, after: Array, noise: Sequence[NoiseModel]) -> Residual:
    """Compare two arrays of (channel, row, column), given the noise in each channel of `before`."""
    if before.ndim != 3 or before.shape != after.shape or len(noise) != len(before):
        raise ValueError(
            "before and after must be (channel, row, column) of one shape, with a noise model for "
            f"each channel; got {before.shape}, {after.shape} and {len(noise)} models"
        )
    sigmas, marked = np.empty(before.shape, np.float32), np.empty(before.shape, bool)
    for channel, model in enumerate(noise):
        raw, result = as_float(before[channel]), as_float(after[channel])
        grain = _grain(result, model, is_rounded=before.dtype.kind != "f")
        deviation = np.hypot(grain, np.hypot(np.hypot(*model.stripes), model.ripple / 2**0.5))
        with np.errstate(over="ignore"):
            sigmas[channel] = np.clip((raw - result) / deviation, -1e9, 1e9)
        moves = np.nan_to_num(sigmas[channel])
        if model.salt_pepper:  # pepper on a dark ground is too near to be told by its size
            moves[(raw <= model.value_range[0]) | (raw >= model.value_range[1])] = 0
        marked[channel] = _marks(moves, grain, deviation, model)
    return Residual(sigmas, marked & ~np.isnan(sigmas))


def _grain(result: Array, noise: NoiseModel, *, is_rounded: bool) -> Array:
    """Return each pixel's standard deviation. Neither a photon nor a count may seem large."""
    low, high = noise.value_range
    least = max(noise.sigma, noise.gain / 2, 0.5 * is_rounded) or (high - low) / 510 or 1
    return np.asarray(np.fmax(noise.sigma_at(result), least))


def _marks(sigmas: Floats, grain: Array, deviation: Array, noise: NoiseModel) -> Mask:
    """Mark where a local mean of the residual is further from zero than noise would put it."""
    from scipy import fft
    from skimage.filters import apply_hysteresis_threshold

    far = np.abs(sigmas) > _FAR
    # Clipped, so that an impulse which passes for detail is not enough for a mark.
    evidence = np.where(_lone(sigmas, far, noise.impulse_density), 0, sigmas.clip(-_FAR, _FAR))
    # Impulses that fall near the truth cannot be told, and add to the variance.
    near = np.minimum(2 * _FAR * deviation / (np.ptp(noise.value_range) or 1), 1)
    of_grain = np.square(grain / deviation) + noise.impulse * near * _FAR**2 / 3
    of_grain, per_unit = of_grain.astype(np.float32), 1 / deviation

    shape = [fft.next_fast_len(side + 2 * _RADIUS, real=True) for side in sigmas.shape]
    spectrum = fft.rfft2(evidence, shape)
    inside = tuple(slice(_RADIUS, _RADIUS + side) for side in sigmas.shape)
    squares = np.zeros(sigmas.shape, np.float32)
    has_moved = blocks(evidence[None] != 0, _BLOCK)[0].mean(axis=(1, 2)) > 0.25
    for window in _windows():
        checkpoint()
        means = fft.irfft2(spectrum * fft.rfft2(window, shape), shape)[inside]
        share, of_stripes = variance_of_mean(window, noise)
        variance = share * of_grain
        if of_patterns := of_stripes + noise.ripple**2 / 2:
            variance += np.square(of_patterns**0.5 * per_unit)
        scores = means / np.sqrt(variance)
        np.maximum(squares, np.square(scores / _excess(scores, has_moved)), out=squares)
    spread = apply_hysteresis_threshold(squares, _LIKELY**2, _SURE**2)
    return np.asarray(spread | _crowded(far, noise.impulse_density))


def _excess(scores: Array, usable: Mask) -> float:
    """What scatters even in the quiet blocks is noise that the model missed, and not detail."""
    scatters = blocks(scores[None], _BLOCK)[0, usable].std(axis=(1, 2))
    return float(np.clip(np.quantile(scatters, 0.2), 1, _MOST_EXCESS)) if len(scatters) > 3 else 1


def _windows() -> list[Floats]:
    """Return weights that match a spot, a patch, and a line in each of six directions.

    A filter that flattens a line also lifts its flanks, so these count against it.
    """
    lines = (_gaussian(4, 1, at) - 0.7 * _gaussian(4, 2, at) for at in range(0, 180, 30))
    return [_gaussian(1.2, 1.2), _gaussian(3, 3), *lines]


def _gaussian(length: float, width: float, angle: float = 0) -> Floats:
    rows, columns = np.ogrid[-_RADIUS : _RADIUS + 1, -_RADIUS : _RADIUS + 1]
    turned = (columns + 1j * rows) * np.exp(1j * np.radians(angle))
    weights = np.exp(-((turned.real / length) ** 2 + (turned.imag / width) ** 2) / 2)
    return np.asarray(weights / weights.sum(), np.float32)


def _lone(sigmas: Floats, far: Mask, density: float) -> Mask:
    """Find the impulses: far pixels whose neighbours did not move with them, unless by chance."""
    from scipy.special import bdtrc

    rows, columns = places(far)
    around, own = np.pad(sigmas, 1, "reflect"), sigmas[rows, columns]
    signs, least = np.sign(own), np.maximum(_SKIRT * np.abs(own), 1.5)
    alike = sum(signs * around[rows + y, columns + x] > least for y, x in np.ndindex(3, 3)) - 1
    by_chance = int(np.sum(bdtrc(np.arange(8), 8, density) > 1e-4))
    lone = np.zeros_like(far)
    lone[rows, columns] = alike <= max(by_chance, 4)
    return lone


def _crowded(far: Mask, density: float) -> Mask:
    """Find texture too fine for a local mean to show."""
    from scipy import ndimage

    scatter = _SURE * (density * (1 - density)) ** 0.5 / _CROWD_SIDE
    share = ndimage.uniform_filter(far.astype(np.float32), _CROWD_SIDE, mode="constant")
    return np.asarray(share > density + max(scatter, _CROWD))
