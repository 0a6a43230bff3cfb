"""The classifier that tells impulses from stars, filaments and texture."""

from typing import NamedTuple

import numpy as np
import torch
from scipy import ndimage
from torch import nn
from torch.nn import functional as F

from napari_mixnoise.core.detectors.sharpness import PATCH, find_candidates
from napari_mixnoise.core.estimators.extent import find_range
from napari_mixnoise.core.noise.model import NoiseModel

from . import examples, sensors
from .drawing import log_uniform
from .layers import Dense
from .scenes import stars

_SIDE, _MOST_CANDIDATES = 96, 120
_FALSE_ALARM = 2.5
"""How much worse it is to erase signal than to leave an impulse, where impulses are rare."""


class Example(NamedTuple):
    patches: np.ndarray
    context: np.ndarray
    impulse: np.ndarray
    is_impulse: np.ndarray


class Classifier(nn.Module):
    def __init__(self):
        super().__init__()
        self.layers = nn.Sequential(
            Dense(2 * PATCH**2 + 7, 128), nn.ReLU(), Dense(128, 96), nn.ReLU(), Dense(96, 48)
        )
        self.head = Dense(48, 1, gain=0.1)

    def forward(self, patches, context, impulse):
        """Take (batch, candidate, ...), and return the log odds of an impulse."""
        height = patches[..., PATCH**2 // 2 : PATCH**2 // 2 + 1].abs() + 2
        sign, sigma, texture, photon = context.split(1, -1)
        share = impulse[:, None] + 0 * sign
        features = (
            patches.sign() * (1 + patches.abs() / 2).log().clamp(max=8) / 2,
            2 * (patches / height).clamp(-1.5, 2),
            sign,
            height.log().clamp(max=9) - 3,
            (height * sigma).log().clamp(max=8) - 4,
            (texture + 0.3).log().clamp(max=5),
            photon,
            (share + 1e-4).log() / 2 + 3,
            3 * share,
        )
        return 4 * self.head(F.relu(self.layers(torch.cat(features, -1))))[..., 0]


def loss(network, batch):
    patches = batch.patches.float().unflatten(1, (PATCH, PATCH))
    turned = [torch.rot90(part, k, (1, 2)) for k, part in enumerate(patches.chunk(4))]
    patches = torch.cat(turned).flatten(1)
    odds = network(patches[:, None], batch.context[:, None], batch.impulse[:, None])[:, 0]
    weights = 1 + (_FALSE_ALARM - 1) * (1 - batch.is_impulse) * (batch.impulse < 0.03)
    return F.binary_cross_entropy_with_logits(odds, batch.is_impulse, weights)


def example(rng, scenes):
    """Return some of the candidates in one simulated frame."""
    shot = _exposure(rng, scenes)
    deviation = np.maximum(examples.deviation_of(shot), 0.5)
    noisy, mask, lot = shot.noisy, np.zeros(shot.noisy.shape, bool), rng.random()
    if lot < 0.22:
        share = rng.choice([log_uniform(rng, 0.001, 0.1), rng.uniform(0.05, 0.6)])
        noisy, mask = sensors.impulses(rng, noisy, share, 0)
    elif lot < 0.72:
        noisy, mask = sensors.hits(rng, noisy, deviation)
    if rng.random() < 0.12:  # saturation flattens stars and clumps alike
        top = max(np.quantile(noisy, rng.uniform(0.98, 0.9995)), np.median(noisy + 15 * deviation))
        mask, noisy = mask & (shot.expected < top - 3 * deviation), np.minimum(noisy, top)

    share = mask.mean() * np.exp(rng.normal(0, 0.12 if mask.mean() > 0.05 else 0.7))
    if rng.random() < 0.35 and share < 0.02:
        share = rng.choice([0, log_uniform(rng, 1e-4, 5e-3)])
    noisy, median = noisy[0].astype(np.float32), ndimage.median_filter(noisy[0], 3)
    low, high = find_range(noisy, median)
    unit = max(high - low, 1) / 255 * rng.choice([1, log_uniform(rng, 1, 3)])
    error = np.exp(rng.normal(0, 0.15 if shot.white else 0.3))
    sigma, gain = np.sqrt(shot.floor[0]) * error / unit, shot.gain[0] * error**2 / unit
    if gain and rng.random() < 0.15:  # the growth with brightness went unnoticed
        sigma, gain = np.median(deviation) * error / unit, 0
    noise = NoiseModel(float(sigma), min(share, 0.9), gain=float(gain), offset=-low / unit)
    found = find_candidates(((noisy - low) / unit).astype(np.float32), noise)
    chosen = rng.permutation(len(found.patches))[:_MOST_CANDIDATES]
    return Example(
        found.patches[chosen].clip(-6e4, 6e4).astype(np.float16),
        found.context[chosen],
        np.full(len(chosen), noise.impulse, np.float32),
        mask[0][found.at][chosen].astype(np.float32),
    )


def _exposure(rng, scenes):
    lot = rng.random()
    if lot < 0.25:  # a clean photograph, or one dye of it, has sharp detail and little noise
        scene = 255 * scenes.photo(rng, _SIDE, 1)
        scene += rng.uniform(0, 1.2) * (scene - sensors.blur(scene, 0.8))
        return sensors.gaussian(rng, scene, log_uniform(rng, 0.3, 4).item())
    if lot < 0.55:
        return examples.exposure(rng, scenes, _SIDE, 1, examples.random_kind(rng, 1))

    source = scenes.flat if rng.random() < 0.5 else scenes.micrograph
    scene = 255 * source(rng, _SIDE, 1) * rng.choice([1, log_uniform(rng, 0.01, 1)]).item()
    photons, sigma = log_uniform(rng, 1, 20000), log_uniform(rng, 0.3, 30).item()
    counted = rng.random() < 0.65
    sigma = np.sqrt(255 / photons * (scene.mean() + 255 / photons)) if counted else sigma
    if rng.random() < 0.7:
        width = rng.choice([rng.uniform(0.58, 0.8), rng.uniform(0.6, 1.6)])
        peak = rng.choice([log_uniform(rng, 6, 40), log_uniform(rng, 10, 3000)]) * sigma
        scene = scene + stars(rng, _SIDE, int(log_uniform(rng, 3, 120)), width) * np.float32(peak)
    if counted:
        return sensors.photon_counter(rng, scene, photons)
    noisy = scene + sigma * rng.standard_normal(scene.shape, np.float32)
    return sensors.Exposure(noisy, scene, np.array([sigma**2]), np.zeros(1), True)
