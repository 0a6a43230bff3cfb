"""The network that tells correlated noise from texture, and measures it."""

from typing import NamedTuple

import numpy as np
import torch
from torch import nn
from torch.nn import functional as F

from napari_mixnoise.core.estimators.channel import ChannelSample
from napari_mixnoise.core.estimators.plane import evened, has_shot_noise
from napari_mixnoise.core.estimators.spectrum import FEATURES, describe_blocks
from napari_mixnoise.core.noise.model import Amounts
from napari_mixnoise.core.noise.octaves import SCALES, opponent, strengths
from napari_mixnoise.core.noise.stabilise import Scale

from . import examples, sensors
from .drawing import log_uniform
from .layers import Dense

_BLOCKS = 100
_WIDTH, _HEADS = 64, 4


class Example(NamedTuple):
    blocks: np.ndarray
    correlated: np.ndarray
    logs: np.ndarray
    """Of sigma over the blocks' reference, and of the strengths over sigma."""


class Pooling(nn.Module):
    """Averages over the blocks, in several ways that each choose their own blocks."""

    def __init__(self):
        super().__init__()
        self.attention, self.values = Dense(_WIDTH, _HEADS), Dense(_WIDTH, _WIDTH)

    def forward(self, blocks):
        weights = (2 * self.attention(blocks)).softmax(1)
        values = self.values(blocks).reshape(blocks.shape[0], -1, _HEADS, _WIDTH // _HEADS)
        return (weights[..., None] * values).sum(1).flatten(1)


class SpectrumNet(nn.Module):
    """A function of a set of blocks. It looks twice, the second time knowing the rest."""

    def __init__(self):
        super().__init__()
        self.first = nn.Sequential(Dense(FEATURES, _WIDTH), nn.ReLU(), Dense(_WIDTH, _WIDTH))
        self.second = nn.Sequential(nn.ReLU(), Dense(_WIDTH, _WIDTH, gain=1.4), nn.ReLU())
        self.first_pooling, self.second_pooling = Pooling(), Pooling()
        self.context = Dense(_WIDTH, _WIDTH)
        self.last = nn.Sequential(Dense(2 * _WIDTH, 96), nn.ReLU(), Dense(96, 64), nn.ReLU())
        self.head = Dense(64, 2 + 2 * len(SCALES), gain=0.1)

    def forward(self, blocks):
        """Return the log odds that the noise is correlated, and then `Example.logs`."""
        blocks = self.first(blocks)
        context = self.first_pooling(F.relu(blocks))
        pooled = self.second_pooling(self.second(blocks + self.context(context)[:, None]))
        return self.head(self.last(torch.cat([context, pooled], 1)))


def loss(network, batch):
    outputs = network(batch.blocks.float())
    errors = outputs[:, 1:] - batch.logs
    # A filter needs the noise at each scale, more than its share of the whole.
    errors = torch.cat([errors, errors[:, 1:] + errors[:, :1]], 1)
    misfit = F.smooth_l1_loss(errors, 0 * errors, beta=0.05, reduction="none").mean(1)
    odds = F.binary_cross_entropy_with_logits(outputs[:, 0], batch.correlated)
    return 4 * (misfit * batch.correlated).mean() + odds


def example(rng, scenes):
    """Return one simulated frame as the estimate sees it, or none if it shows nothing."""
    channels, side = rng.choice([1, 1, 3]), 16 * rng.choice([6, 10, 12, 12, 12])
    shares = (0.2, 0.17, 0.33, 0.08, 0.22) if channels == 1 else (0.1, 0.04, 0.04, 0.62, 0.2)
    kind = rng.choice(["gaussian", "shot", "correlated", "camera", "clean"], p=shares)
    if kind == "clean":
        scene = 255 * scenes.photo(rng, side, channels, enlarged=rng.random() < 0.2)
        shot = sensors.gaussian(rng, scene, log_uniform(rng, 0.2, 3).item())
        shot = shot._replace(noisy=shot.noisy.round())
    else:
        shot = examples.exposure(rng, scenes, side, channels, kind)
    noisy = shot.noisy
    if rng.random() < (0.4 if kind in ("gaussian", "clean") else 0.08):
        share = rng.choice([log_uniform(rng, 0.001, 0.1), rng.uniform(0.05, 0.6)])
        noisy, _ = sensors.impulses(rng, noisy, *rng.permutation([share, 0]))

    samples = [ChannelSample(channel.astype(np.float32).copy) for channel in noisy]
    models = [sample.noise(Amounts()) for sample in samples]
    values, usable, unit = evened(samples, models)
    described = describe_blocks(values, usable, max(model.impulse_density for model in models))
    if described is None:
        return None
    blocks, reference = described
    noise = (shot.noisy - shot.expected) / unit
    if has_shot_noise(models):
        for channel, expected, model in zip(noise, shot.expected, models, strict=True):
            channel /= np.hypot(model.sigma_at(expected), model.gain * 0.6 + Scale(model).unit / 10)
    sigma = noise.std() + 1e-6
    noise = opponent(noise) if channels == 3 else np.concatenate([noise, noise])
    relative = np.concatenate([strengths(noise[0]), strengths(noise[1:])]) / sigma
    logs = np.log(np.r_[sigma / reference, relative] + 1e-2)
    chosen = np.resize(rng.permutation(len(blocks)), _BLOCKS)
    correlated = kind in ("correlated", "camera")
    arrays = blocks[chosen].astype(np.float16), np.float32(correlated), logs.astype(np.float32)
    return Example(*(array[None] for array in arrays))
