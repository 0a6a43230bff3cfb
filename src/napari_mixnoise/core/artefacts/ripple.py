"""Periodic interference: a wave of one height all over the frame."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats
from .waves import refined

BLOCK = 128
_SMALLEST = 32
_PEAK, _PEAK_IF_TOLD = 30.0, 10.0
"""Times the power around it, in the geometric mean over the blocks."""
_RINGS = ((9, 9), (3, 3)), ((1, 15), (1, 5)), ((15, 1), (5, 1))
"""The outer and the inner window of each neighbourhood that a peak must stand out of."""
_MOST_WAVES = 4
_SURE = 5.0
"""In standard errors."""
_LOUDEST = 20.0
_EVEN = 0.6
"""A wave that is lower than this in the dark, beside the bright, is a pattern of the light."""

Frequency = tuple[float, float]
"""In cycles a pixel, down and across."""


class Wave(NamedTuple):
    """The real part of `rows[y] * exp(2 pi i across x)`."""

    across: float
    rows: Array

    def at(self, rows: slice, columns: slice) -> Floats:
        turns = np.exp(2j * np.pi * self.across * np.arange(columns.start, columns.stop))
        parts = np.stack([self.rows[rows].real, -self.rows[rows].imag], axis=1)
        return np.asarray(parts.astype("f4") @ np.stack([turns.real, turns.imag]).astype("f4"))


def find(frames: Sequence[Floats], *, is_told: bool = False) -> dict[Frequency, float]:
    """Return the amplitude of each wave that every part of these frames holds. NaN is missing."""
    from scipy import ndimage

    if min(frames[0].shape) < _SMALLEST:
        return {}
    spectra = np.concatenate([_spectra(frame) for frame in frames])
    power = np.square(spectra.real) + np.square(spectra.imag)
    logs = np.log(power + np.float32(1e-6) * power.mean() + np.float32(1e-30)).mean(axis=0)
    # Stripes raise a whole line of the spectrum, and a wave one spot.
    around = np.max([_ring_mean(logs, *sizes) for sizes in _RINGS], axis=0)
    down, across = _frequencies(logs.shape)
    is_peak = logs == ndimage.maximum_filter(logs, 5, mode=("wrap", "mirror"))
    is_peak &= (logs - around > np.log(_PEAK_IF_TOLD if is_told else _PEAK)) & (
        np.hypot(down, across) > 3 / len(logs)
    )
    is_peak &= (across > 0) | (down > 0)
    is_peak &= (np.abs(down) < 0.49) & (across < 0.49)  # there lie combs and mosaics
    peaks = np.argwhere(is_peak)[np.argsort(-logs[is_peak])][:_MOST_WAVES]
    # By Parseval's theorem, from the bins over which the window spreads a wave.
    nearby = ndimage.uniform_filter(np.exp(logs), 3, mode=("wrap", "mirror")) * 9
    amplitudes = 2 * np.sqrt(nearby) / (3 / 8 * len(logs) * 2 * (logs.shape[1] - 1))
    return {(float(down[y, 0]), float(across[x])): float(amplitudes[y, x]) for y, x in peaks}


def find_moving(frames: Sequence[Floats]) -> dict[Frequency, float]:
    """Return the waves that move between frames, adjacent in twos, while the scene does not."""
    changes = [(a - b) / np.float32(2**0.5) for a, b in zip(frames[::2], frames[1::2], strict=True)]
    found = find(changes).items()
    return {f: size for f, size in found if _leaves_the_scene(frames, f) and _is_added(frames, f)}


def _ring_mean(logs: Array, outer: tuple[int, int], inner: tuple[int, int]) -> Array:
    from scipy.ndimage import uniform_filter

    sums = [np.prod(s) * uniform_filter(logs, s, mode=("wrap", "mirror")) for s in (outer, inner)]
    return np.asarray((sums[0] - sums[1]) / (np.prod(outer) - np.prod(inner)))


def _leaves_the_scene(frames: Sequence[Floats], frequency: Frequency) -> bool:
    spectra = np.stack([_spectra(frame) for frame in frames])
    down, across = _frequencies(spectra.shape[-2:])
    own = np.unravel_index(
        np.hypot(down - frequency[0], across - frequency[1]).argmin(), spectra.shape[-2:]
    )
    cross = np.sum(spectra[1::2] * spectra[::2].conj(), axis=1)
    turns = np.angle(cross[:, *own])[:, None, None]
    # Were the wave part of the scene, the other frequencies would turn in proportion.
    along = (down * frequency[0] + across * frequency[1]) / np.sum(np.square(frequency))
    # No few frequencies may rule, since the wave has overtones and may not be alone.
    weights = 1 / (np.abs(cross) + _LOUDEST * np.median(np.abs(cross)) + 1e-30)
    weights *= np.hypot(down, across) < 0.15
    change = 1 - np.exp(-1j * turns * along)
    error = np.sqrt(2 * np.sum(np.square(weights * cross.imag * np.abs(change))))
    return bool(np.sum(weights * (cross * change).real) > _SURE * error)


def _is_added(frames: Sequence[Floats], frequency: Frequency) -> bool:
    """Structured illumination moves too, but it is as strong as the scene is bright."""
    from scipy.ndimage import gaussian_filter

    blocks = np.stack([_blocks(frame) for frame in frames])
    level = gaussian_filter(blocks.mean(axis=0), 3, axes=(1, 2))
    wave = np.exp(-2j * np.pi * np.tensordot(frequency, np.indices(level.shape[1:]), 1))
    changes = (blocks[1::2] - blocks[::2]) * wave
    middle, high = np.quantile(level, [0.5, 0.75], axis=(1, 2), keepdims=True)
    dark, bright = (
        np.abs(np.sum(changes * chosen, axis=(2, 3))).sum() / (chosen.sum() + 1)
        for chosen in (level < middle, level > high)
    )
    return bool(dark > _EVEN * bright)


def measure(values: Floats, frequency: Frequency) -> Wave:
    """Fit the wave near this frequency, and let its phase wander from row to row if it does."""
    from scipy.ndimage import uniform_filter1d

    present = ~np.isnan(values)
    values, (height, width) = _centred(values), values.shape
    reach, rows = 1 / min(BLOCK, height, width), np.arange(height)
    turned = np.exp(-2j * np.pi * frequency[0] * rows).astype(np.complex64)
    bands = np.stack([turned[at : at + 32] @ values[at : at + 32] for at in rows[::32]])
    across = refined(bands, frequency[1], reach) if frequency[1] else 0.0
    beside = np.outer(np.arange(width), across + np.array([0, -3, 3]) / width)
    waves = np.exp(-2j * np.pi * beside).astype(np.complex64)
    own, *others = 2 * (values @ waves.real + 1j * (values @ waves.imag)).T / width
    steady = np.exp(2j * np.pi * refined(own, frequency[0], reach) * rows)
    steady *= np.vdot(steady, own) / height
    if across > 2 / width:
        rest = np.fft.fft(own - steady)
        powers = np.square(np.abs([rest, *np.fft.fft(others)]))
        power, *chance = uniform_filter1d(powers, 5, mode="wrap")
        steady += np.fft.ifft(rest * np.maximum(1 - 5 * np.max(chance, 0) / (power + 1e-30), 0))
    return Wave(across, steady / max(float(present.mean()), 0.2))


def _centred(values: Floats) -> Floats:
    """Take off the mean, and cut down impulses and the brightest objects."""
    some = values.ravel()[:: (values.size // 4000) | 1]
    if not (some := some[~np.isnan(some)]).size:
        return np.zeros_like(values)
    low, high = np.quantile(some, [0.03, 0.97])
    values = values.clip(1.5 * low - high / 2, 1.5 * high - low / 2).astype(np.float32)
    values -= some.clip(low, high).mean()
    return np.nan_to_num(values, copy=False)


def _blocks(frame: Floats) -> Floats:
    """Cover the frame evenly. On a large plane's sample these are its own blocks."""
    height, width = (min(side // 2 * 2, BLOCK) for side in frame.shape)
    tops, lefts = (
        np.linspace(0, side - size, -(-side // size)).astype(int)
        for side, size in zip(frame.shape, (height, width), strict=True)
    )
    frame = _centred(frame)
    return np.stack([frame[y : y + height, x : x + width] for y in tops for x in lefts])


def _spectra(frame: Floats) -> Array:
    from scipy import fft

    blocks = _blocks(frame)
    window = np.outer(*(np.hanning(side + 1)[:-1] for side in blocks.shape[1:])).astype(np.float32)
    return np.asarray(fft.rfft2((blocks - blocks.mean(axis=(1, 2), keepdims=True)) * window))


def _frequencies(shape: tuple[int, ...]) -> tuple[Array, Array]:
    return np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(2 * (shape[1] - 1))
