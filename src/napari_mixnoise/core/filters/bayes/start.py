"""The first beliefs about a tile, from local statistics alone."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, Mask
from ...compute.rows import weight_of
from ...compute.windows import mirrored
from ...detectors import sharpness
from ...noise.model import NoiseModel
from ...planes.inpaint import inpaint
from ...planes.layout import Layout
from .. import alpha_trimmed
from ..base import Scene
from ..pwmf import PWMF
from .beliefs import Beliefs, Observation, prior_odds

UNPROTECTED = 0.008


def observe(noisy: Floats, scenes: Sequence[Scene]) -> tuple[Observation, Beliefs]:
    channels = [_channel(*pair) for pair in zip(noisy, scenes, strict=True)]
    odds, floor, ceiling, at_spike, clipped, *beliefs = (
        np.stack(maps) for maps in zip(*channels, strict=True)
    )
    return Observation(noisy, scenes, odds, floor, ceiling, at_spike, clipped), Beliefs(*beliefs)


def _channel(noisy: Floats, scene: Scene) -> tuple[Floats, ...]:
    at_spike = _ends(noisy, (0, 255) if scene.salt_pepper else None)
    patched = noisy
    if scene.salt_pepper:
        passes = alpha_trimmed.passes_for(scene.salt_pepper)
        patched = np.where(
            at_spike, alpha_trimmed.restore(mirrored(noisy, 2 * passes), 5, passes), noisy
        )

    # Where impulses are rare, a lone bright pixel is more often real. It must then be too sharp
    # for any lens before the patches may overrule it.
    floor, ceiling = np.zeros_like(noisy), np.ones_like(noisy)
    protection = float(np.interp(scene.impulse, [UNPROTECTED / 2, UNPROTECTED], [1, 0]))
    if scene.impulse < sharpness.DENSE:
        model = NoiseModel(scene.sigma, scene.impulse)
        sharp = sharpness.probability(mirrored(patched, sharpness.REACH), model, 1, "both") > 0.5
        floor = np.where(sharp | (at_spike != 0), 0, np.float32(protection))
        tracks = _tracks(patched, sharp)
        patched, ceiling[tracks] = inpaint(patched, tracks, Layout.of(noisy.shape)), 0

    setup = PWMF.setup(Scene(scene.sigma, max(scene.impulse, 0.02), 0), {})
    smooth = PWMF.run(mirrored(patched, PWMF.reach(setup)), setup)
    tolerance = (1.3 * scene.sigma + 8) * float(np.interp(scene.impulse, [0, 0.2], [2, 1]))
    soundness = np.maximum(weight_of(noisy - smooth, tolerance) * (at_spike == 0), floor)
    if protection == 1:  # a thin dark line is no track, and must be there to be seen to repeat
        soundness = np.where((noisy < smooth) & (noisy > -32) & (at_spike == 0), 1, soundness)
    soundness *= ceiling
    filled = soundness * noisy + (1 - soundness) * smooth
    reach = np.float32(3 * scene.sigma + 1)
    estimate = np.clip(smooth, filled - reach, filled + reach)
    return (
        prior_odds(noisy, scene),
        floor,
        ceiling,
        at_spike,
        _ends(noisy, scene.clipped),
        soundness,
        estimate,
        filled,
    )


def _tracks(noisy: Floats, sharp: Mask) -> Mask:
    """Find sharp shapes that outshine the picture. A track repeats, so patches would keep it."""
    if not (seeds := sharp & (noisy > 270)).any():
        return seeds
    from scipy.ndimage import binary_propagation

    return np.asarray(binary_propagation(seeds, np.ones((3, 3)), sharp))


def _ends(noisy: Floats, ends: tuple[float, float] | None) -> Floats:
    if ends is None:
        return np.zeros_like(noisy)
    low, high = (np.abs(noisy - end) < 0.01 for end in ends)
    return np.asarray(high.astype(np.float32) - low)
