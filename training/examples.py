"""Turn a simulated frame into what the network sees, and what it should answer."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_mixnoise.core.estimators.channel import ChannelSample
from napari_mixnoise.core.model.description import Description, describe
from napari_mixnoise.core.noise.octaves import WHITE, opponent, strengths
from napari_mixnoise.core.planes import mosaic
from napari_mixnoise.learning.losses import Target

from .drawing import log_uniform

_FINEST_NOISE = 0.15
"""What a picture without noise is said to have, on its scale of 0 to 255."""


class Truth(NamedTuple):
    """What `Survey` and the noise map are scored against."""

    power: np.ndarray
    """The noise's mean square in each 2x2 block."""
    sensor_power: np.ndarray
    """The same before any clipping or unevenness, for the curve. It is 0 under a caption."""
    shares: np.ndarray
    spectra: np.ndarray
    kinds: np.ndarray
    gains: np.ndarray
    """The least and the greatest that each channel's may be."""


class Example(NamedTuple):
    seen: Description
    truth: Truth
    target: Target


def phases(values):
    channels, height, _ = values.shape
    return mosaic.split(np.asarray(values, np.float32)).reshape(channels, 4, height // 2, -1)


def scale_of(rng, frame):
    """Return the zero and the unit of the levels, and each channel's ends, as a plan finds them."""
    samples = [ChannelSample(channel.copy) for channel in frame.noisy]
    ranges = np.array([sample.value_range for sample in samples])
    low, high = ranges.min(), ranges.max()
    if sum(frame.shares) < 0.01 and rng.random() < 0.35:  # the rest of a large plane
        span = high - low
        low -= span * rng.choice([0, log_uniform(rng, 0.03, 1)])
        high += span * log_uniform(rng, 0.05, 6)
    return np.float32(low), np.float32((high - low) / 255), np.float32([s.ends for s in samples])


def example(rng, frame):
    exposure = frame.exposure
    zero, unit, ends = scale_of(rng, frame)
    seen = describe((frame.noisy - zero) / unit, (ends - zero) / unit)

    # A quarter of a photon keeps sigma up where the ground is too dark to have any.
    least = (
        exposure.photon**2 / 4 if np.any(exposure.photon) else exposure.deviation.mean() ** 2 / 400
    )
    if frame.kind in ("clean", "graphic"):
        least = _FINEST_NOISE**2
    power = (phases(np.square(exposure.noise)).mean(axis=1) + np.float32(least)) / unit**2
    sensor_power = power
    if frame.kind in ("gaussian", "crisp") and exposure.white:
        sensor_power = np.square(exposure.deviation[:, ::2, ::2] / unit)
    if frame.kind not in ("clean", "graphic"):
        loudness = np.broadcast_to(exposure.loudness, frame.noisy.shape)[:, ::2, ::2]
        sensor_power = sensor_power * phases(exposure.noise).any(axis=1) / loudness**2
    kinds = frame.kind == "graphic", frame.is_photo, frame.kind == "mosaic"
    of_plane = frame.shares, _spectra(exposure), kinds, _gains(frame) / unit
    truth = Truth(*map(np.float32, (power, sensor_power, *of_plane)))

    expected = phases((exposure.expected - zero) / unit)
    empty = _empty(expected.mean(axis=1), exposure.deviation[:, ::2, ::2] / unit)
    return Example(
        seen, truth, Target(expected, phases(frame.struck), empty, phases(frame.read) / unit**2)
    )


def _gains(frame):
    """In even light no growth of the noise shows the gain, but the height of single photons does.

    Pulses of uneven height raise it to as much as twice that.
    """
    photon, sigma = np.ravel(frame.exposure.photon), frame.exposure.deviation.mean(axis=(1, 2))
    if not photon.any() and frame.kind in ("gaussian", "sky", "correlated", "scanned", "crisp"):
        span = np.ptp(np.quantile(frame.exposure.expected[:, ::4, ::4], [0.02, 0.98]))
        return np.stack([0 * sigma, sigma**2 / (15 * sigma + 3 * span)])
    gains = np.where(photon > sigma / 1.5, np.outer([1, 2], photon), [[0], [1e9]])
    if photon.any() and frame.kind in ("counted", "correlated", "scanned", "mosaic"):
        for channel, planes in enumerate(zip(*frame.exposure[1:3], strict=True)):
            if slope := _growth(*(plane[::3, ::3].ravel() for plane in planes)):
                gains[:, channel] = slope
    return gains


def _growth(level, deviation):
    """Return the variance's slope, if it grows plainly and along a line."""
    variance = np.square(deviation, dtype=float)
    quiet, loud = np.quantile(variance, [0.05, 0.95])
    (spread, both), (_, power) = np.cov(level, variance)
    return both / spread if loud > 1.5 * quiet and both > 0.98 * np.sqrt(spread * power) else 0


def _empty(scene, deviation):
    """A soft scene does not count, or the network learns to wipe out faint fibres."""
    relief = np.abs(scene - ndimage.uniform_filter(scene, (1, 25, 25))) > 0.06 * deviation
    return np.float32(~ndimage.maximum_filter(relief, (1, 21, 21)))


def _spectra(exposure):
    if exposure.white:
        return np.float32(WHITE + WHITE)
    noise = exposure.noise / (exposure.deviation + exposure.photon / 2 + 1e-3)
    noise /= noise.std() + 1e-9
    if len(noise) != 3:
        return np.float32([*strengths(noise), *WHITE]).clip(0.02)
    noise = opponent(noise)
    return np.float32([*strengths(noise[0]), *strengths(noise[1:])]).clip(0.02)
