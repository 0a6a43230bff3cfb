"""The small networks of `bayes`, one for each pass.

Each is fitted to the errors that the earlier ones leave it, and starts from the last. Half of the
examples start from the U-Net, as they do under `auto`.
"""

import copy
import time
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from scipy import ndimage
from torch import nn
from torch.nn import functional as F

import napari_mixnoise as mn
from napari_mixnoise.core.filters.base import stabilised
from napari_mixnoise.core.filters.bayes import fusion
from napari_mixnoise.core.filters.bayes.filter import PASSES, first_posterior, shifted
from napari_mixnoise.core.filters.bayes.posterior import Observation, Posterior, predict, update
from napari_mixnoise.core.filters.bayes.start import observe
from napari_mixnoise.core.filters.unet.filter import cleaned_by_network
from napari_mixnoise.core.operations.denoising import Denoising
from napari_mixnoise.core.planes.sample import PlaneSample
from napari_mixnoise.core.tile import Tile
from napari_mixnoise.learning.layers import Dense
from napari_mixnoise.learning.loop import Stage, copy_of_weights, descend

from . import sensors
from .drawing import log_uniform
from .scenes import stars

INPUTS = {"features": torch.ones(1, fusion.FEATURES, 16), "number": torch.zeros(1, 1)}
FREE_AXES = {"features": [2]}
_EXAMPLES, _SIDE, _PIXELS_PER_EXAMPLE, _BATCH = 760, 152, 4000, 4096
_FULL_RANGE = (0, 255)


class Example(NamedTuple):
    clean: np.ndarray
    struck: np.ndarray
    observation: Observation
    posterior: Posterior

    @property
    def squared_errors(self):
        return np.mean(np.square(self.posterior.estimate - self.clean), axis=(1, 2))


class Fusion(nn.Module):
    def __init__(self):
        super().__init__()
        self.first, self.second = Dense(fusion.FEATURES, 64), Dense(64, 32)
        self.head = Dense(32, 3, gain=0.1)

    def forward(self, features):
        """Take (pixel, feature)."""
        return self.head(F.relu(self.second(F.relu(self.first(features)))))


class Passes(nn.ModuleList):
    def __init__(self):
        super().__init__(Fusion() for _ in PASSES)

    def forward(self, features, number):
        """Take (1, feature, pixel), as the filter has them."""
        maps, number = features[0], number.long()[0, 0]
        for name in ("first", "second", "head"):
            layers = [getattr(each, name) for each in self]
            matrix = torch.stack([layer.matrix for layer in layers])[number]
            bias = torch.stack([layer.bias[:, None] for layer in layers])[number]
            maps = torch.addmm(bias, matrix, maps)
            maps = maps if name == "head" else F.relu(maps)
        return maps[None]


def train(scenes, rates, checkpoints):
    """It takes minutes, and so is saved only at its end."""
    passes, curve, start = Passes(), [], time.process_time()
    examples = [_example(np.random.default_rng(seed), scenes) for seed in range(_EXAMPLES)]
    network = Fusion()
    for number in range(len(PASSES)):
        examples = _train_pass(network, number, examples, rates)
        passes[number] = copy.deepcopy(network)
        psnr = np.mean([10 * np.log10(255**2 / (e.squared_errors.mean() + 1)) for e in examples])
        hours = (time.process_time() - start) / 3600
        curve.append({"pass": number + 1, "hours": hours, "psnr": float(psnr)})
        print("bayes", *(f"{k} {value:.5g}" for k, value in curve[-1].items()), flush=True)
    checkpoints.save("bayes", weights=passes.state_dict(), mean=passes.state_dict(), curve=curve)


def _train_pass(network, number, examples, rates):
    """Return the examples as the pass leaves them."""
    rng, corner = np.random.default_rng(number), shifted((0, 0), number)
    predicted = [predict(e.observation, e.posterior, PASSES[number], corner) for e in examples]
    table = torch.from_numpy(np.concatenate(list(map(partial(_rows, rng), examples, predicted))))
    stage, mean = Stage(f"bayes {number}", rates, partial(_loss, table)), copy_of_weights(network)
    for _ in descend(network, stage, mean):
        pass
    network.load_state_dict(mean)

    @torch.no_grad()
    def fuse(features):
        return network(torch.from_numpy(features).T).T.numpy()

    pairs = zip(examples, predicted, strict=True)
    return [e._replace(posterior=update(e.observation, maps, fuse)) for e, maps in pairs]


def _loss(table, network, rng, step):
    """The estimate's squared error, the chance's cross-entropy, and each branch's own error."""
    batch = table[torch.from_numpy(rng.integers(len(table), size=_BATCH))]
    log_odds, grain, shift = network(batch[:, : fusion.FEATURES]).T
    noise, sigma, miss, spread, struck, floor, is_open = batch[:, fusion.FEATURES :].T
    p_clean = torch.maximum(log_odds.sigmoid(), floor) * is_open
    if_clean, if_impulse = noise - sigma * grain, miss + spread * shift

    def squares(error):
        return F.huber_loss(error, torch.zeros_like(error), delta=12)

    return {
        "picture": squares(p_clean * if_clean + (1 - p_clean) * if_impulse),
        "detection": 1.5 * F.binary_cross_entropy_with_logits(log_odds, 1 - struck, is_open),
        "branches": 0.2 * squares(torch.where(struck > 0, if_impulse, if_clean)),
    }


