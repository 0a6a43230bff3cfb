"""The network for stacks and movies: merge a plane with its neighbours, then run a U-Net."""

from typing import NamedTuple

import numpy as np
import torch
from torch import nn
from torch.nn import functional as F

from napari_mixnoise.core.model.description import Description
from napari_mixnoise.learning import losses
from napari_mixnoise.learning.layers import Convolution, Dense, Residual, quick_precision, squash
from napari_mixnoise.learning.loop import stacked
from napari_mixnoise.learning.unet import CONTEXT, Noise, UNet, wide_mean

from . import examples, frames
from .movies import Movies
from .network import gain_of, log_sigma

_GATE_MAPS, _GATE_WIDTH = 17, 32
_OUTLIER = 4.5
"""In standard deviations. A pixel that differs by more loses its weight."""
_CROPS, _SIDE = 8, 64


class SeriesNet(nn.Module):
    """A gate weighs each neighbour by how well it matches nearby. It takes any number of them."""

    def __init__(self, unet: UNet, channels: int):
        super().__init__()
        self.unet = unet
        self.gate_stem = Convolution(_GATE_MAPS, _GATE_WIDTH, 1)
        self.gate_context = Dense(CONTEXT, _GATE_WIDTH, gain=0.2)
        self.gate = nn.Sequential(nn.ReLU(), Residual(_GATE_WIDTH, 16), nn.ReLU())
        self.gate_head = Convolution(_GATE_WIDTH, 1, 3, gain=0.1)
        self.stem_head = Convolution(10 * channels, len(unet.stem.matrix), 1, gain=0.02)

    def forward(self, seen, noise, others, offsets, read=None):
        """`others` are (batch, neighbour, channel, row, column). Returns what `UNet` does."""
        levels, median = _pixels(seen.levels), _pixels(seen.median)
        sigma, gain = F.interpolate(noise.sigma, scale_factor=2), noise.gain[..., None, None]

        def scaled(step, sigma=sigma, gain=gain):  # a photon is no outlier, however dark it is
            return step / (sigma * sigma + gain * step.abs() / 2).sqrt()

        def inlier(ratio):
            return 1 / (1 + (ratio / _OUTLIER).clamp(-100, 100).square().square())

        steps = others - levels[:, None]
        steps = steps - _brightening(steps / sigma[:, None]) * sigma[:, None]
        ratios = scaled(steps, sigma[:, None], gain[:, None])
        relief = (seen.smooth.mean(2) - wide_mean(seen.ground)).abs() / noise.sigma
        detail = F.avg_pool2d(relief, 2).mean(1, True)
        gates, misfit = self._gates(ratios, detail, offsets, noise.context)
        # A neighbour's pixel may also stand in for an impulse, which the median is free of.
        to_median = (steps + (levels - median)[:, None]) / sigma[:, None]
        inliers = inlier(torch.minimum(ratios.abs(), to_median.abs()))
        weights = gates * inliers
        total, pull = weights.sum(1), (weights * steps).sum(1)
        own = 0.03 + 0.97 * inlier(scaled(pull / (total + 0.3)))
        merged = levels + pull / (total + own)
        remaining = F.avg_pool2d((1 + gates.square().sum(1)).sqrt() / (1 + gates.sum(1)), 2)

        ungated = levels + (inliers * steps).sum(1) / (inliers.sum(1) + 0.3)
        fine = torch.cat([squash((v - merged) / sigma) for v in (levels, ungated)], 1)
        coarse = (remaining.log() * 2, F.interpolate(misfit, scale_factor=2))
        coarse = [maps.expand(-1, levels.shape[1], -1, -1) for maps in coarse]
        extra = self.stem_head(torch.cat([F.pixel_unshuffle(fine, 2), *coarse], 1))
        median = _median_of_nine(merged.detach())
        planes = map(_phases, (merged, median, F.avg_pool2d(_padded(median, 1), 3, 1)))
        quieter = noise._replace(sigma=noise.sigma * remaining)
        if read is not None:
            read = read * remaining.detach().square()[:, :, None]
        restored = self.unet(Description(*planes, *seen[3:]), quieter, read, extra)
        # The U-Net never saw the impulses that the merging took out.
        moved = scaled(levels - _pixels(restored.picture)).abs().clamp(max=10)
        return restored._replace(log_odds=torch.maximum(restored.log_odds, _phases(3 * moved - 18)))

    def _gates(self, ratios, detail, offsets, context):
        """Return each neighbour's weight, and how much the planes differ on average."""
        ratios = ratios.clamp(-5, 5)
        steps = _each(F.avg_pool2d, ratios, 2).mean(2, True) * 1.4
        # Steady motion or a steady rise cancels between the planes before and after.
        pairs, consensus = (steps + steps.flip(1)) / 2, steps.mean(1, True)
        energy = _each(F.avg_pool2d, ratios.square(), 4).mean(2, True)
        misfit = _each(F.avg_pool2d, steps.square(), 2)
        zero = 0 * misfit
        maps = (
            *(_each(F.pixel_unshuffle, part, 2) / 2 for part in (steps, pairs, steps - consensus)),
            (energy + 0.2).log() - 0.7,
            (_each(_nearby, misfit) + 0.1).log() * 2,
            (_each(_nearby, _each(F.avg_pool2d, pairs.square(), 2)) + 0.1).log() * 2,
            zero + (detail[:, None] + 0.2).log(),
            zero + offsets.abs().log()[..., None, None, None] - 0.6,
        )
        with quick_precision(self.training):
            hidden = _each(self.gate_stem, torch.cat(maps, 2))
            hidden = hidden + self.gate_context(context)[:, None, :, None, None]
            logits = _each(lambda m: self.gate_head(self.gate(m)), hidden)
        gates = (3 * logits.float() + 1 - 2 * F.relu(maps[4] - 0.5)).sigmoid()
        gates = _each(F.interpolate, gates, scale_factor=4, mode="bilinear")
        return gates, (energy.mean(1) + 0.2).log() - 0.7


