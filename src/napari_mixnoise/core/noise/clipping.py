"""Noise that was cut off at the limits of a file's type, which pulls the mean inwards."""

import numpy as np

from ..arrays import Array, Floats

Limits = tuple[float, float]


def find_clipping(sample: Floats, salt_pepper: float) -> Limits | None:
    """Return the limits that values pile up against. An end without a pile is infinite."""
    low, high = float(sample.min()), float(sample.max())
    piles = [np.mean(sample == end) > 0.001 + 0.55 * salt_pepper for end in (low, high)]
    return (low if piles[0] else -np.inf, high if piles[1] else np.inf) if any(piles) else None


def unclipped(means: Floats, sigma: float, limits: Limits) -> Floats:
    """Return the values whose clipped Gaussian noise has these means."""
    from scipy.special import ndtr

    def overshoot(room: Array) -> Array:
        z = np.minimum(room / sigma, 9)
        return np.asarray(sigma * (np.exp(-z * z / 2) / np.sqrt(2 * np.pi) - z * ndtr(-z)))

    low, high = limits
    steps = sigma * np.linspace(0, 4, 33)
    ends = [*(low + steps), *(high - steps)]
    values = np.unique([value for value in ends if np.isfinite(value) and low <= value <= high])
    shifts = overshoot(values - low) - overshoot(high - values)
    return np.asarray(np.clip(means - np.interp(means, values + shifts, shifts), low, high), "f4")
