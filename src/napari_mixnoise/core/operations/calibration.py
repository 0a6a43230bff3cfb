"""`calibrate_camera`: each pixel's offset, read noise and response, from dark and flat frames."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, Image, as_float, saturate
from ..artefacts.camera import Camera
from ..checks import check_image
from ..compute.threads import checkpoint
from ..parameters import Call
from ..planes import mosaic
from ..planes.acquisition import Acquisition
from ..planes.layout import Layout
from ..planes.operation import Operation, Plan
from ..planes.sample import PlaneSample, read
from ..tile import Tile

_GROUP = 16
"""So many frames are read at a time."""
_HIT = 6.0
"""In standard deviations. A value this far from its pixel's median is a cosmic ray."""
_MAD = 1.4826
_USABLE_RESPONSE = (0.5, 1.5)
_USABLE_NOISE = 8.0
"""Times the median read noise."""
_HOT = 30.0
"""In typical read noises. So high an offset is dark current, which changes with the exposure."""
_SHADING = 9
"""Flat frames may be unevenly lit over more pixels than this."""


def calibrate_camera(
    darks: Image, flats: Image = None, *, channel_axis: int | None = None
) -> Camera:
    """Measure a sensor's fixed pattern.

    Parameters
    ----------
    darks
        Two or more frames taken with no light, at the exposure, gain and temperature of your
        images. The more the better: each map is trusted only as far as it stands out of its noise.
    flats
        Frames of even light, well below saturation. Without them the response is left as it is.
        Shading over more than a few pixels is taken for the light's, and is not corrected.
    channel_axis
        The axis of a colour camera's channels.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_mixnoise import calibrate_camera
    >>> rng = np.random.default_rng(0)
    >>> darks = rng.normal(100, 3, (64, 64)) + rng.normal(0, 2, (50, 64, 64))
    >>> print(calibrate_camera(darks))
    64 x 64 pixels, dark level 99.95 ±3, read noise 2, 0 defects
    """
    frames = _frames("darks", darks, channel_axis, fewest=2)
    mean, variance, lines = _moments(frames)
    typical = np.median(variance, axis=(1, 2), keepdims=True)
    offset = np.stack(list(map(_trusted, mean, variance / len(frames), lines / len(frames))))
    defects = (variance > _USABLE_NOISE**2 * typical) & (typical > 0)
    defects |= (np.abs(mean - _around(mean)) > _HOT * np.sqrt(typical)) & (typical > 0)
    response = np.ones_like(mean)
    if flats is not None:
        lit = _frames("flats", flats, channel_axis, fewest=1)
        if lit.shape[1:] != frames.shape[1:]:
            raise ValueError(
                f"darks and flats must have frames of one size, got {frames.shape[1:]} and "
                f"{lit.shape[1:]} as (channel, row, column)"
            )
        response = _response(lit, offset, np.sqrt(typical))
        is_odd = (response < _USABLE_RESPONSE[0]) | (response > _USABLE_RESPONSE[1])
        response[is_odd], defects = 1, defects | is_odd
    read_noise = np.sqrt([_trusted_variance(channel, len(frames)) for channel in variance])
    return Camera(offset.astype("f4"), read_noise.astype("f4"), response.astype("f4"), defects)


@dataclass(frozen=True)
class Calibrating(Operation):
    """Evens out a camera's fixed pattern, and does nothing else."""

    acquisition: Acquisition

    def result_dtype(self, dtype: np.dtype[Any]) -> np.dtype[Any]:
        return dtype

    def call(self) -> Call:
        return Call("repair_impulses", self.acquisition.arguments())

    def check_plane(self, shape: tuple[int, ...]) -> None:
        if self.acquisition.camera:
            self.acquisition.camera.fitted(shape)

    def plan(self, sample: PlaneSample) -> Plan:
        alone = replace(self.acquisition.without_artefacts(), camera=self.acquisition.camera)
        return replace(
            alone.plan(sample, lambda _: Plan(_as_it_is, 0, mirrored=False)), warnings=()
        )


def _as_it_is(tile: Tile) -> Array:
    result = saturate(tile.values[tile.inside], tile.original.dtype)
    tile.restore_missing(result)
    return result


def _frames(name: str, stack: Any, channel_axis: int | None, fewest: int) -> Image:
    """Return (frame, channel, row, column)."""
    stack = check_image(stack)
    frames = Layout.of(stack.shape, channel_axis).arrange(stack)
    frames = frames.reshape(-1, *frames.shape[-3:]) if frames.size else frames[:0]
    if len(frames) < fewest or not frames.size:
        raise ValueError(
            f"{name} must be a stack of {fewest} or more frames, got shape {stack.shape}"
        )
    return frames


