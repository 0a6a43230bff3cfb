"""Simulated detectors. Pictures are (channel, row, column) in float32, on a scale of 0 to 255."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal, special

from .drawing import clouds, log_uniform


class Exposure(NamedTuple):
    noisy: np.ndarray
    expected: np.ndarray
    """The mean of many such exposures. Clipping moves it away from the scene."""
    deviation: np.ndarray
    """Roughly the noise's standard deviation at each pixel."""
    photon: float = 0.0
    """The height of a single one."""
    white: bool = True
    loudness: np.ndarray | float = 1.0
    """The noise in each place over that in the frame's quieter part."""

    @property
    def noise(self):
        return self.noisy - self.expected

    def with_noise(self, noise, **changes):
        return self._replace(noisy=self.expected + noise, **changes)


def blur(values, width, mode="wrap"):
    return ndimage.gaussian_filter(values, width, axes=(-2, -1), truncate=3, mode=mode)


def normal(rng, shape):
    return rng.standard_normal(shape, np.float32)


def gaussian(rng, scene, sigma):
    deviation = np.full(scene.shape, sigma, np.float32)
    if rng.random() < 0.3:
        deviation *= log_uniform(rng, 0.7, 1.4, (len(scene), 1, 1))
    return Exposure(scene + deviation * normal(rng, scene.shape), scene, deviation)


def photon_counter(rng, scene, photon):
    """A camera or a photomultiplier, on which one photon has this height."""
    pulse = np.float32(photon * log_uniform(rng, 0.8, 1.25, (len(scene), 1, 1)))
    counts = rng.poisson(scene / pulse).astype(np.float32)
    excess = rng.choice([0, rng.uniform(0.1, 1)]).item()  # the relative variance of a pulse
    if excess:
        counts = rng.standard_gamma(counts / excess, dtype=np.float32) * excess
    read = pulse * rng.choice([0, log_uniform(rng, 0.03, 0.5), log_uniform(rng, 0.3, 4)]).item()
    noisy = counts * pulse + read * normal(rng, scene.shape)
    deviation = np.sqrt(read**2 + pulse * (1 + excess) * scene)
    return Exposure(noisy, scene, deviation, float(pulse.mean()))


def single_photons(rng, scene, photons):
    """Avalanche diodes read 0 or 1, with about this many photons in the mean pixel."""
    chance = 1 - np.exp(-photons * scene / (scene.mean() + 1e-6))
    fired = rng.random(scene.shape, np.float32) < chance
    return Exposure(np.float32(255) * fired, 255 * chance, 255 * np.sqrt(chance - chance**2), 255)


def speckle(rng, scene):
    """Coherent imaging, as OCT, ultrasound and radar: the echo's power, amplitude or decibels."""
    looks = rng.choice([1, 1, 2, 4, 8])
    grain = rng.choice([0, 1, 1]) * log_uniform(rng, 0.35, 1.2, 2)
    power = 0
    for _ in range(2 * looks):
        field = ndimage.gaussian_filter(normal(rng, scene.shape), grain, axes=(1, 2), mode="wrap")
        power = power + np.square(field / field.std()) / np.float32(2 * looks)
    shown = rng.choice([0.01, 0.25, 0.5, 1]).item()  # a power near zero is a logarithm
    mean = special.poch(looks, shown) / looks**shown
    noise = (power**shown / np.float32(mean) - 1).astype(np.float32)
    size = scene + 5 if shown > 0.1 else np.full_like(scene, rng.uniform(8, 45) / noise.std())
    return Exposure(scene + size * noise, scene, size * noise.std(), white=not grain.any())


