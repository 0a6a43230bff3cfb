"""`estimate_noise`: one noise model for a whole array."""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Array, Image
from ..checks import check_image, check_range
from ..doubts import MosaicWarning, warn_once_each
from ..noise.estimate import ChannelSample
from ..noise.model import Amounts, NoiseModel
from ..noise.plane import PlaneNoise
from ..planes.acquisition import Acquisition
from ..planes.layout import Layout
from ..planes.survey import Survey, read_sample

_MOST_PIXELS = 2**20
_MOST_PLANES = 64


def estimate_noise(
    image: Image,
    *,
    value_range: tuple[float, float] | None = None,
    channel_axis: int | None = None,
    axes: tuple[int, int] | None = None,
    alpha: bool = False,
    nodata: float | None = None,
    mosaic: bool | str | None = None,
) -> NoiseModel:
    """Tell Gaussian noise, shot noise, random impulses and salt and pepper apart, and find their scales.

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
    acquisition = Acquisition(nodata, mosaic)
    image = check_image(image)
    layout = Layout.of(image.shape, channel_axis, axes, alpha)
    if not image.size:
        return NoiseModel(value_range=given.value_range or (0.0, 255.0))
    samples = _samples(layout.colour(layout.arrange(image)))
    survey, is_mosaic = acquisition.prepare(Survey(samples[0]))
    if is_mosaic and mosaic is None:
        warn_once_each([MosaicWarning.noticed()])
    if len(samples) == 1 and len(survey.channels) == 1:
        return survey.noise(given)[0]
    return _pooled(replace(acquisition, mosaic=is_mosaic), samples, given)


def _samples(planes: Image) -> list[Array]:
    stack, channels = planes.shape[:-3], planes.shape[-3]
    pixels = channels * math.prod(min(side, 512) for side in planes.shape[-2:])
    count = min(math.prod(stack), _MOST_PLANES, max(_MOST_PIXELS // pixels, 1))
    chosen = ((2 * step + 1) * math.prod(stack) // (2 * count) for step in range(count))
    return [read_sample(planes[np.unravel_index(index, stack)]) for index in chosen]


def _pooled(acquisition: Acquisition, samples: list[Array], given: Amounts) -> NoiseModel:
    """Lay all planes and channels end to end. A photograph's colours also share a spectrum."""
    planes = np.concatenate([acquisition.prepare(Survey(s))[0].samples[0] for s in samples], axis=1)
    together = PlaneNoise([ChannelSample(lambda: np.concatenate(planes))]).estimate(given)[0]
    if len(planes) != 3:
        return together
    colours = PlaneNoise([ChannelSample(channel.copy) for channel in planes]).estimate(given)
    if colours[0].colour_spectrum is None or colours[0].is_white:
        return replace(together, colour_spectrum=colours[0].colour_spectrum)
    middle = sorted(colours, key=lambda model: model.sigma_at(np.mean(model.value_range)))[1]
    amounts = {name: getattr(together, name) for name in ("impulse", "salt_pepper", "value_range")}
    return replace(middle, **amounts)
