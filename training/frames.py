"""Pair scenes with instruments: the whole world that the networks meet."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_mixnoise.core.planes import mosaic

from . import cameras, graphics, impulses, sensors
from .drawing import log_uniform
from .scenes import chips, stars
from .sensors import Exposure

KINDS = {
    1: {
        "gaussian": 0.35,
        "counted": 0.175,
        "dim": 0.07,
        "sky": 0.045,
        "correlated": 0.14,
        "scanned": 0.07,
        "speckle": 0.025,
        "developed": 0.015,
        "processed": 0.02,
        "clean": 0.025,
        "graphic": 0.035,
        "mosaic": 0.03,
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
_PHOTOS = {"gaussian": 0.85, "counted": 0.2, "dim": 0.1}
_WITH_IMPULSES = {"gaussian": 0.45, "clean": 0.45, "graphic": 0.4, "counted": 0.14, "dim": 0}
_WITH_HITS = {"sky": 0.6, "developed": 0.06, "processed": 0.06, "clean": 0.06}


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
        exposure = _stored(rng, _flawed(rng, exposure), kind == "gaussian", is_photo)

    share = salt_pepper = 0.0
    if rng.random() < _WITH_IMPULSES.get(kind, 0.03):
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
        exposure = Exposure(*scaled, exposure.white)
    elif kind not in ("graphic", "mosaic") and rng.random() < 0.09:
        noisy, exposure, struck = stamped(rng, noisy, exposure, struck)
    return Frame(noisy, exposure, struck, (share, salt_pepper), read, kind, is_photo)


def expose(rng, scenes, side, channels, kind):
    """Return the exposure, and whether its channels are those of one photo."""
    if kind == "graphic":
        return _noiseless(255 * graphics.graphic(rng, side, channels)), True
    if kind == "clean":
        return _noiseless(255 * scenes.photo(rng, side, channels, rng.random() < 0.2)), True
    if kind == "mosaic":
        return _raw(rng, scenes, side, channels), True
    if kind == "sky":
        return _sky(rng, scenes, side, channels), True
    if kind in ("developed", "processed"):
        exposure = _photograph(rng, scenes, side, kind == "processed")
        return (exposure if channels == 3 else cameras.in_grey(exposure)), True

    lot, photos = rng.random(), max(_PHOTOS.get(kind, 0.13), 0.45 * (channels == 3))
    is_empty = lot > (0.77 if kind == "correlated" else 0.9)
    source = scenes.photo if lot < photos else scenes.flat if is_empty else scenes.micrograph
    scene = 255 * source(rng, side, channels)
    if kind == "speckle":
        exposure = sensors.speckle(rng, scene)
    elif kind == "dim":
        exposure = _in_dim_light(rng, scene)
    else:
        exposure = _in_ordinary_light(rng, scene, kind, is_photo=source == scenes.photo)
    if kind == "correlated":
        exposure = sensors.correlated(rng, exposure)
    elif kind == "scanned":
        exposure = sensors.smeared(rng, exposure)
    elif kind == "counted" and rng.random() < 0.25:
        exposure = sensors.smeared(rng, exposure, strongest=0.2)
    if source == scenes.flat and kind != "dim" and rng.random() < 0.7:
        exposure = sensors.with_flukes(rng, exposure)
    return exposure, source != scenes.micrograph


def _noiseless(scene):
    return Exposure(scene.round(), scene.round(), np.full_like(scene, 0.7))


def _in_ordinary_light(rng, scene, kind, is_photo):
    counted = kind == "counted" or (kind != "gaussian" and rng.random() < 0.65)
    detail = np.std(scene - sensors.blur(scene, 2))
    if not is_photo and detail > 0.5 and rng.random() < 0.55:  # at the edge of visibility
        sigma = float(detail * log_uniform(rng, 0.5, 7))
    elif counted:
        brightest = rng.choice([log_uniform(rng, 5, 20000), log_uniform(rng, 8, 300)])
        sigma = float(np.sqrt(255 / brightest * (scene.mean() + 1)))
    else:
        sigma = rng.choice([log_uniform(rng, 0.5, 70), rng.uniform(8, 35)]).item()
    photon = sigma**2 / (scene.mean() + 1)
    if rng.random() < (0.04 if is_photo else 0.2 if detail > 0.5 else 0.4):
        # Whatever spreads the noise spreads the stars as well.
        widening = 1.5 if kind == "correlated" else 1
        scene = _with_stars(rng, scene, widening * np.hypot(sigma, photon * counted), widening)
    if counted:
        return sensors.photon_counter(rng, scene, photon)
    return sensors.gaussian(rng, scene, sigma)


def _in_dim_light(rng, scene):
    """Single photons, at times beside something very bright."""
    photons, lot = log_uniform(rng, 0.012, rng.choice([0.15, 1.5])).item(), rng.random()
    if lot < 0.26:
        return sensors.single_photons(
            rng, scene, rng.choice([photons, rng.uniform(0.1, 1.2)]).item()
        )
    photon = (scene.mean() + 0.1) / photons
    if lot < 0.42:
        spots = _tiled(rng, stars(rng, scene.shape[1], 2, log_uniform(rng, 1, 16)), scene)
        scene = scene + spots * np.float32(photon * log_uniform(rng, 100, 1e5))
    return sensors.photon_counter(rng, scene, photon)


def _sky(rng, scenes, side, channels):
    """Stars or beads on an empty ground, where they are most like hot pixels."""
    ground = 255 * scenes.flat(rng, side, channels) * log_uniform(rng, 0.01, 1).item()
    photon = float(ground.mean() / log_uniform(rng, 5, 5000))
    sigma = float(np.sqrt(photon * ground.mean()))
    scene = _with_stars(rng, ground, sigma, 1, fewest=4)
    if rng.random() < 0.7:
        return sensors.photon_counter(rng, scene, photon)
    return sensors.gaussian(rng, scene, sigma)


def _with_stars(rng, scene, sigma, widening, fewest=1):
    side, width = scene.shape[-2], rng.choice([rng.uniform(0.62, 0.9), rng.uniform(0.7, 2.4)])
    count = int(log_uniform(rng, fewest, 30) * (side / 80) ** 2) + 1
    peak = rng.choice([log_uniform(rng, 2.5, 30), log_uniform(rng, 10, 2000)])
    peak *= max(1.5 / width, 1)  # stars that cannot be seen would teach it to invent some
    field = stars(rng, side, count, width * widening)
    if widening == 1 and rng.random() < 0.12:
        field = chips(rng, side, count // 4 + 1)
    field = _tiled(rng, field, scene) * float(peak * sigma)
    return scene + field * rng.uniform(0.3, 1, (len(scene), 1, 1)).astype(np.float32)


def _tiled(rng, field, scene):
    """In a series, whose planes lie side by side, stars shine steadily or blink."""
    if (planes := scene.shape[-1] // len(field)) == 1:
        return field
    return np.kron(np.float32(rng.random((1, planes)) < rng.choice([0.4, 1])), field)


def _photograph(rng, scenes, side, processed):
    scene = 255 * scenes.photo(rng, side, 3, enlarged=rng.random() < 0.92)
    if rng.random() < 0.85:
        scene = _plain_between_edges(scene, log_uniform(rng, 4, 30).item())
    if rng.random() < 0.8:  # the lens
        scene = sensors.blur(scene, rng.uniform(0.5, 1), "reflect")
    if rng.random() < 0.4:  # on a strong colour, detail in brightness is detail in colour too
        tint = np.float32(rng.uniform(0.15, 1, (3, 1, 1)))
        scene = scene * tint / tint.max()
    if rng.random() < 0.3:  # out of focus, or a plain surface
        scene = sensors.blur(scene, log_uniform(rng, 0.6, 3), "reflect")
        plain = 255 * scenes.flat(rng, side, 3)
        scene = plain + (scene - plain) * rng.choice([0, 0.1, 0.3, 1, 1]).item()
    if rng.random() < (0.25 if processed else 0.55):  # underexposed
        scene = scene * rng.uniform(0.2, 0.9)
    sigma = log_uniform(rng, 2.5, 45)
    if processed:
        sigma = rng.choice([log_uniform(rng, 1.2, 16), log_uniform(rng, 3, 9)])
    return cameras.camera(rng, scene, sigma.item(), processed)


def _plain_between_edges(scene, contrast):
    """Made things are. This also takes a photo's own grain, which looks like a camera's noise."""

    def mean(values):
        return ndimage.uniform_filter(values, 7, axes=(1, 2))

    smooth = mean(scene)
    variance = np.maximum(mean(scene**2) - smooth**2, 0).mean(axis=0, keepdims=True)
    kept = variance**2 / (variance**2 + contrast**4)
    return mean(kept) * scene + mean((1 - kept) * smooth)


def _raw(rng, scenes, side, channels):
    """The four lattices of a Bayer mosaic, or a whole mosaic that passes for a grey plane."""
    scene = 255 * scenes.photo(rng, side * (1 + (channels == 4)), 3, rng.random() < 0.5)
    light = cameras.raw_frame(rng, scene, cameras.BAYER if channels == 4 else cameras.X_TRANS)
    if rng.random() < 0.06:
        light = _with_stars(rng, light * rng.choice([0.02, 1]).item(), 0.3, 1.3)
    photon = float((light.mean() + 0.3) / log_uniform(rng, 1.5, 3000))
    if rng.random() < 0.15:
        exposure = sensors.gaussian(rng, light, np.sqrt(photon * (light.mean() + 0.3)))
    else:
        counts = rng.poisson(light / photon).astype(np.float32)
        read = photon * log_uniform(rng, 0.5, 12).item()
        noisy = photon * counts + read * sensors.normal(rng, light.shape)
        exposure = Exposure(noisy, light, np.sqrt(read**2 + photon * light), photon)
    if channels == 4:
        return Exposure(*map(mosaic.split, exposure[:3]), exposure.photon)
    return exposure


def _flawed(rng, exposure):
    if rng.random() < 0.17:
        exposure = sensors.uneven(rng, exposure)
    return sensors.banded(rng, exposure) if rng.random() < 0.12 else exposure


def _stored(rng, exposure, is_added, is_photo):
    """Clip, round and compress."""
    lot = rng.random()
    if (
        is_added and lot < 0.3 and exposure.expected.max() <= 255
    ):  # to an 8-bit picture, whose truth is that picture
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
    if lot < (0.1 if kind == "mosaic" else 0.02) and kind != "dim":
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
