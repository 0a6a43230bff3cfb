"""Time whole calls on a 512x512 image beside their peers, on the same threads."""

from functools import partial

import cv2
import numba
import numpy as np
from skimage import data

import napari_mixnoise as mn

from .material import FULL_RANGE, corrupt
from .timing import median_times

NOISE = {"sigma": 10, "impulse": 0.2, "salt_pepper": 0, "gain": 0, "value_range": FULL_RANGE}


def main():
    cv2.setNumThreads(numba.config.NUMBA_NUM_THREADS)
    noisy = corrupt(data.camera().astype(np.float32), 10, 0.2)
    bytes_ = np.clip(noisy, *FULL_RANGE).astype(np.uint8)
    for search in (7, 11, 15):
        ours, peer = median_times(
            partial(mn.denoise, noisy, "pwmf", search_size=search, **NOISE),
            partial(cv2.fastNlMeansDenoising, bytes_, None, 10, 9, search),
        )
        print(f"pwmf, search {search}: {ours * 1e3:.1f} ms, {peer / ours:.1f}x OpenCV")


if __name__ == "__main__":
    main()
