"""The papers' images and tables, and the papers' way of adding noise and scoring."""

import csv
import os
import sys
from pathlib import Path

import imageio.v3 as iio
import numpy as np

import napari_mixnoise as mn

VARIABLE = "MIXNOISE_DATA"
FULL_RANGE = (0, 255)


def folder():
    if VARIABLE not in os.environ:
        sys.exit(f"Set {VARIABLE} to the folder with images/ and the tables; see docs/quality.md.")
    return Path(os.environ[VARIABLE])


def image(path):
    return iio.imread(folder() / "images" / path)


def classic(name):
    return image(f"classic/{name}.png").astype(np.float32)


def table(name):
    with (folder() / name).open(newline="") as file:
        return list(csv.DictReader(file))


def amounts(row):
    return {name: float(row.get(name, 0)) for name in ("sigma", "impulse", "salt_pepper")}


def corrupt(clean, sigma=0, impulse=0, salt_pepper=0, clip=False):
    noisy = mn.add_noise(
        clean, sigma=sigma, impulse=impulse, salt_pepper=salt_pepper, value_range=FULL_RANGE, rng=0
    )
    return np.clip(noisy, *FULL_RANGE) if clip else noisy


def psnr(clean, result, name=""):
    error = np.clip(result, *FULL_RANGE).astype(float) - clean
    if name.startswith("peppers"):  # their black frame is not part of the picture
        error = error[1:-1, 1:-1]
    return 10 * np.log10(255**2 / np.mean(error**2))
