"""`compare_filters`: several filters on one image, timed and scored."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, Image, as_float, is_lazy
from ..checks import check_image
from ..metrics import score
from ..noise.model import NoiseModel
from ..planes.apply import apply
from ..planes.layout import Layout
from ..planes.sample import read
from .denoising import Denoising
from .synthesis import plain_range


@dataclass(frozen=True)
class Trial:
    method: str
    result: Array
    removed: Array
    """The image less the result. Any structure in it is detail that was lost."""
    seconds: float
    psnr: float | None
    ssim: float | None
    noise: list[NoiseModel]


def compare_filters(
    image: Image,
    methods: Iterable[str],
    *,
    reference: Image = None,
    value_range: tuple[float, float] | None = None,
    channel_axis: int | None = None,
    axes: tuple[int, int] | None = None,
    alpha: bool = False,
) -> Iterator[Trial]:
    """Run each filter blind, and yield its trial as soon as it is done.

    With a clean `reference` the trials have PSNR and SSIM, for a peak that spans `value_range`:
    by default 0-255 for ``uint8``, and otherwise the reference's lowest to highest value.
    """
    operations = [Denoising(method) for method in methods]
    image = check_image(image)
    layout = Layout.of(image.shape, channel_axis, axes, alpha)
    if is_lazy(image):
        raise TypeError("image is lazy; compare filters on a part of it that fits in memory")
    if reference is not None:
        reference = read(check_image(reference))
        if reference.shape != image.shape:
            raise ValueError(f"reference must have shape {image.shape}, got {reference.shape}")
        value_range = value_range or plain_range(reference)
    return (_trial(operation, image, layout, reference, value_range) for operation in operations)


def _trial(
    operation: Denoising, image: Array, layout: Layout, reference: Image, peak: Any
) -> Trial:
    def planes(array: Array) -> Array:
        colour = layout.colour(layout.arrange(array))
        stacked: Array = colour.reshape(-1, *colour.shape[-2:])
        return stacked

    # A corner first, so that the time is not that of compiling.
    apply(operation, planes(image)[0, :48, :48], Layout.of((48, 48)))
    start = time.perf_counter()
    outcome = apply(operation, image, layout)
    seconds = time.perf_counter() - start
    psnr, ssim = (
        (None, None) if reference is None else score(planes(reference), planes(outcome.image), peak)
    )
    removed = (as_float(image) - as_float(outcome.image)).astype(np.float32)
    return Trial(operation.method, outcome.image, removed, seconds, psnr, ssim, outcome.noise)
