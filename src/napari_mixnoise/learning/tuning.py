"""Go on training a model's U-Net on a user's pairs. What finds the noise stays as it is."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import nn

from ..core.arrays import Array
from ..core.compute.threads import report_progress
from ..core.model.model import CHANNELS, Model
from . import losses
from .examples import Crops
from .loop import Stage, Terms, copy_of_weights, descend, stacked
from .unet import Noise, UNet

_CROPS = 8
_RATE = 0.12
"""As a share of the rate at which the shipped networks learn."""


def tuned(model: Model, crops: Crops, steps: int, every: int) -> Iterator[Model]:
    """Yield the model as it is after `every` so many steps, and after the last."""
    device = _device()
    network = nn.ModuleDict({"unet": UNet(model.channels)})
    weights = {name: torch.from_numpy(values) for name, values in model.archive.weights.items()}
    network.load_state_dict(weights, strict=False)
    network.to(device)

    def loss(network: Any, rng: np.random.Generator, _: int) -> Terms:
        batch = stacked([crops.draw(rng) for _ in range(_CROPS)], device)
        read = None if model.channels == CHANNELS["colour"] else 0 * batch.expected
        target = losses.Target(batch.expected, batch.impulses, batch.empty, read)
        noise = Noise(batch.sigma, batch.gain, batch.cells, batch.context)
        restored = network.unet(batch.seen, noise, read)
        return {
            "picture": losses.picture_loss(restored, noise.sigma, target),
            "detection": losses.detection_loss(restored.log_odds, target) / 2,
            "error": losses.error_loss(restored, noise.sigma, target, batch.variance) / 20,
        }

    stage = Stage("tuning", {0: _RATE, steps // 3: _RATE, steps: 0}, loss, warm_up=10, memory=15)
    mean = copy_of_weights(network)
    for step, _ in enumerate(descend(network, stage, mean), 1):
        report_progress(step / steps)
        if step % every == 0 or step == steps:
            yield _with_weights(model, {name: v.cpu().numpy() for name, v in mean.items()})


def _with_weights(model: Model, learnt: Mapping[str, Array]) -> Model:
    """The U-Net for series began as a copy of the plain one, and takes the same change."""
    weights = dict(model.archive.weights)
    for name in learnt.keys() & weights.keys():
        change = learnt[name] - weights[name]
        for copy in (name, f"series.{name}"):
            weights[copy] = weights[copy] + change
    return Model(replace(model.archive, weights=weights).packed())


def _device() -> torch.device:
    if torch.cuda.is_available():
        return torch.device("cuda")
    return torch.device("mps" if torch.backends.mps.is_available() else "cpu")
