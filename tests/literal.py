"""The papers' equations, transcribed pixel by pixel in float64. Slow, and easy to check."""

import itertools

import numpy as np


class Mirror:
    """An image that goes on beyond its border as its mirror image."""

    def __init__(self, image):
        self.margin = 40
        self.padded = np.pad(np.asarray(image, float), self.margin, mode="reflect")

    def __call__(self, y, x):
        return self.padded[y + self.margin, x + self.margin]

    def window(self, y, x, size):
        top, left = y + self.margin - size // 2, x + self.margin - size // 2
        return self.padded[top : top + size, left : left + size]


def offsets(size):
    return itertools.product(range(-(size // 2), size // 2 + 1), repeat=2)


def each_pixel(image, function):
    return np.array([function(y, x) for y, x in np.ndindex(image.shape)]).reshape(image.shape)


def gaussian(value, width):
    return np.exp(-np.square(value) / (2 * width**2))


def distances(size):
    return np.hypot(*(np.indices((size, size)) - size // 2))


def ranked_differences(v, y, x, size):
    return np.sort(np.abs(v.window(y, x, size) - v(y, x)).ravel())[1:]


def road(image, size=3, count=4):
    v = Mirror(image)
    return each_pixel(image, lambda y, x: ranked_differences(v, y, x, size)[:count].sum())


def roadgi(image, sigma, size=5, count=12):
    return np.maximum(road(image, size, count) / count - sigma, 0)


def weighted_mean(image, search_size, weight):
    v = Mirror(image)

    def mean(y, x):
        weights = [weight(y, x, y + dy, x + dx) for dy, dx in offsets(search_size)]
        return np.average(v.window(y, x, search_size).ravel(), weights=weights)

    return each_pixel(image, mean)


def pwmf(
    image, patch_size, search_size, detector_size,
    impulse_width, similarity_width, distance_width, patch_width,
):  # fmt: skip
    v = Mirror(image)
    w_i = Mirror(gaussian(road(image, detector_size, (detector_size**2 - 1) // 2), impulse_width))
    w_sm = gaussian(distances(patch_size), patch_width) * (distances(patch_size) > 0)

    def weight(y, x, i, j):
        f = w_sm * w_i.window(y, x, patch_size) * w_i.window(i, j, patch_size)
        squares = (v.window(y, x, patch_size) - v.window(i, j, patch_size)) ** 2
        norm = np.sqrt(np.sum(f * squares) / np.sum(f))
        w_s = gaussian(np.hypot(y - i, x - j), distance_width)
        return w_s * w_i(i, j) * gaussian(norm, similarity_width)

    return weighted_mean(image, search_size, weight)
