"""Find where the network does better than the footprints, without knowing the truth.

Let `lead` be the network's picture less the footprints'. The blend with the least error takes the
share <truth - footprints, lead> / <lead, lead> of it. With the noisy frame in place of the truth
that is too high by what `lead` has taken from the frame's noise, which a probe measures (Stein,
1981; Ramani et al., 2008). The probe is the noise of another frame, and so has the right spectrum.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from ..arrays import Floats
from ..compute.threads import parallel_map
from .canvas import Canvas
from .footprints import PATCH, STEP
from .maps import Activity, Channel

Rival = Callable[[Floats, Mapping[int, Floats]], Floats]
"""Another way to clean a frame, given its neighbours by their distance."""

_TRIALS, _DEPTH = 12, 3
_PROBE = 0.3
_REGIONS = (1.5, 5)
"""In steps: the standard deviations of the windows that a verdict rests on. The first is noisy."""
_YIELDING = (0.45, 0.58)
"""It takes over between these shares. Any sooner, a little of it would blunt each event."""


def trial_frames(count: int) -> list[int]:
    """No footprint may have learnt the noise of these."""
    return [int(number) for number in np.linspace(_DEPTH, count - _DEPTH - 1, _TRIALS)]


def contest(
    canvas: Canvas, channels: Sequence[Channel], activity: Sequence[Activity], rival: Rival
) -> Floats:
    """Return the rival's weight, for each `STEP` of each channel."""
    votes = np.zeros((2, len(channels), *canvas.size), np.float32)
    for rows in canvas.bands():
        wide = canvas.widened(rows)
        trial = partial(_trial, canvas, channels, activity, rival, wide)
        total = np.sum(parallel_map(trial, trial_frames(canvas.shape[0])), axis=0)
        votes[:, :, rows] = total[:, :, rows.start - wide.start : rows.stop - wide.start]
    return _verdicts(votes)


def _trial(
    canvas: Canvas,
    channels: Sequence[Channel],
    activity: Sequence[Activity],
    rival: Rival,
    rows: slice,
    number: int,
) -> Floats:
    """Return both sides of the fraction for each pixel of one frame."""

    def each(step: Callable[..., Floats], frame: int, values: Floats) -> Floats:
        pairs = zip(channels, values, strict=True)
        return np.stack([step(maps, frame, part, (rows, slice(None))) for maps, part in pairs])

    def explained(residual: Floats) -> Floats:
        pairs = zip(activity, residual, strict=True)
        return np.stack([found.project(part, (rows.start, 0)) for found, part in pairs])

    def lead(residual: Floats) -> Floats:
        cleaned = rival(each(Channel.picture, number, residual), others)
        return (cleaned - ground) / sigma - explained(residual)

    count = canvas.shape[0]
    numbers = [*range(number - _DEPTH, number + _DEPTH + 1), (number + count // 2) % count]
    placed = dict(zip(numbers, canvas.placed(numbers, rows), strict=True))
    residuals = {frame: each(Channel.residual, frame, levels) for frame, levels in placed.items()}
    own, distant = residuals.pop(number), residuals.pop(numbers[-1])
    others = {frame - number: each(Channel.picture, frame, r) for frame, r in residuals.items()}
    ground, sigma = (
        each(Channel.picture, number, 0 * own),
        np.stack([c.sigma[rows] for c in channels]),
    )
    # Moved aside, since what the footprints leave of a frame has nothing that they would take.
    noise = np.roll(distant - explained(distant), (PATCH + 3, PATCH + 5), (1, 2))
    noise += (noise == 0) * np.roll(noise, np.floor_divide(noise.shape[1:], 2), (1, 2))
    plain = lead(own)
    taken = noise * (lead(np.asarray(own + _PROBE * noise, np.float32)) - plain) / _PROBE
    sides = np.stack([(own - explained(own)) * plain - taken, np.square(plain)])
    return np.asarray(sides * ~np.isnan(placed[number]))


def _verdicts(votes: Floats) -> Floats:
    from scipy.ndimage import gaussian_filter

    *others, height, width = votes.shape
    sums = votes.reshape(*others, height // STEP, STEP, width // STEP, STEP).sum(axis=(-3, -1))
    regions = (gaussian_filter(sums, width, axes=(-2, -1)) for width in _REGIONS)
    share = np.mean([gained / (moved + 1e-30) for gained, moved in regions], axis=0)
    return np.asarray(np.interp(share, _YIELDING, [0, 1]), np.float32)
