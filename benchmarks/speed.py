"""Time whole calls beside their peers, interleaved on the same threads.

python -m benchmarks.speed [table [quick]] [scaling] [start]
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial

import numba
import numpy as np
from scipy import ndimage
from skimage import data

import napari_mixnoise as mn

from . import material
from .material import FULL_RANGE, corrupt
from .timing import median_times

NOISE = {"sigma": 10, "impulse": 0.2, "salt_pepper": 0, "gain": 0, "value_range": FULL_RANGE}
CLEAN = data.camera().astype(np.float32)
NOISY = corrupt(CLEAN, 10, 0.2)


def ours(method, image=NOISY, **settings):
    return partial(mn.denoise, image, method, **NOISE | settings)


def table():
    import bm3d
    import cv2

    cv2.setNumThreads(numba.config.NUMBA_NUM_THREADS)

    def opencv(patch, search):
        image = np.clip(NOISY, *FULL_RANGE).astype(np.uint8)
        return f"OpenCV, {patch}/{search}", partial(
            cv2.fastNlMeansDenoising, image, None, 10, patch, search
        )

    def median(size, image=NOISY):
        return f"median {size}x{size}", partial(ndimage.median_filter, image, size)

    peppered = corrupt(CLEAN, salt_pepper=0.3)
    pepper = {"sigma": 0, "impulse": 0, "salt_pepper": 0.3}
    rng = np.random.default_rng(0)
    hot = rng.poisson(ndimage.gaussian_filter(CLEAN, 1) * 4 + 100).astype(np.uint16)
    hot[rng.random(hot.shape) < 0.001] = 4000
    large = np.pad(hot, (0, 1536), "reflect")
    package = "bm3d", partial(bm3d.bm3d, NOISY, 10)
    rows = [
        *((f"pwmf, search {s}", ours("pwmf", search_size=s), opencv(9, s)) for s in (7, 11, 15)),
        ("nlm", ours("nlm"), opencv(9, 11)),
        ("mnf", ours("mnf"), opencv(3, 7)),
        *((name, ours(name, patch_size=25), opencv(25, 13)) for name in ("owf", "owmf")),
        ("trilateral", ours("trilateral", passes=2), median(5)),
        *(
            (name, ours(name, peppered, **pepper), median(5, peppered))
            for name in ("adaptive_mmtd", "alpha_trimmed")
        ),
        ("road", partial(mn.road, NOISY), median(3)),
        ("estimate_noise", partial(mn.estimate_noise, NOISY), median(3)),
        ("repair_impulses, blind, 0.1% hot", partial(mn.repair_impulses, hot), median(3, hot)),
        ("the same at 2048x2048", partial(mn.repair_impulses, large), median(3, large)),
    ]
    print("| call | ms | peer | times as fast |\n|---|---|---|---|")
    for label, call, (name, peer) in rows:
        mine, theirs = median_times(call, peer, seconds=3)
        print(f"| {label} | {mine * 1e3:.1f} | {name} | {theirs / mine:.1f} |", flush=True)
    if "quick" not in sys.argv:
        calls = {
            "repair_impulses, blind": partial(mn.repair_impulses, NOISY),
            "bayes, fast, blind": partial(mn.denoise, NOISY, "bayes", quality="fast"),
            "bayes, blind": partial(mn.denoise, NOISY, "bayes"),
            "wesnr": ours("wesnr"),
        }
        *mine, theirs = median_times(*calls.values(), package[1])
        for label, seconds in zip(calls, mine, strict=True):
            print(f"| {label} | {seconds * 1e3:.0f} | bm3d | {theirs / seconds:.1f} |")


def on_threads(count, call):
    mn.set_threads(count)
    call()
    mn.set_threads(None)


def scaling():
    large = np.tile(NOISY, (8, 8))
    stack = np.stack([NOISY[48 * y :, 48 * x :][:128, :128] for y, x in np.ndindex(8, 8)])
    print("| filter | two threads | two threads, small planes | large over 512 | working MB |")
    print("|---" * 5 + "|")
    for method in ("unet", "bayes", "pwmf", "nlm", "owmf", "trilateral"):
        speedups = []
        for image in (NOISY, stack[:8] if method in ("unet", "bayes") else stack):
            one, two = median_times(
                *(partial(on_threads, n, ours(method, image)) for n in (1, 2)), seconds=3
            )
            speedups.append(one / two)
        [small] = median_times(ours(method), seconds=1)
        image = large[:2048, :2048] if method == "bayes" else large
        begun = time.perf_counter()
        ours(method, image)()
        growth = (time.perf_counter() - begun) * NOISY.size / image.size / small
        image = image[:1024, :1024] if method == "bayes" else image
        tracemalloc.start()
        ours(method, image)()
        working = tracemalloc.get_traced_memory()[1] - image.nbytes
        tracemalloc.stop()
        figures = " | ".join(f"{figure:.2f}" for figure in (*speedups, growth))
        print(
            f"| {method} | {figures} | {working / 1e6:.0f} |",
            flush=True,
        )


def start():
    def seconds(code, **environment):
        timed = (
            f"import time; begun = time.perf_counter(); {code}; print(time.perf_counter() - begun)"
        )
        output = subprocess.check_output(
            [sys.executable, "-c", timed], env=os.environ | environment
        )
        return float(output)

    imports = "import napari_mixnoise as mn"
    frame = material.folder() / "images/confocal/bpae_g_noisy.png"
    first = f"{imports}; import imageio.v3 as iio; mn.denoise(iio.imread({str(frame)!r}))"
    print(f"import: {min(seconds(imports) for _ in range(3)):.2f} s")
    print(f"first result, warm cache: {min(seconds(first) for _ in range(3)):.2f} s")
    with tempfile.TemporaryDirectory() as empty:
        print(f"first result ever: {seconds(first, NUMBA_CACHE_DIR=empty):.1f} s")
    command = [sys.executable, "-m", "napari_mixnoise.cli", "--help"]
    print(f"mixnoise --help: {median_times(partial(subprocess.check_output, command))[0]:.2f} s")


if __name__ == "__main__":
    for part in (table, scaling, start):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
