"""Sample data, from the images that come with scikit-image. Both are CC0."""

from typing import Any

from skimage import data

from ..core.arrays import Array
from ..core.operations.synthesis import add_noise
from . import truths

LayerData = list[tuple[Array, dict[str, Any], str]]


def photo() -> LayerData:
    return [(data.camera(), {"name": "photo"}, "image")]


def noisy_photo() -> LayerData:
    return _noisy(photo(), sigma=10, impulse=0.2)


def cell() -> LayerData:
    return [(data.cell(), {"name": "cell"}, "image")]


def noisy_cell() -> LayerData:
    return _noisy(cell(), sigma=3, gain=1.5, impulse=0.03)


def _noisy(sample: LayerData, **amounts: Any) -> LayerData:
    [(clean, options, kind)] = sample
    noisy, mask = add_noise(clean, **amounts, rng=0, return_mask=True)
    truths.remember(noisy, truths.Truth(clean, mask, (0, 255)))
    return [(noisy, {"name": f"noisy {options['name']}"}, kind)]
