"""The comb of a bidirectional scan, whose return sweeps lie to one side of the others."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Floats

FARTHEST = 24
REACH = 4
"""Of the interpolation, beyond the shift itself."""
_GROUPS = 24
_STEPS_PER_PIXEL = 20
_SURE = 5.0
"""In standard errors."""
_LEAST = 0.15
"""In pixels. Interpolating does more harm than a smaller shift."""


def find(frames: Sequence[Floats]) -> float:
    """Return how far the odd rows lie to the right, or zero without clear evidence.

    A slanted edge draws a row one way from the row above and the other way from that below, so its
    match with both together is symmetric in any scene.
    """
    from scipy import fft

    height, width = frames[0].shape
    pairs = (height - 1) // 2 // _GROUPS * _GROUPS
    if not pairs or width < 2 * FARTHEST:
        return 0.0
    frequencies, cross = fft.rfftfreq(width - 1), np.zeros((_GROUPS, (width + 1) // 2), complex)
    for frame in frames:
        steps = np.nan_to_num(np.diff(frame[: 2 * pairs + 1]), copy=False)
        steps -= steps.mean(axis=0)  # the stripes of columns lie alike in all rows
        limit = 3 * np.quantile(np.abs(steps[::5, ::5]), 0.95) + 1e-30  # for impulses
        rows = fft.rfft(steps.clip(-limit, limit) / np.float32(limit))
        matches = rows[1::2] * (rows[:-1:2] + rows[2::2]).conj()
        cross += matches.reshape(-1, _GROUPS, len(frequencies)).sum(axis=0)
    match = fft.irfft(cross.sum(axis=0) * _weights(cross), _STEPS_PER_PIXEL * (width - 1))
    near = np.arange(-FARTHEST * _STEPS_PER_PIXEL, FARTHEST * _STEPS_PER_PIXEL + 1)
    shift = float(near[match[near].argmax()] / _STEPS_PER_PIXEL)
    if abs(shift) < _LEAST:
        return 0.0
    # Each group is weighed by the others, or pure noise would pick the frequencies that flatter it.
    cross = cross * [_weights(np.delete(cross, group, 0)) for group in range(_GROUPS)]
    lead = -cross.imag @ np.sin(2 * np.pi * frequencies * shift)  # over the opposite shift
    if not lead.mean() > _SURE * lead.std(ddof=1) / np.sqrt(_GROUPS):
        return 0.0
    return float(round(shift)) if abs(shift - round(shift)) < _LEAST else shift


def _weights(cross: Array) -> Array:
    """Each frequency counts by how far it stands out of its noise, which the groups' scatter shows.

    That levels off, or a ripple would outvote the scene.
    """
    size = np.abs(cross.mean(axis=0))
    signal, noise = (np.convolve(p, np.ones(9) / 9, "same") for p in (size**2, cross.var(axis=0)))
    weights = np.sqrt(np.maximum(signal - 1.5 * noise / len(cross), 0)) / (noise + 1e-30)
    return np.asarray(np.minimum(weights, 3 / (size + 1e-30)))


def moved(rows: Floats, shift: float) -> Floats:
    """Move along the last axis, to the right. Lanczos's kernel keeps the noise nearly white."""
    whole, width = round(shift), rows.shape[-1]
    margin = abs(whole) + REACH
    wide = np.pad(rows, [(0, 0)] * (rows.ndim - 1) + [(margin, margin)], "reflect")
    steps = np.arange(-REACH, REACH + 1) if shift != whole else np.zeros(1, int)
    distances = steps + shift - whole
    taps = np.sinc(distances) * np.sinc(distances / (REACH + 1))
    result = np.zeros_like(rows)
    for start, tap in zip(margin - whole + steps, (taps / taps.sum()).tolist(), strict=True):
        result += tap * wide[..., start : start + width]
    return result
