"""The first look at a plane: a fixed, bounded sample, and the noise found in it."""

from functools import partial

import numpy as np

from ..arrays import Array, Image, as_float, is_lazy
from ..noise.estimate import ChannelSample
from ..noise.model import Amounts, NoiseModel
from ..noise.plane import PlaneNoise

_BLOCKS = 4
_BLOCK_SIDE = 128


class Survey:
    """What is known of one plane (channel, row, column). Nothing is read until it is needed."""

    def __init__(self, plane: Image) -> None:
        self.channels = [ChannelSample(partial(read_sample, channel)) for channel in plane]
        self._noise = PlaneNoise(self.channels)

    def noise(self, given: Amounts, *, spectrum: bool = False) -> list[NoiseModel]:
        """Estimate what is not given. With sigma given, the spectrum is found only on request."""
        if spectrum or given.sigma is None:
            return self._noise.estimate(given)
        return [channel.noise(given) for channel in self.channels]


def sample_spans(length: int) -> list[slice]:
    """Spread the sample's blocks along one axis. They depend on its length alone."""
    if length <= _BLOCKS * _BLOCK_SIDE:
        return [slice(0, length)]
    centres = ((2 * block + 1) * length // (2 * _BLOCKS) for block in range(_BLOCKS))
    return [slice(centre - _BLOCK_SIDE // 2, centre + _BLOCK_SIDE // 2) for centre in centres]


def read_sample(channel: Image) -> Array:
    """Join the blocks into one picture. Its seams are edges like any other."""
    join = np.ma.concatenate if np.ma.isMaskedArray(channel) else np.concatenate
    rows, columns = (sample_spans(side) for side in channel.shape)
    if len(rows) * len(columns) > 1:
        channel = join([join([channel[row, column] for column in columns], 1) for row in rows])
    return as_float(read(channel))


def read(part: Image) -> Array:
    values: Array = part.compute() if is_lazy(part) else part
    return values
