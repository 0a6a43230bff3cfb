"""Frames whose truth is known, for the benchmarks and the tests."""

import numpy as np
from scipy import ndimage, special

CELL = 24


def star_field(rng, count, width):
    """Return count x count cells, each with a spot anywhere in its middle pixel, peaking at 1."""

    def star():
        edges = np.arange(CELL + 1) - CELL // 2 - rng.random((2, 1))
        spot = np.outer(*np.diff(special.ndtr(edges / width)))
        return spot / spot.max()

    return np.block([[star() for _ in range(count)] for _ in range(count)])


def light_in_cells(image, width):
    """Sum each cell of a `star_field` within three standard deviations of its spot."""
    offsets = np.arange(CELL) - CELL // 2
    aperture = np.hypot(offsets[:, None], offsets) <= 3 * width + 0.5
    cells = image.reshape(len(image) // CELL, CELL, -1, CELL)
    return np.einsum("yixj,ij->yx", cells, aperture)


def analogue_frame(rng, photons, shape):
    """A photomultiplier: pulses of mean 300 from a gamma distribution, on read noise of 20."""
    pulses = rng.gamma(shape * rng.poisson(photons) + 1e-9, 300 / shape)
    return pulses + rng.normal(0, 20, photons.shape)


def bayer(rgb, order):
    frame = np.empty(rgb.shape[:2])
    for (row, column), colour in zip(np.ndindex(2, 2), order, strict=True):
        frame[row::2, column::2] = rgb[row::2, column::2, "RGB".index(colour)]
    return frame


def flat_field(rng, kind, side=256):
    """Return noise of this kind around 100."""
    white = rng.standard_normal((side, side))
    if kind == "widefield":  # adjacent pixels correlate by 0.6, and those 4 apart by 0.05
        fine, coarse = (ndimage.gaussian_filter(white, w, mode="wrap") for w in (0.62, 2.5))
        return 100 + 10 * (0.95 * fine / fine.std() + 0.3 * np.rot90(coarse) / coarse.std())
    return 100 + 10 * white if kind == "white" else 5.0 * rng.poisson(20, (side, side))


def drifting(picture, count, side, speed):
    """Return frames of a window that moves over a picture, by `speed` pixels a frame."""
    places = np.indices((side, side), float)
    steps = (speed * time * np.array([0.6, 0.8])[:, None, None] for time in range(count))
    return np.stack([ndimage.map_coordinates(picture, places + step, order=3) for step in steps])


def flashing_spot(count, side, heights):
    """Return frames with a spot of standard deviation 2 in the middle, of these peak heights."""
    offsets = np.arange(side) - side // 2
    spot = np.exp(-(offsets[:, None] ** 2 + offsets**2) / 8)
    return np.broadcast_to(heights, count)[:, None, None] * spot


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def discs(rng, side):
    """Return scattered round cells of up to 1 on an empty ground."""
    scene, places = np.zeros((side, side)), np.indices((side, side))
    for centre in rng.uniform(0, side, (side**2 // 1300, 2, 1, 1)):
        scene[np.hypot(*(places - centre)) < rng.uniform(3.5, 10)] = rng.uniform(0.25, 1)
    return ndimage.gaussian_filter(scene, rng.uniform(1, 1.4))


def camera_counts(rng, photons, gain=4, offset=100):
    """Return a camera's frame, with one electron of read noise, and its truth."""
    electrons = rng.poisson(photons) + rng.standard_normal(photons.shape)
    return (offset + gain * electrons).round().astype(np.uint16), offset + gain * photons
