"""Colour cameras, from the light on the mosaic to the JPEG. A scene is sRGB, from 0 to 255."""

import io

import numpy as np
from PIL import Image
from scipy import ndimage

from napari_mixnoise.core.noise.octaves import from_opponent, opponent

from .drawing import clouds, log_uniform
from .sensors import Exposure, blur, clipped_mean, normal, overshoot

BAYER = np.array([[0, 1], [1, 2]])
X_TRANS = np.array(
    [["RGB".index(c) for c in row] for row in ("GGRGGB", "GGBGGR", "BRGRBG")]
    + [["RGB".index(c) for c in row] for row in ("GGBGGR", "GGRGGB", "RBGBRG")]
)


def linear(srgb):
    srgb = srgb / 255
    return np.where(srgb < 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)


def encoded(light):
    light = np.clip(light, 0, 1)
    return 255 * np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def filters(rng, pattern, shape):
    """Return (colour, row, column), with 1 where a pixel is behind that colour's filter."""
    rows, columns = ((np.arange(side) + rng.integers(6)) % len(pattern) for side in shape)
    return np.float32(pattern[np.ix_(rows, columns)] == np.arange(3)[:, None, None])


def raw_frame(rng, scene, pattern):
    """Return the light that each pixel of a mosaic sees, from 0 to 255."""
    matrix, balance = _colours(rng)
    light = np.maximum(_mixed(np.linalg.inv(matrix), linear(scene)), 0) / balance
    return 255 * (light * filters(rng, pattern, scene.shape[1:])).sum(axis=0, keepdims=True)


def camera(rng, scene, sigma, processed):
    """Develop a raw frame whose noise comes to about `sigma`.

    A `processed` one also gets the camera's own smoothing, sharpening and compression.
    """
    matrix, balance = _colours(rng)
    light, seen = linear(scene), filters(rng, BAYER, scene.shape[1:])
    raw = np.maximum(_mixed(np.linalg.inv(matrix), light), 0) / balance
    # Read noise equals shot noise at some level of the shadows.
    deviation = np.sqrt(raw + np.float32(log_uniform(rng, 0.0005, 0.1)))
    mixing = matrix * balance[:, 0, 0]
    spread = 0.8 * np.sqrt(_mixed(np.square(mixing), np.square(deviation)))
    coarse = np.s_[:, ::8, ::8]
    slope = np.minimum(112 * (light[coarse] + 0.01) ** -0.583, 3300)
    factor = np.float32(sigma / np.sqrt(np.mean(np.square(spread[coarse] * slope))))
    deviation, spread = deviation * factor, spread * factor

    noise = (deviation * seen).sum(axis=0) * normal(rng, scene.shape[1:])
    if rng.random() < 0.15:
        noise += normal(rng, (len(noise), 1)) * deviation.min() * rng.uniform(0, 0.25)
    mean = light
    if rng.random() < 0.6:  # the black level cuts the noise off, which lifts the mean
        noise = np.maximum(noise, -(raw * seen).sum(axis=0))
        mean = light + _mixed(mixing, overshoot(raw, deviation) + 0 * raw)
    noise = _mixed(matrix, demosaiced(rng, noise * (balance * seen).sum(0), seen))
    noisy = encoded(light + noise + spread.min(axis=0) * _stray_grain(rng, scene.shape[1:]))
    below, above = encoded(mean - spread), encoded(mean + spread)
    if not processed:  # the truth is what the mean of many raw frames would develop into
        return Exposure(noisy.round(), encoded(mean), (above - below) / 2 + 0.3, white=False)
    expected = (below + above) / 2
    return _processed(rng, expected, noisy - expected, (above - below) / 2, sigma)


def _processed(rng, expected, noise, deviation, sigma):
    tone = (expected / 255 + rng.uniform(0.02, 0.2)) ** rng.uniform(0, 0.9)  # it darkens shadows
    tone = tone * (1 - rng.uniform(0, 0.75) * (expected / 255) ** 2)  # and flattens highlights
    tone = tone + rng.random() * (tone.mean(axis=0) - tone)
    noise = noise * tone
    noise = opponent(noise - noise.mean(axis=(1, 2), keepdims=True))  # `expected` is only close
    if rng.random() < 0.9:
        noise[0] = blur(noise[0], rng.uniform(0.3, 1.1))
        noise[0] += rng.uniform(-0.4, 0.8) * (noise[0] - blur(noise[0], rng.uniform(0.8, 2)))
        unsmoothed = rng.choice([0, log_uniform(rng, 0.02, 0.3)]).item()
        smoothed = blur(noise[1:], log_uniform(rng, 0.6, 4))
        noise[1:] = smoothed + unsmoothed * (noise[1:] - smoothed)
        noise[1:] *= log_uniform(rng, 0.15, 1.2) * noise[0].std() / (noise[1:].std() + 1e-6)
    noise[0] += 1.5 * noise[0].std() * _stray_grain(rng, noise.shape[1:])
    if rng.random() < 0.5:  # coring takes the small ripples and leaves specks
        fine = noise[0] - blur(noise[0], 1.5)
        noise[0] -= fine * rng.uniform(0.3, 0.9) / (1 + np.square(fine / (1.5 * fine.std() + 1e-6)))
    if rng.random() < 0.4:  # it smooths some places more than others
        noise[0] *= np.exp(
            rng.uniform(0.1, 0.5) * clouds(rng, noise.shape[1:], log_uniform(rng, 2, 30))
        )
    if rng.random() < 0.85:  # the camera's own denoiser spares edges, and their noise
        edges = blur(np.hypot(*np.gradient(expected.mean(axis=0))), 1.5)
        noise[0] *= 1 + rng.uniform(0, 3) * edges / (edges + log_uniform(rng, 3, 25).item())
    noise = from_opponent(noise)
    noise *= sigma / (noise.std() + 1e-6)
    deviation = deviation * tone
    deviation = deviation * np.float32(sigma / (np.sqrt(np.mean(deviation**2)) + 1e-6)) + 0.3
    if rng.random() < 0.35:  # the scene shakes a little, and so do its edges
        noise += rng.normal(0, 0.05) * np.gradient(expected, axis=rng.choice([1, 2]))
    noisy = np.clip((expected + noise).round(), 0, 255)
    if rng.random() < 0.65:
        noisy = compressed(rng, noisy)
    return Exposure(noisy, clipped_mean(expected, deviation, 0, 255), deviation, white=False)


