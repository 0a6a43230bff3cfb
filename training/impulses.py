"""Simulated impulses. Each function returns the struck picture and the mask of what it struck."""

import numpy as np

from .drawing import log_uniform
from .sensors import blur


def replaced(rng, noisy, share, salt_pepper):
    """Uniform impulses, and salt and pepper."""
    together = rng.random() < 0.2
    lot = rng.random((1, *noisy.shape[1:]) if together else noisy.shape, np.float32)
    level = rng.random(lot.shape, np.float32)
    values = 255 * np.where(lot < share, level, level.round())
    mask = np.broadcast_to(lot < share + salt_pepper, noisy.shape)
    return np.where(mask, values, noisy), mask


def hits(rng, exposure, faint=0.5, leak=0.38):
    """Hot and dead pixels, clumps and tracks. `faint` is the chance that none of them is tall."""
    noisy = exposure.noisy
    tallest = log_uniform(rng, *((10, 100) if rng.random() < faint else (12, 5000)))
    offsets = np.stack([_hits(rng, noisy.shape[1:], tallest, leak) for _ in noisy])
    # The noise varies over a star, but a clump is flat. And a photon or two are no hit.
    deviation = exposure.deviation + exposure.photon + 1e-3
    struck = noisy + offsets * np.median(deviation)
    if rng.random() < 0.5:  # a dead pixel reads the dark level, and no less
        struck = np.maximum(struck, min(noisy.min(), 0))
    mask = np.abs(struck - noisy) > 2 * deviation
    return np.where(mask | (rng.random() < 0.5), struck, noisy), mask


def dead_pixels(rng, exposure):
    """Pixels that read zero, scattered or along some rows as a camera's focus pixels lie."""
    noisy = exposure.noisy
    if rng.random() < 0.5:
        dead = rng.random(noisy.shape) < log_uniform(rng, 2e-4, 0.01)
    else:
        dead, (down, across) = np.zeros(noisy.shape, bool), rng.integers([4, 1], [25, 9])
        first, top = rng.integers([len(noisy), down])
        if len(noisy) == 4:  # a row of a mosaic runs through two of its lattices
            dead[[first, first ^ rng.integers(2)], top::down, :: (across + 1) // 2] = True
        else:
            dead[first, top::down, :: across + 1] = True
        dead &= rng.random(noisy.shape) < rng.choice([0.5, 1])
    zero = np.float32(min(noisy.min(), 0) - rng.choice([0, 1, 1]) * log_uniform(rng, 2, 60))
    return np.where(dead, zero, noisy), dead & (noisy - zero > 2 * exposure.deviation)


def _hits(rng, shape, tallest, leak):
    """In standard deviations of the noise."""
    offsets, fields = np.zeros(np.add(shape, 4), np.float32), np.prod(shape) / 96**2
    # A warm sensor has many, with a long tail of heights. Many of like height are photons.
    if is_warm := rng.random() < 0.22:
        singles = int(log_uniform(rng, 30, 450) * fields)
        heights = log_uniform(rng, 6, 60) * rng.lognormal(0, rng.uniform(0.9, 1.6), singles)
    else:
        singles = int(log_uniform(rng, 0.5, 300 if tallest > 150 else 40) * fields) + 1
        heights = rng.choice([1, -1], singles, p=[0.9, 0.1]) * log_uniform(rng, 4, tallest, singles)
    offsets[*rng.integers(shape, size=(singles, 2)).T] = heights
    if is_warm and rng.random() < 0.6:
        return offsets[:-4, :-4]
    paired = rng.random(offsets.shape, np.float32) < rng.choice([0, 0.15])
    offsets += np.roll(offsets * paired, 1, rng.integers(2)) * rng.uniform(0.4, 1)
    for _ in range(round(rng.choice([0, 2, 6, 12]) * fields)):
        (top, left), size = rng.integers(shape), rng.integers(1, 5, 2)
        clump = np.exp(rng.normal(0, rng.choice([0, 0.1, 0.6]), size))
        clump *= rng.random(size) >= rng.choice([0, 0, 0.3])
        clump *= log_uniform(rng, 8, tallest) * rng.choice([1, -1], p=[0.7, 0.3])
        offsets[top : top + size[0], left : left + size[1]] = clump
    offsets = offsets[:-4, :-4]
    for _ in range(round(rng.choice([0, 0, 2, 5]) * fields)):
        offsets += _track(rng, shape) * log_uniform(rng, 10, tallest)
    if rng.random() < 0.3:  # charge leaks a little into the neighbours
        offsets = blur(np.maximum(offsets, 0), rng.uniform(0.25, leak)) + np.minimum(offsets, 0)
    return offsets


def _track(rng, shape):
    """A particle's path through the sensor, straight or curled, one or two pixels wide."""
    steps = 4 * int(log_uniform(rng, 2, 40))
    heading = rng.choice([rng.uniform(0, 2 * np.pi), rng.integers(4) * np.pi / 4], p=[0.75, 0.25])
    heading = heading + np.cumsum(rng.normal(0, rng.choice([0, 0, 0.12]), steps))
    path = rng.uniform(0, shape)[:, None] + np.cumsum([np.sin(heading), np.cos(heading)], 1) / 4
    track = np.zeros(shape, np.float32)
    charge = np.exp(rng.normal(0, rng.choice([0, 0.5, 1]), steps)) / 4
    np.add.at(track, tuple(path.astype(int) % np.array(shape)[:, None]), charge)
    if rng.random() < 0.25:
        track = np.float32(track > 0.3)
    if rng.random() < 0.3:
        track = track + np.roll(track, 1, rng.integers(2)) * min(rng.uniform(0.2, 1.4), 1)
    return track
