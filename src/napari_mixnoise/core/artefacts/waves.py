"""Pure tones: finding their frequency, and taking them out of a profile."""

from itertools import compress

import numpy as np

from ..arrays import Array

_MOST_FAMILIES = 4
_PEAK = 25.0
"""Times the median power around it."""
_OVERTONES, _OVERTONE = 20, 15.0
"""How many are tried, and the power over that of chance for which one is kept."""
_PADDING = 4


def refined(values: Array, frequency: float, reach: float) -> float:
    """Return the frequency within `reach` at which the last axis of `values` has the most power."""
    places = np.arange(values.shape[-1])
    for _ in range(3):
        tries = frequency + reach * np.linspace(-1, 1, 9)
        power = np.square(np.abs(values @ np.exp(-2j * np.pi * np.outer(places, tries))))
        frequency, reach = tries[power.reshape(-1, len(tries)).sum(axis=0).argmax()], reach / 4
    return float(frequency)


def _fitted(profile: Array, waves: Array) -> Array:
    """Return each wave's part of the profile, by least squares on their steps."""
    basis = np.concatenate([waves.real, waves.imag], axis=1)
    sizes = np.linalg.lstsq(np.diff(basis, axis=0), np.diff(profile), 0.02)[0]
    return np.asarray((basis * sizes).reshape(len(profile), 2, -1).sum(axis=1).T)


def tones_in(profile: Array) -> dict[float, Array]:
    """Find whatever repeats at least six times, by its frequency."""
    from scipy.ndimage import median_filter

    length, places = len(profile), np.arange(len(profile))
    frequencies = np.fft.rfftfreq(_PADDING * length)
    allowed = frequencies > 6 / length
    tones: dict[float, Array] = {}
    window = np.hanning(length)

    def spectrum() -> Array:
        steps = np.diff(profile, prepend=profile[0])  # which evens out the scene's
        return np.square(np.abs(np.fft.rfft(steps * window, _PADDING * length)))

    for _ in range(_MOST_FAMILIES):
        power = spectrum()
        around = median_filter(power[::_PADDING], 41, mode="mirror").repeat(_PADDING)[: len(power)]
        peaks = power * (allowed & (power > _PEAK * around))
        if not peaks.any():
            break
        steps = np.diff(profile, prepend=profile[0]) * window
        first = refined(steps, frequencies[peaks.argmax()], 0.5 / length)
        # A sharp fence has so many overtones that none stands out of the rest.
        family = [abs(k * first - round(k * first)) for k in range(1, _OVERTONES)]
        family = [first, *(f for f in family[1:] if f > 6 / length)]
        waves = np.exp(2j * np.pi * np.outer(places, family))
        parts = _fitted(profile, waves)
        noise = np.square(np.median(np.abs(np.diff(profile - parts.sum(axis=0))))) / length
        kept = parts.var(axis=1) >= min(_OVERTONE * noise, parts[0].var())
        family, parts = list(compress(family, kept)), _fitted(profile, waves[:, kept])
        for frequency, part in zip(family, parts, strict=True):
            tones[frequency] = tones.get(frequency, 0) + part
        profile = profile - parts.sum(axis=0)
        allowed &= np.abs(frequencies - first) > 0.5 / length
    return tones
