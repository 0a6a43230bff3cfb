"""What the microscopes' formats share."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...core.arrays import Array
from ..arrays import Index, extent, positions


def from_frames(
    read_frame: Callable[[tuple[int, ...]], Array], frame: tuple[int, ...], spans: Index
) -> Array:
    """Gather a block from a library that reads the last axes, of shape `frame`, only whole."""
    outer, inner = spans[: len(spans) - len(frame)], spans[len(spans) - len(frame) :]
    frames = [np.array(read_frame(at).reshape(frame)[inner]) for at in positions(outer)]
    return np.reshape(frames, extent(spans))


def wavelength_names(meters: Any) -> tuple[str, ...]:
    return tuple(f"{length * 1e9:.4g} nm" for length in meters)


def as_text(settings: Mapping[str, Any]) -> str:
    return "\n".join(f"{name}: {value}" for name, value in settings.items())
