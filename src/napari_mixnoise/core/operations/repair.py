"""`repair_impulses`: replace the impulses and leave every other pixel bit for bit."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Image, is_lazy
from ..artefacts.camera import Camera, check_camera
from ..artefacts.correction import FIXED_PATTERN
from ..checks import check_choice, check_flag, check_image
from ..noise.model import Amounts
from ..planes.acquisition import Acquisition
from ..planes.apply import Outcome, apply
from ..planes.layout import Layout
from ..warnings import warn_once_each
from .calibration import Calibrating
from .defects import defects_of
from .detection import DEFAULT_DETECTOR, DETECTORS, Detection
from .filling import fill
from .maps import StatisticMap

__all__ = [
    "DEFAULT_DETECTOR",
    "DETECTORS",
    "Detection",
    "fill",
    "repair",
    "repair_impulses",
    "spread",
]


def repair_impulses(
    image: Image,
    *,
    mask: Image = None,
    return_mask: bool = False,
    detector: str = DEFAULT_DETECTOR,
    threshold: float | None = None,
    sensitivity: float | None = None,
    polarity: str | None = None,
    sigma: float | None = None,
    impulse: float | None = None,
    salt_pepper: float | None = None,
    gain: float | None = None,
    value_range: tuple[float, float] | None = None,
    channel_axis: int | None = None,
    axes: tuple[int, int] | None = None,
    alpha: bool = False,
    along: int | None = None,
    still: bool = False,
    defects: Image = None,
    nodata: float | None = None,
    mosaic: bool | str | None = None,
    camera: Camera | str | os.PathLike[str] | None = None,
    **detector_settings: Any,
) -> Any:
    """Replace hot pixels, dead pixels and other impulses, and leave the rest bit for bit.

    Clumps of up to 4x4 pixels, particle tracks and isolated NaN go too. Real spots stay if they
    are 1.6 pixels wide at half their height, even if they are saturated. A pixel gets the median
    of its clean neighbours, or an estimate from similar patches where over 4% are replaced.

    Parameters
    ----------
    mask
        The pixels to replace, instead of those detected: an array of the image's shape, or a 2-D
        one for every plane. Any value but zero counts.
    return_mask
        Also return the mask that was used, with the image's shape.
    detector
        A method of `impulse_probability`, or ``"road"``, ``"roadgi"`` or ``"rold"``.
    threshold
        Pixels above this value of the detector's map are replaced. By default 0.5 for a
        probability, and otherwise a value that suits each plane's noise.
    sensitivity
        Above 1, the default, flags fainter impulses, and below 1 only plainer ones.
    polarity
        ``"bright"``, ``"dark"`` or, by default, ``"both"``.
    along
        The axis of depth or time. The sensor's fixed defects, which `find_defects` finds along it,
        are replaced in every plane.
    still
        Whether the planes `along` are repeated exposures. Whatever shows in only one of them is
        then filled from the others, whatever its shape.
    defects
        A mask from `find_defects`, to replace as well as what is detected.
    camera
        A `Camera` or its file. Every pixel is then corrected for the sensor's fixed pattern first,
        and its defects are replaced too.
    **detector_settings
        `size` and `count`, for ROAD and its relatives.

    The other arguments are those of `denoise`.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_mixnoise import repair_impulses
    >>> frame = np.random.default_rng(0).poisson(50, (64, 64))
    >>> frame[10, 20] = 4000
    >>> np.argwhere(repair_impulses(frame) != frame).tolist()
    [[10, 20]]
    """
    amounts = Amounts(sigma, impulse, salt_pepper, gain, value_range)
    settings = {"sensitivity": sensitivity, "polarity": polarity}
    settings = {name: value for name, value in settings.items() if value is not None}
    check_choice("detector", detector, DETECTORS)
    statistic_map = StatisticMap(detector, amounts, settings | detector_settings)
    detection = Detection(
        statistic_map, threshold, Acquisition(nodata, mosaic, still, camera=check_camera(camera))
    )
    check_flag("return_mask", return_mask)
    image = check_image(image)
    layout = Layout.of(image.shape, channel_axis, axes, alpha, along)
    outcome, mask = repair(detection, image, layout, mask, defects)
    warn_once_each(outcome.warnings)
    return (outcome.image, mask) if return_mask else outcome.image


def repair(
    detection: Detection, image: Image, layout: Layout, mask: Image = None, defects: Image = None
) -> tuple[Outcome, Image]:
    """Return the repaired image, and the mask of what was replaced."""
    if detection.acquisition.still:
        layout = layout.of_exposures()
    if camera := detection.acquisition.camera:
        image = apply(Calibrating(detection.acquisition), image, layout).image
    if mask is not None:
        found = Outcome(spread(mask, image, layout))
    else:
        found = apply(detection, image, layout)
        if defects is None and layout.is_series and image.size:
            defects = defects_of(detection, image, layout)
    mask = (
        found.image if defects is None else found.image | spread(defects, image, layout, "defects")
    )
    found = replace(found, image=fill(image, mask, layout, detection.acquisition))
    if camera and image.size:
        known = camera.fitted(layout.colour(layout.arrange(image)).shape[-3:]).defects.any(axis=0)
        mask = mask | spread(known, image, layout)
        found = replace(found, removed={FIXED_PATTERN: None})
    return found, mask


def spread(mask: Image, image: Image, layout: Layout, name: str = "mask") -> Image:
    """Check a caller's mask, and give it the image's shape."""
    mask = mask if is_lazy(mask) else np.asarray(mask)
    if mask.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold booleans or numbers, got dtype {mask.dtype}")
    # It may leave out all axes but the picture's, or those of the stack, or any one of those.
    omissions = [(), layout.order[:-2], layout.stack_axes, *((a,) for a in layout.stack_axes[::-1])]
    shapes = [tuple(np.delete(image.shape, list(axes)).tolist()) for axes in omissions]
    if mask.shape not in shapes:
        choices = " or ".join(dict.fromkeys(map(str, shapes)))
        raise ValueError(f"{name} must have shape {choices}, got {mask.shape}")
    omitted = omissions[shapes.index(mask.shape)]
    mask = (mask != 0)[tuple(None if a in omitted else slice(None) for a in range(image.ndim))]
    if layout.alpha:
        axis = layout.order[-3]
        is_colour = np.arange(image.shape[axis]) < image.shape[axis] - 1
        mask = mask & np.expand_dims(
            is_colour, [other for other in range(image.ndim) if other != axis]
        )
    if is_lazy(image):
        import dask.array as da

        return da.broadcast_to(da.asarray(mask), image.shape)
    return np.broadcast_to(np.asarray(mask), image.shape).copy()