def smeared(rng, exposure, strongest=0.75):
    """A slow amplifier drags each pixel into the next ones of its line."""
    tail = rng.uniform(0.03, strongest)
    if rng.random() < 0.5:
        taps = np.array([1, tail, 0]), np.array([1, -rng.uniform(0, 0.4) * tail])
    else:
        taps = np.ones(1), np.array([1, -tail])
    taps = np.float32(taps[0] * taps[1].sum() / taps[0].sum()), np.float32(taps[1])
    axis, step = rng.choice([2, 2, 2, 1]), rng.choice([1, 1, -1])

    def drag(values):
        wide = np.pad(values[:, ::step, ::step], [(0, 0), (12, 0), (12, 0)], "reflect")
        return signal.lfilter(*taps, wide, axis)[:, 12:, 12:][:, ::step, ::step]

    noisy, expected = drag(exposure.noisy), drag(exposure.expected)
    kept = float(np.linalg.norm(signal.lfilter(*taps, np.eye(1, 16)[0])))
    deviation = exposure.deviation * kept
    noisy += normal(rng, noisy.shape) * deviation.mean() * rng.choice([0, 0, 0.1, 0.3]).item()
    return Exposure(noisy, expected, deviation, exposure.photon * kept, False)


def correlated(rng, exposure):
    """Spread the noise over neighbours, as demosaicing, resampling and intensifiers do."""
    noise = exposure.noise
    if rng.random() < 0.4:  # no two pixels are equally noisy, and a few are much worse
        noise *= np.exp(rng.uniform(0, 0.45) * normal(rng, noise.shape)) * 0.92
    power, lot = noise.std(), rng.random()
    if lot < 0.25:  # one colour of a mosaic, interpolated
        lattice = np.zeros(noise.shape[1:], np.float32)
        lattice[::2, ::2], lattice[1::2, 1::2] = 1, rng.integers(2)
        spread = noise * np.roll(lattice, rng.integers(2, size=2), (0, 1))
        spread = blur(spread, rng.uniform(0.6, 1.0))
    elif lot > 0.55:  # good interpolation passes all that is coarser than some limit
        rows, columns = np.fft.fftfreq(noise.shape[1]), np.fft.rfftfreq(noise.shape[2])
        norm = log_uniform(rng, 1, 4)  # from the diamond of a mosaic's green to a square
        frequency = (np.abs(rows[:, None]) ** norm + columns**norm) ** (1 / norm)
        passed = 1 / (1 + (frequency / rng.uniform(0.18, 0.45)) ** rng.uniform(3, 8))
        passed += rng.uniform(0, 0.5) ** 2
        spread = np.fft.irfft2(np.fft.rfft2(noise) * passed).astype(np.float32)
    else:
        width = rng.choice([*rng.uniform(0.4, 0.9, 2), log_uniform(rng, 0.4, 1.6)])
        spread = blur(noise, width * (log_uniform(rng, 0.6, 1.5, 2) if lot < 0.33 else 1))
        spread += rng.choice([0, rng.uniform(0, 0.3)]).item() * noise
    if rng.random() < 0.2:  # sharpening
        spread += rng.uniform(0.3, 1.5) * (spread - blur(spread, rng.uniform(1, 2.5)))
    # Only empty places prove noise to be coarse. Without any, the network is to keep more.
    relief = np.abs(exposure.expected - blur(exposure.expected, 4, "reflect"))
    empty = np.mean(relief < 0.04 * exposure.deviation)
    if rng.random() < np.interp(empty, [0.05, 0.25], [0.28, 0.8]):
        # As in one channel of a camera that smooths its colours.
        width = log_uniform(rng, 1.1, rng.choice([2, 4]))
        coarse = exposure.deviation * normal(rng, noise.shape)
        coarse = blur(coarse, width * log_uniform(rng, 0.75, 1.35, 2))
        spread += coarse * float(
            rng.uniform(0.3, 1.2) * spread.std() / (coarse.std() + 1e-9) / width**0.5
        )
    return exposure.with_noise(spread * (power / (spread.std() + 1e-9)), white=False)


