"""What the network is scored on."""

import torch
from torch.nn import functional as F

from napari_mixnoise.core.model.description import CELL

from .network import Noise, gain_of, log_sigma
from .survey import on_curve

_FALSE_SPOT = 0.2
"""In standard deviations. What stands higher in an empty field costs extra."""


def misfit(power, log_variance):
    """The Gaussian likelihood of noise with this power, in blocks of 4x4 pixels.

    It is linear far out, so that one frame taken for clean does not rule a batch.
    """
    ratio = F.avg_pool2d(power * (-log_variance).clamp(max=30).exp(), 2)
    log = (ratio + 1e-12).log()
    tail = F.relu(log - 2.5)
    return ((log - tail).exp() * (1 + tail) - log - 1).mean()


def survey_loss(network, seen, truth):
    """Return the loss of the noise's estimate, and what the U-Net is to be told."""
    cells = network.cells(seen)
    survey = network.survey(seen, cells)
    cells, own, excess = network.local(seen, cells, survey.context, survey.curve)
    found = log_sigma(seen, survey.curve, excess)
    advised = on_curve(seen.smooth.mean(2), survey.curve)
    own = F.interpolate(own, scale_factor=CELL // 2)
    maps = (1, found), (0.3, advised), (0.1, own)
    loss = sum(weight * misfit(truth.power, 2 * log) for weight, log in maps)
    loss = loss + 6 * F.smooth_l1_loss(survey.shares, truth.shares.sqrt(), beta=0.01)
    spectra = F.smooth_l1_loss(survey.spectra, truth.spectra.log(), reduction="none", beta=0.05)
    loss = loss + (spectra * (1 - truth.kinds[:, :1])).mean()
    loss = loss + F.binary_cross_entropy_with_logits(survey.kinds, truth.kinds)
    # The U-Net's loss trains the features, but leaves sigma to mean what it says.
    told = Noise(found.detach().exp(), gain_of(survey.curve).detach(), cells, survey.context)
    return loss, told


def picture_loss(restored, sigma, target, least=0.08):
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
    squares = _mean(scaled.square()) + 6 * _mean(invented.square()) + 2 * _mean(regions.square())
    return (squares + least).log().mean()


def detection_loss(log_odds, target):
    """The logarithm lifts the crops with few impulses, which a mean over all pixels would lose."""
    misjudged = _mean(
        F.binary_cross_entropy_with_logits(log_odds, target.impulses, reduction="none")
    )
    return (misjudged + 0.15 * (misjudged + 5e-4).log()).mean()


def error_loss(restored, sigma, target):
    """The likelihood of the picture's error under the expected error."""
    power = (restored.picture.detach() - target.expected).square() + sigma[:, :, None] ** 2 / 2500
    return misfit(power.flatten(1, 2), 2 * restored.log_error.flatten(1, 2))


def _mean(maps):
    return torch.mean(maps.flatten(1), 1)
