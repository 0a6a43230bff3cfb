"""What `along` does to the time course of long movies, beside the network with nearby planes alone.

python -m benchmarks.movies [transients] [faint_light] [moving] [speed] [growth]
"""

import sys
from functools import partial
from timeit import timeit

import numpy as np
from scipy import ndimage

import napari_mixnoise as mn

from . import material
from .simulated import rms
from .timing import median_times

PEAKS = (0, 0.3, 0.6, 1.5)
_DARK, _GAIN = 200, 100
denoised = partial(mn.denoise, along=0, dtype="float32")


def real_ground():
    mean = material.image("series/calcium_tyx.tif").mean(axis=0)
    return ndimage.gaussian_filter(mean, 1)[16:112, 80:176]


class Calcium:
    """Sixteen cells of 49 pixels, four for each of `PEAKS` in dF/F, fire about every 36 frames."""

    def __init__(self, rng, ground, frames=200, decay=6, photons=2, jitter=0, hot=0, bleaching=0):
        places = np.indices((96, 96))
        centres = 15 + 22 * np.indices((4, 4)).reshape(2, -1).T
        self.cells = np.array([np.hypot(*(places - at[:, None, None])) <= 4 for at in centres])
        self.onsets = np.arange(15, frames - 20, 36) + rng.integers(
            12, size=(16, (frames - 35) // 36 + 1)
        )
        age = np.arange(frames) - self.onsets[..., None]
        traces = np.repeat(PEAKS, 4)[:, None] * np.where(age < 0, 0, np.exp(-abs(age) / decay)).sum(
            1
        )
        self.rest = (
            photons
            * ground
            / ground.mean()
            * np.exp(-bleaching * np.linspace(0, 1, frames))[:, None, None]
        )
        light = self.rest * (1 + np.tensordot(traces.T, self.cells, 1))
        self.shifts = rng.normal(0, jitter, (frames, 2))
        light = self._moved(light, 1)
        self.truth = _DARK + _GAIN * light
        movie = _DARK + _GAIN * rng.poisson(light) + rng.normal(0, 15, light.shape)
        fixed = rng.random(light.shape[1:]) < hot / 2  # and as many that strike one frame
        movie += (fixed | (rng.random(light.shape) < hot / 2)) * rng.uniform(
            2000, 8000, light.shape[1:]
        )
        self.movie = movie.round().astype(np.uint16)

    def _moved(self, frames, sign):
        if not self.shifts.any():
            return frames
        pairs = zip(frames, sign * self.shifts, strict=True)
        return np.stack([ndimage.shift(f, shift, order=1, mode="nearest") for f, shift in pairs])

    def traces(self, result):
        light = self._moved((result - float(_DARK)) / _GAIN, -1)
        return np.array(
            [light[:, cell].sum(1) / self.rest[:, cell].sum(1) - 1 for cell in self.cells]
        )

    def peaks(self, result, before=0):
        """Return each group's mean dF/F at its onsets, or so many frames before them."""
        return (
            np.take_along_axis(self.traces(result), self.onsets - before, 1).reshape(4, -1).mean(1)
        )

    def figures(self, result):
        """The error, the share that each group keeps, the lead, and the tallest false event."""
        kept = self.peaks(result)[1:] / self.peaks(self.truth)[1:]
        lead = self.peaks(result, 1)[3] - self.peaks(self.truth, 1)[3]
        silent = (self.traces(result) - self.traces(self.truth))[:4]
        return np.array([rms(result - self.truth), *kept, lead, silent.max()])


def moving_cells(rng, frames=120, speed=0.5, photons=20):
    """Return cells that wander over a still ground, and the truth."""
    places = np.indices((96, 96))[:, None]
    headings = rng.uniform(0, 7, (10, 1)) + np.cumsum(rng.normal(0, 0.1, (10, frames)), axis=1)
    paths = rng.uniform(0, 96, (2, 10, 1)) + speed * np.cumsum(
        [np.sin(headings), np.cos(headings)], 2
    )
    radii = rng.uniform(2, 7, (10, 1, 1))
    cells = [
        (np.hypot(*((places - at[..., None, None] + 48) % 96 - 48)) < radii).max(0)
        for at in np.moveaxis(paths, 2, 0)
    ]
    ground = 1 + 3 * ndimage.gaussian_filter(rng.standard_normal((96, 96)), 4).clip(-0.2)
    truth = photons * (ground / 3 + ndimage.gaussian_filter(np.array(cells, float), (0, 1, 1)))
    return rng.poisson(truth).astype(np.float32), truth


def gain_over_the_network(movie, truth):
    return 20 * np.log10(rms(denoised(movie, "unet") - truth) / rms(denoised(movie) - truth))


def _rows(cases, methods=("unet", "auto"), draws=3, **told):
    print("| movie | filter | error | 0.3 | 0.6 | 1.5 | frame before | silent cells |")
    for label, settings in cases.items():
        movies = [
            Calcium(np.random.default_rng(seed), real_ground(), **settings) for seed in range(draws)
        ]
        for method in methods:
            error, *kept, lead, false = np.mean(
                [m.figures(denoised(m.movie, method, **told)) for m in movies], 0
            )
            shares = " | ".join(f"{share:.0%}" for share in kept)
            print(
                f"| {label} | {method} | {error:.1f} | {shares} | {lead:.2f} | {false:.2f} |",
                flush=True,
            )


def transients():
    _rows(
        {
            "200 frames": {},
            "1000 frames": {"frames": 1000},
            "1000 frames, brief spikes": {"frames": 1000, "decay": 1},
            "200 frames, jitter and hot pixels": {"jitter": 2, "hot": 0.001},
            "200 frames, bleaching to a third": {"bleaching": 1.1},
        }
    )


def faint_light():
    _rows({"0.5 photons": {"frames": 1000, "photons": 0.5}}, draws=2)
    dimmest = {"frames": 1000, "photons": 0.1}
    _rows({"0.1 photons": dimmest}, ["auto"], draws=2)
    _rows({"0.1 photons, impulse=0": dimmest}, ["auto"], draws=2, impulse=0)


def moving():
    for speed, photons in ((0.1, 20), (0.5, 20), (2, 20), (0.5, 3), (0.5, 200)):
        gain = gain_over_the_network(*moving_cells(np.random.default_rng(0), 120, speed, photons))
        print(f"| {speed} pixels a frame, {photons} photons | {gain:+.2f} dB |", flush=True)


def speed():
    movie = Calcium(np.random.default_rng(0), real_ground(), 1000).movie
    ours, network = median_times(partial(denoised, movie), partial(denoised, movie, "unet"))
    print(f"1000 frames: {ours:.1f} s, {ours / network:.2f} of the network's time")


def growth():
    short, long = (Calcium(np.random.default_rng(0), real_ground(), n).movie for n in (500, 5000))
    denoised(short[:100])  # compiles
    first, second = (timeit(partial(denoised, movie), number=1) for movie in (short, long))
    print(f"ten times the frames take {second / first:.1f} times as long")


if __name__ == "__main__":
    for part in (transients, faint_light, moving, speed, growth):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
