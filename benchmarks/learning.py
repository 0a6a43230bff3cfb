"""What `learn` gains over the default on frames that it has not seen, and how long it takes.

python -m benchmarks.learning [micrographs] [phone] [series]
python -m benchmarks.learning peer PYTHON   # a Python that has CAREamics
"""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage.registration import phase_cross_correlation

import napari_mixnoise as mn

from . import material, real_noise
from .material import psnr
from .simulated import rms


def micrograph_folds():
    """Yield the paths to learn from, and those to score on."""
    paths = [path for path in real_noise.paths("scanned") if "sem" in path]
    for path in paths:
        yield [other for other in paths if other != path], [path]


def phone_folds():
    """A photo's blocks share its number, and stay on one side."""
    paths = real_noise.paths("phone")
    halves = [[p for p in paths if (int(p.split("/")[1][:2]) <= 10) == low] for low in (1, 0)]
    yield from (halves, halves[::-1])


def timed_model(*arguments, **keywords):
    start = time.perf_counter()
    model = mn.learn(*arguments, **keywords)
    return model, time.perf_counter() - start


def learnt_on(paths):
    """The references are handed over as they are, with their own gain and offset."""
    noisy = [material.image(path) for path in paths]
    clean = [material.image(path.replace("_noisy", "_truth")) for path in paths]
    return timed_model(noisy, clean, channel_axis=-1 if noisy[0].ndim == 3 else None)


def mean_score(paths, denoise):
    return np.mean([psnr(truth, denoise(noisy)) for noisy, truth in map(real_noise.pair, paths)])


def _row(label, default, own, model, seconds):
    held = model.about["score"] - model.about["default_score"]
    cells = f"{default:.2f} | {own:.2f} | {own - default:+.2f} | {held:+.2f} | {seconds:.0f}"
    print(f"| {label} | {cells} |", flush=True)


def _folds(folds):
    for taught, scored in folds:
        model, seconds = learnt_on(taught)
        own = mean_score(scored, lambda noisy, m=model: real_noise.denoised(noisy, model=m))
        _row(scored[0], mean_score(scored, real_noise.denoised), own, model, seconds)


def micrographs():
    _folds(micrograph_folds())


def phone():
    _folds(phone_folds())


def series_score(result):
    """The truth is a long exposure, with another gain and offset, and half a pixel off."""
    truth, movie = (material.image(f"series/tirf_{name}.tif") for name in ("truth", "tyx"))
    shift = phase_cross_correlation(
        movie.mean(axis=0), truth, upsample_factor=20, normalization=None
    )[0]
    truth = ndimage.shift(truth.astype(float), shift, mode="nearest")
    truth = np.polyval(np.polyfit(truth.ravel(), movie.mean(axis=0).ravel(), 1), truth)
    return 20 * np.log10(np.ptp(truth) / rms(result - truth))


def series():
    movie = material.image("series/tirf_tyx.tif")
    model, seconds = timed_model(movie)
    for label, along in (("series, plane by plane", None), ("series, along", 0)):
        results = (mn.denoise(movie, dtype="f4", along=along, model=m) for m in (None, model))
        _row(label, *map(series_score, results), model, seconds)


def noise2void(python, taught, scored, seconds, structure):
    with tempfile.TemporaryDirectory() as folder:
        for name, frames in (("taught", taught), ("scored", scored)):
            np.savez(Path(folder, name), *(frame.astype(np.float32) for frame in frames))
        script = Path(__file__).with_name("noise2void.py")
        subprocess.run(
            [python, script, folder, str(seconds), structure], check=True, stdout=sys.stderr
        )
        with np.load(Path(folder, "results.npz")) as results:
            return list(results.values())


def peer(python):
    """It learns from the same noisy frames, for ten times as long. It takes no references."""
    print("| frames | ours | seconds | Noise2Void |\n" + "|---" * 4 + "|")
    for folds, structure in ((micrograph_folds, "horizontal"), (phone_folds, "cross")):
        taught, scored = next(folds())
        model, seconds = learnt_on(taught)
        own = mean_score(scored, lambda noisy, m=model: real_noise.denoised(noisy, model=m))
        noisy, truths = zip(*map(real_noise.pair, scored), strict=True)
        results = noise2void(python, map(material.image, taught), noisy, 10 * seconds, structure)
        theirs = np.mean(list(map(psnr, truths, results)))
        print(f"| {scored[0]} | {own:.2f} | {seconds:.0f} | {theirs:.2f} |", flush=True)
    movie = material.image("series/tirf_tyx.tif")
    model, seconds = timed_model(movie)
    own = series_score(mn.denoise(movie, dtype="f4", model=model))
    theirs = series_score(np.stack(noise2void(python, movie, movie, 10 * seconds, "none")))
    print(f"| series | {own:.2f} | {seconds:.0f} | {theirs:.2f} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore", mn.NoGainWarning)
    if "peer" in sys.argv:
        sys.exit(peer(sys.argv[-1]))
    print("| scored on | default | model | gain | held-out gain | seconds |\n" + "|---" * 6 + "|")
    for part in (micrographs, phone, series):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
