"""Sample data: two CC0 images that come with scikit-image, and cells that are drawn here."""

from typing import Any

import numpy as np
from scipy import ndimage
from skimage import data

from ..core.arrays import Array
from ..core.operations.synthesis import Noising
from . import ground_truth
from .channels import IMAGE, new_image_id
from .views import LayerData

Sample = list[LayerData]

_SHAPE = 12, 256, 320
_MICRONS = 0.5, 0.2, 0.2
_CELLS = ((70, 66), (58, 196), (166, 138), (176, 262), (208, 36))
_PHOTONS = {"nuclei": 22, "microtubules": 26}
"""In the brightest parts of each channel."""
_DARK_LEVEL, _COUNTS_PER_PHOTON, _READ_NOISE, _HOT_SHARE = 100, 4, 6, 4e-4


def photo() -> Sample:
    return [(data.camera(), {"name": "photo"}, "image")]


def noisy_photo() -> Sample:
    return _noisy(photo(), sigma=10, impulse=0.2)


def cell() -> Sample:
    return [(data.cell(), {"name": "cell"}, "image")]


def noisy_cell() -> Sample:
    return _noisy(cell(), sigma=3, gain=1.5, impulse=0.03)


def fluorescence() -> Sample:
    """Draw a z-stack of cells in two colours, as a camera with hot pixels sees it in dim light."""
    rng, image = np.random.default_rng(0), new_image_id()
    sample: Sample = []
    hot = rng.random(_SHAPE[1:]) < _HOT_SHARE
    scenes = {"nuclei": _nuclei(rng), "microtubules": _microtubules(rng)}
    for (name, scene), colour in zip(scenes.items(), ("magenta", "green"), strict=True):
        photons = _PHOTONS[name] * scene / np.quantile(scene, 0.999)
        clean = _DARK_LEVEL + _COUNTS_PER_PHOTON * photons
        counts = rng.normal(_DARK_LEVEL + _COUNTS_PER_PHOTON * rng.poisson(photons), _READ_NOISE)
        counts[:, hot] += rng.uniform(100, 400, hot.sum())
        noisy = counts.round().astype(np.uint16)
        limits = float(_DARK_LEVEL), float(_DARK_LEVEL + _COUNTS_PER_PHOTON * _PHOTONS[name])
        ground_truth.remember(
            noisy, ground_truth.GroundTruth(clean, np.broadcast_to(hot, _SHAPE), limits)
        )
        options = {
            "name": name,
            "colormap": colour,
            "blending": "additive" if sample else "translucent_no_depth",
            "contrast_limits": limits,
            "scale": _MICRONS,
            "units": ("micrometer",) * 3,
            "axis_labels": tuple("zyx"),
            "metadata": {IMAGE: image},
        }
        sample.append((noisy, options, "image"))
    return sample


def _nuclei(rng: np.random.Generator) -> Array:
    z, y, x = np.ogrid[tuple(map(slice, _SHAPE))]
    inside = np.zeros(_SHAPE)
    for row, column in _CELLS:
        tall, wide = rng.uniform(19, 29, 2)
        distance = ((z - 5.5) / 7) ** 2 + ((y - row) / tall) ** 2 + ((x - column) / wide) ** 2
        inside += distance < 1
    chromatin = ndimage.gaussian_filter(rng.standard_normal(_SHAPE), (2, 2.5, 2.5))
    return _blurred(inside * np.exp(0.25 * chromatin / chromatin.std()))


def _microtubules(rng: np.random.Generator) -> Array:
    """Let fibres wander outwards from the rim of each nucleus."""
    scene, steps = np.zeros(_SHAPE), np.arange(0, 75, 0.5)
    for centre in _CELLS:
        for start in rng.uniform(0, 2 * np.pi, 26):
            bends = ndimage.gaussian_filter1d(rng.normal(0, 0.06, len(steps)), 6)
            heading = start + rng.normal(0, 0.5) + bends.cumsum()
            path = 24 * np.exp(1j * start) + 0.5 * np.exp(1j * heading).cumsum()
            depth = rng.uniform(3, 8) + rng.normal(0, 0.02) * steps
            points = np.stack([depth, centre[0] + path.imag, centre[1] + path.real], axis=1)
            kept = points[: rng.integers(len(steps) // 2, len(steps))]
            kept = kept[np.all((kept >= 0) & (kept < _SHAPE), axis=1)]
            np.add.at(scene, tuple(kept.astype(int).T), 1)
    return _blurred(scene)


def _blurred(scene: Array) -> Array:
    """A sharp core and a haze from the planes that are out of focus."""
    core, haze = (ndimage.gaussian_filter(scene, w) for w in ((1.6, 1.2, 1.2), (3, 6, 6)))
    return np.asarray(core + 0.4 * haze)


def _noisy(sample: Sample, **amounts: Any) -> Sample:
    [(clean, options, kind)] = sample
    noising = Noising.of(amounts)
    noisy, mask = noising.run(clean)
    truth = ground_truth.GroundTruth(clean, mask, (0, 255), noising.call().arguments)
    ground_truth.remember(noisy, truth)
    return [(noisy, {"name": f"noisy {options['name']}"}, kind)]
