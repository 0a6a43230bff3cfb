"""What `along` gains on stacks and movies, beside `bm4d`, and what it does to brief events."""

import time
from functools import partial

import numpy as np
from scipy import ndimage
from skimage import data

import napari_mixnoise as mn
from napari_mixnoise.core.planes.layout import Layout

from . import material
from .material import corrupt, psnr
from .simulated import drifting, flashing_spot
from .timing import median_times

STACKS = {"stacks/golgi_zyx.tif": np.s_[4:20, :128, :128], "series/mitosis_tyx.tif": np.s_[8:24]}


def layout(stack):
    return Layout.of(stack.shape, along=0)


def real_stack(path):
    stack = material.image(path)[STACKS[path]].astype(np.float32)
    stack -= stack.min()
    return np.clip(stack * np.float32(255 / np.quantile(stack, 0.9995)), 0, 255)


def _gain(clean, sigma):
    noisy = corrupt(clean.astype(np.float32), sigma)
    return psnr(clean, mn.denoise(noisy, along=0)) - psnr(clean, mn.denoise(noisy))


def gain_on_repeated_frames(side=512):
    return _gain(np.stack([material.image("confocal/bpae_g_truth.png")[:side, :side]] * 9), 25)


def gain_on_unrelated_pictures(side=256):
    names = ("camera", "coins", "moon", "brick", "cell", "gravel", "clock")
    return _gain(np.stack([getattr(data, name)()[40:, 40:][:side, :side] for name in names]), 25)


def light_over_time(heights, draws):
    """Return a spot's light in each frame, in units of that of a spot with a peak of one sigma."""
    ground = ndimage.gaussian_filter(data.cell()[250:346, 280:376] / 2.0, 2)
    spot, unit = flashing_spot(len(heights), 96, 10.0 * heights), flashing_spot(1, 96, 10.0)[0]
    aperture, light = unit > 0.1, 0
    for draw in range(draws):
        noise = np.random.default_rng(draw).normal(0, 10, spot.shape)
        light += (mn.denoise(ground + spot + noise, along=0) - ground)[:, aperture].sum(axis=1)
    return light / draws / unit[aperture].sum()


def light_of_a_flash(draws=16):
    """Return the share of its light that a spot keeps, and the most that any other frame gets."""
    light = light_over_time(9.0 * (np.arange(9) == 4), draws) / 9
    return light[4], np.abs(np.delete(light, 4)).max()


def fixed_defects():
    """Return the shares found of the defects, of the other pixels, and of a still spot."""
    rng = np.random.default_rng(0)
    spot = flashing_spot(40, 192, 60.0) ** 4 / 60**3  # a standard deviation of 1
    defects = (rng.random((192, 192)) < 0.003) & (spot[0] < 1e-9)
    offsets = 25 * defects * rng.choice([1, -1], defects.shape)
    scene = drifting(data.camera()[60:, 120:].astype(float), 40, 192, 1.5) + spot
    found = mn.find_defects(scene + offsets + rng.normal(0, 10, scene.shape))
    return found[defects].mean(), found[~defects].mean(), found[spot[0] > 1].mean()


def neutron_spots_left():
    """Of the pixels 8 robust standard deviations above the median over time, return those left."""
    flats = material.image("series/neutron_flats_tyx.tif")
    median = np.median(flats, axis=0)
    limit = median + 8 * 1.4826 * np.median(np.abs(flats - median))
    return np.mean((mn.repair_impulses(flats, along=0, still=True) > limit)[flats > limit])


def beside_bm4d():
    import bm4d

    print("| stack | plane by plane | along | bm4d | times as fast |\n|---|---|---|---|---|")
    for path in STACKS:
        clean = real_stack(path)
        noisy = corrupt(clean, 25)
        [ours] = median_times(partial(mn.denoise, noisy, along=0))
        start = time.perf_counter()
        peer = bm4d.bm4d(noisy, 25)
        ratio = (time.perf_counter() - start) / ours
        scores = (psnr(clean, r) for r in (mn.denoise(noisy), mn.denoise(noisy, along=0), peer))
        print(f"| {path} | {' | '.join(f'{s:.2f}' for s in scores)} | {ratio:.0f} |", flush=True)
    few, many = median_times(
        *(partial(mn.denoise, np.concatenate([noisy] * n), along=0) for n in (2, 20))
    )
    print(f"ten times the planes take {many / few:.1f} times as long")


def main():
    beside_bm4d()
    print(f"nine exposures gain {gain_on_repeated_frames():.2f} dB")
    print(f"unrelated pictures gain {gain_on_unrelated_pictures():.2f} dB")
    print("a flash keeps {:.0%} of its light, and leaves {:.1%}".format(*light_of_a_flash()))
    times = np.arange(-3, 7)
    for peak in (9, 3, 1):
        heights = peak * (times >= 0) * np.exp(-times / 2)
        for label, row in (("true", heights), ("result", light_over_time(heights, 16))):
            print(f"| peak {peak}, {label} | {' | '.join(f'{value:.1f}' for value in row)} |")
    print("defects: {:.1%} found, {:.3%} false, {:.0%} of a still spot".format(*fixed_defects()))
    print(f"neutron flats: {neutron_spots_left():.2%} of the spots' pixels are left")


if __name__ == "__main__":
    main()
