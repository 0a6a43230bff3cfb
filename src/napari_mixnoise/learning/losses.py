"""What the network is scored on."""

from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from ..core.model.description import CELL
from .unet import Restored

_FALSE_SPOT = 0.2
"""In standard deviations. What stands higher in an empty field costs extra."""


class Target(NamedTuple):
    """What the U-Net is scored against, by phase."""

    expected: Any
    impulses: Any
    empty: Any
    """The blocks around which the scene has nothing to show."""
    read: Any


def misfit(power: Tensor, log_variance: Tensor) -> Tensor:
    """The Gaussian likelihood of noise with this power, in blocks of 4x4 pixels.

    It is linear far out, so that one frame taken for clean does not rule a batch.
    """
    ratio = F.avg_pool2d(power * (-log_variance).clamp(max=30).exp(), 2)
    log = (ratio + 1e-12).log()
    tail = F.relu(log - 2.5)
    return ((log - tail).exp() * (1 + tail) - log - 1).mean()


def picture_loss(restored: Restored, sigma: Tensor, target: Target, least: float = 0.08) -> Tensor:
    """The logarithm of each crop's squared error, so that light noise counts as much as heavy.

    An error under `least` of the noise's variance makes a crop count for no more than that does.
    Within a crop the weights depend on the noisy picture alone, or the result would be too dark.
    """
    error = restored.picture - target.expected
    sigma = sigma[:, :, None]
    typical = sigma.mean((1, 2, 3, 4), True)
    # Halfway between the plain error, which the bright parts rule, and the error over the noise.
    scaled = error / (sigma * typical).sqrt()
    invented = F.relu((error / sigma).abs().clamp(max=2) - _FALSE_SPOT) * target.empty[:, :, None]
    # People measure means over regions, where a bias far below the grain still shows.
    regions = F.avg_pool2d((error / sigma).clamp(-8, 8).mean(2), CELL)
    # False spots are too rare for a mean square to mind, and the tall ones get believed.
    spots = 6 * invented.square() + 100 * F.relu(invented - _FALSE_SPOT).square()
    spots = spots * _rim(spots)
    squares = _mean(scaled.square()) + _mean(spots) + 2 * _mean(regions.square())
    return (squares + least).log().mean()


def detection_loss(log_odds: Tensor, target: Target) -> Tensor:
    """The logarithm lifts the crops with few impulses, which a mean over all pixels would lose."""
    misjudged = _mean(
        F.binary_cross_entropy_with_logits(log_odds, target.impulses, reduction="none")
    )
    return (misjudged + 0.15 * (misjudged + 5e-4).log()).mean()


def error_loss(
    restored: Restored, sigma: Tensor, target: Target, variance: Tensor | None = None
) -> Tensor:
    """The likelihood of the picture's error, if the target has noise of this `variance`."""
    power = (restored.picture.detach() - target.expected).square() + sigma[:, :, None] ** 2 / 2500
    expected = 2 * restored.log_error
    if variance is not None:
        expected = torch.logaddexp(expected, (variance + 1e-12).log())
    return misfit(power.flatten(1, 2), expected.flatten(1, 2))


def _rim(maps: Tensor) -> Tensor:
    """Weigh the border up, and the corners most. They have the fewest pixels to go by."""
    rows, columns = (F.pad(maps.new_ones(side - 4), (2, 2), value=5.0) for side in maps.shape[-2:])
    return rows[:, None] * columns


def _mean(maps: Tensor) -> Tensor:
    return torch.mean(maps.flatten(1), 1)
