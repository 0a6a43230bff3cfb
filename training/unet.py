"""The network of the `unet` filter. All of it, from pixels to pixels, is exported to ONNX."""

import torch
from torch import nn
from torch.nn import functional as F

from .layers import Convolution, quick_precision

WIDTHS = (48, 64, 96)
"""Channels at a half, a quarter and an eighth of the resolution."""
_FINE_MAPS, _COARSE_MAPS, _OUTPUTS = 5, 4, 4


class Residual(nn.Module):
    def __init__(self, width):
        super().__init__()
        self.first = Convolution(width, width, 3, gain=1.2)
        self.second = Convolution(width, width, 3, gain=0.3)

    def forward(self, maps):
        return maps + self.second(F.relu(self.first(maps), inplace=True))


class Level(nn.Module):
    """One resolution of a U-Net, with all the coarser ones inside it."""

    def __init__(self, widths, hints):
        super().__init__()
        width, *coarser = widths
        self.hint = nn.Linear(hints, width)
        self.before, self.after = Residual(width), Residual(width)
        self.inner = Level(coarser, hints) if coarser else None
        if coarser:
            self.down = Convolution(width, coarser[0], 2, stride=2)
            self.up = Convolution(coarser[0], width, 1, gain=0.5)

    def forward(self, maps, hints):
        maps = self.before(maps + self.hint(hints)[..., None, None])
        if self.inner:
            coarse = self.up(self.inner(self.down(maps), hints))
            maps = maps + F.interpolate(coarse, scale_factor=2)
        return self.after(maps)


def padded(maps, margin):
    return F.pad(maps, (margin,) * 4, "replicate")


def median_of_nine(maps):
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


def box_mean(maps):
    maps = padded(maps, 1)
    maps = maps[..., :-2, :] + maps[..., 1:-1, :] + maps[..., 2:, :]
    return (maps[..., :-2] + maps[..., 1:-1] + maps[..., 2:]) / 9


def wide_mean(maps):
    """Average over about 40 pixels."""
    coarse = F.avg_pool2d(padded(F.avg_pool2d(maps, 8), 2), 5, 1)
    return F.interpolate(coarse, scale_factor=8, mode="bilinear")


def squash(ratio):
    """Linear within about four standard deviations, and a square root beyond."""
    return (ratio / (16 + ratio * ratio).sqrt().sqrt()).clamp(-16, 16)


def noise_deviation(level, channels):
    """Return the standard deviation at `level`. `channels` is as in `Example`."""
    floor, gain, dark, share, salt_pepper, _ = channels[..., None, None].unbind(2)
    # A quarter of a photon stands in for the light that a median misses in the dark.
    least = floor + gain * gain / 4 + share + salt_pepper + 1e-4
    return (least + gain * F.relu(level - dark)).sqrt()


class UNet(nn.Module):
    """Takes sides that are multiples of 8, with 1 or 3 channels.

    It sees differences over the noise or over the local contrast, so units do not matter. For
    each pixel it gives the odds of an impulse, and a value for either case.
    """

    def __init__(self):
        super().__init__()
        maps, counts = 4 * _FINE_MAPS + _COARSE_MAPS, ("1", "3")
        self.stems = nn.ModuleDict({n: Convolution(int(n) * maps, WIDTHS[0], 1) for n in counts})
        self.heads = nn.ModuleDict(
            {n: Convolution(WIDTHS[0], int(n) * 4 * _OUTPUTS, 1, gain=0.05) for n in counts}
        )
        self.hints = nn.Sequential(nn.Linear(10, 32), nn.ReLU())
        self.levels = Level(WIDTHS, 32)

    def forward(self, levels, channels, spectra, remaining=None, extra=None):
        """Return the estimate, the log odds of an impulse, and the noise's standard deviation.

        After merging planes, `remaining` is the share of that which is left, and `extra` are
        further features.
        """
        _, gain, _, share, salt_pepper, unit = channels[..., None, None].unbind(2)
        median = median_of_nine(levels)
        smooth = box_mean(median)
        sigma = noise_deviation(smooth, channels)
        if remaining is not None:
            sigma, gain = sigma * remaining, gain * F.avg_pool2d(remaining.square(), 2)
        ground = wide_mean(median)
        # One contrast for all channels, in their common unit, keeps grey edges grey.
        activity = wide_mean((median - ground).abs() * unit)
        contrast = (1.5 * activity + wide_mean(sigma * unit)).mean(1, keepdim=True) / unit
        from_end = (levels - 127.5).abs() - 127.5
        at_end = (from_end.abs() < 0.01) * salt_pepper.sign()
        fine = (
            squash((levels - median) / sigma),
            squash((levels - smooth) / sigma),
            ((levels - ground) / contrast).clamp(-8, 8),
            ((median - ground) / contrast).clamp(-8, 8),
            2 * at_end + 2 * share.sqrt() * (from_end < 8),
        )
        pooled_sigma = F.avg_pool2d(sigma, 2)
        coarse = (
            (pooled_sigma / F.avg_pool2d(contrast, 2)).log() / 2 + 0.5,
            gain / pooled_sigma,
            F.avg_pool2d(fine[0].abs(), 2),
            share.sqrt() * (pooled_sigma / 16).log(),
        )
        maps = torch.cat([F.pixel_unshuffle(torch.cat(fine, 1), 2), *coarse], 1)
        shares = channels[..., 3:5].mean(1).sqrt()
        hints = torch.cat([spectra.clamp(0.02, 30).log().flatten(1), 2 * shares], 1)

        count = str(int(levels.shape[1]))
        with quick_precision(self.training):
            maps = self.stems[count](maps.contiguous(memory_format=torch.channels_last))
            maps = maps if extra is None else maps + extra.to(maps.dtype)
            outputs = self.heads[count](self.levels(maps, self.hints(hints)))
        outputs = F.pixel_shuffle(outputs.float().contiguous(), 2)
        odds, flatness, correction, filling = outputs.split(int(count), 1)
        odds = 4 * odds - 4
        if_clean = levels + flatness.sigmoid() * (smooth - levels).clamp(-6 * sigma, 6 * sigma)
        if_clean = if_clean + correction * sigma
        if_impulse = median + filling * contrast
        return if_impulse + (-odds).sigmoid() * (if_clean - if_impulse), odds, sigma


def loss(network, batch):
    estimate, odds, sigma = network(batch.noisy, batch.channels, batch.spectra)
    misjudged = F.binary_cross_entropy_with_logits(odds, batch.impulses)
    return log_error(estimate, batch.expected, sigma, floor=0.06) + misjudged


def log_error(estimate, expected, sigma, floor):
    """The logarithm of each crop's squared error, so that light noise counts as much as heavy."""
    # Halfway between the plain error, which the bright parts rule, and the error over the noise.
    variance = sigma * sigma.mean((1, 2, 3), keepdim=True)
    return (((estimate - expected).square() / variance).mean((1, 2, 3)) + floor).log().mean()


def inputs(channels):
    """Return an example of each input, for the exporter to trace."""
    return {
        "levels": torch.rand(1, channels, 64, 64),
        "channels": torch.ones(1, channels, 6),
        "spectra": torch.ones(1, 2, 4),
    }
