"""What is trained, in what order, and for how long."""

from functools import cache, partial
from pathlib import Path

import numpy as np
import torch

from . import examples, series, sharpness, spectrum, unet
from .export import export
from .loop import Stage, stacked, train, trained
from .scenes import Scenes

_CROPS, _SIDE = 10, 80
_SERIES_CROPS, _SERIES_SIDE = 8, 64
_PICTURE_AXES = [2, 3]


class Training:
    """Each public method trains one set of weights, or goes on with it, and exports it."""

    def __init__(self, images: Path, folder: Path):
        self._folder = folder
        self._scenes = Scenes(images, folder / "drawings.npz")

    def sharpness(self):
        draw = self._table("sharpness", sharpness.example, frames=24_000, batch=1024)
        stage = Stage(
            "sharpness", 24_000, (0.5, 0), lambda net, rng, _: sharpness.loss(net, draw(rng))
        )
        inputs = {
            "patches": torch.ones(1, 2, 81),
            "context": torch.ones(1, 2, 4),
            "impulse": torch.ones(1, 1),
        }
        network = train(sharpness.Classifier, stage, self._folder)
        export(network, "sharpness", inputs, {"patches": [1], "context": [1]})

    def spectrum(self):
        draw = self._table("spectrum", spectrum.example, frames=20_000, batch=48)
        stage = Stage(
            "spectrum", 8_000, (0.5, 0), lambda net, rng, _: spectrum.loss(net, draw(rng))
        )
        network = train(spectrum.SpectrumNet, stage, self._folder)
        export(
            network, "spectrum", {"blocks": torch.ones(1, 20, spectrum.FEATURES)}, {"blocks": [1]}
        )

    def common(self):
        """The trunk that the grey and colour networks both start from."""
        self._train_unet(Stage("common", 5_800, (1, 0.67), partial(self._loss, (1, 3, 1))))

    def grey(self):
        self._export_unet(Stage("grey", 9_000, (0.6, 0), partial(self._loss, (1,)), "common"), 1)

    def colour(self):
        self._export_unet(Stage("colour", 6_000, (0.6, 0), partial(self._loss, (3,)), "common"), 3)

    def grey_series(self):
        self._export_series("grey", channels=1, steps=2_600)

    def colour_series(self):
        self._export_series("colour", channels=3, steps=500)

    def _export_series(self, start, channels, steps):
        def build():
            return series.SeriesNet(trained(unet.UNet, start, self._folder), channels)

        def loss(network, rng, step):
            planes = rng.choice([7, 7, 7, 7, 5, 3, 2])
            draw = partial(series.example, rng, self._scenes, _SERIES_SIDE, channels, planes)
            return series.loss(network, stacked([draw() for _ in range(_SERIES_CROPS)]))

        stage = Stage(f"{start}_series", steps, (0.45, 0), loss)
        free_axes = {"levels": _PICTURE_AXES, "others": [1, 3, 4], "offsets": [1]}
        export(train(build, stage, self._folder), stage.name, series.inputs(channels), free_axes)

    def _train_unet(self, stage):
        return train(unet.UNet, stage, self._folder)

    def _export_unet(self, stage, channels):
        export(
            self._train_unet(stage), stage.name, unet.inputs(channels), {"levels": _PICTURE_AXES}
        )

    def _loss(self, channel_counts, network, rng, step):
        channels = channel_counts[step % len(channel_counts)]
        crops = [examples.example(rng, self._scenes, _SIDE, channels) for _ in range(_CROPS)]
        return unet.loss(network, stacked(crops))

    def _table(self, name, example, frames, batch):
        """Return a function that draws batches from the rows of many frames, simulated once."""
        path = self._folder / f"{name}_examples.pt"

        @cache
        def table():
            if not path.exists():
                seeds = ([frame, *name.encode()] for frame in range(frames))
                parts = [example(np.random.default_rng(seed), self._scenes) for seed in seeds]
                parts = [part for part in parts if part is not None]
                columns = (torch.from_numpy(np.concatenate(c)) for c in zip(*parts, strict=True))
                torch.save(type(parts[0])(*columns), path)
            return torch.load(path, weights_only=False)

        def draw(rng):
            rows = torch.from_numpy(rng.integers(len(table()[0]), size=batch))
            return type(table())(*(column[rows] for column in table()))

        return draw
