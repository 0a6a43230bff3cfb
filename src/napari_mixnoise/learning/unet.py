"""The part of the default filter's network that removes the noise, once that is found."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ..core.model.description import CELL
from .layers import Convolution, Dense, Residual, doubled, even_say, quick_precision, squash

WIDTH, CONTEXT = 64, 128
"""The features that the survey hands over: of each cell, and of the plane."""
_WIDTHS = {
    1: ((48, 48), (80, 80), (112, 112)),
    3: ((48, 32), (64, 64), (96, 96)),
    4: ((48, 32), (64, 64), (96, 96)),
}
"""By the number of channels: the width of the maps, and that inside a residual block, at a half,
a quarter and an eighth of the resolution. Photos are large, and must be the quickest."""
_FINE_MAPS, _COARSE_MAPS, _OUTPUTS = 5, 6, 5


class Noise(NamedTuple):
    """What the U-Net is told."""

    sigma: Tensor
    """For each 2x2 block."""
    gain: Tensor
    cells: Tensor
    context: Tensor
    prior: Tensor | None = None
    """What a user's word adds to the log odds of an impulse."""


class Restored(NamedTuple):
    """Each is (batch, channel, phase, row, column)."""

    picture: Tensor
    log_odds: Tensor
    """Of an impulse."""
    log_error: Tensor
    """Of the picture's expected error, as a standard deviation."""


class Level(nn.Module):
    """One resolution of a U-Net, with all the coarser ones inside it."""

    def __init__(self, widths: Sequence[tuple[int, int]]) -> None:
        super().__init__()
        (width, inner), *coarser = widths
        self.context = Dense(CONTEXT, width, gain=0.2)
        self.before, self.after = Residual(width, inner), Residual(width, inner)
        self.inner = Level(coarser) if coarser else None
        if coarser:
            self.down = Convolution(width, coarser[0][0], 2, stride=2)
            self.up = Convolution(coarser[0][0], width, 1, gain=0.5)
        else:
            self.cells = Convolution(WIDTH, width, 1, gain=0.2)

    def forward(self, maps: Tensor, noise: Noise) -> Any:
        maps = maps + self.context(noise.context)[..., None, None]
        if not self.inner:
            return self.after(self.before(maps + self.cells(noise.cells)))
        maps = self.before(maps)
        coarse = self.up(self.inner(self.down(maps), noise))
        return self.after(maps + doubled(coarse))


def wide_mean(blocks: Tensor) -> Tensor:
    """Average over about 40 pixels."""
    cells = F.avg_pool2d(F.pad(F.avg_pool2d(blocks, CELL // 2), (2,) * 4, "replicate"), 5, 1)
    return F.interpolate(cells, scale_factor=CELL // 2, mode="bilinear")


def regional_mean(blocks: Tensor, noise: Noise) -> Tensor:
    """Average over about 35 pixels, by precision, so that bright objects spare their ground."""

    def spread(cells: Tensor) -> Tensor:
        return F.avg_pool2d(F.avg_pool2d(cells, 3, 1, 1), 3, 1, 1)

    # A cell that caught a photon must weigh no less than one that did not.
    variance = noise.sigma.square() + 4 * noise.gain[..., None, None].square()
    precision = 1 / F.avg_pool2d(variance, CELL // 2)
    return spread(precision * F.avg_pool2d(blocks, CELL // 2)) / spread(precision)


class UNet(nn.Module):
    """Sees differences over the noise or over the local contrast, so units do not matter.

    For each pixel it gives the odds of an impulse, and a value for either case.
    """

    def __init__(self, channels: int) -> None:
        super().__init__()
        width, self.phases = _WIDTHS[channels][0][0], 4 * channels
        self.stem = Convolution(channels * (4 * _FINE_MAPS + _COARSE_MAPS), width, 1)
        self.read_stem = Convolution(4 * channels, width, 1, gain=0.5)
        self.levels = Level(_WIDTHS[channels])
        self.head = Convolution(width, channels * 4 * _OUTPUTS, 1, gain=0.05)
        self.balance_head = Convolution(WIDTH, 1, 1, gain=0.01)

    def forward(
        self, seen: Any, noise: Noise, read: Tensor | None = None, extra: Tensor | None = None
    ) -> Restored:
        """`seen` is a batch of `Description`, and `extra` are further features.

        `read` is each pixel's variance less the sensor's mean.
        """
        levels, median, smooth = seen.levels, seen.median, seen.smooth
        ground, middle = wide_mean(seen.ground), median.mean(2)
        # A mean of roots, which a clump does not rule. One for all channels keeps grey edges grey.
        activity = wide_mean((middle - ground).abs().sqrt()).square()
        contrast = (2 * activity + wide_mean(noise.sigma)).mean(1, True)
        sigma, span, base = noise.sigma[:, :, None], contrast[:, :, None], ground[:, :, None]
        to_smooth = smooth - levels
        fine = (
            squash((levels - median) / sigma),
            squash(to_smooth / sigma),
            ((levels - base) / span).clamp(-8, 8),
            ((median - base) / span).clamp(-8, 8),
            2 * seen.at_end,
        )
        coarse = (
            (noise.sigma / contrast).log() / 2 + 0.5,
            (noise.gain[..., None, None] / noise.sigma).clamp(max=3),
            fine[0].abs().mean(2),
            squash((middle - seen.ground) / noise.sigma),
            noise.sigma.log() / 3,
            (ground / 128 - 1).clamp(-2, 2),
        )
        maps = torch.cat([*(part.flatten(1, 2) for part in fine), *coarse], 1)
        with quick_precision(self.training):
            maps = self.stem(maps.contiguous(memory_format=torch.channels_last))
            if read is not None:
                louder = (1 + read / sigma.square()).clamp(0.1, 50).log()
                maps = maps + self.read_stem(louder.flatten(1, 2))
            maps = maps if extra is None else maps + extra.to(maps.dtype)
            outputs = self.head(self.levels(maps, noise))
        outputs = even_say(outputs.float()).split(self.phases, 1)
        odds, flatness, correction, filling, error = (part.reshape_as(levels) for part in outputs)

        odds = 4 * odds - 4
        if noise.prior is not None:
            odds = odds + noise.prior[..., None, None, None]
        if_clean = levels + flatness.sigmoid() * to_smooth.clamp(-8 * sigma, 8 * sigma)
        if_clean = if_clean + correction * sigma
        robust = seen.ground[:, :, None]
        if_impulse = robust + (median - robust).clamp(-6 * span, 6 * span) + filling * span
        # Stretched to reach 0 and 1: a thousandth of a cosmic ray would still show.
        clean = (1.004 * (-odds).sigmoid() - 0.002).clamp(0, 1)
        # Grain has no mean. No layer above can hold that to the thousandth of sigma that the light
        # of sparse photons needs, so this one does. It learns to leave off, as for clipped noise.
        balance = (self.balance_head(noise.cells.float()) + 2).sigmoid()
        lost = balance * regional_mean((clean * (levels - if_clean)).mean(2), noise)
        lost = F.interpolate(lost, scale_factor=CELL // 2, mode="bilinear")[:, :, None]
        picture = if_impulse + clean * (if_clean + lost - if_impulse)
        return Restored(picture, odds, error + ((sigma * span).log() / 2 - 1))