def with_flukes(rng, exposure):
    """Add the rare bumps that noise makes in a large field. Small crops would show too few."""
    width, flukes = log_uniform(rng, 0.55, 2.5), np.zeros_like(exposure.noisy)
    count = max(flukes[0].size // 8000, 1)
    count += 2 * (rng.random() < 0.6)
    ends = np.subtract(flukes.shape[1:], 1)[:, None]
    places, at_border = rng.random((2, count)), rng.random((2, count)) < 0.35
    # At the border they are taller, since fewer pixels are averaged there.
    tallest = 5.3 if exposure.photon else 4.6  # counts have the longer tail
    heights = rng.uniform(2.8, tallest, count) * 1.33 ** at_border.sum(axis=0)
    places = (ends * np.where(at_border, places.round(), places)).astype(int)
    flukes[:, *places] = heights * rng.choice([1, -1], count, p=[0.7, 0.3])
    # In standard errors of the filter that matches them.
    error = blur(exposure.noise, width).std()
    bumps = blur(flukes, width, "constant") * np.float32(4 * np.pi * width**2 * error)
    return exposure._replace(noisy=exposure.noisy + bumps)


def banded(rng, exposure):
    """Each row or column has its own amplifier."""
    channels, height, width = exposure.noisy.shape
    shapes = (channels, height, 1), (channels, 1, width)
    sizes = rng.permutation([rng.uniform(0.03, 0.35), rng.choice([0, rng.uniform(0, 0.25)])])
    bands = sum(normal(rng, shape) * float(size) for shape, size in zip(shapes, sizes, strict=True))
    return exposure._replace(noisy=exposure.noisy + bands * exposure.deviation.min(initial=255))


def uneven(rng, exposure):
    """Mosaics of tiles, flat-field correction and vignetting make some parts noisier."""
    shape = exposure.noisy.shape[1:]
    if rng.random() < 0.65:
        edges = rng.permutation([rng.uniform(-0.5, 0.9), rng.uniform(0.3, 0.9)])
        rows, columns = (np.arange(n) >= edge * n for n, edge in zip(shape, edges, strict=True))
        factors = log_uniform(rng, 0.4, 2.5, (2, 2)) ** rng.choice([0.5, 1, 1.2])
        if rng.random() < 0.65:  # one tile differs from the rest
            ratio = rng.choice([log_uniform(rng, 0.3, 2), *rng.uniform(2, 5, 2)])
            factors = np.where(np.eye(2) * [0, 1], ratio, 1) / max(ratio, 1) ** rng.random()
        factor = factors[np.ix_(1 * rows, 1 * columns)].astype(np.float32)
        factor = np.flip(factor, np.flatnonzero(rng.integers(2, size=2)))
    else:
        factor = np.exp(rng.uniform(0.1, 0.6) * clouds(rng, shape, log_uniform(rng, 60, 300)))
    loudness = factor / np.quantile(factor[::4, ::4], 0.35).item()
    return exposure.with_noise(
        exposure.noise * factor, deviation=exposure.deviation * factor, loudness=loudness
    )


def uneven_readout(rng, exposure):
    """Add the read noise of an sCMOS camera. Also return its variance less the mean, by pixel."""
    typical = np.median(exposure.deviation) * log_uniform(rng, 0.3, 2)
    read = np.float32(typical) * np.exp(rng.uniform(0.15, 0.6) * normal(rng, exposure.noisy.shape))
    variance = np.square(read)
    return exposure._replace(
        noisy=exposure.noisy + read * normal(rng, read.shape),
        deviation=np.sqrt(exposure.deviation**2 + variance.mean()),
    ), variance - variance.mean()


def clipped(exposure, low, high):
    mean = clipped_mean(exposure.expected, exposure.deviation + 1e-6, low, high)
    return exposure._replace(noisy=np.clip(exposure.noisy, low, high), expected=mean)


def clipped_mean(values, deviation, low, high):
    """Return the mean of Gaussian noise around these values, once it is cut off at both ends."""
    values = values + overshoot(values - low, deviation) - overshoot(high - values, deviation)
    return np.clip(values, low, high)


def overshoot(room, deviation):
    """Return how far, on average, Gaussian noise would go beyond a limit that is `room` away."""
    z = np.minimum(room / deviation, 5)
    if z.min() == 5:
        return np.float32(0)
    return (deviation * (np.exp(-z * z / 2) * 0.39894228 - z * special.ndtr(-z))).astype(np.float32)


def rounded(exposure, step):
    step = np.float32(step)
    return exposure._replace(noisy=(exposure.noisy / step).round() * step)
