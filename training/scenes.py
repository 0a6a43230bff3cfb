"""Random crops of clean pictures: photographs, micrographs and drawings. SOURCES.md lists them."""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
from PIL import Image
from scipy import ndimage, special

from . import drawing
from .drawing import clouds, log_uniform

_MICROGRAPHS = ("brightfield", "em", "fluorescence", "microscopy")
_DRAWINGS = {"leaves": 400, "fluorescence": 900, "tissue": 500, "particles": 400, "grains": 200}
_LUMA = np.float32([0.299, 0.587, 0.114])


class Scenes:
    """Every method returns (channel, row, column), as float32 from 0 to 1."""

    def __init__(self, images: Path, cache: Path):
        def read(folder):
            if not (paths := sorted((images / folder).glob("*.*"))):
                raise FileNotFoundError(f"{images / folder} has no images; see SOURCES.md")
            return map(iio.imread, paths)

        self._photos = list(map(_planar, read("photos")))
        self._stains = [
            ndimage.gaussian_filter(_planar(p), (0, 0.7, 0.7)) for p in read("histology")
        ]
        self._micrographs = [_quietened(image) for name in _MICROGRAPHS for image in read(name)]
        if not cache.exists():
            cache.parent.mkdir(parents=True, exist_ok=True)
            np.savez(cache, **{name: self._draw(name, n) for name, n in _DRAWINGS.items()})
        with np.load(cache) as drawn:
            self._drawn = dict(drawn)

    def _draw(self, name, count):
        rng = np.random.default_rng(list(name.encode()))
        if name != "leaves":
            return [getattr(drawing, name)(rng) for _ in range(count)]
        palettes = (_pick(rng, self._photos)[:, ::16, ::16] for _ in range(count))
        return [drawing.dead_leaves(rng, palette.reshape(3, -1).T) for palette in palettes]

    def photo(self, rng, side, channels, enlarged=False, sky=0.22, afar=0, cut_out=0, woven=0.04):
        """`enlarged` gives the softness of a camera's full resolution, and the rest are chances."""
        zoom = log_uniform(rng, 1, 4) if enlarged else rng.choice([1, 1, log_uniform(rng, 0.7, 2)])
        lot = rng.random()
        source = (
            self._photos if lot < 0.74 else self._drawn["leaves"] if lot < 0.96 else self._stains
        )
        image, is_cut_out = _pick(rng, source), rng.random() < cut_out
        if is_afar := channels == 1 and lot < afar:  # from afar, texture is as fine as noise
            step = rng.integers(2, 5)
            image = _crop(rng, image[:, ::step, ::step], side, 1, tries=6)
        else:
            image = _crop(rng, image, side, zoom, tries=6 if is_cut_out else rng.choice([1, 2, 4]))
        if channels == 1:
            image = np.einsum("c,cyx->yx", _LUMA, image)[None]
        else:
            grey = image.mean(axis=0)
            image = (grey + (image - grey) * rng.uniform(0.5, 1.6))[rng.permutation(3)]
        if rng.random() < woven:
            image = image.mean() + (image - image.mean()) * rng.choice([0, 1]).item()
            image = image * (1 + _grating(rng, side))
        # Only beside a plain sky can grass be told from noise. Random texture will not do for the
        # grass: the network then keeps the grain of real frames.
        if is_cut_out:  # the growth of their texture with brightness is no shot noise
            image = self._as_objects(rng, image)
        elif channels == 1 and rng.random() < (0.75 if is_afar else sky):
            plain = _patches(rng, side, rng.uniform(0.25, 0.6))
            image = image + plain * (self.flat(rng, side, channels) - image)
        image = 1 - image if rng.random() < 0.15 else image
        mean = image.mean()
        return np.clip((image - mean) * rng.uniform(0.8, 1.6) + mean, 0, 1)

    def _as_objects(self, rng, image):
        """Cut shapes out of a picture, and lay them on a darker, plain ground."""
        channels, side, _ = image.shape
        shade = clouds(rng, (side, side), log_uniform(rng, 14, 60))
        inside = special.expit((shade - rng.uniform(0, 1)) * log_uniform(rng, 8, 40).item())
        image = (image - image.mean()) * rng.uniform(0.5, 1.2) + rng.uniform(0.45, 0.75)
        ground = self.flat(rng, side, channels) * log_uniform(rng, 0.15, 0.7).item()
        ground = ground * np.exp(rng.uniform(0, 0.4) * clouds(rng, (side, side), 120))
        return np.float32(ground + inside * (image - ground))

    def micrograph(self, rng, side, channels):
        dyes = np.concatenate([self._dye(rng, side) for _ in range(channels)])
        if rng.random() < 0.2:  # most of a field of view is often empty
            dyes = dyes * _patches(rng, side, rng.uniform(0.04, 0.5))
        ground = log_uniform(rng, 0.001, 0.5).item()
        return (dyes / (dyes.max() + 1e-3) + ground) / (1 + ground)

    def _dye(self, rng, side):
        def drawn(name):
            zoom = log_uniform(rng, 0.68, 1.45)
            return _crop(rng, _pick(rng, self._drawn[name]), side, zoom, tries=2)

        lot = rng.random()
        if lot < 0.58:
            cells, tissue = drawn("fluorescence"), drawn("tissue")
            return rng.choice([cells, tissue, cells * tissue, cells * rng.random() + tissue])
        if lot < 0.74:
            return drawn("particles" if lot < 0.68 else "grains")
        if lot < 0.94:
            zoom = log_uniform(rng, 0.5, 1.5)
            image = _crop(rng, _pick(rng, self._micrographs), side, zoom, tries=4)
            return image - image.min() * rng.random()
        image = self.photo(rng, side, 1, enlarged=rng.random() < 0.6)
        return (image - image.min() * rng.random()) ** rng.uniform(1, 3)

    def flat(self, rng, side, channels):
        shading = clouds(rng, (side, side), 100) * rng.choice([0, 0, 0.02, 0.1])
        return np.clip(rng.uniform(0.1, 0.8, (channels, 1, 1)) * (1 + shading), 0, 1).astype("f4")


