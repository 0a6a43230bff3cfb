"""Time the default filter on real frames, blind, beside its peers. Then weigh its memory."""

import subprocess
import sys
from functools import partial

import numba
import numpy as np
from skimage import data

import napari_mixnoise as mn

from . import material, real_noise
from .timing import median_times

_PEAK_MEMORY = """
import resource, napari_mixnoise as mn
from benchmarks.default_speed import photo
mn.denoise(photo(4000, 6000), channel_axis=-1)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
"""


def photo(height, width):
    """Return real photos side by side."""
    crops = [material.image(path) for path in real_noise.paths("camera")[:4]]
    square = np.concatenate([np.concatenate(crops[:2]), np.concatenate(crops[2:])], axis=1)
    return np.pad(square, [(0, height), (0, width), (0, 0)], "wrap")[:height, :width].copy()


def row(label, ours, name, peer):
    mine, theirs = median_times(ours, peer)
    print(f"| {label} | {mine * 1e3:.0f} | {name} | {theirs / mine:.1f} |", flush=True)


def main():
    import bm3d
    import cv2

    cv2.setNumThreads(numba.config.NUMBA_NUM_THREADS)
    print("| image | ms | peer | times as fast |\n|---|---|---|---|")
    for path in ("confocal/bpae_g_noisy.png", "widefield/bpae_r_noisy.png"):
        frame = material.image(path)
        row(path, partial(mn.denoise, frame), "bm3d", partial(bm3d.bm3d, frame, 10))
    image = photo(1024, 1024)
    peer = partial(cv2.fastNlMeansDenoisingColored, image)
    row("photo, 1024x1024", partial(mn.denoise, image, channel_axis=-1), "OpenCV", peer)
    for sigma, impulse in ((10, 0.2), (25, 0)):
        noisy = material.corrupt(data.brick().astype(np.float32), sigma, impulse)
        calls = partial(mn.denoise, noisy), "bayes", partial(mn.denoise, noisy, "bayes")
        row(f"bricks, sigma {sigma}, {impulse:.0%} impulses", *calls)
    peak = float(subprocess.check_output([sys.executable, "-c", _PEAK_MEMORY]))
    print(f"24 megapixels: {peak:.2f} GB at the peak, for the whole process")


if __name__ == "__main__":
    main()