def _pixels(phases):
    return F.pixel_shuffle(phases.flatten(1, 2), 2)


def _phases(pixels):
    blocks = F.pixel_unshuffle(pixels, 2)
    return blocks.reshape(blocks.shape[0], -1, 4, blocks.shape[2], blocks.shape[3])


def _each(function, maps, *arguments, **keywords):
    """Apply a function of pictures to (batch, neighbour, channel, row, column)."""
    result = function(maps.flatten(0, 1), *arguments, **keywords)
    return result.reshape(maps.shape[0], -1, *result.shape[1:])


def _padded(maps, margin):
    return F.pad(maps, (margin,) * 4, "replicate")


def _nearby(maps):
    return F.avg_pool2d(_padded(maps, 3), 7, 1)


def _median_of_nine(maps):
    def middle(a, b, c):
        return torch.maximum(torch.minimum(a, b), torch.minimum(torch.maximum(a, b), c))

    def across(values):
        return values[..., :-2], values[..., 1:-1], values[..., 2:]

    maps = F.pad(maps, (1,) * 4, "reflect")
    a, b, c = maps[..., :-2, :], maps[..., 1:-1, :], maps[..., 2:, :]
    low, high = torch.minimum(a, b), torch.maximum(a, b)
    lows, highs = across(torch.minimum(low, c)), across(torch.maximum(high, c))
    middles = across(torch.maximum(low, torch.minimum(high, c)))
    return middle(
        torch.maximum(torch.maximum(*lows[:2]), lows[2]),
        middle(*middles),
        torch.minimum(torch.minimum(*highs[:2]), highs[2]),
    )


def _brightening(ratios):
    """Return the slow change of brightness, as from bleaching, without what impulses add to it."""
    blocks = _each(F.avg_pool2d, ratios.clamp(-30, 30), 8)
    rough = _each(_nearby, blocks)
    robust = rough + _each(_nearby, (blocks - rough).clamp(-1, 1))
    return _each(F.interpolate, robust, scale_factor=8, mode="bilinear")


class _Example(NamedTuple):
    seen: Description
    target: losses.Target
    sigma: np.ndarray
    gain: np.ndarray
    cells: np.ndarray
    context: np.ndarray
    others: np.ndarray
    offsets: np.ndarray


def _example(rng, scenes, noise_net, channels, planes):
    """Simulate the planes side by side, so that they share one sensor and one survey."""
    own = planes // 2 if rng.random() < 0.7 else rng.integers(planes)
    shares = {kind: share for kind, share in frames.KINDS[channels].items() if kind != "graphic"}
    kind = rng.choice([*shares], p=np.divide([*shares.values()], sum(shares.values())))
    strip = frames.frame(rng, Movies(scenes, planes), _SIDE, channels, kind)
    if kind == "gaussian" and not strip.struck.any() and rng.random() < 0.2:
        fixed, noise = rng.uniform(0, 0.6), strip.exposure.noise  # the sensor's fixed pattern
        pattern = _in_every_plane(noise, planes, own)
        noise = (noise + np.float32(fixed) * pattern) / np.float32(np.hypot(1, fixed))
        strip = strip._replace(noisy=strip.exposure.expected + noise)
    elif 0 < strip.struck.mean() < 0.05 and rng.random() < 0.5:
        strip = _with_fixed_defects(strip, planes, own)
    whole = examples.example(rng, strip)
    with torch.no_grad():
        seen = stacked([whole.seen])
        cells = noise_net.cells(seen)
        survey = noise_net.survey(seen, cells)
        cells, _, excess = noise_net.local(seen, cells, survey.context, survey.curve)
        sigma = log_sigma(seen, survey.curve, excess).exp()

    def own_part(maps):
        return np.split(np.asarray(maps), planes, -1)[own]

    pixels = np.stack(np.split(_pixels(seen.levels)[0].numpy(), planes, -1))
    others = np.delete(np.arange(planes), own)
    return _Example(
        *(type(part)(*map(own_part, part)) for part in (whole.seen, whole.target)),
        own_part(sigma[0]),
        gain_of(survey.curve)[0].numpy(),
        own_part(cells[0].float()),
        survey.context[0].numpy(),
        pixels[others],
        np.float32(others - own),
    )


def _with_fixed_defects(strip, planes, own):
    """A hot pixel is hot in every plane, so the planes agree on it."""
    plain = strip.exposure.noisy
    struck, excess = (_in_every_plane(p, planes, own) for p in (strip.struck, strip.noisy - plain))
    return strip._replace(noisy=plain + excess, struck=struck)


def _in_every_plane(strip, planes, own):
    return np.tile(np.split(strip, planes, -1)[own], planes)


def loss(scenes, noise_net, channels, network, rng, step):
    planes = rng.choice([7, 7, 7, 7, 7, 3, 2])
    batch = stacked([_example(rng, scenes, noise_net, channels, planes) for _ in range(_CROPS)])
    noise, read = Noise(*batch[2:6]), None if channels == 3 else batch.target.read
    restored = network(batch.seen, noise, batch.others, batch.offsets, read)
    return {
        "picture": losses.picture_loss(restored, noise.sigma, batch.target, least=0.02),
        "detection": losses.detection_loss(restored.log_odds, batch.target) / 4,
        "error": losses.error_loss(restored, noise.sigma, batch.target) / 20,
    }
