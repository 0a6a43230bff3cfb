"""Draw a frame of any kind, with the flaws and the impulses that may come on top."""

from typing import NamedTuple

import numpy as np

from . import cameras, graphics, impulses, sensors
from .drawing import log_uniform
from .exposures import expose
from .sensors import Exposure

KINDS = {
    1: {
        "gaussian": 0.29,
        "crisp": 0.05,
        "counted": 0.16,
        "dim": 0.06,
        "sky": 0.07,
        "correlated": 0.165,
        "scanned": 0.06,
        "speckle": 0.02,
        "developed": 0.015,
        "processed": 0.02,
        "clean": 0.025,
        "graphic": 0.03,
        "mosaic": 0.035,
    },
    3: {
        "gaussian": 0.17,
        "counted": 0.05,
        "dim": 0.01,
        "sky": 0.01,
        "correlated": 0.03,
        "scanned": 0.01,
        "developed": 0.27,
        "processed": 0.38,
        "clean": 0.04,
        "graphic": 0.03,
    },
    4: {"mosaic": 1.0},
}
"""The share of each kind of frame, by the number of channels."""
_WITH_IMPULSES = {"gaussian": 0.43, "clean": 0.35, "graphic": 0.4, "counted": 0.33, "dim": 0}
_WITH_HITS = {"sky": 0.6, "developed": 0.06, "processed": 0.06, "clean": 0.06, "mosaic": 0.3}


class Frame(NamedTuple):
    noisy: np.ndarray
    exposure: Exposure
    """Before the impulses."""
    struck: np.ndarray
    shares: tuple[float, float]
    """Of random impulses, and of salt and pepper."""
    read: np.ndarray
    """What a calibration would say of each pixel's variance, less the mean."""
    kind: str
    is_photo: bool


def frame(rng, scenes, side, channels, kind=None):
    if channels == 3 and not kind and rng.random() < 0.015:  # a grey picture saved as RGB
        grey = frame(rng, scenes, side, 1)
        noisy, struck, *same = (np.repeat(a, 3, 0) for a in (grey[0], grey[2], *grey[1][:3]))
        exposure = Exposure(*same, *grey.exposure[3:])
        return Frame(noisy, exposure, struck, grey.shares, 0 * noisy, grey.kind, False)
    kind = kind or rng.choice([*KINDS[channels]], p=[*KINDS[channels].values()])
    exposure, is_photo = expose(rng, scenes, side, channels, kind)
    read = np.zeros_like(exposure.noisy)
    if kind in ("gaussian", "counted", "mosaic") and channels != 3 and rng.random() < 0.12:
        exposure, variance = sensors.uneven_readout(rng, exposure)
        read += variance * (rng.random() < 0.6)
    if kind in ("gaussian", "counted", "correlated", "scanned", "speckle", "mosaic", "sky"):
        is_added = kind == "gaussian"
        exposure = _stored(rng, _flawed(rng, exposure, is_added and is_photo), is_added, is_photo)

    share = salt_pepper = 0.0
    if rng.random() < _WITH_IMPULSES.get(kind, 0.04):
        share = rng.choice([log_uniform(rng, 0.002, 0.15), rng.uniform(0.05, 0.62)])
        share *= 0.6 if kind == "graphic" else 1  # a mask with more is like single photons
        if rng.random() < (0.75 if kind == "graphic" else 0.25):
            share, salt_pepper = share * rng.choice([0, rng.uniform(0.1, 0.5)]), share
    noisy, struck = impulses.replaced(rng, exposure.noisy, share, salt_pepper)
    if not (share or salt_pepper) and kind != "graphic":
        noisy, struck = _rarely_struck(rng, exposure, kind)
        share = struck.mean()
    if not is_photo and channels == 3 and rng.random() < 0.4:  # each dye has its own brightness
        factors = np.float32(log_uniform(rng, rng.choice([0.2, 0.003]), 1, (3, 1, 1)))
        noisy, *scaled = (factors * part for part in (noisy, *exposure[:4]))
        exposure = Exposure(*scaled, *exposure[4:])
    elif kind not in ("graphic", "mosaic") and rng.random() < 0.09:
        noisy, exposure, struck = stamped(rng, noisy, exposure, struck)
    return Frame(noisy, exposure, struck, (share, salt_pepper), read, kind, is_photo)


