"""The networks for stacks and movies: merge a plane with its neighbours, then run a U-Net."""

from typing import NamedTuple

import numpy as np
import torch
from torch import nn
from torch.nn import functional as F

from . import examples, unet
from .layers import Convolution
from .movies import Movies
from .unet import Residual, box_mean, median_of_nine, noise_deviation, padded, squash

_GATE_MAPS, _GATE_WIDTH = 19, 24
_OUTLIER = 4.5
"""In standard deviations. A pixel that differs by more loses its weight."""


class Example(NamedTuple):
    noisy: np.ndarray
    expected: np.ndarray
    channels: np.ndarray
    spectra: np.ndarray
    others: np.ndarray
    offsets: np.ndarray


class SeriesNet(nn.Module):
    """A gate weighs each neighbour by how well it matches nearby. It takes any number of them."""

    def __init__(self, trained: unet.UNet, channels: int):
        super().__init__()
        self.unet = trained
        self.gate = nn.Sequential(
            Convolution(_GATE_MAPS, _GATE_WIDTH, 1),
            nn.ReLU(),
            Residual(_GATE_WIDTH),
            nn.ReLU(),
        )
        self.gate_head = Convolution(_GATE_WIDTH, 1, 3, gain=0.1)
        self.stem_head = Convolution(10 * channels, unet.WIDTHS[0], 1, gain=0.02)

    def forward(self, levels, channels, spectra, others, offsets):
        """`others` are (batch, neighbour, channel, row, column). Returns what `UNet` does."""
        _, gain, _, share, salt_pepper, _ = channels[..., None, None].unbind(2)
        median = median_of_nine(levels)
        smooth = box_mean(median)
        sigma = noise_deviation(smooth, channels)

        def scaled(step, sigma=sigma, gain=gain):  # a photon is no outlier, however dark it is
            return step / (sigma * sigma + gain * step.abs() / 2).sqrt()

        def inlier(ratio):
            return 1 / (1 + (ratio / _OUTLIER).square().square())

        steps = others - levels[:, None]
        steps = steps - _brightening(steps / sigma[:, None]) * sigma[:, None]
        ratios = scaled(steps, sigma[:, None], gain[:, None])
        detail = F.avg_pool2d((smooth - unet.wide_mean(smooth)).abs() / sigma, 4).mean(1, True)
        gates, misfit = self._gates(ratios, detail, offsets, share + salt_pepper, spectra)
        # A neighbour's pixel may also stand in for an impulse, which the median is free of.
        to_median = (steps + (levels - median)[:, None]) / sigma[:, None]
        inliers = inlier(torch.minimum(ratios.abs(), to_median.abs()))
        weights = gates * inliers
        total, pull = weights.sum(1), (weights * steps).sum(1)
        own = 0.03 + 0.97 * inlier(scaled(pull / (total + 0.3)))
        merged = levels + pull / (total + own)
        remaining = (1 + gates.square().sum(1)).sqrt() / (1 + gates.sum(1))

        ungated = levels + (inliers * steps).sum(1) / (inliers.sum(1) + 0.3)
        fine = torch.cat([squash((v - merged) / sigma) for v in (levels, ungated)], 1)
        coarse = (F.avg_pool2d(remaining, 2).log() * 2, F.interpolate(misfit, scale_factor=2))
        coarse = [maps.expand(-1, levels.shape[1], -1, -1) for maps in coarse]
        extra = self.stem_head(torch.cat([F.pixel_unshuffle(fine, 2), *coarse], 1))
        estimate, odds, _ = self.unet(merged, channels, spectra, remaining, extra)
        # The U-Net never saw the impulses that the merging took out.
        limit = 8 - 4 * (20 * (share + salt_pepper)).clamp(max=1)
        return estimate, torch.maximum(odds, 3 * (scaled(levels - estimate).abs() - limit)), sigma

    def _gates(self, ratios, detail, offsets, share, spectra):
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
            zero + 2 * share.mean(1, True).sqrt()[:, None],
            zero + spectra[:, :1, 1:2, None, None].log(),
        )
        logits = _each(lambda m: self.gate_head(self.gate(m)), torch.cat(maps, 2))
        gates = (3 * logits + 1 - 2 * F.relu(maps[4] - 0.5)).sigmoid()
        gates = _each(F.interpolate, gates, scale_factor=4, mode="bilinear")
        return gates, (energy.mean(1) + 0.2).log() - 0.7


def _each(function, maps, *arguments, **keywords):
    """Apply a function of pictures to (batch, neighbour, channel, row, column)."""
    result = function(maps.flatten(0, 1), *arguments, **keywords)
    return result.reshape(maps.shape[0], -1, *result.shape[1:])


def _nearby(maps):
    return F.avg_pool2d(padded(maps, 3), 7, 1)


def _brightening(ratios):
    """Return the slow change of brightness, as from bleaching, without what impulses add to it."""
    blocks = _each(F.avg_pool2d, ratios, 8)
    rough = _each(_nearby, blocks)
    robust = rough + _each(_nearby, (blocks - rough).clamp(-1, 1))
    return _each(F.interpolate, robust, scale_factor=8, mode="bilinear")


def example(rng, scenes, side, channels, planes):
    """Simulate the planes side by side, so that they share one sensor."""
    own = planes // 2 if rng.random() < 0.7 else rng.integers(planes)
    strip = examples.example(rng, Movies(scenes, planes), side, channels)
    noisy, expected, struck = (np.stack(np.split(part, planes, axis=-1)) for part in strip[:3])
    if not struck.any() and not strip.channels[:, 1].any() and rng.random() < 0.2:
        fixed, noise = rng.uniform(0, 0.6), noisy - expected  # the sensor's fixed pattern
        shared = noise * np.float32(np.sqrt(1 - fixed**2)) + noise[own] * np.float32(fixed)
        noisy = np.where(np.arange(planes)[:, None, None, None] == own, noisy, expected + shared)
    others = np.delete(np.arange(planes), own)
    offsets = np.float32(others - own)
    return Example(noisy[own], expected[own], strip.channels, strip.spectra, noisy[others], offsets)


def loss(network, batch):
    estimate, _, sigma = network(batch.noisy, *batch[2:])
    return unet.log_error(estimate, batch.expected, sigma, floor=0.025)


def inputs(channels):
    """Return an example of each input, for the exporter to trace."""
    others = {"others": torch.rand(1, 5, channels, 64, 64), "offsets": torch.ones(1, 5)}
    return unet.inputs(channels) | others
