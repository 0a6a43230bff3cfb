"""The classifier that tells impulses from stars, filaments and texture."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import nn
from torch.nn import functional as F

from napari_mixnoise.core.detectors.hot_pixels import PATCH, find_candidates
from napari_mixnoise.core.noise.model import Amounts
from napari_mixnoise.core.noise.stabilise import Scale
from napari_mixnoise.core.planes.sample import PlaneSample
from napari_mixnoise.learning.layers import Dense

from . import exposures, impulses, sensors
from .drawing import log_uniform
from .scenes import stars

INPUTS = {
    "patches": torch.ones(1, 2, PATCH**2),
    "context": torch.ones(1, 2, 4),
    "impulse": torch.ones(1, 1),
}
FREE_AXES = {"patches": [1], "context": [1]}
_FRAMES, _SIDE, _MOST_CANDIDATES, _BATCH = 28_000, 96, 100, 1024
_FALSE_ALARM = 4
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


def loss(table, network, rng, step):
    rows = torch.from_numpy(rng.integers(len(table.patches), size=_BATCH))
    batch = Example(*(column[rows] for column in table))
    patches = batch.patches.float().unflatten(1, (PATCH, PATCH))
    turned = [torch.rot90(part, k, (1, 2)) for k, part in enumerate(patches.chunk(4))]
    patches = torch.cat(turned).flatten(1)
    odds = network(patches[:, None], batch.context[:, None], batch.impulse[:, None])[:, 0]
    weights = 1 + (_FALSE_ALARM - 1) * (1 - batch.is_impulse) * (batch.impulse < 0.03)
    return {"detection": F.binary_cross_entropy_with_logits(odds, batch.is_impulse, weights)}


def table(scenes, folder):
    """Return the candidates of many frames, which are simulated once."""
    if not (path := folder / "candidates.pt").exists():
        parts = [_example(np.random.default_rng(seed), scenes) for seed in range(_FRAMES)]
        torch.save([torch.from_numpy(np.concatenate(c)) for c in zip(*parts, strict=True)], path)
    return Example(*torch.load(path))


def _example(rng, scenes):
    """Return some of the candidates in one frame, given the noise that a repair would find."""
    exposure, lot = _exposure(rng, scenes), rng.random()
    noisy, struck = exposure.noisy, np.zeros(exposure.noisy.shape, bool)
    if lot < 0.17:
        share = rng.choice([log_uniform(rng, 0.001, 0.1), rng.uniform(0.05, 0.6)])
        noisy, struck = impulses.replaced(rng, noisy, share, 0)
    elif lot < 0.75:
        noisy, struck = impulses.hits(rng, exposure, faint=0, leak=0.43)
    if rng.random() < 0.12:  # saturation flattens stars and clumps alike
        top = np.quantile(noisy, rng.uniform(0.98, 0.9995))
        top = np.float32(max(top, np.median(noisy + 15 * exposure.deviation)))
        noisy, struck = (
            np.minimum(noisy, top),
            struck & (exposure.noisy < top - 3 * exposure.deviation),
        )
    sample = PlaneSample(noisy)
    scale = Scale(_roughly(rng, sample.noise(Amounts())[0]))
    found = find_candidates(scale.linear(noisy[0]), scale.linear_noise)
    chosen = rng.permutation(len(found.patches))[: _MOST_CANDIDATES * (sample.has_grain == 1)]
    return Example(
        found.patches[chosen].clip(-6e4, 6e4).astype(np.float16),
        found.context[chosen],
        np.full(len(chosen), scale.noise.impulse, np.float32),
        struck[0][found.at][chosen].astype(np.float32),
    )


def _roughly(rng, noise):
    """Real frames are larger and are estimated less well. Their sample may show no impulse."""
    impulse, error = noise.impulse, np.exp(rng.normal(0, 0.2))
    if impulse < 0.02 and rng.random() < 0.6:
        impulse = rng.choice([0, log_uniform(rng, 1e-4, 8e-3)])
    low, high = noise.value_range
    high += (high - low) * rng.choice([0, rng.uniform(0, 2)])
    sigma, gain = noise.sigma * error, noise.gain * error**2
    return replace(noise, impulse=impulse, sigma=sigma, gain=gain, value_range=(low, high))


def _exposure(rng, scenes):
    """Drawings, mosaics and captions are left to the U-Net. In a patch, a letter is a track."""
    lot = rng.random()
    if lot < 0.27:  # a clean photograph has sharp detail and little noise
        scene = 255 * scenes.photo(rng, _SIDE, 1)
        scene += rng.uniform(0, 1.2) * (scene - sensors.blur(scene, 0.8, "reflect"))
        return sensors.gaussian(rng, scene, log_uniform(rng, 0.3, 4).item())
    if lot < 0.53:
        kind = rng.choice(["gaussian", *["counted"] * 4, "dim", "dim", "correlated", "scanned"])
        return exposures.expose(rng, scenes, _SIDE, 1, kind)[0]
    return _sharpest_that_a_lens_gives(rng, scenes)


def _sharpest_that_a_lens_gives(rng, scenes):
    """Undersampled stars and filaments, at any brightness."""
    source = scenes.flat if rng.random() < 0.5 else scenes.micrograph
    scene = 255 * source(rng, _SIDE, 1) * rng.choice([1, log_uniform(rng, 0.01, 1)]).item()
    photon = 255 / log_uniform(rng, 1, 20_000).item()
    is_counted = rng.random() < 0.65
    sigma = np.sqrt(photon * (scene.mean() + photon)) if is_counted else log_uniform(rng, 0.3, 30)
    if rng.random() < 0.7:
        width = rng.choice([rng.uniform(0.58, 0.8), rng.uniform(0.6, 1.6)])
        peak = rng.choice([log_uniform(rng, 6, 40), log_uniform(rng, 10, 3000)]) * sigma
        scene = scene + stars(rng, _SIDE, int(log_uniform(rng, 3, 120)), width) * np.float32(peak)
    if is_counted:
        return sensors.photon_counter(rng, scene, photon)
    return sensors.gaussian(rng, scene, sigma)
