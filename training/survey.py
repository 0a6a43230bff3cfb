"""The part of the network that finds the noise.

It looks twice. On the plane's fixed sample it pools what all cells show, and fits the growth of the
noise with brightness. In a tile it weighs that against what the cells nearby show.
"""

from typing import NamedTuple

import torch
from torch import nn
from torch.nn import functional as F

from napari_mixnoise.core.model.description import CELL, MEASURES
from napari_mixnoise.learning.layers import (
    Convolution,
    Dense,
    Residual,
    even_say,
    quick_precision,
    squash,
)
from napari_mixnoise.learning.unet import WIDTH

from .bands import Bands

_TEXTURE_WIDTH, _HEADS = 32, 4
_DARKEST = 0.02
"""The share of cells that lie below the dark level."""
_WARINESS = 10.0
"""Texture only ever adds, so a cell a tenth over the curve keeps a third of its say. Left to learn
this, the network lowers it, and takes grass for noise."""


class Survey(NamedTuple):
    """What holds for a whole plane."""

    context: torch.Tensor
    curve: torch.Tensor
    """For each channel the log variance in the dark, the log knee, and the dark level."""
    shares: torch.Tensor
    """The square roots of the shares of random impulses, and of salt and pepper."""
    spectra: torch.Tensor
    """The log strength at four scales over sigma, in brightness and then in colour."""
    kinds: torch.Tensor
    """The log odds that there is no noise, that the channels are one photo, and of a mosaic."""


def on_curve(level, curve):
    """Return log sigma at `level`. The variance has doubled at the knee, and grows linearly."""
    floor, knee, dark = curve[..., None, None].unbind(2)
    return (floor + (1 + F.relu(level - dark) * (-knee).exp()).log()) / 2


