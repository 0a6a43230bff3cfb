"""Blind `denoise(noisy)` against the best published figures and our other targets."""

import numpy as np
from skimage import color, data

import napari_mixnoise as mn

from . import material, real_data
from .material import FULL_RANGE, classic, corrupt, psnr


def gain_over_best_published(row):
    clean = classic(row["image"])
    result = mn.denoise(corrupt(clean, **material.amounts(row)))
    return psnr(clean, result, row["image"]) - float(row["psnr"])


def other_photographs():
    yield from (classic(name) for name in ("monarch", "house", "cameraman256", "pentagon"))
    yield from (image.astype(np.float32) for image in (data.camera(), data.coins()))
    for name in ("kodim03", "kodim05"):
        yield 255 * color.rgb2gray(material.image(f"colour/{name}.png")).astype(np.float32)


def gain_over(method, clean, sigma=0, impulse=0, salt_pepper=0):
    amounts = {"sigma": sigma, "impulse": impulse, "salt_pepper": salt_pepper}
    noisy = corrupt(clean, **amounts)
    informed = mn.denoise(noisy, method, **amounts, gain=0, value_range=FULL_RANGE)
    return psnr(clean, mn.denoise(noisy)) - psnr(clean, informed)


def gain_from_colour(clean):
    noisy = corrupt(clean.astype(np.float32), 15, 0.2)
    together, apart = mn.denoise(noisy, channel_axis=-1), mn.denoise(noisy, axes=(0, 1))
    return psnr(clean, together) - psnr(clean, apart)


def report(label, figures):
    each = " ".join(f"{figure:.2f}" for figure in figures)
    print(
        f"{label}: mean {np.mean(figures):.2f}, lowest {min(figures):.2f} dB\n  {each}", flush=True
    )


def main():
    table = material.table("best_published.csv")
    for kind in ("mixed", "impulse", "gaussian"):
        rows = [row for row in table if row["kind"] == kind]
        report(f"over the best published, {kind}", [gain_over_best_published(row) for row in rows])
    levels = ((10, 0.2), (20, 0.3), (0, 0.3))
    report(
        "over informed pwmf",
        [gain_over("pwmf", u, *level) for u in other_photographs() for level in levels],
    )
    levels = ((10, 0, 0.3), (10, 0, 0.5), (10, 0.1, 0.4))
    report("over informed wesnr", [gain_over("wesnr", classic("lena"), *level) for level in levels])
    report("confocal bpae_g and mice", [real_data.confocal(name)[0] for name in ("bpae_g", "mice")])
    report(
        "colour over channels apart",
        [gain_from_colour(material.image(f"colour/kodim0{n}.png")) for n in (3, 5)],
    )
    photographs = [
        *other_photographs(),
        *map(classic, ("lena", "barbara", "boat", "bridge", "baboon")),
    ]
    report("clean photographs", [psnr(clean, mn.denoise(clean)) for clean in photographs])


if __name__ == "__main__":
    main()
