"""Random crops of clean pictures: photographs, micrographs and drawings. SOURCES.md lists them."""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
from PIL import Image
from scipy import ndimage, special
from skimage import data

from . import drawing
from .drawing import log_uniform

_SKIMAGE_PHOTOS = ("astronaut", "coffee", "chelsea", "rocket", "brick", "grass", "gravel")
_DRAWINGS = {"leaves": 250, "cells": 700}
_LUMA = np.float32([0.299, 0.587, 0.114])


class Scenes:
    """Every method returns (channel, row, column), as float32 from 0 to 1."""

    def __init__(self, images: Path, cache: Path):
        photos = [iio.imread(path) for path in sorted(images.glob("photos/*.png"))]
        micrographs = [iio.imread(path) for path in sorted(images.glob("microscopy/*.tif"))]
        if not (photos and micrographs):
            raise FileNotFoundError(f"{images} needs photos/*.png and microscopy/*.tif")
        self._photos = [
            _planar(p) for p in (*photos, *(getattr(data, n)() for n in _SKIMAGE_PHOTOS))
        ]
        self._micrographs = [_quietened(image) for image in micrographs]
        if not cache.exists():
            cache.parent.mkdir(parents=True, exist_ok=True)
            np.savez(cache, **self._draw())
        with np.load(cache) as drawn:
            self._leaves, self._cells = drawn["leaves"], drawn["cells"]

    def _draw(self):
        rng = np.random.default_rng(0)
        palettes = (_pick(rng, self._photos)[:, ::16, ::16] for _ in range(_DRAWINGS["leaves"]))
        return {
            "leaves": [drawing.dead_leaves(rng, p.reshape(3, -1).T) for p in palettes],
            "cells": [drawing.fluorescence(rng) for _ in range(_DRAWINGS["cells"])],
        }

    def photo(self, rng, side, channels, enlarged=False):
        """`enlarged` gives the softness of a camera's full resolution."""
        zoom = log_uniform(rng, 1, 3) if enlarged else rng.choice([1, 1, log_uniform(rng, 0.7, 2)])
        source = self._leaves if rng.random() < 0.2 else self._photos
        image = _crop(rng, _pick(rng, source), side, zoom, tries=rng.choice([1, 2, 4]))
        if channels == 1:
            image = np.einsum("c,cyx->yx", _LUMA, image)[None]
        else:
            grey = image.mean(axis=0)
            image = (grey + (image - grey) * rng.uniform(0.5, 1.4))[rng.permutation(3)]
        image = 1 - image if rng.random() < 0.15 else image
        mean = image.mean()
        return np.clip((image - mean) * rng.uniform(0.8, 1.6) + mean, 0, 1)

    def micrograph(self, rng, side, channels):
        dyes = np.concatenate([self._dye(rng, side) for _ in range(channels)])
        bleed = np.eye(channels) + rng.random((channels, channels)) * rng.choice([0, 0.1, 1])
        dyes = np.einsum("oc,cyx->oyx", bleed.astype(np.float32), dyes)
        ground = log_uniform(rng, 0.002, 0.5)
        return (dyes / (dyes.max() + 1e-6) + ground) / (1 + ground)

    def _dye(self, rng, side):
        lot = rng.random()
        if lot < 0.62:
            return _crop(rng, _pick(rng, self._cells), side, log_uniform(rng, 0.85, 1.5))
        if lot < 0.8:
            return _crop(rng, _pick(rng, self._micrographs), side, log_uniform(rng, 1, 2.5))
        image = self.photo(rng, side, 1, enlarged=rng.random() < 0.6)
        return (image - image.min() * rng.random()) ** rng.uniform(1, 3)

    def flat(self, rng, side, channels):
        shading = drawing.clouds(rng, (side, side), 100) * rng.choice([0, 0.02, 0.1])
        return np.clip(rng.uniform(0.2, 0.8, (channels, 1, 1)) * (1 + shading), 0, 1).astype("f4")


def stars(rng, side, count, width):
    """Return spots of this standard deviation, anywhere within their pixels, that peak near 1."""
    edges = (np.arange(side + 1) - rng.uniform(0, side, (2, count, 1))) / width
    rows, columns = np.diff(special.ndtr(edges)) * width * np.sqrt(2 * np.pi)
    return ((rows.T * log_uniform(rng, 0.15, 1, count)) @ columns).astype(np.float32)


def _pick(rng, items):
    return items[rng.integers(len(items))]


def _planar(photo):
    rgb = np.stack([photo] * 3) if photo.ndim == 2 else np.moveaxis(photo[..., :3], -1, 0)
    return np.ascontiguousarray(rgb, np.float32) / 255


def _quietened(micrograph):
    """These have some noise of their own, which the network must not learn to keep."""
    image = ndimage.gaussian_filter(ndimage.median_filter(micrograph.astype(np.float32), 3), 0.6)
    return ((image - image.min()) / np.ptp(image))[None]


def _crop(rng, image, side, zoom, tries=1):
    """Take the busiest of some crops: most of a photo is flat, and teaches little."""
    span = min(round(side / zoom), *image.shape[1:])
    corners = rng.integers(np.array(image.shape[1:]) - span + 1, size=(tries, 2))
    crops = (image[:, top : top + span, left : left + span] for top, left in corners)
    crop = max(crops, key=lambda crop: np.abs(np.diff(crop[0, ::2, ::2])).mean())
    if span != side:
        crop = np.stack([Image.fromarray(c).resize((side, side), Image.LANCZOS) for c in crop])
    return np.rot90(crop, rng.integers(4), (1, 2))[:, :: rng.choice([1, -1])].clip(0, 1)
