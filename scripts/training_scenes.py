"""Clean pictures to train on. None is in a benchmark or a sample of ours.

The photographs come with scikit-image and are CC0 or in the public domain. The rest is drawn here.
"""

from functools import cache

import numpy as np
from scipy import ndimage
from skimage import color, data, transform

PHOTOGRAPHS = {
    "astronaut": 4,
    "coffee": 4,
    "chelsea": 2,
    "rocket": 2,
    "brick": 1,
    "grass": 1,
    "gravel": 1,
    "immunohistochemistry": 1,
    "hubble_deep_field": 1,
    "retina": 0.5,
}
SIDE = 160


@cache
def photograph(name, zoom):
    image = getattr(data, name)() / 255
    image = color.gray2rgb(image) if image.ndim == 2 else image
    return transform.rescale(image, zoom, order=3, anti_aliasing=zoom < 0.7, channel_axis=-1)


def crop(rng):
    shares = np.array(list(PHOTOGRAPHS.values()))
    image = photograph(
        rng.choice(list(PHOTOGRAPHS), p=shares / shares.sum()), rng.choice([1, 1, 0.8, 0.6])
    )
    top, left = (rng.integers(side - SIDE + 1) for side in image.shape[:2])
    return image[top : top + SIDE, left : left + SIDE]


def leaves(rng):
    """Overlapping shapes filled with shading, grain, stripes and checks."""
    y, x = np.indices((2 * SIDE, 2 * SIDE), np.float32) / 2
    image = np.repeat(np.repeat(crop(rng), 2, 0), 2, 1)
    for radius in np.sort(5 / rng.uniform(0.04, 1, rng.integers(8, 50)))[::-1]:
        angle, (row, column) = rng.uniform(0, np.pi), rng.uniform(0, SIDE, 2)
        u = np.cos(angle) * (y - row) + np.sin(angle) * (x - column)
        v = np.cos(angle) * (x - column) - np.sin(angle) * (y - row)
        thin = np.abs(v) * rng.choice([1, 1, 2, radius / rng.uniform(0.5, 2)])
        inside = (np.hypot(u, thin) if rng.random() < 0.5 else np.maximum(abs(u), thin)) < radius
        u, v = u[inside], v[inside]
        fill = rng.uniform(0.15, 0.85) + rng.normal(0, 0.1) * u / radius
        if rng.random() < 0.55:
            wave = 2 * np.pi / np.exp(rng.uniform(np.log(2.8), np.log(12)))
            bend = rng.normal(0, 0.004) * v**2 + rng.uniform(0, 2) * np.sin(v / rng.uniform(8, 25))
            checks = np.sin(wave * v) if rng.random() < 0.25 else 1
            fill += rng.uniform(0.04, 0.3) * np.sin(wave * (u + bend)) * checks
        image[inside] = fill[:, None] * rng.uniform(0.75, 1.2, 3)
    grain = ndimage.gaussian_filter(rng.normal(0, rng.uniform(0, 0.06), image.shape[:2]), 1.2)
    blur = rng.uniform(0.6, 1.3)
    return ndimage.gaussian_filter(image + grain[..., None], (blur, blur, 0))[::2, ::2]


def fluorescence(rng):
    """Bright spots and dim structure on a dark ground, through a lens."""
    spots = (rng.random((SIDE, SIDE)) < 10 ** rng.uniform(-3.5, -2)) * rng.exponential(
        1, (SIDE, SIDE)
    )
    structure = color.rgb2gray(crop(rng)) ** rng.uniform(1.5, 4) * rng.uniform(0.03, 0.5)
    image = ndimage.gaussian_filter(structure + spots * rng.uniform(1, 5), rng.uniform(0.8, 2))
    return color.gray2rgb(0.02 + 0.95 * image / image.max())


def scene(rng, colour):
    """Return (channel, row, column) from 0 to 255."""
    kind = rng.choice([crop, leaves, fluorescence], p=[0.62, 0.28, 0.1])
    image = np.rot90(kind(rng), rng.integers(4))[:: rng.choice([1, -1])]
    if kind is not fluorescence:
        image = 1 - image if rng.random() < 0.3 else image
        image = (image - image.mean()) * rng.uniform(0.8, 1.3) + np.clip(image.mean(), 0.3, 0.7)
    channels = (
        np.moveaxis(image, -1, 0)[rng.permutation(3)] if colour else color.rgb2gray(image)[None]
    )
    return (255 * np.clip(channels, 0, 1)).astype(np.float32)
