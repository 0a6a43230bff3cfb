"""Simulated noise. Pictures are (channel, row, column) in float32, on a scale of 0 to 255."""

import io
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage, special

from napari_mixnoise.core.noise.octaves import from_opponent, opponent

from .drawing import log_uniform


class Exposure(NamedTuple):
    noisy: np.ndarray
    expected: np.ndarray
    """The mean of many such exposures. Clipping moves it away from the scene."""
    floor: np.ndarray
    gain: np.ndarray
    """For each channel, the variance is floor + gain * value."""
    white: bool


def blur(values, width):
    return ndimage.gaussian_filter(values, width, axes=(-2, -1), truncate=3, mode="wrap")


def gaussian(rng, scene, sigma):
    sigmas = np.full(len(scene), sigma, np.float32)
    if rng.random() < 0.3:
        sigmas *= log_uniform(rng, 0.7, 1.4, len(scene))
    deviation = sigmas[:, None, None]
    noisy = scene + deviation * rng.standard_normal(scene.shape, np.float32)
    if sigma and rng.random() < 0.25:
        noisy, scene = np.clip(noisy.round(), 0, 255), _clipped_mean(scene, deviation)
    return Exposure(noisy, scene, sigmas**2, 0 * sigmas, True)


def photon_counter(rng, scene, photons):
    """A camera or a photomultiplier, with `photons` at the value 255."""
    pulse = (255 / photons * log_uniform(rng, 0.7, 1.4, (len(scene), 1, 1))).astype(np.float32)
    counts = rng.poisson(scene / pulse).astype(np.float32)
    excess = rng.choice([0, rng.uniform(0.1, 1)])  # the relative variance of a pulse's height
    if excess:
        counts = rng.standard_gamma(counts / excess, dtype=np.float32) * np.float32(excess)
    read = pulse * rng.choice([0, log_uniform(rng, 0.05, 0.5), log_uniform(rng, 0.3, 4)]).item()
    noise = counts * pulse - scene + read * rng.standard_normal(scene.shape, np.float32)
    power, lag = 1, rng.uniform(-0.05, 0.35) * (rng.random() < 0.35)
    if lag:  # a slow amplifier smears each pulse along the scan line
        noise = noise + lag * np.roll(noise, 1, rng.choice([1, 2]))
        power += lag**2
    floor, gain = read.ravel() ** 2 * power, pulse.ravel() * np.float32((1 + excess) * power)
    return Exposure(scene + noise, scene, floor, gain, not lag)


def correlated(rng, exposure):
    """Spread the noise over neighbours, as demosaicing, resampling and intensifiers do."""
    noise = exposure.noisy - exposure.expected
    spread = blur(noise, rng.choice([rng.uniform(0.4, 0.9), log_uniform(rng, 0.4, 1.6)]))
    spread += rng.choice([0, rng.uniform(0, 0.3)]).item() * noise
    if rng.random() < 0.55:
        other = rng.standard_normal(noise.shape, np.float32) * noise.std()
        spread += rng.uniform(0.2, 1.6) * blur(other, log_uniform(rng, 1, 4))
    if rng.random() < 0.15:  # each row or column has its own amplifier
        stripes = rng.standard_normal((len(noise), noise.shape[1], 1), np.float32)
        spread += np.swapaxes(stripes, 1, rng.choice([1, 2])) * spread.std() * rng.uniform(0, 0.3)
    scale = float(noise.std() / (spread.std() + 1e-9))
    return exposure._replace(noisy=exposure.expected + spread * scale, white=False)


