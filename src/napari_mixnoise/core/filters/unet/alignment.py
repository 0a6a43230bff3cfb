"""Undo the drift between the planes of a series, by whole pixels, which leaves the noise alone."""

from collections.abc import Mapping

import numpy as np

from ...arrays import Array, Floats

_FARTHEST = 12
_CLEARLY_BETTER = 1.1


def aligned(levels: Floats, neighbours: Mapping[int, Floats]) -> dict[int, Floats]:
    """Shift each neighbour onto `levels`. An exact copy has nothing to add, and is dropped."""
    from scipy import fft

    others = {at: other for at, other in neighbours.items() if not np.array_equal(other, levels)}
    shape = levels.shape[1:]
    if min(shape) < 4 * _FARTHEST:
        return others
    padded = [fft.next_fast_len(side, real=True) for side in shape]
    window = np.outer(*map(_taper, shape))
    squares = fft.fftfreq(padded[0])[:, None] ** 2 + fft.rfftfreq(padded[1]) ** 2
    # Details of 4 to 20 pixels: finer ones are mostly noise, and coarser ones place a peak badly.
    band = (squares * np.exp(-60 * squares)).astype(np.float32)

    def spectrum(values: Floats) -> Array:
        grey = values.clip(-64, 320).mean(axis=0)
        return np.asarray(fft.rfft2((grey - grey.mean()) * window, padded))

    own, near = spectrum(levels) * band, np.arange(-_FARTHEST, _FARTHEST + 1)
    for at, other in others.items():
        scores = fft.irfft2(own * spectrum(other).conj(), padded)
        nearby = scores[np.ix_(near, near)]
        best = np.unravel_index(nearby.argmax(), nearby.shape)
        if nearby[best] > max(_CLEARLY_BETTER * scores[0, 0], 6 * np.abs(scores[::3, ::3]).mean()):
            rows, columns = (
                np.abs(side - 1 - np.abs(side - 1 - np.abs(np.arange(side) - near[index])))
                for side, index in zip(shape, best, strict=True)
            )
            others[at] = other[:, rows][:, :, columns]
    return others


def _taper(side: int) -> Floats:
    from_end = np.minimum(np.arange(side), np.arange(side)[::-1])
    return np.minimum(from_end / _FARTHEST, 1).astype(np.float32)
