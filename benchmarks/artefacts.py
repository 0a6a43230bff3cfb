"""Stripes, ripple, line shift and the fixed pattern: what they cost once they are taken out.

python -m benchmarks.artefacts [simulated] [real] [finding_out] [calibration] [beside_peers]
"""

import sys
from functools import partial

import numpy as np
from scipy import ndimage
from skimage import data

import napari_mixnoise as mn

from . import material, real_noise
from .material import psnr
from .simulated import camera_counts, discs, rms
from .timing import median_times

DENIED = {"stripes": False, "ripple": False, "line_shift": 0}
denoised = partial(mn.denoise, dtype="float32")


def _cost(spoilt, plain, truth, **settings):
    """Return the error in dB over that on the same frames without the artefact."""
    return 20 * np.log10(
        np.divide(*(rms(denoised(f, **settings) - truth) for f in (spoilt, plain)))
    )


def cost_of_stripes(rng, rows, columns=0):
    frame, truth = camera_counts(rng, 4 + 25 * discs(rng, 192))
    spoilt = mn.add_noise(frame.astype("f4"), row_stripes=rows, column_stripes=columns, rng=rng)
    # No method can tell the stripes' own mean from the scene's.
    return _cost(spoilt - np.mean(spoilt - frame), frame, truth)


def rippled(rng, amplitude, frames=8):
    movie, truth = camera_counts(rng, np.stack([6 + 20 * discs(rng, 160)] * frames))
    turns = np.tensordot(rng.uniform([-0.1, 0.04], [0.1, 0.3]), np.indices((160, 160)), 1)
    return (
        movie + amplitude * np.sin(2 * np.pi * (turns + rng.random((frames, 1, 1)))),
        movie,
        truth,
    )


def cost_of_ripple(rng, amplitude):
    return _cost(*rippled(rng, amplitude), along=0)


def cost_of_comb(rng, shift):
    scene = 4 + 40 * discs(rng, 192)
    swept = scene.copy()
    swept[1::2] = ndimage.shift(scene[1::2], (0, shift), mode="mirror")
    seed = rng.integers(2**32)
    combed, (plain, truth) = (camera_counts(np.random.default_rng(seed), s) for s in (swept, scene))
    return _cost(combed[0], plain, truth)


def simulated():
    cases = {
        cost_of_stripes: (1, 2.5, 5, 10, 20),
        partial(cost_of_stripes, columns=5): (0, 5),
        cost_of_ripple: (1.5, 3, 6, 20),
        cost_of_comb: (0.5, 1, 2.4, 3, -6),
    }
    for name, (case, sizes) in zip(
        ("rows", "rows, and columns of 5", "ripple", "comb"), cases.items(), strict=True
    ):
        for size in sizes:
            costs = [case(np.random.default_rng(seed), size) for seed in range(4)]
            print(f"| {name} | {size} | {np.mean(costs):.2f} | {max(costs):.2f} |", flush=True)


def column_pattern(frame):
    """Return the size of what whole columns share, at periods up to about 30 pixels."""
    frame = frame.astype(float)
    return rms(np.median(frame - ndimage.gaussian_filter1d(frame, 5, axis=1), axis=0))


def pattern_left(path):
    frame = material.image(path)
    return column_pattern(denoised(frame)) / column_pattern(frame)


def real():
    for name in ("infrared1.png", "infrared2.png"):
        print(f"{name}: {pattern_left(f'stripes/{name}'):.1%} of the column pattern stays")


def finding_out():
    pairs = [real_noise.pair(p) for folder in real_noise.FOLDERS for p in real_noise.paths(folder)]
    for path in sorted((material.folder() / "images" / "classic").iterdir()):
        clean = material.classic(path.stem)
        pairs += [(material.corrupt(clean, *noise), clean) for noise in ((5,), (25,), (10, 0.2))]
    costs = []
    for noisy, truth in pairs:
        noise = mn.estimate_noise(noisy, channel_axis=-1 if noisy.ndim == 3 else None)
        is_found = any(noise.stripes) or noise.line_shift  # otherwise the pixels are the same
        scores = [
            psnr(truth, real_noise.denoised(noisy, **told))
            for told in (DENIED, {})[: 2 * bool(is_found)]
        ]
        costs.append(scores[0] - scores[1] if scores else 0)
    print(
        f"{np.count_nonzero(costs)} of {len(costs)} frames change, by {max(costs):.3f} dB at worst"
    )
    for path in ("confocal/bpae_g_noisy.png", "camera/d600_iso3200_noisy.png"):
        run = partial(real_noise.denoised, material.image(path))
        finding, denying = median_times(run, partial(run, **DENIED), seconds=10)
        print(f"{path}: finding out takes {finding / denying - 1:+.0%} of the time")