def _flawed(rng, exposure, is_added_to_photo):
    # There a loud patch is more often grass or gravel.
    if rng.random() < (0.1 if is_added_to_photo else 0.17):
        exposure = sensors.uneven(rng, exposure)
    return sensors.banded(rng, exposure) if rng.random() < 0.12 else exposure


def _stored(rng, exposure, is_added, is_photo):
    """Clip, round and compress."""
    lot = rng.random()
    if is_added and lot < 0.3 and exposure.expected.max() <= 255:  # its truth is the 8-bit picture
        return exposure._replace(noisy=exposure.noisy.round().clip(0, 255))
    if is_added and is_photo:
        return exposure
    # Where single photons show, the mean of what is cut off is not a Gaussian's.
    if lot < 0.3 and not is_added and exposure.deviation.min() > 1.5 * exposure.photon:
        low = np.quantile(exposure.expected[:, ::4, ::4], 0.02)
        low = low - rng.uniform(-0.3, 2) * exposure.deviation.min()
        exposure = sensors.clipped(exposure, np.float32(low), np.float32(1e9))
    if rng.random() < 0.2:
        high = np.quantile(exposure.noisy[:, ::3, ::3], 1 - log_uniform(rng, 0.0005, 0.1))
        if high > np.median(exposure.expected) + 4 * exposure.photon:
            exposure = sensors.clipped(exposure, np.float32(-1e9), np.float32(high))
    typical = np.median(exposure.deviation[:, ::4, ::4]) + exposure.photon / 4
    if rng.random() < 0.5 and typical > 0 and exposure.deviation.min() > 0.3 * exposure.photon:
        exposure = sensors.rounded(exposure, typical * log_uniform(rng, 0.03, 1.3))
    in_8_bits = -3 < exposure.noisy.min() < exposure.noisy.max() < 258 and typical > 2
    if rng.random() < 0.06 and in_8_bits and len(exposure.noisy) < 4:
        exposure = exposure._replace(noisy=cameras.compressed(rng, exposure.noisy), white=False)
    return exposure


def _rarely_struck(rng, exposure, kind):
    lot, is_developed = rng.random(), kind in ("developed", "processed", "clean")
    if is_developed and len(exposure.noisy) == 3 and lot < 0.12:
        return cameras.with_developed_hot_pixels(rng, exposure)
    if lot > 1 - _WITH_HITS.get(kind, 0.21):
        return impulses.hits(rng, exposure)
    if lot < (0.42 if len(exposure.noisy) == 4 else 0.02) and kind != "dim":
        return impulses.dead_pixels(rng, exposure)
    return exposure.noisy, np.zeros(exposure.noisy.shape, bool)


def stamped(rng, noisy, exposure, struck):
    """Burn a caption in, or blank a margin, as registration does. Neither has any noise."""
    cover = graphics.stamp(rng, noisy.shape[1:])
    low, high = exposure.noisy.min(), exposure.noisy.max()
    ink = rng.choice([high, high, low + (high - low) * rng.uniform(1, 4), min(low, 0)]).item()
    if rng.random() < 0.2:
        cover, ink = graphics.margin(rng, noisy.shape[1:]), min(low.item(), 0)
    noisy, plain, expected = (
        np.where(cover == 1, np.float32(ink), part + cover * (ink - part))
        for part in (noisy, *exposure[:2])
    )
    return noisy, exposure._replace(noisy=plain, expected=expected), struck & (cover < 0.5)
