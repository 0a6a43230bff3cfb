"""Pair scenes with sensors, and describe the noise as imperfectly as an estimate would."""

from typing import NamedTuple

import numpy as np

from napari_mixnoise.core.noise.octaves import WHITE, opponent, strengths

from . import sensors
from .drawing import log_uniform
from .scenes import stars

_KINDS = ("gaussian", "shot", "correlated", "camera")
_SHARES = {1: (0.38, 0.33, 0.21, 0.08), 3: (0.2, 0.08, 0.05, 0.67)}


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

    lot, photos = rng.random(), {"gaussian": 0.8, "shot": 0.17, "correlated": 0.22}[kind]
    source = scenes.photo if lot < photos else scenes.micrograph if lot < 0.95 else scenes.flat
    scene = 255 * source(rng, side, channels)
    if kind == "gaussian" or (kind == "correlated" and rng.random() < 0.4):
        sigma = rng.choice([log_uniform(rng, 0.5, 70), rng.uniform(8, 35)]).item()
        scene = _with_stars(rng, scene, sigma, chance=0.04 if lot < photos else 0.25)
        shot = sensors.gaussian(rng, scene, sigma)
    else:
        photons = rng.choice([log_uniform(rng, 0.4, 2000), log_uniform(rng, 5, 150)])
        sigma = float(np.sqrt(255 / photons * (scene.mean() + 255 / photons)))
        shot = sensors.photon_counter(rng, _with_stars(rng, scene, sigma, chance=0.2), photons)
    return sensors.correlated(rng, shot) if kind == "correlated" else shot


def _with_stars(rng, scene, sigma, chance):
    if rng.random() > chance:
        return scene
    side, width = scene.shape[-1], rng.choice([rng.uniform(0.6, 0.9), rng.uniform(0.7, 2.2)])
    count = int(log_uniform(rng, 1, 25) * (side / 80) ** 2) + 1
    field = stars(rng, side, count, width) * log_uniform(rng, 6, 400).item() * sigma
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
    if gain.any() and rng.random() < 0.07:  # the growth with brightness went unnoticed
        floor, gain = floor + gain * shot.expected.mean(axis=(1, 2)), 0 * gain
    doubt = 0.17 if kind == "camera" else 0.04 if kind == "gaussian" else 0.09
    doubt *= 2.5 if rng.random() < 0.1 else 1
    error = np.exp(2 * doubt * (rng.normal() + rng.normal(0, 0.3, channels)))
    if kind in ("camera", "correlated") or (kind == "shot" and rng.random() < 0.3):
        # Coarse noise is harder to tell from the picture than fine noise.
        drift = np.cumsum(rng.normal(0, [0.03, 0.07, 0.1, 0.14], (2, 4)), axis=1)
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
