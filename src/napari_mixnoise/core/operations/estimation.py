"""`estimate_noise`: one noise model for a whole array."""

import math

import numpy as np

from ..arrays import Array, Image
from ..checks import check_image, check_range
from ..noise.estimate import ChannelSample
from ..noise.model import Amounts, NoiseModel
from ..planes.layout import Layout
from ..planes.survey import read_sample

_MOST_PIXELS = 2**20
_MOST_PLANES = 64


def estimate_noise(
    image: Image,
    *,
    value_range: tuple[float, float] | None = None,
    channel_axis: int | None = None,
    axes: tuple[int, int] | None = None,
    alpha: bool = False,
) -> NoiseModel:
    """Tell Gaussian noise, shot noise, random impulses and salt and pepper apart.

    The estimate pools a bounded sample of the planes and channels. The arguments are those of
    `denoise`.

    Examples
    --------
    >>> from skimage import data
    >>> from napari_mixnoise import add_noise, estimate_noise
    >>> noise = estimate_noise(add_noise(data.moon(), sigma=10, impulse=0.2, rng=0))
    >>> round(noise.sigma), round(noise.impulse, 1)
    (10, 0.2)
    """
    given = Amounts(value_range=check_range(value_range))
    image = check_image(image)
    layout = Layout.of(image.shape, channel_axis, axes, alpha)
    if not image.size:
        return NoiseModel(value_range=given.value_range or (0.0, 255.0))
    return ChannelSample(lambda: _pooled_sample(layout.colour(layout.arrange(image)))).noise(given)


def _pooled_sample(planes: Image) -> Array:
    stack, channels = planes.shape[:-3], planes.shape[-3]
    pixels = channels * math.prod(min(side, 512) for side in planes.shape[-2:])
    count = min(math.prod(stack), _MOST_PLANES, max(_MOST_PIXELS // pixels, 1))
    chosen = ((2 * step + 1) * math.prod(stack) // (2 * count) for step in range(count))
    indices = (np.unravel_index(index, stack) for index in chosen)
    return np.concatenate([read_sample(channel) for index in indices for channel in planes[index]])
