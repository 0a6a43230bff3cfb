"""Follow a movie's drift and jitter by whole pixels, which leaves the noise as it is."""

from collections.abc import Iterable

import numpy as np

from ..arrays import Array, Floats

FARTHEST = 12
_ROUNDS = 5
_NEARBY = 51
"""A frame is expected where so many frames around it lie."""
_UNEXPECTED = 1e-5
"""The prior chance of a shift that no other frame has."""


def find_shifts(sample: Floats, chosen: Array, batches: Iterable[Floats]) -> Array:
    """Return how far each frame's scene lies down and to the right of its usual place.

    Frames are in units of their noise, without impulses. `sample` holds those numbered in `chosen`,
    and `batches` all of them in turn. Even and odd frames are each matched to the mean of the
    others, so that none finds its own noise there.
    """
    from scipy import fft

    shape = sample.shape[1:]
    reach = min(FARTHEST, min(shape) // 10)
    steps = np.arange(-reach, reach + 1)
    places = np.stack(np.meshgrid(steps, steps, indexing="ij"), axis=-1).reshape(-1, 2)

    def likelihoods(frames: Floats, numbers: Array, templates: Array) -> Array:
        match = fft.irfft2(fft.rfft2(frames) * templates[1 - numbers % 2].conj(), shape)
        return np.asarray(match[:, places[:, 0], places[:, 1]])

    shifts = np.zeros((len(sample), 2), int)
    for _ in range(_ROUNDS):
        templates = _templates(sample, shifts, chosen % 2, reach)
        before, shifts = shifts, places[_likeliest(likelihoods(sample, chosen, templates))]
        shifts = (shifts - np.median(shifts, axis=0).astype(int)).clip(-reach, reach)
        if np.array_equal(before, shifts):
            break
    scores: list[Array] = []
    for batch in batches:
        scores.append(likelihoods(batch, sum(map(len, scores)) + np.arange(len(batch)), templates))
    return np.asarray(places[_likeliest(np.concatenate(scores))])


def _templates(frames: Floats, shifts: Array, halves: Array, reach: int) -> Array:
    """Return the spectra of the two halves' means, as far as these agree and away from the rim."""
    from scipy import fft, ndimage

    shape = frames.shape[1:]
    moved = np.stack([np.roll(f, -shift, (0, 1)) for f, shift in zip(frames, shifts, strict=True)])
    means = np.stack([moved[halves == half].mean(axis=0) for half in (0, 1)])
    means -= ndimage.gaussian_filter(means, 8, axes=(1, 2))  # shading says little, and misleads
    from_rim = (np.minimum(np.arange(side), np.arange(side)[::-1]) for side in shape)
    spectra = fft.rfft2(
        means * np.outer(*(np.clip((d - reach / 2) / (reach + 1), 0, 1) for d in from_rim))
    )
    frequency = np.hypot(fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1]))
    rings = (frequency * 40).astype(int)
    shared, total = (
        np.bincount(rings.ravel(), power.ravel())
        for power in (
            (spectra[0] * spectra[1].conj()).real,
            np.square(np.abs(spectra)).mean(axis=0),
        )
    )
    # The finest detail that stands still is the sensor's own pattern, and would pin every frame.
    trust = np.maximum(shared / (total + 1e-30), 0)[rings] * np.exp(-np.square(frequency / 0.25))
    return np.asarray(spectra * trust * (frequency > 0), np.complex64)


def _likeliest(scores: Array) -> Array:
    """Choose each frame's shift from its log likelihoods, under a prior that the others teach.

    In a still movie that prior closes in on one place, and noise moves no frame.
    """
    from scipy.ndimage import uniform_filter1d

    if not np.ptp(scores, axis=1).any():
        return np.full(len(scores), scores.shape[1] // 2)
    likelihoods = np.exp(scores - scores.max(axis=1, keepdims=True), dtype=np.float32)
    posterior = likelihoods * np.where(np.arange(scores.shape[1]) == scores.shape[1] // 2, 20, 1)
    for _ in range(12):
        posterior /= posterior.sum(axis=1, keepdims=True)
        prior = np.maximum(uniform_filter1d(posterior, _NEARBY, axis=0), 0)
        posterior = likelihoods * (prior + _UNEXPECTED)
    return np.asarray(posterior.argmax(axis=1))
