"""Pure tones: finding their frequency, and taking them out of a profile."""

import numpy as np

from ..arrays import Array

_MOST_TONES = 24
_PEAK = 25.0
"""Times the median power around it."""
_PADDING = 4


def refined(values: Array, frequency: float, reach: float) -> float:
    """Return the frequency within `reach` at which the last axis of `values` has the most power."""
    places = np.arange(values.shape[-1])
    for _ in range(3):
        tries = frequency + reach * np.linspace(-1, 1, 9)
        power = np.square(np.abs(values @ np.exp(-2j * np.pi * np.outer(places, tries))))
        frequency, reach = tries[power.reshape(-1, len(tries)).sum(axis=0).argmax()], reach / 4
    return float(frequency)


def tones_in(profile: Array) -> dict[float, Array]:
    """Find whatever repeats at least six times, by its frequency."""
    from scipy.ndimage import median_filter

    length, places = len(profile), np.arange(len(profile))
    frequencies = np.fft.rfftfreq(_PADDING * length)
    allowed, tones = frequencies > 6 / length, {}
    window = np.hanning(length)
    for _ in range(_MOST_TONES):
        steps = np.diff(profile, prepend=profile[0])  # which evens out the scene's spectrum
        power = np.square(np.abs(np.fft.rfft(steps * window, _PADDING * length)))
        around = median_filter(power[::_PADDING], 41, mode="mirror").repeat(_PADDING)[: len(power)]
        peaks = power * (allowed & (power > _PEAK * around))
        if not peaks.any():
            break
        frequency = refined(steps * window, frequencies[peaks.argmax()], 0.5 / length)
        tone = np.stack([f(2 * np.pi * frequency * places) for f in (np.cos, np.sin)], axis=1)
        tones[frequency] = tone @ np.linalg.lstsq(np.diff(tone, axis=0), steps[1:], 1e-3)[0]
        profile = profile - tones[frequency]
        allowed &= np.abs(frequencies - frequency) > 0.2 / length
    return tones