def camera(rng, scene, sigma):
    """A colour camera's JPEG engine: demosaicing, colour, tone curve, smoothing, compression."""
    noise = _demosaiced_noise(rng, scene.shape[1:])
    noise = opponent(noise)
    noise[1:] *= rng.uniform(0.7, 2)  # the colour matrix raises the saturation
    tone = (scene / 255 + rng.uniform(0.02, 0.2)) ** rng.uniform(-0.3, 1)
    tone *= (1.1 - scene / 255) ** rng.uniform(0, 1)
    tone = tone + rng.random() * (tone.mean(axis=0) - tone)
    noise = opponent(from_opponent(noise) * tone / tone.mean())

    if rng.random() < 0.9:
        noise[0] = blur(noise[0], rng.uniform(0.2, 1.0))
        noise[0] += rng.uniform(-0.4, 0.8) * (noise[0] - blur(noise[0], rng.uniform(0.8, 2)))
        unsmoothed = rng.choice([0, log_uniform(rng, 0.03, 0.5)]).item()
        smoothed = blur(noise[1:], log_uniform(rng, 0.6, 3.5))
        noise[1:] = rng.uniform(0.5, 1.3) * (smoothed + unsmoothed * (noise[1:] - smoothed))
    if rng.random() < 0.6:  # the camera's own denoiser spares edges, and their noise
        edges = blur(np.hypot(*np.gradient(scene.mean(axis=0))), 1.5)
        noise[0] *= 1 + rng.uniform(0, 1.2) * edges / (edges + rng.uniform(2, 10))
    noise = from_opponent(noise)
    noise *= sigma / noise.std()
    if rng.random() < 0.35:  # the scene shakes a little, and so do its edges
        noise += rng.normal(0, 0.05) * np.gradient(scene, axis=rng.choice([1, 2]))

    noisy = np.clip((scene + noise).round(), 0, 255)
    if rng.random() < 0.65:
        noisy = compressed(rng, noisy)
    expected = _clipped_mean(scene, sigma * tone / tone.mean())
    variance = np.mean(np.square(noisy - expected), axis=(1, 2))
    return Exposure(noisy, expected, (variance + variance.mean()) / 2, np.zeros(3, "f4"), False)


def in_grey(exposure):
    noisy, expected = (image.mean(axis=0, keepdims=True) for image in exposure[:2])
    variance = np.mean(np.square(noisy - expected), axis=(1, 2))
    return Exposure(noisy, expected, variance, 0 * variance, False)


def compressed(rng, rgb):
    """Pass through JPEG, with its grid of blocks anywhere."""
    top, left = rng.integers(16, size=2)
    padded = np.pad(np.moveaxis(rgb, 0, -1).astype(np.uint8), ((top, 0), (left, 0), (0, 0)), "edge")
    quality, file = rng.choice([rng.integers(65, 90), rng.integers(88, 99)]), io.BytesIO()
    Image.fromarray(padded).save(
        file, "JPEG", quality=int(quality), subsampling=int(rng.integers(3))
    )
    return np.moveaxis(np.asarray(Image.open(file), np.float32)[top:, left:], -1, 0)


def _demosaiced_noise(rng, shape):
    """Interpolate green, then the differences to it, on a Bayer mosaic of white noise."""
    raw = rng.standard_normal(shape, np.float32)
    red, blue = np.zeros((2, *shape), np.float32)
    red[::2, ::2] = blue[1::2, 1::2] = 1
    raw *= 1 + rng.uniform(0, 0.6) * (red + blue)  # white balance

    def around(values, step):
        return sum(np.roll(values, shift, axis) for shift in (step, -step) for axis in (0, 1)) / 4

    guess = around(raw, 1) + rng.uniform(0, 0.6) * (raw - around(raw, 2))
    green = np.where(red + blue, guess, raw)
    differences = np.stack([red, blue]) * (raw - green)
    for axis in (1, 2):
        differences = ndimage.convolve1d(differences, [0.5, 1, 0.5], axis, mode="wrap")
    return np.stack([green + differences[0], green, green + differences[1]])


def _clipped_mean(scene, deviation):
    def overshoot(room):
        z = np.minimum(room / deviation, 8).astype(np.float32)
        return deviation * (np.exp(-z * z / 2) * 0.39894228 - z * special.ndtr(-z))

    return (scene + overshoot(scene) - overshoot(255 - scene)).astype(np.float32)


def impulses(rng, noisy, share, salt_pepper):
    """Return the picture with uniform impulses and salt and pepper, and their mask."""
    together = rng.random() < 0.2
    lot = rng.random((1, *noisy.shape[1:]) if together else noisy.shape, np.float32)
    level = rng.random(lot.shape, np.float32)
    values = 255 * np.where(lot < share, level, level.round())
    mask = np.broadcast_to(lot < share + salt_pepper, noisy.shape)
    return np.where(mask, values, noisy), mask


def hot_pixels(rng, noisy, deviation, count):
    """Return the picture with hot and dead pixels, some of them in pairs, and their mask."""
    offsets = np.zeros_like(noisy)
    tallest, sign = log_uniform(rng, 10, 300), rng.choice([1, -1], count, p=[0.85, 0.15])
    channels, rows, columns = (rng.integers(side, size=count) for side in noisy.shape)
    offsets[channels, rows, columns] = sign * log_uniform(rng, 5, tallest, count)
    paired = rng.random(noisy.shape[1:], np.float32) < 0.15
    offsets += np.roll(offsets * paired, 1, rng.choice([1, 2])) * rng.uniform(0.4, 1)
    return noisy + offsets * deviation, offsets != 0
