"""Pair scenes with sensors, and describe the noise as imperfectly as an estimate would."""

from typing import NamedTuple

import numpy as np

from napari_mixnoise.core.noise.octaves import WHITE, opponent, strengths

from . import sensors
from .drawing import log_uniform
from .scenes import stars

_KINDS = ("gaussian", "shot", "correlated", "camera")
_SHARES = {1: (0.31, 0.32, 0.31, 0.06), 3: (0.2, 0.08, 0.05, 0.67)}


class Example(NamedTuple):
    noisy: np.ndarray
    expected: np.ndarray
    impulses: np.ndarray
    channels: np.ndarray
    """For each channel: floor, gain, dark level, impulses, salt and pepper, and unit."""
    spectra: np.ndarray
    """The strength at each scale over sigma, in brightness and in colour."""


def exposure(rng, scenes, side, channels, kind):
    if kind == "camera":
        scene = 255 * scenes.photo(rng, side, 3, enlarged=rng.random() < 0.8)
        if rng.random() < 0.03:
            scene = 255 * scenes.flat(rng, side, 3)
        sigma = rng.choice([log_uniform(rng, 1.5, 25), log_uniform(rng, 2.5, 9)]).item()
        shot = sensors.camera(rng, scene, sigma)
        return shot if channels == 3 else sensors.in_grey(shot)

    lot, photos = rng.random(), {"gaussian": 0.8, "shot": 0.13, "correlated": 0.15}[kind]
    source = scenes.photo if lot < photos else scenes.micrograph if lot < 0.95 else scenes.flat
    scene = 255 * source(rng, side, channels)
    counted = kind == "shot" or (kind == "correlated" and rng.random() < 0.6)
    if source == scenes.micrograph and rng.random() < 0.6:  # detail at the edge of visibility
        sigma = float(np.std(scene - sensors.blur(scene, 2)) * log_uniform(rng, 0.6, 7)) + 0.5
    elif counted:
        dimmest = 0.4 if kind == "shot" else 5
        photons = rng.choice([log_uniform(rng, dimmest, 2000), log_uniform(rng, 8, 150)])
        sigma = float(np.sqrt(255 / photons * (scene.mean() + 1)))
    else:
        sigma = rng.choice([log_uniform(rng, 0.5, 70), rng.uniform(8, 35)]).item()
    pulse = sigma**2 / (scene.mean() + 1)
    if rng.random() < (0.04 if source == scenes.photo else 0.15):
        # Whatever spreads the noise spreads the stars as well.
        widening = 1.8 if kind == "correlated" else 1
        scene = _with_stars(rng, scene, np.hypot(sigma, pulse * counted), widening)
    if counted:
        shot = sensors.photon_counter(rng, scene, 255 / pulse)
    else:
        shot = sensors.gaussian(rng, scene, sigma)
    return sensors.correlated(rng, shot) if kind == "correlated" else shot


def _with_stars(rng, scene, sigma, widening):
    side, width = scene.shape[-2], rng.choice([rng.uniform(0.6, 0.9), rng.uniform(0.7, 2.2)])
    count = int(log_uniform(rng, 1, 25) * (side / 80) ** 2) + 1
    field = stars(rng, side, count, width * widening) * float(log_uniform(rng, 6, 400) * sigma)
    if (planes := scene.shape[-1] // side) > 1:  # in a series, stars shine steadily or blink
        field = np.kron(np.float32(rng.random((1, planes)) < rng.choice([0.4, 1])), field)
    return scene + field * rng.uniform(0.3, 1, (len(scene), 1, 1)).astype(np.float32)


def deviation_of(shot):
    variance = shot.floor[:, None, None] + shot.gain[:, None, None] * shot.expected
    return np.sqrt(variance + shot.gain[:, None, None] ** 2 / 4 + 1e-4)


def true_spectra(shot):
    if shot.white:
        return np.array([WHITE, WHITE])
    noise = (shot.noisy - shot.expected) / deviation_of(shot)
    noise /= noise.std() + 1e-9
    if len(noise) == 1:
        return np.array([strengths(noise), WHITE])
    noise = opponent(noise)
    return np.array([strengths(noise[0]), strengths(noise[1:])])


def random_kind(rng, channels):
    return rng.choice(_KINDS, p=_SHARES[channels])


def example(rng, scenes, side, channels):
    kind = random_kind(rng, channels)
    shot = exposure(rng, scenes, side, channels, kind)
    share = salt_pepper = 0.0
    if rng.random() < (0.5 if kind == "gaussian" else 0.06):
        share = rng.choice([log_uniform(rng, 0.002, 0.15), rng.uniform(0.05, 0.55)])
        if rng.random() < 0.2:
            share, salt_pepper = share * rng.choice([0, 0.3]), share
        if kind == "gaussian" and rng.random() < 0.15:
            shot = shot._replace(noisy=shot.expected, floor=log_uniform(rng, 0.05, 2, channels))
    spectra = true_spectra(shot)
    noisy, mask = sensors.impulses(rng, shot.noisy, share, salt_pepper)
    if rng.random() < 0.15:
        count = int(log_uniform(rng, 1, 60))
        noisy, hot = sensors.hot_pixels(rng, noisy, np.maximum(deviation_of(shot), 1), count)
        mask, share = mask | hot, share or hot.mean() * rng.random()
    elif not share and rng.random() < 0.15:  # sharp detail passes for a few impulses
        share = log_uniform(rng, 1e-4, 5e-3)

    floor, gain = shot.floor, shot.gain
    unnoticed = 0.35 if kind == "correlated" else 0.06  # the noise's growth with brightness
    if gain.any() and rng.random() < unnoticed:
        floor, gain = floor + gain * shot.expected.mean(axis=(1, 2)), 0 * gain
    doubt = 0.19 if kind == "camera" else 0.04 if kind == "gaussian" else 0.09
    doubt *= 2.5 if rng.random() < 0.1 else 1
    bias = -0.14 if kind == "camera" else 0  # the flattest parts are those that it smoothed most
    error = np.exp(2 * (bias + doubt * (rng.normal() + rng.normal(0, 0.3, channels))))
    if kind in ("camera", "correlated") or (kind == "shot" and rng.random() < 0.3):
        # Coarse noise is harder to tell from the picture than fine noise.
        drift = np.cumsum(rng.normal(0, [0.03, 0.06, 0.08, 0.11], (2, 4)), axis=1)
        spectra[: 1 + (channels == 3)] *= np.exp(drift * (0.5 if kind == "shot" else 1))[
            : 1 + (channels == 3)
        ]
    elif kind == "shot":
        spectra[:] = 1
    described = np.broadcast_arrays(
        floor * error * np.exp(rng.normal(0, 0.3) * gain.any()),
        gain * error,
        0,
        share * np.exp(rng.normal(0, 0.12)),
        salt_pepper,
        1,
    )
    arrays = noisy, shot.expected, mask, np.transpose(described), spectra
    return Example(*(np.asarray(array, np.float32) for array in arrays))
