"""Pair a scene with the instrument that each kind of frame has."""

from functools import partial

import numpy as np
from scipy import ndimage

from napari_mixnoise.core.planes import mosaic

from . import cameras, graphics, sensors
from .drawing import log_uniform
from .scenes import chips, stars
from .sensors import Exposure

_PHOTOS = {"gaussian": 0.85, "counted": 0.3, "correlated": 0.22, "dim": 0.1}
"""How often the scene is a photo."""
_STYLES = {
    "correlated": {"sky": 0.45, "cut_out": 0.1},
    "gaussian": {"afar": 0.11, "cut_out": 0.08},
}
"""Texture hides the spectrum of the noise, which must then be read in the sky. The finest texture
meets only white or faint noise: with any other, the network keeps the grain of real frames."""


def expose(rng, scenes, side, channels, kind):
    """Return the exposure, and whether its channels are those of one photo."""
    if kind == "graphic":
        return _noiseless(255 * graphics.graphic(rng, side, channels)), True
    if kind == "clean":
        return _noiseless(
            255 * scenes.photo(rng, side, channels, enlarged=rng.random() < 0.2)
        ), True
    if kind == "crisp":
        return _crisp(rng, scenes, side, channels), True
    if kind == "mosaic":
        return _raw(rng, scenes, side, channels), True
    if kind == "sky":
        return _sky(rng, scenes, side, channels), True
    if kind in ("developed", "processed"):
        exposure = _photograph(rng, scenes, side, kind == "processed")
        return (exposure if channels == 3 else cameras.in_grey(exposure)), True

    lot, photos = rng.random(), max(_PHOTOS.get(kind, 0.13), 0.45 * (channels == 3))
    is_empty = lot > (0.8 if kind == "correlated" else 0.87)
    photo = partial(scenes.photo, **_STYLES.get(kind, {}))
    source = photo if lot < photos else scenes.flat if is_empty else scenes.micrograph
    scene = 255 * source(rng, side, channels)
    if kind == "speckle":
        exposure = sensors.speckle(rng, scene)
    elif kind == "dim":
        exposure = _in_dim_light(rng, scene)
    elif kind != "gaussian" and source == scenes.micrograph and rng.random() < 0.17:
        exposure = _on_a_black_ground(rng, scene)
    else:
        exposure = _in_ordinary_light(rng, scene, kind, is_photo=lot < photos)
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


def _crisp(rng, scenes, side, channels):
    """A good picture, whose detail is far stronger than its grain."""
    scene = 255 * scenes.photo(rng, side, channels, afar=0.2, sky=0.4, cut_out=0.55)
    sigma = log_uniform(rng, 0.6, 5).item()
    if rng.random() < 0.3:
        exposure = sensors.photon_counter(rng, scene, sigma**2 / (scene.mean() + 1))
    else:
        exposure = sensors.gaussian(rng, scene, sigma)
    if rng.random() < 0.6:
        exposure = sensors.correlated(rng, exposure)
    return sensors.rounded(exposure, 1)


def _on_a_black_ground(rng, scene):
    """A confocal's few photons beside a ground with none, which is no texture beside a sky."""
    scene = np.maximum(scene - np.quantile(scene[:, ::4, ::4], rng.uniform(0.1, 0.6)), 0)
    scene = 255 * scene / (scene.max() + 1e-3) + log_uniform(rng, 0.02, 1).item()
    return sensors.photon_counter(rng, np.float32(scene), log_uniform(rng, 4, 40).item())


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
    scene = _with_stars(rng, ground, sigma, 1, counts=(4, 30))
    if rng.random() < 0.7:
        return sensors.photon_counter(rng, scene, photon)
    return sensors.gaussian(rng, scene, sigma)


def _with_stars(rng, scene, sigma, widening, counts=(1, 30)):
    side, width = scene.shape[-2], rng.choice([rng.uniform(0.62, 0.9), rng.uniform(0.7, 2.4)])
    count = int(log_uniform(rng, *counts) * (side / 80) ** 2) + 1
    peak = log_uniform(rng, *rng.choice([(2.5, 30), (10, 200), (100, 2000)], p=[0.42, 0.25, 0.33]))
    peak *= max(1.5 / width, 1)  # stars that cannot be seen would teach it to invent some
    if widening == 1 and rng.random() < 0.12:
        field = chips(rng, side, count // 4 + 1)
    else:
        field = stars(rng, side, count, width * widening)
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
    scene = 255 * scenes.photo(rng, side * (1 + (channels == 4)), 3, enlarged=rng.random() < 0.5)
    if rng.random() < 0.25:  # glints
        glints = stars(rng, scene.shape[1], rng.integers(1, 12), rng.uniform(0.7, 1.2))
        scene = np.minimum(scene + 300 * _tiled(rng, glints, scene), 255)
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
