"""Draw a batch for the network, and score it.

The noise is found on whole frames of several sizes, as it is on a plane's sample. The U-Net, which
costs ten times as much, sees crops of them.
"""

import torch

from napari_mixnoise.core.model.description import CELL
from napari_mixnoise.learning import losses
from napari_mixnoise.learning.loop import stacked
from napari_mixnoise.learning.unet import Noise

from .examples import example
from .frames import frame
from .network import survey_loss

_CROP, _CROPS = 80, 12
_FRAMES = (12, 80), (12, 96), (12, 112), (12, 96), (12, 128), (6, 176), (12, 96), (4, 256)
"""How many frames of what side, in turn."""
_SURVEY_ALONE = 600
"""Steps. The U-Net learns faster once it is told the noise."""


def loss(scenes, channels, network, rng, step):
    count, side = _FRAMES[step % len(_FRAMES)]
    batch = stacked([example(rng, frame(rng, scenes, side, channels)) for _ in range(count)])
    survey, noise = survey_loss(network.noise, batch.seen, batch.truth)
    if step < _SURVEY_ALONE:
        return {"survey": survey}
    frames = [crop % count for crop in range(_CROPS)]
    corners = rng.integers((side - _CROP) // CELL + 1, size=(_CROPS, 2))

    def cropped(maps):
        scale = maps.shape[-1] * CELL // side
        span = scale * _CROP // CELL
        crops = zip(frames, scale * corners, strict=True)
        return torch.stack([maps[n, ..., y : y + span, x : x + span] for n, (y, x) in crops])

    seen, target = (type(part)(*map(cropped, part)) for part in (batch.seen, batch.target))
    noise = Noise(
        cropped(noise.sigma), noise.gain[frames], cropped(noise.cells), noise.context[frames]
    )
    terms, log_odds = _restoration_loss(network.unet, seen, noise, target)
    return {"survey": 0.75 * survey, "detection": losses.detection_loss(log_odds, target)} | terms


@torch.compile(dynamic=False)
def _restoration_loss(unet, seen, noise, target):
    is_photo = seen.levels.shape[1] == 3  # which has no calibration
    restored = unet(seen, noise, None if is_photo else target.read)
    return {
        "picture": losses.picture_loss(restored, noise.sigma, target),
        "error": losses.error_loss(restored, noise.sigma, target) / 20,
    }, restored.log_odds