def patterned_sensor(rng, side=128):
    """Return a function that exposes frames on a sensor whose pixels all differ."""
    offset = 100 + rng.normal(0, 2, (side, side)) + rng.normal(0, 2, side)
    response, read = rng.normal(1, 0.03, offset.shape), rng.lognormal(0.9, 0.4, offset.shape)

    def expose(photons, count):
        shape = (count, side, side)
        signal = 2 * rng.poisson(response * photons, shape) + read * rng.standard_normal(shape)
        return (offset + signal).round().astype(np.uint16)

    return expose


def errors_on_a_patterned_sensor(rng):
    """With no correction, with the mean dark frame taken off by hand, and with a camera."""
    expose, photons = patterned_sensor(rng), 2 + 30 * discs(rng, 128)
    movie, darks = expose(photons, 9), expose(0, 100)
    camera = mn.calibrate_camera(darks, expose(2000, 30))
    results = (
        denoised(movie, along=0),
        denoised(movie - darks.mean(axis=0) + darks.mean(), along=0),
        denoised(movie, along=0, camera=camera),
    )
    return [rms(result - darks.mean() - 2 * photons) for result in results]


def spread_of_held_out_frames():
    """Calibrate on every other real frame, and return the spread of the others' mean.

    For the dark and the lit ones: as they are, flat-fielded by hand, and with the camera.
    """
    darks, flats = (
        material.image(f"calibration/ccd_{n}_tyx.tif").astype("f4") for n in ("darks", "flats")
    )
    camera, dark = mn.calibrate_camera(darks[::2], flats[::2]), darks[::2].mean(axis=0)
    flat = (flats[::2].mean(axis=0) - dark) / np.mean(flats[::2] - dark)
    rows = []
    for frames in (darks[1::2], flats[1::2]):
        nothing = np.zeros(frames.shape, bool)
        versions = (
            frames,
            (frames - dark) / flat,
            mn.repair_impulses(frames, mask=nothing, camera=camera),
        )
        means = (version.mean(axis=0) for version in versions)
        rows.append([rms(mean - ndimage.gaussian_filter(mean, 8)) for mean in means])
    return rows


def calibration():
    errors = np.mean([errors_on_a_patterned_sensor(np.random.default_rng(s)) for s in range(4)], 0)
    print("| frames | as they are | by hand | camera |")
    rows = zip(
        ("simulated", "real darks", "real flats"),
        (errors, *spread_of_held_out_frames()),
        strict=True,
    )
    for name, row in rows:
        print(f"| {name} |", " | ".join(f"{error:.3f}" for error in row), "|")


def _destriped(frame):
    """Our pass over the stripes alone, without any filter after it."""
    from napari_mixnoise.core.artefacts import stripes

    offset, gain = stripes.measure(np.ascontiguousarray(frame.T))
    return (frame - offset) / (1 + gain)


def beside_peers():
    """Each peer gets the setting that suits each frame best, which needs the truth."""
    from algotom.prep import removal

    peers = {
        "normalisation": [
            partial(removal.remove_stripe_based_normalization, sigma=s) for s in (2, 5, 15, 40)
        ],
        "sorting": [partial(removal.remove_stripe_based_sorting, size=s) for s in (5, 11, 21, 41)],
        "wavelets and FFT": [
            partial(removal.remove_stripe_based_wavelet_fft, level=n, size=s)
            for n in (3, 5)
            for s in (1, 3)
        ],
        "ours": [_destriped],
    }
    rng = np.random.default_rng(0)
    scenes = {
        "cells": discs(rng, 512),
        **{n: getattr(data, n)()[:512, :512] / 255 for n in ("camera", "cell", "grass")},
    }
    print("| scene | stripes | as it is |", " | ".join(peers), "|")
    for name, scene in scenes.items():
        frame = camera_counts(rng, 4 + 100 * scene)[0].astype(np.float32)
        for kind, spoilt in (
            ("offsets", frame + rng.normal(0, 10, 512).astype("f4")),
            ("gains", 100 + (frame - 100) * rng.normal(1, 0.08, 512).astype("f4")),
        ):
            errors = [min(rms(run(spoilt) - frame) for run in runs) for runs in peers.values()]
            print(
                f"| {name} | {kind} |",
                " | ".join(f"{e:.2f}" for e in (rms(spoilt - frame), *errors)),
                "|",
            )
    times = median_times(*(partial(runs[len(runs) // 2], spoilt) for runs in peers.values()))
    print("| ms | | |", " | ".join(f"{time * 1e3:.0f}" for time in times), "|")


if __name__ == "__main__":
    for part in (simulated, real, finding_out, calibration, beside_peers):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
