"""The spectrum of a plane, where it is emptiest.

Haar's details leak too much to show where a spectrum levels off. A network that sees only those
takes interpolated noise for half as strong again at coarse scales, and wipes out faint fibres.
"""

import numpy as np
import torch
from scipy import fft
from torch import nn
from torch.nn import functional as F

from napari_mixnoise.core.model.description import CELL

_PICKINESS = (0.0, 3.0, 9.0)
"""How much each average over the cells prefers those that have little in a band."""


class Bands(nn.Module):
    """Takes the cosine transform of each cell, in rings of equal frequency. It learns nothing."""

    def __init__(self, channels):
        super().__init__()
        self.has_colour = channels > 1
        self.count = CELL * len(_PICKINESS) * (1 + self.has_colour)
        cosines = fft.dct(np.eye(CELL), norm="ortho", axis=0)
        waves = torch.tensor(np.kron(cosines, cosines)).float().view(-1, 1, CELL, CELL)
        ring = np.hypot(*np.indices((CELL, CELL))).round().clip(max=CELL).ravel()
        rings = torch.tensor(ring == np.arange(1, CELL + 1)[:, None]).float()
        self.register_buffer("waves", F.pixel_unshuffle(waves, 2), persistent=False)
        self.register_buffer("rings", F.normalize(rings, 1)[..., None, None], persistent=False)

    def forward(self, seen, trust):
        """Return log amplitudes over the roughness. `trust` is each cell's log weight."""
        brightness = seen.levels.mean(1, True)
        parts = [brightness, seen.levels - brightness][: 1 + self.has_colour]
        power = F.avg_pool2d(torch.cat([*map(self._power, parts)], 1), 3, 1, 1, False, False)
        relative = power * (-2 * seen.roughness.mean(1, True)).exp()
        logs, trust = (
            relative.clamp(4e-4, 2500).log().flatten(2) / 2,
            trust.mean(1, True).flatten(2),
        )
        means = [((trust - picky * logs).softmax(2) * logs).sum(2) for picky in _PICKINESS]
        # The rings rise and fall together. What tells spectra apart is the steps between them.
        plain = means[0].reshape(logs.shape[0], -1, CELL)
        steps = torch.cat([plain[..., :1], 8 * (plain[..., 1:] - plain[..., :-1])], 2).flatten(1)
        return torch.cat([steps, *(4 * (mean - means[0]) for mean in means[1:])], 1)

    def _power(self, levels):
        energies = F.conv2d(levels.flatten(0, 1), self.waves, stride=CELL // 2).square()
        power = F.conv2d(energies, self.rings)
        return power.reshape(levels.shape[0], -1, *power.shape[1:]).mean(1)
