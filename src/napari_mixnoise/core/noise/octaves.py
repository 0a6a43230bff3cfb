"""Split a picture into details of 1, 2, 4 and 8 pixels, and colour into brightness and the rest.

Both transforms are orthonormal, so white noise has its standard deviation in every part.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array

SCALES = (1, 2, 4, 8)
WHITE = (1.0,) * len(SCALES)
_FINEST = 0.38
"""The typical frequency of the finest details, in cycles a pixel."""
_OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


def opponent(rgb: Array) -> Array:
    """Turn (3, row, column) into brightness, red against blue, and green against both."""
    return np.asarray(np.einsum("oc,cyx->oyx", _OPPONENT.astype(rgb.dtype), rgb))


def from_opponent(colours: Array) -> Array:
    return np.asarray(np.einsum("oc,oyx->cyx", _OPPONENT.astype(colours.dtype), colours))


def haar_details(values: Array, scales: int = len(SCALES)) -> Iterator[Array]:
    """Yield the Haar coefficients of the last two axes at each scale: across, down, diagonal."""
    for _ in range(scales):
        height, width = (side // 2 * 2 for side in values.shape[-2:])
        upper, lower = values[..., 0:height:2, :width] / 2, values[..., 1:height:2, :width] / 2
        sums, steps = upper + lower, upper - lower
        yield np.stack(
            [
                sums[..., ::2] - sums[..., 1::2],
                steps[..., ::2] + steps[..., 1::2],
                steps[..., ::2] - steps[..., 1::2],
            ]
        )
        values = sums[..., ::2] + sums[..., 1::2]


def blocks(values: Array, side: int) -> Array:
    """Cut (channel, row, column) into (channel, block, row, column), dropping the remainder."""
    rows, columns = (length // side for length in values.shape[1:])
    whole = values[:, : rows * side, : columns * side]
    grid = whole.reshape(len(values), rows, side, columns, side).swapaxes(2, 3)
    return grid.reshape(len(values), rows * columns, side, side)


def strengths(noise: Array) -> Array:
    """Return the root mean square of the details at each scale, in an array of pure noise."""
    return np.sqrt([np.mean(np.square(details)) for details in haar_details(noise)])


def draw(rng: np.random.Generator, shape: tuple[int, ...], spectrum: tuple[float, ...]) -> Array:
    """Return Gaussian noise whose `strengths` are about those of `spectrum`."""
    noise = rng.standard_normal(shape)
    if spectrum == WHITE or min(shape) < 2 * SCALES[-1]:
        return noise
    frequency = np.hypot(np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1]))
    octave, waves = np.log2(_FINEST / (frequency + 1e-9)), np.fft.rfft2(noise)
    logs = np.log(spectrum)
    for _ in range(4):  # Haar's details overlap in frequency, so one guess is not enough
        noise = np.fft.irfft2(waves * np.exp(np.interp(octave, np.log2(SCALES), logs)), shape)
        logs += np.log(spectrum / strengths(noise))
    return noise