def _moments(frames: Image, *, follow_light: bool = False) -> tuple[Array, Array, Array]:
    """Return each pixel's mean and variance over time, without its hits.

    Also return how much the mean of a row varies, and that of a column: banding is new in each frame.
    """
    sums, lines = np.zeros((4, *frames.shape[1:])), []

    def moments(chosen: Array) -> Array:
        group = as_float(read(frames[chosen[0] : chosen[-1] + 1]))
        if not np.isfinite(group).all():
            raise ValueError("frames for a calibration must have a value in every pixel")
        if follow_light:  # a lamp that flickers makes no pixel noisier
            light = group.mean(axis=(2, 3), keepdims=True, dtype=float)
            group *= np.divide(light.mean(axis=0), light, where=light > 0, out=np.ones_like(light))
        distance = np.abs(group - np.median(group, axis=0))
        # A pixel that blinks is noisy, not struck: its second largest step is large too.
        own = np.sort(distance, axis=0)[-2] if len(group) > 3 else np.inf
        kept = distance <= np.maximum(_HIT * distance.mean(), 3 * own)
        count = kept.sum(axis=0)
        mean = np.sum(group, axis=0, where=kept, dtype=float) / count
        rest = np.where(kept, group - mean, 0)
        level = rest.mean(axis=(2, 3))[..., None]
        lines.append([np.square(rest.mean(axis) - level).mean(2).sum(0) for axis in (3, 2)])
        return np.stack([count, count * mean, count - 1, np.square(rest).sum(axis=0)])

    groups = np.array_split(np.arange(len(frames)), -(-len(frames) // _GROUP))
    for chosen in groups:
        checkpoint()
        sums += moments(chosen)
    return (
        sums[1] / sums[0],
        sums[3] / np.maximum(sums[2], 1),
        np.sum(lines, 0).T / max(len(frames) - len(groups), 1),
    )


def _trusted(measured: Array, error: Array, line_errors: Array) -> Array:
    """Shrink a map's rows, columns and pixels, each by how much of it is noise of variance `error`."""

    def shrunk(part: Array, noise: Array | float) -> Array:
        power = max(float(np.square(_MAD * np.median(np.abs(part))) - np.median(noise)), 0)
        # What stands far out is real, however alike the rest are.
        power_here = np.maximum(power, np.square(part) - 16 * noise)
        return np.asarray(part * power_here / (power_here + noise + 1e-30))

    level = float(np.median(measured))
    limit = _HIT * _MAD * np.median(np.abs(measured - level)) + np.sqrt(error.mean())
    plain = (measured - level).clip(-limit, limit)
    level, plain = level + plain.mean(), plain - plain.mean()
    rows, columns = plain.mean(axis=1, keepdims=True), plain.mean(axis=0, keepdims=True)
    error = np.maximum(error, error.mean())  # a pixel that seems quiet has mostly been lucky
    lines = shrunk(rows, line_errors[0]) + shrunk(columns, line_errors[1])
    return np.asarray(level + lines + shrunk(measured - level - lines, error))


def _trusted_variance(variance: Array, count: int) -> Array:
    """Shrink toward the mean, by the share of the logarithms' scatter that chance explains."""
    from scipy.special import polygamma

    if not variance.any():
        return variance
    logs = np.log(np.maximum(variance, variance.mean() / 100))
    real = max(1 - polygamma(1, (count - 1) / 2) / (logs.var() + 1e-30), 0)
    shrunk = np.exp(real * (logs - logs.mean()))
    ordinary = variance <= np.quantile(variance, 0.99)
    shrunk *= variance[ordinary].mean() / shrunk[ordinary].mean()
    return np.where(variance > _HIT * shrunk, variance, shrunk)


def _around(maps: Array, size: int = 5) -> Array:
    """Return the median nearby, among the pixels that would have the same colour in a mosaic."""
    from scipy.ndimage import median_filter

    return mosaic.join(
        median_filter(mosaic.split(maps), (1, size, size), mode="mirror"), maps.shape
    )


def _response(flats: Image, offset: Array, read_noise: Array) -> Array:
    from scipy.ndimage import gaussian_filter

    mean, variance, lines = _moments(flats, follow_light=True)
    light = mean - offset
    if np.any(np.median(light, axis=(1, 2), keepdims=True) <= 5 * read_noise):
        raise ValueError("the flats are hardly brighter than the darks; take them in more light")
    if len(flats) > 1 and np.mean(variance == 0) > 0.5:
        raise ValueError("the flats are saturated; take them in less light")
    rough = _around(light)
    plain = mosaic.split(np.where(np.abs(light - rough) < 0.3 * rough, light, rough))
    # A second pass on what the first left follows the shading's curve, and its slope at the border.
    smooth = gaussian_filter(plain, _SHADING / 2, axes=(1, 2))
    smooth += gaussian_filter(plain - smooth, _SHADING / 2, axes=(1, 2))
    shading = np.maximum(mosaic.join(smooth, light.shape), read_noise + 1e-30)
    errors = variance / len(flats) / np.square(shading)
    lines = lines / len(flats) / np.square(shading).mean(axis=(1, 2))[:, None]
    return np.stack(list(map(_trusted, light / shading, errors, lines)))