def _stray_grain(rng, shape):
    """No simulation has all of a camera's noise. What is left over must not pass for texture."""
    if rng.random() < 0.45:
        return np.float32(0)
    grain = blur(normal(rng, shape), log_uniform(rng, 0.35, 1.3) * log_uniform(rng, 0.8, 1.25, 2))
    patches = np.exp(rng.uniform(0, 0.5) * clouds(rng, shape, log_uniform(rng, 10, 100)))
    return grain * patches * np.float32(rng.uniform(0.1, 0.7) / grain.std())


def demosaiced(rng, raw, seen):
    """Interpolate a Bayer mosaic: each colour alone, or green and then what differs from it."""

    def around(values, step):
        return sum(np.roll(values, shift, axis) for shift in (step, -step) for axis in (0, 1)) / 4

    guided = rng.choice([0, 1, 1, rng.random()]).item()
    guess = around(raw, 1) + guided * rng.uniform(0.1, 0.6) * (raw - around(raw, 2))
    green = np.where(seen[1], raw, guess)
    differences = seen[::2] * (raw - guided * green)
    for axis in (1, 2):
        differences = ndimage.convolve1d(differences, [0.5, 1, 0.5], axis, mode="wrap")
    red, blue = guided * green + differences
    return np.stack([red, green, blue])


def with_developed_hot_pixels(rng, exposure):
    """Demosaicing spreads a hot pixel into a small coloured cross. Also return their mask."""
    shape = exposure.noisy.shape[1:]
    count, spikes = int(log_uniform(rng, 1e-4, 4e-3) * np.prod(shape)) + 1, np.zeros(shape, "f4")
    heights = log_uniform(rng, rng.choice([0.05, 0.5]), 1.2, count)
    spikes[rng.integers(shape[0], size=count), rng.integers(shape[1], size=count)] = heights
    added = demosaiced(rng, spikes, filters(rng, BAYER, shape))
    if rng.random() < 0.4:
        added = _mixed(_colours(rng)[0], added)
    struck = encoded(linear(exposure.noisy.clip(0, 255)) + added).round()
    struck = np.where(added == 0, exposure.noisy, struck)
    return struck, np.abs(struck - exposure.noisy) > 2 * exposure.deviation + 2


def in_grey(exposure):
    noisy, expected, deviation = (image.mean(axis=0, keepdims=True) for image in exposure[:3])
    return Exposure(noisy.round(), expected, 0.75 * deviation, white=False)


def compressed(rng, picture):
    """Pass through JPEG, with its grid of blocks anywhere."""
    top, left = rng.integers(16, size=2)
    padded = np.pad(
        picture.clip(0, 255).round().astype("u1"), ((0, 0), (top, 0), (left, 0)), "edge"
    )
    quality, file = rng.choice([rng.integers(68, 90), rng.integers(88, 99)]), io.BytesIO()
    Image.fromarray(np.moveaxis(padded, 0, -1).squeeze()).save(
        file, "JPEG", quality=int(quality), subsampling=int(rng.integers(3))
    )
    return np.moveaxis(np.atleast_3d(np.asarray(Image.open(file), "f4"))[top:, left:], -1, 0)


def _colours(rng):
    """Return a camera's matrix to sRGB, whose rows sum to 1, and its white balance."""
    leaks = np.array([[0, 0.6, 0.03], [0.2, 0, 0.35], [0.02, 0.55, 0]]) * rng.uniform(0.2, 1.3)
    leaks = leaks * log_uniform(rng, 0.6, 1.5, (3, 3)) + rng.normal(0, 0.04, (3, 3))
    balance = [rng.uniform(1.2, 2.5), 1, rng.uniform(1.2, 2.7)]
    return np.float32(np.diag(1 + leaks.sum(axis=1)) - leaks), np.float32(balance)[:, None, None]


def _mixed(matrix, colours):
    return np.tensordot(np.float32(matrix), colours, 1)