class Pooling(nn.Module):
    """Averages over the cells, in several ways that each choose their own cells."""

    def __init__(self):
        super().__init__()
        self.attention_head = Convolution(WIDTH, _HEADS, 1, gain=0.2)
        self.values = Convolution(WIDTH, WIDTH, 1, gain=1.4)
        self.mix = Dense(WIDTH, WIDTH)

    def forward(self, cells):
        weights = (2 * self.attention_head(cells)).flatten(2).float().softmax(2)
        values = F.relu(self.values(cells)).reshape(len(cells), _HEADS, WIDTH // _HEADS, -1)
        return self.mix((values * weights[:, :, None]).sum(3).flatten(1))


class NoiseNet(nn.Module):
    def __init__(self, channels):
        super().__init__()
        # Developing a photo blunts its hot pixels, and smooths its flat places most.
        self._sees_sharpness, self._refits = channels != 3, 2 * (channels == 1)
        self.texture = nn.Sequential(
            Convolution(
                (12 if self._sees_sharpness else 8) * channels,
                _TEXTURE_WIDTH,
                2,
                stride=2,
                gain=1.4,
            ),
            Residual(_TEXTURE_WIDTH),
            nn.ReLU(),
            Convolution(_TEXTURE_WIDTH, WIDTH, 2, stride=2),
        )
        self.measures = Convolution(MEASURES * channels, WIDTH, 1)
        self.look = Residual(WIDTH)
        self.first_pooling, self.second_pooling = Pooling(), Pooling()
        self.look_again = Residual(WIDTH, size=1)
        self.cell_head = Convolution(WIDTH, 2 * channels, 1, gain=0.05)
        self.register_buffer("knees", torch.linspace(-7, 9, 17), persistent=False)
        self.summary = nn.Sequential(
            Dense(2 * WIDTH + 3 * channels, 128, gain=1.4), nn.ReLU(), Dense(128, WIDTH)
        )
        self.bands = Bands(channels)
        self.by_bands = nn.Sequential(
            Dense(WIDTH + self.bands.count, 128, gain=1.4), nn.ReLU(), Dense(128, WIDTH, gain=0)
        )
        self.knee_head = Dense(WIDTH, len(self.knees), gain=0.05)
        self.plane_head = Dense(WIDTH, 13, gain=0.05)
        self.advice = Convolution(3 * channels, WIDTH, 1)
        self.weigh = nn.Sequential(Residual(WIDTH), Residual(WIDTH, size=1))
        self.sigma_head = Convolution(WIDTH, 2 * channels, 1, gain=0.05)

    def cells(self, seen):
        """Return the features of each cell, as far as it and its neighbours tell."""
        inverse = F.interpolate((-seen.roughness).exp(), scale_factor=CELL // 2)[:, :, None]
        steps = seen.levels - seen.median, seen.levels - seen.ground[:, :, None]
        steps = [step * inverse for step in steps]
        maps = [squash(3 * step) for step in steps]
        if self._sees_sharpness:  # both saturate on a star as on a hot pixel, but not their ratio
            maps.append(4 * steps[0] / (steps[0].abs() + steps[1].abs() + 6))
        maps = torch.cat(maps, 1).flatten(1, 2)
        with quick_precision(self.training):
            maps = self.texture(maps.contiguous(memory_format=torch.channels_last))
            return self.look(maps + self.measures(seen.measures))

    def survey(self, seen, cells):
        with quick_precision(self.training):
            first = self.first_pooling(cells)
        cells, own, trust = self._informed(seen, cells, first)
        with quick_precision(self.training):
            second = self.second_pooling(cells)
        pooled = torch.cat([first, second], 1).float()
        level, prior = _cell_levels(seen), self.knee_head(second.float())
        curve, misfit = self._fit(level, own, trust, prior)
        for _ in range(self._refits):
            over = F.relu(own - on_curve(level, curve)).detach()
            curve, misfit = self._fit(level, own, trust - _WARINESS * over, prior)
        about_curve = torch.cat([curve[..., 0] / 6, curve[..., 1] / 4, misfit.log() / 2 + 1], 1)
        summary = self.summary(torch.cat([pooled, about_curve.detach()], 1))
        summary = summary + self.by_bands(torch.cat([summary, self.bands(seen, trust.detach())], 1))
        shares, spectra, kinds = self.plane_head(summary).split([2, 8, 3], 1)
        context = torch.cat([first.float(), summary], 1)
        return Survey(context, curve, shares / 2, spectra, 4 * kinds)

    def local(self, seen, cells, context, curve):
        """Return the cells' features, their own log sigma, and its excess over the curve."""
        first, summary = context.split(WIDTH, 1)
        cells, own, _ = self._informed(seen, cells, first)
        advised = on_curve(_cell_levels(seen), curve)
        above_dark = advised - curve[..., 0, None, None] / 2
        advice = (torch.tanh(own - advised) * 3, (seen.roughness - advised) / 2, above_dark)
        with quick_precision(self.training):
            cells = cells + summary[..., None, None].to(cells.dtype)
            cells = self.weigh(cells + self.advice(torch.cat(advice, 1).detach()))
        belief, correction = even_say(self.sigma_head(cells.float())).chunk(2, 1)
        return cells, own, (2 * belief - 1).sigmoid() * (own - advised) + correction

    def _informed(self, seen, cells, first):
        with quick_precision(self.training):
            cells = self.look_again(cells + first[..., None, None].to(cells.dtype))
        correction, trust = even_say(self.cell_head(cells.float())).chunk(2, 1)
        return cells, seen.roughness + correction, 2 * trust

    def _fit(self, level, own, trust, prior):
        """Fit the curve to the cells that are trusted, by least squares at each of a few knees."""
        level, target, weights = level.flatten(2), 2 * own.flatten(2), trust.flatten(2).softmax(2)
        rank = (torch.ones_like(level[0, 0]).sum() * _DARKEST).long()
        dark = level.sort(2).values[..., rank]
        light = F.relu(level - dark[..., None])[:, :, None]

        def fit(knees):
            rest = target[:, :, None] - (1 + light * (-knees[..., None]).exp()).log()
            floor = (weights[:, :, None] * rest).sum(3)
            return floor, (weights[:, :, None] * (rest - floor[..., None]).square()).sum(3) + 0.01

        odds = 2 * prior[:, None] - 12 * fit(self.knees)[1].log()
        knee = (odds.softmax(2) * self.knees).sum(2, True)
        floor, misfit = fit(knee)
        return torch.cat([floor, knee, dark[..., None]], 2), misfit[..., 0]


def _cell_levels(seen):
    return F.avg_pool2d(seen.smooth.mean(2), CELL // 2)
