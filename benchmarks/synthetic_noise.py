"""Blind `denoise(noisy)` against the best published figures and our other targets.

python -m benchmarks.synthetic_noise [METHOD [QUALITY]]
"""

import sys
from functools import partial

import numpy as np
from skimage import color, data

import napari_mixnoise as mn

from . import material
from .material import FULL_RANGE, classic, corrupt, psnr


def gain_over_best_published(row, denoise=mn.denoise):
    clean = classic(row["image"])
    result = denoise(corrupt(clean, **material.amounts(row)))
    return psnr(clean, result, row["image"]) - float(row["psnr"])


def other_photographs():
    yield from (classic(name) for name in ("monarch", "house", "cameraman256", "pentagon"))
    yield from (image.astype(np.float32) for image in (data.camera(), data.coins()))
    for name in ("kodim03", "kodim05"):
        yield 255 * color.rgb2gray(material.image(f"colour/{name}.png")).astype(np.float32)


def gain_over(method, clean, sigma=0, impulse=0, salt_pepper=0, denoise=mn.denoise):
    amounts = {"sigma": sigma, "impulse": impulse, "salt_pepper": salt_pepper}
    noisy = corrupt(clean, **amounts)
    informed = mn.denoise(noisy, method, **amounts, gain=0, value_range=FULL_RANGE)
    return psnr(clean, denoise(noisy)) - psnr(clean, informed)


def gain_from_colour(clean, denoise=mn.denoise):
    noisy = corrupt(clean.astype(np.float32), 15, 0.2)
    together, apart = denoise(noisy, channel_axis=-1), denoise(noisy, axes=(0, 1))
    return psnr(clean, together) - psnr(clean, apart)


def report(label, figures):
    each = " ".join(f"{figure:.2f}" for figure in figures)
    print(
        f"{label}: mean {np.mean(figures):.2f}, lowest {min(figures):.2f} dB\n  {each}", flush=True
    )


def main(denoise):
    table = material.table("best_published.csv")
    for kind in ("mixed", "impulse", "gaussian"):
        gains = [gain_over_best_published(row, denoise) for row in table if row["kind"] == kind]
        report(f"over the best published, {kind}", gains)
    classics = map(classic, ("lena", "barbara", "boat", "bridge", "baboon"))
    photographs = [*other_photographs(), *classics]
    report("clean photographs", [psnr(clean, denoise(clean)) for clean in photographs])
    levels = ((10, 0.2), (20, 0.3), (0, 0.3))
    cases = [(clean, *level) for clean in other_photographs() for level in levels]
    report("over informed pwmf", [gain_over("pwmf", *case, denoise=denoise) for case in cases])
    levels = ((10, 0, 0.3), (10, 0, 0.5), (10, 0.1, 0.4))
    gains = [gain_over("wesnr", classic("lena"), *level, denoise) for level in levels]
    report("over informed wesnr", gains)
    colour = (material.image(f"colour/kodim0{number}.png") for number in (3, 5))
    report("colour over channels apart", [gain_from_colour(clean, denoise) for clean in colour])


if __name__ == "__main__":
    main(partial(mn.denoise, **dict(zip(("method", "quality"), sys.argv[1:], strict=False))))
