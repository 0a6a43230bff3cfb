"""What Removed marks: `python -m benchmarks.removed`. The figures are in docs/trust.md."""

import numpy as np
from scipy import ndimage

import napari_mixnoise as mn
from napari_mixnoise.core.operations.estimation import noise_of_channels
from napari_mixnoise.core.planes.acquisition import Acquisition
from napari_mixnoise.core.planes.sample import PlaneSample
from napari_mixnoise.core.residual import residual

from . import material

KINDS = ("confocal", "two_photon", "widefield", "scanned", "camera", "camera_jpeg", "phone")
_SIDE = 512


def planes(path):
    pixels = np.atleast_3d(material.image(path))[:_SIDE, :_SIDE, :3]
    return np.moveaxis(pixels, -1, 0)


def fitted(truth, noisy):
    """A truth may be brighter or dimmer than the frame, and unevenly so after bleaching."""
    scaled = np.polyval(np.polyfit(truth.ravel(), noisy.ravel(), 1), truth.astype(float))
    return scaled + ndimage.gaussian_filter(noisy - scaled, 16)


def median(values):
    return ndimage.median_filter(values, (1, 7, 7))


def outline(values, truth):
    """Return the strength in the brightest tenth of the picture over that in its darkest half."""
    dark, bright = np.quantile(truth, [0.5, 0.9])
    return np.sqrt(np.mean(values[truth >= bright] ** 2) / np.mean(values[truth <= dark] ** 2))


def measure(path):
    noisy, truth = planes(path), planes(str(path).replace("_noisy", "_truth"))
    truth = np.stack(list(map(fitted, truth, noisy)))
    noise = noise_of_channels(PlaneSample(noisy), Acquisition())
    results = truth, mn.denoise(noisy, channel_axis=0), median(noisy)
    perfect, default, blurred = (residual(noisy, after, noise) for after in results)
    # What the median takes from the truth, where that exceeds the noise over 3x3 pixels.
    taken = residual(truth, median(truth), noise).sigmas
    lost = np.abs(ndimage.uniform_filter(taken, (1, 3, 3))) > 1
    return (
        outline(noisy - truth, truth),
        outline(perfect.sigmas, truth),
        100 * perfect.marked.mean(),
        100 * default.marked.mean(),
        100 * blurred.marked.mean(),
        100 * blurred.marked[lost].mean() if lost.sum() > 100 else np.nan,
    )


def main():
    names = "outline, plain", "outline, Removed", "% truth", "% auto", "% median", "% of its loss"
    print(f"{'median (greatest)':18}", *(f"{name:>16}" for name in names))
    for kind in KINDS:
        paths = sorted((material.folder() / "images" / kind).glob("*_noisy.*"))
        columns = np.ma.masked_invalid([measure(path) for path in paths]).T
        cells = (f"{np.ma.median(c):.2f} ({c.max():.2f})" if c.count() else "" for c in columns)
        print(f"{f'{kind}, {len(paths)}':18}", *(f"{cell:>16}" for cell in cells))


if __name__ == "__main__":
    main()
