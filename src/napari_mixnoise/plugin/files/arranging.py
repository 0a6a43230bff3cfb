"""How the axes of a file's image become layers, and the layers that image again."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np

from ...core.arrays import Image, is_lazy
from ...core.planes.layout import looks_like_colour
from ...files import exif
from ...files.axes import UNNAMED
from ...files.dataset import Series


@dataclass(frozen=True)
class Arrangement:
    series: Series

    @property
    def rgb(self) -> bool:
        return self.series.side("S") == 3 or (self.series.side("S") == 4 and self.series.alpha)

    @property
    def count(self) -> int:
        """The number of layers."""
        return self.series.side(self._split) if self._split else 1

    @property
    def _split(self) -> str:
        return next((letter for letter in "CS"[: 2 - self.rgb] if letter in self.series.axes), "")

    @property
    def _order(self) -> list[int]:
        """The axis of the layers first, if there is one, and the picture last."""
        axes, last = self.series.axes, [*self.series.picture, *"S" * self.rgb]
        stack = [axis for axis, letter in enumerate(axes) if letter not in (*last, self._split)]
        return [*map(axes.index, self._split), *stack, *map(axes.index, last)]

    def channel(self, level: Image, number: int) -> Image:
        return level.transpose(self._order)[number if self._split else ...]

    def joined(self, channels: Sequence[Image]) -> Image:
        """Undo `channel`, for all of them."""
        whole = stacked(channels, 0) if self._split else channels[0]
        return whole.transpose(np.argsort(self._order).tolist())

    def placement(self) -> dict[str, Any]:
        """Return the options that put a layer where the file says."""
        series, axes = self.series, self._order[bool(self._split) : len(self._order) - self.rgb]
        letters = [series.axes[axis] for axis in axes]
        steps = [series.spacing.get(letter, (1, "")) for letter in letters]
        signs = [-1 if letter in series.mirrored else 1 for letter in letters]
        return {
            "scale": [sign * step for sign, (step, _) in zip(signs, steps, strict=True)],
            "units": [unit or "pixel" for _, unit in steps],
            "translate": [series.origin.get(letter, 0) for letter in letters],
            "affine": self._upright() if series.darkroom else np.eye(len(letters) + 1),
            "axis_labels": [
                str(axis - len(letters)) if letter in (UNNAMED, "I") else letter.lower()
                for axis, letter in enumerate(letters)
            ],
        }

    def _upright(self) -> Any:
        """A raw photo's pixels stay as on the sensor, where its defects are. The layer turns."""
        assert self.series.darkroom
        orientation, matrix = self.series.darkroom.orientation, np.eye(3)
        shape = self.series.data.shape[:2]
        if exif.swaps_axes(orientation):
            matrix, shape = matrix[[1, 0, 2]], shape[::-1]
        for axis in exif.FLIPS.get(orientation, ()):
            matrix[axis] = (shape[axis] - 1) * matrix[2] - matrix[axis]
        return matrix


def stacked(arrays: Sequence[Image], axis: int) -> Image:
    """Stack lazily, so that no copy of the whole is ever made."""
    picture = 2 + looks_like_colour(arrays[0].shape)
    chunks = (1,) * (arrays[0].ndim - picture) + (-1,) * picture
    return da.stack(
        [a if is_lazy(a) else da.from_array(a, chunks, name=False) for a in arrays], axis
    )
