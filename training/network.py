"""The default filter's network: `NoiseNet` finds the noise, and a U-Net removes it."""

from torch import nn
from torch.nn import functional as F

from napari_mixnoise.core.model.description import CELL
from napari_mixnoise.learning.losses import misfit
from napari_mixnoise.learning.unet import Noise, UNet

from .survey import NoiseNet, on_curve


class Network(nn.Module):
    """For a grey plane, the three channels of a photo, or the four lattices of a mosaic."""

    def __init__(self, channels):
        super().__init__()
        self.noise, self.unet = NoiseNet(channels), UNet(channels)


def log_sigma(seen, curve, excess):
    """Return the noise in each 2x2 block. The curve follows bright edges; the rest is smooth."""
    excess = F.interpolate(excess, scale_factor=CELL // 2, mode="bilinear")
    return (on_curve(seen.smooth.mean(2), curve) + excess).clamp(-9, 7)


def gain_of(curve):
    return (curve[..., 0] - curve[..., 1]).exp()


def _gain_loss(curve, gains):
    found = curve[..., 0] - curve[..., 1]
    least, greatest = (gains + 1e-20).log().unbind(1)
    return (F.relu(least - found) + F.relu(found - greatest)).mean()


def survey_loss(network, seen, truth):
    """Return the loss of the noise's estimate, and what the U-Net is to be told."""
    cells = network.cells(seen)
    survey = network.survey(seen, cells)
    cells, own, excess = network.local(seen, cells, survey.context, survey.curve)
    found = log_sigma(seen, survey.curve, excess)
    advised = on_curve(seen.smooth.mean(2), survey.curve)
    own = F.interpolate(own, scale_factor=CELL // 2)
    sensor_power = truth.sensor_power.where(truth.sensor_power > 0, (2 * advised.detach()).exp())
    loss = misfit(truth.power, 2 * found) + 0.1 * misfit(truth.power, 2 * own)
    loss = loss + 0.4 * misfit(sensor_power, 2 * advised)
    loss = loss + 15 * F.smooth_l1_loss(survey.shares, truth.shares.sqrt(), beta=0.01)
    spectra = F.smooth_l1_loss(survey.spectra, truth.spectra.log(), reduction="none", beta=0.05)
    loss = loss + 3 * (spectra * (1 - truth.kinds[:, :1])).mean()
    loss = loss + F.binary_cross_entropy_with_logits(survey.kinds, truth.kinds)
    loss = loss + _gain_loss(survey.curve, truth.gains)
    # The U-Net's loss trains the features, but leaves sigma to mean what it says.
    told = Noise(found.detach().exp(), gain_of(survey.curve).detach(), cells, survey.context)
    return loss, told
