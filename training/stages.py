"""What is trained, in what order, and for how long."""

import copy
from functools import partial
from pathlib import Path

import torch

from napari_mixnoise.core.model.model import CHANNELS
from napari_mixnoise.learning.loop import Stage

from . import batches, bayes, hot_pixels, series, wesnr
from .checkpoints import Checkpoints
from .export import export_model, export_whole
from .network import Network
from .runs import train
from .scenes import Scenes

RATES = {
    "grey": {0: 1, 34_000: 1, 34_100: 0.5, 60_500: 0.15, 60_600: 0.3, 66_000: 0.27}
    | {78_000: 0.04, 78_100: 0.2, 85_500: 0.05, 85_600: 0.16}
    | {90_500: 0.07, 90_600: 0.15, 94_500: 0.07, 94_600: 0.13, 99_000: 0, 99_100: 0.1}
    | {102_500: 0.02, 102_600: 0.1, 107_000: 0, 107_100: 0.16, 114_000: 0.08}
    | {114_100: 0.15, 119_500: 0.09, 119_600: 0.12, 125_500: 0.035},
    "colour": {0: 1, 20_000: 1, 22_000: 0.9, 22_100: 0.45, 38_000: 0}
    | {38_100: 0.25, 47_000: 0, 47_100: 0.2, 52_000: 0, 52_100: 0.2, 58_000: 0},
    "mosaic": {0: 0.5, 5_000: 0, 5_100: 0.4, 10_000: 0, 10_100: 0.28, 11_000: 0.21, 13_000: 0}
    | {13_100: 0.22, 15_500: 0},
    "grey_series": {0: 0.4, 7_000: 0, 7_100: 0.15, 8_500: 0},
    "colour_series": {0: 0.4, 1_500: 0},
    "mosaic_series": {0: 0.4, 800: 0, 900: 0.2, 1_300: 0, 1_400: 0.15, 1_700: 0},
    "hot_pixels": {0: 0.5, 28_000: 0},
    "bayes": {0: 0.5, 3_000: 0},
}
"""For each stage, the share of the full learning rate at some steps. The last is its length."""
_SMALL = {"hot_pixels": (hot_pixels, hot_pixels.Classifier), "bayes": (bayes, bayes.Passes)}
"""The networks that are one graph each, with their modules."""
EXPORTS = (*CHANNELS, *_SMALL, "wesnr")


class Training:
    def __init__(self, images: Path, folder: Path):
        self._checkpoints = Checkpoints(folder)
        self._scenes = Scenes(images, folder / "drawings.npz")

    def train(self, stage):
        """Go on with a stage from its checkpoint, or start it from the stage that it follows."""
        name, _, in_series = stage.partition("_")
        torch.manual_seed(0)
        if stage == "bayes":
            bayes.train(self._scenes, RATES[stage], self._checkpoints)
            return
        if stage == "hot_pixels":
            network = hot_pixels.Classifier()
            loss = partial(
                hot_pixels.loss, hot_pixels.table(self._scenes, self._checkpoints.folder)
            )
        elif in_series:
            plain = self._trained(name)
            network = series.SeriesNet(plain.unet, CHANNELS[name])
            loss = partial(series.loss, self._scenes, plain.noise, CHANNELS[name])
        else:
            network = Network(CHANNELS[name])
            loss = partial(batches.loss, self._scenes, CHANNELS[name])
        if stage == "mosaic":
            _inherit(network, self._trained("colour"))
        train(network, Stage(stage, RATES[stage], loss), self._checkpoints)

    def export(self, name, folder: Path):
        if name in CHANNELS:
            self._export_model(name, folder)
        elif name in _SMALL:
            module, network = _SMALL[name][0], _SMALL[name][1]()
            network.load_state_dict(self._state(name))
            graph = export_whole(network, module.INPUTS, module.FREE_AXES)
            (folder / f"{name}.onnx").write_bytes(graph)
        else:
            wesnr.export(folder)

    def _export_model(self, name, folder):
        """A series network that has not begun is its U-Net with an untrained gate."""
        plain = self._trained(name)
        in_series = series.SeriesNet(copy.deepcopy(plain.unet), CHANNELS[name])
        if saved := self._checkpoints.load(f"{name}_series"):
            in_series.load_state_dict(saved["mean"])
        export_model(folder / f"{name}.model", CHANNELS[name], plain, in_series)

    def _state(self, stage):
        if (saved := self._checkpoints.load(stage)) is None:
            raise SystemExit(f"Train the stage {stage} first.")
        return saved["mean"]

    def _trained(self, name):
        network = Network(CHANNELS[name])
        network.load_state_dict(self._state(name))
        return network


def _inherit(network, parent):
    """Take the layers that have the same shape."""
    own = network.state_dict()
    fitting = {k: value for k, value in parent.state_dict().items() if value.shape == own[k].shape}
    network.load_state_dict(fitting, strict=False)