def _rows(rng, example, predicted):
    """Draw pixels, and return their features and what the loss needs to know of them."""
    observation, rows = example.observation, []
    for channel, (maps, error) in enumerate(zip(predicted, example.squared_errors, strict=True)):
        y, x = rng.integers(_SIDE, size=(2, _PIXELS_PER_EXAMPLE // len(predicted)))
        noise, clean = observation.noises[channel], example.clean[channel, y, x]
        sigma, is_colour = float(observation.sigmas[channel]), len(predicted) > 1
        features = np.hstack([*fusion.features_of(maps, sigma, noise.correlation, is_colour)])
        # In units of this picture's error, since PSNR counts every picture's progress alike.
        unit = np.sqrt(error + 1.5)
        targets = [
            (maps.noisy[y, x] - clean) / unit,
            np.full(len(y), noise.sigma / unit),
            (maps.prediction[y, x] - clean) / unit,
            maps.spread[y, x] / unit,
            example.struck[channel, y, x],
            observation.floor[channel, y, x],
            observation.at_spike[channel, y, x] == 0,
        ]
        rows.append(np.column_stack([features[:, y, x].T, *targets]).astype(np.float32))
    return np.concatenate(rows)


def _example(rng, scenes):
    """Most are given our own estimate of the noise, so that the networks learn how far it holds."""
    clean = _scene(rng, scenes)
    noisy, struck, amounts = _noisy(rng, clean)
    after_network = rng.random() < 0.5
    told = amounts if rng.random() < 0.2 else {}
    operation = Denoising.of("auto" if after_network else "bayes", told)
    scales, setups = zip(*operation.look(PlaneSample(noisy)), strict=True)
    tile = Tile(noisy, None, np.s_[:, :, :], noisy, (0, 0))
    start = None
    if after_network:
        start = first_posterior(cleaned_by_network(scales, setups, tile), scales)
    found = observe(np.stack(stabilised(scales, tile)), [s.noise for s in setups], start)
    return Example(np.stack(list(map(_stabilised_mean, scales, clean))), struck, *found)


def _scene(rng, scenes):
    """Busy pictures, many with a weave, since those are what `auto` calls the passes for."""
    channels = 3 if rng.random() < 0.14 else 1
    if rng.random() < 0.12:
        spots = stars(rng, _SIDE, rng.integers(60), rng.uniform(0.65, 1.6))
        ground = scenes.micrograph(rng, _SIDE, channels) * rng.uniform(0.1, 0.8)
        return 255 * (ground + spots) / max((ground + spots).max(), 1)
    photo = 255 * scenes.photo(rng, _SIDE, channels, sky=0, afar=0.08, woven=0.3)
    # Without a grain of their own, any faint speck would be an impulse.
    grain = sensors.blur(sensors.normal(rng, photo.shape), rng.uniform(0.2, 0.7))
    return np.clip(photo + grain * float(rng.uniform(0, 4.5) / grain.std()), *_FULL_RANGE)


def _stabilised_mean(scale, clean):
    """Return the levels that the inverse transform takes to the clean picture."""
    levels = scale.forward(clean)
    return scale.forward(2 * clean - scale.backward(levels, clean.dtype, mean=True))


def _noisy(rng, clean):
    """Return the picture under the papers' noise, its impulses, and the amounts."""
    sigmas = 0, rng.uniform(1, 8), rng.uniform(8, 33), rng.uniform(33, 55)
    shares = 0, log_uniform(rng, 0.003, 0.1), rng.uniform(0.1, 0.53), rng.uniform(0.53, 0.72)
    gain = log_uniform(rng, 0.5, 16) * (rng.random() < 0.1)
    sigma = rng.choice(sigmas, p=[0.2, 0.12, 0.62, 0.06]) / (8 if gain else 1)
    impulse = rng.choice(shares, p=[0.22, 0.1, 0.62, 0.06])
    salt_pepper = rng.uniform(0, 0.7) * (0.9 - impulse) * (rng.random() < 0.12)
    blur = rng.uniform(0.35, 0.75) * (rng.random() < 0.1)

    grain = ndimage.gaussian_filter(rng.normal(size=clean.shape), (0, blur, blur))
    noisy = mn.add_noise(clean, gain=gain, value_range=_FULL_RANGE, rng=rng)
    noisy = noisy + sigma * grain / grain.std()
    amounts = {"impulse": impulse, "salt_pepper": salt_pepper, "value_range": _FULL_RANGE}
    impulses, struck = mn.add_noise(noisy, **amounts, rng=rng, return_mask=True)
    if rng.random() < 0.3:  # whole pixels
        impulses, struck = impulses[:1], np.broadcast_to(struck[0], struck.shape)
    noisy = np.where(struck, impulses, noisy).astype(np.float32)
    noisy = noisy.round().clip(*_FULL_RANGE) if rng.random() < 0.4 else noisy
    return noisy, struck, amounts | {"sigma": sigma, "gain": gain}
