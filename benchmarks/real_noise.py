"""The default filter on real noisy frames, against the mean of many exposures.

python -m benchmarks.real_noise [pairs] [cliffs] [inventions]
"""

import sys

import numpy as np
from scipy import ndimage

import napari_mixnoise as mn

from . import material
from .material import psnr
from .simulated import flat_field, light_in_cells, star_field

MICROSCOPES = ("widefield", "confocal", "two_photon")
FOLDERS = ("phone", "camera", "camera_jpeg", "scanned", *MICROSCOPES)


def paths(folder):
    found = sorted((material.folder() / "images" / folder).glob("*_noisy.*"))
    return [f"{folder}/{path.name}" for path in found]


def pair(path):
    noisy, truth = material.image(path), material.image(path.replace("_noisy", "_truth"))
    if path.startswith("scanned"):  # their truths were exported with another gain and offset
        blurred = (
            ndimage.gaussian_filter(part.astype(float), 2).ravel() for part in (truth, noisy)
        )
        truth = np.polyval(np.polyfit(*blurred, 1), truth)
    return noisy, truth


def denoised(noisy, **settings):
    channel_axis = -1 if noisy.ndim == 3 else None
    return mn.denoise(noisy, channel_axis=channel_axis, dtype="float32", **settings)


def best_blur(noisy, truth):
    """Score the Gaussian blur whose width suits this very frame best."""
    widths = np.geomspace(0.4, 8, 32)
    blurs = (ndimage.gaussian_filter(noisy.astype("f4"), w, axes=(0, 1)) for w in widths)
    return max(psnr(truth, blur) for blur in blurs)


def pairs():
    print("| frame | noisy | best blur | peer | default | best | mean |\n" + "|---" * 7 + "|")
    for folder in FOLDERS:
        rows = []
        for path in paths(folder):
            noisy, truth = pair(path)
            results = _peer(noisy, truth), denoised(noisy), denoised(noisy, quality="best")
            scores = [psnr(truth, noisy), best_blur(noisy, truth)]
            rows.append(scores + [psnr(truth, result) for result in results])
            shift = results[1].mean() / noisy.mean() - 1
            print(f"| {path} | {_cells(rows[-1])} | {shift:+.2%} |", flush=True)
        print(f"| {folder}, mean | {_cells(np.mean(rows, axis=0))} | |")


def largest_cliff(noisy, truth):
    """Return by how many dB a flip, a crop or one changed pixel moves the score, at most."""
    common = np.s_[8:, 8:]
    changed = noisy.copy()
    changed[3, 3] = 255 if noisy[3, 3].mean() < 128 else 0
    results = (
        denoised(noisy[::-1])[::-1][common],
        denoised(noisy[:, ::-1])[:, ::-1][common],
        denoised(noisy[common]),
        denoised(changed)[common],
    )
    score = psnr(truth[common], denoised(noisy)[common])
    return max(abs(psnr(truth[common], result) - score) for result in results)


def cliffs():
    for folder in FOLDERS:
        print(f"| {folder} | {max(largest_cliff(*pair(path)) for path in paths(folder)):.2f} |")


def _peer(noisy, truth):
    """OpenCV's non-local means, with the strength that suits this very frame best."""
    import cv2

    if noisy.ndim == 3:
        bgr = np.ascontiguousarray(noisy[..., ::-1])
        tries = (cv2.fastNlMeansDenoisingColored(bgr, None, h, h)[..., ::-1] for h in (2, 3, 5, 7))
    else:
        tries = (cv2.fastNlMeansDenoising(noisy, None, h) for h in (5, 7, 10, 14, 20))
    return max(tries, key=lambda result: psnr(truth, result))


def _cells(scores):
    return " | ".join(f"{score:.2f}" for score in scores)


def tallest_invention(kind, seed, along=None):
    """Return the largest deviation left in a flat field, over the noise's standard deviation."""
    rng = np.random.default_rng(seed)
    noisy = np.stack([flat_field(rng, kind) for _ in range(1 if along is None else 7)])
    return np.abs(mn.denoise(noisy, along=along) - noisy.mean()).max() / noisy.std()


def light_of_faint_spots(kind, peak, draws=4, width=1.5):
    """Return the share of their light that spots keep, whose peak is given in noise deviations."""
    kept = true = 0
    for draw in range(draws):
        rng = np.random.default_rng(draw)
        noise = flat_field(rng, kind, 240)
        spots = star_field(rng, 10, width) * peak * noise.std()
        kept += light_in_cells(mn.denoise(noise + spots) - 100, width).sum()
        true += light_in_cells(spots, width).sum()
    return kept / true


def inventions():
    peaks = (1, 2, 3, 5, 10)
    print(f"| noise | tallest spot | with along | {' | '.join(f'peak {peak}' for peak in peaks)} |")
    for kind in ("white", "shot", "widefield"):
        tallest = max(tallest_invention(kind, seed) for seed in range(20))
        in_series = max(tallest_invention(kind, seed, along=0) for seed in range(3))
        light = " | ".join(f"{light_of_faint_spots(kind, peak):.0%}" for peak in peaks)
        print(f"| {kind} | {tallest:.2f} | {in_series:.2f} | {light} |", flush=True)


if __name__ == "__main__":
    for part in (pairs, cliffs, inventions):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
