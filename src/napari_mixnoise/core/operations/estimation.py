"""`estimate_noise`: one noise model for a whole array."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Image
from ..artefacts.camera import Camera, check_camera
from ..checks import check_image, check_range
from ..noise.model import Amounts, NoiseModel
from ..planes.acquisition import Acquisition
from ..planes.layout import Layout
from ..planes.operation import Plan
from ..planes.sample import PlaneSample, sampled_planes
from ..warnings import MosaicWarning, warn_once_each

_MOST_PIXELS = 2**20
_MOST_PLANES = 64


def estimate_noise(
    image: Image,
    *,
    value_range: tuple[float, float] | None = None,
    channel_axis: int | None = None,
    axes: tuple[int, int] | None = None,
    alpha: bool = False,
    along: int | None = None,
    nodata: float | None = None,
    mosaic: bool | str | None = None,
    camera: Camera | str | os.PathLike[str] | None = None,
) -> NoiseModel:
    """Measure Gaussian, shot and correlated noise, random impulses, and salt and pepper.

    It also reports stripes, ripple and line shift. The rest is measured without those that
    `denoise` would take out.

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
    acquisition = Acquisition(nodata, mosaic, camera=check_camera(camera))
    image = check_image(image)
    layout = Layout.of(image.shape, channel_axis, axes, alpha, along)
    if not image.size:
        return NoiseModel(value_range=given.value_range or (0.0, 255.0))
    planes = layout.colour(layout.arrange(image))
    paired = layout.is_series and planes.shape[-4] > 1
    sample, corrector = acquisition.prepare(PlaneSample(*_chosen(planes, paired), paired=paired))
    if corrector.is_mosaic and mosaic is None:
        warn_once_each([MosaicWarning.noticed()])
    channels = sample.noise(given) if len(sample.channels) in (3, 4) else []
    if channels and (corrector.is_mosaic or channels[0].colour_spectrum):
        noise = _typical(channels)
    else:
        noise = sample.as_one_channel().noise(given)[0]
    return max(corrector.channels, key=lambda found: len(found.removed)).noted_in(noise)


def noise_of_channels(
    sample: PlaneSample, acquisition: Acquisition, known: Amounts | None = None
) -> Sequence[NoiseModel]:
    """Measure the noise that a result is judged by, whatever amounts its filter was given.

    A camera's fixed pattern counts as noise here, since the raw data have it.
    """

    def measure(prepared: PlaneSample) -> Plan:
        return Plan(
            lambda tile: tile.original, 0, prepared.noise(known or Amounts(), spectrum=True)
        )

    return replace(acquisition, camera=None).plan(sample, measure).noise


def _chosen(planes: Image, paired: bool) -> list[Image]:
    within = [(index,) for index in sampled_planes(planes.shape)] if paired else [()]
    stack, channels = planes.shape[: -3 - paired], planes.shape[-3]
    pixels = len(within) * channels * math.prod(min(side, 512) for side in planes.shape[-2:])
    count = min(math.prod(stack), _MOST_PLANES, max(_MOST_PIXELS // pixels, 1))
    chosen = ((2 * step + 1) * math.prod(stack) // (2 * count) for step in range(count))
    return [planes[*np.unravel_index(index, stack), *at] for index in chosen for at in within]


def _typical(channels: list[NoiseModel]) -> NoiseModel:
    """A camera's colours share their noise, which only shows when they are taken together."""
    ends = [end for model in channels for end in model.value_range]
    level = np.array((min(ends) + max(ends)) / 2)
    middle = sorted(channels, key=lambda model: float(model.sigma_at(level)))[len(channels) // 2]
    salt_pepper = float(np.mean([model.salt_pepper for model in channels]))
    return replace(middle, salt_pepper=salt_pepper, value_range=(min(ends), max(ends)))