def stars(rng, side, count, width):
    """Return spots of this standard deviation, anywhere within their pixels, that peak near 1."""
    edges = (np.arange(side + 1) - rng.uniform(0, side, (2, count, 1))) / width
    rows, columns = np.diff(special.ndtr(edges)) * width * np.sqrt(2 * np.pi)
    return ((rows.T * log_uniform(rng, 0.15, 1, count)) @ columns).astype(np.float32)


def chips(rng, side, count):
    """Return objects with sharp edges, a little larger than any clump of hot pixels."""
    field = np.zeros((side, side), np.float32)
    for top, left in rng.integers(side - 5, size=(count, 2)):
        height, width = rng.choice([5, 5, 6, 8], 2)
        field[top : top + height, left : left + width] = log_uniform(rng, 0.3, 1)
    return field


def _patches(rng, side, share):
    """Return a mask of a few large areas, which cover this share of the frame."""
    shade = clouds(rng, (side, side), log_uniform(rng, 30, 120))
    shade = shade - np.quantile(shade[::4, ::4], 1 - share).item()
    return special.expit(shade * log_uniform(rng, 4, 30).item())


def _grating(rng, side):
    """Cloth, fences and test targets. A colour mosaic must not be seen in them."""
    angle = rng.choice([rng.uniform(0, np.pi), rng.integers(4) * np.pi / 4], p=[0.7, 0.3])
    along = np.tensordot([np.sin(angle), np.cos(angle)], np.indices((side, side)), 1)
    along += rng.choice([0, 2]) * clouds(rng, (side, side), 40)
    wave = np.sin(2 * np.pi * (along / log_uniform(rng, 2.7, 16) + rng.random()))
    return np.float32(rng.uniform(0.05, 0.5) * np.clip(rng.choice([1, 1, 20]) * wave, -1, 1))


def _pick(rng, items):
    return items[rng.integers(len(items))]


def _planar(photo):
    rgb = np.stack([photo] * 3) if photo.ndim == 2 else np.moveaxis(photo[..., :3], -1, 0)
    return np.ascontiguousarray(rgb, np.float32) / 255


def _quietened(micrograph):
    """These have some noise of their own, which the network must not learn to keep."""
    image = ndimage.median_filter(micrograph.astype(np.float32), 3)
    grain = np.median(np.abs(micrograph - image)) / np.ptp(image)
    image = ndimage.gaussian_filter(image, np.interp(grain, [0.002, 0.02], [0.6, 1.6]))
    return ((image - image.min()) / np.ptp(image))[None]


def _crop(rng, image, side, zoom, tries=1):
    """Take the busiest of some crops: most of a photo is flat, and teaches little."""
    span = round(side / zoom)
    if (lacking := span - min(image.shape[1:])) > 0:
        image = np.pad(image, ((0, 0), (0, lacking), (0, lacking)), "reflect")
    corners = rng.integers(np.array(image.shape[1:]) - span + 1, size=(tries, 2))
    crops = (image[:, top : top + span, left : left + span] for top, left in corners)
    crop = max(crops, key=lambda crop: np.abs(np.diff(crop[0, ::4, ::2])).mean())
    if span != side:
        crop = np.stack([Image.fromarray(c).resize((side, side), Image.LANCZOS) for c in crop])
    return np.rot90(crop, rng.integers(4), (1, 2))[:, :: rng.choice([1, -1])].clip(0, 1)
