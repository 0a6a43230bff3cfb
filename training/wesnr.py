"""The 200 PCA dictionaries of `wesnr`. They take under a minute, and need no checkpoint.

The photographs come with scikit-image, are CC0 or public domain, and are in none of our benchmarks.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.cluster.vq import kmeans2, vq
from skimage import color, data

from napari_mixnoise.core.filters import wesnr

PHOTOGRAPHS = ("astronaut", "chelsea", "coffee", "brick", "grass")
CLASSES = 200
CLUSTERED = 150_000


def grey(name):
    image = getattr(data, name)()
    return (255 * color.rgb2gray(image) if image.ndim == 3 else image).astype(np.float32)


def patches(images):
    windows = (sliding_window_view(image, (wesnr.PATCH, wesnr.PATCH)) for image in images)
    return np.concatenate([window.reshape(-1, wesnr.PATCH**2) for window in windows])


def principal_axes(members, everything):
    """A few patches' worth of the overall covariance steadies the smallest classes."""
    centred = members - members.sum(axis=0) / max(len(members), 1)
    _, axes = np.linalg.eigh(centred.T.astype(float) @ centred + 10 * everything)
    return axes.T[::-1]


def export(folder):
    rng = np.random.default_rng(0)
    images = [grey(name) for name in PHOTOGRAPHS]
    pixels, detail = patches(images), patches(map(wesnr.high_pass, images))
    smooth = detail.var(axis=1) < wesnr.SMOOTH
    chosen = rng.choice(detail[~smooth], CLUSTERED, replace=False)
    first = rng.choice(chosen, CLASSES - 1, replace=False)
    centroids, _ = kmeans2(chosen, first, iter=25, minit="matrix")
    classes = np.where(smooth, 0, 1 + vq(detail, centroids)[0])
    everything = np.cov(pixels[::10], rowvar=False)
    atoms = [principal_axes(pixels[classes == index], everything) for index in range(CLASSES)]
    centroids = np.vstack([np.zeros(wesnr.PATCH**2), centroids])
    np.savez_compressed(
        folder / "wesnr.npz", centroids=np.float16(centroids), atoms=np.float16(atoms)
    )
