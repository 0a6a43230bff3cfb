"""Find the file that layers came from again, so that saving them keeps what that file had."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Image
from ...files import exif, formats
from ...files.calibration import unit_name
from ...files.dataset import Dataset, Series
from .. import raws
from ..layers import FILE, ORIGIN
from ..views import LayerData, finest
from .arranging import Arrangement
from .describing import series_of

STAMP = "source_stamp"
"""In a record's context: the state of the file that was opened, which a result may replace."""


def stamp_of(path: Path) -> list[int]:
    status = path.stat()
    return [0, 0] if path.is_dir() else [status.st_size, status.st_mtime_ns]


def told_by(layer: LayerData) -> dict[str, Any]:
    """Return what a layer's metadata says of its origin."""
    return dict(layer[1].get("metadata", {}).get(FILE, {}).get(ORIGIN, {}))


@dataclass(frozen=True)
class Origin:
    path: Path
    dataset: Dataset
    series: Series
    is_ours: bool
    """Whether our reader made the layers. napari's own makes one, of the array as it is stored."""

    @classmethod
    def of(cls, image: Sequence[LayerData]) -> "tuple[Origin | None, list[str]]":
        """Also return a name for what is lost if the file is no longer there."""
        told = told_by(image[0])
        if not told or any(told_by(layer).get("path") != told["path"] for layer in image):
            return None, []
        path = Path(told["path"])
        with suppress(OSError, ValueError, IndexError):
            dataset, now = formats.read(path), stamp_of(path)
            replaced = (dataset.record or {}).get("context", {}).get(STAMP)
            if told.get("stamp", now) in (now, replaced):
                series = dataset.series[told.get("series", 0)]
                return cls(path, dataset, series, "series" in told), []
            dataset.close()
        return None, [f"the metadata of {path.name}, which has moved or changed"]

    def upright(self, data: Image) -> Image:
        """Turn a layer's data as other programs show the file."""
        if self.series.darkroom:
            return exif.upright(data, self.series.darkroom.orientation)
        return data if self.is_ours else exif.upright(data, self.dataset.orientation)

    def joined(self, image: Sequence[LayerData]) -> tuple[Series, Image] | None:
        """Return the file's image and the layers as its array. None if they are only a part."""
        arrays = list(map(finest, image))
        if (raw := raws.behind(image[0][0])) is not None:
            return self.series, raw.mosaic
        series = self.series.shown()
        if not self.is_ours:
            data = self.upright(arrays[0])
            # That reader may have taken other values from the file, such as unsigned ones.
            is_alike = data.dtype in (series.data.dtype, np.float32) and not self.series.to_rgb
            is_whole = len(arrays) == 1 and data.shape == series.data.shape
            return (series, data) if is_alike and is_whole else None
        arrangement, numbers = Arrangement(series), [told_by(layer)["channel"] for layer in image]
        if sorted(numbers) != list(range(arrangement.count)):
            return None
        if arrays[0].shape != arrangement.channel(series.data, 0).shape:
            return None
        return series, arrangement.joined([arrays[at] for at in np.argsort(numbers)])

    def is_in_place(self, layer: LayerData) -> bool:
        """Whether a layer still lies, and is calibrated, as it was opened."""
        options, ndim = layer[1], len(layer[1]["scale"])
        then: dict[str, Any] = {"scale": [1] * ndim, "translate": [0] * ndim, "units": [""] * ndim}
        then |= (
            Arrangement(self.series).placement() if self.is_ours else {"affine": np.eye(ndim + 1)}
        )
        numbers: dict[str, Any] = {"rotate": np.eye(ndim), "shear": 0}
        numbers |= {name: then[name] for name in ("scale", "translate", "affine")}
        return (
            len(then["scale"]) == ndim
            and all(np.allclose(options[name], numbers[name], atol=0) for name in numbers)
            and [*map(unit_name, options["units"])] == [*map(unit_name, then["units"])]
        )

    def described(self, image: Sequence[LayerData]) -> Series:
        """Return the layers as they describe themselves, upright and with the file's notes."""
        series = series_of(image)
        if self.series.darkroom:  # the layer's turn is undone here
            series = replace(series, origin={}, mirrored="")
        notes, scale = self.series.notes, self.series.value_scale
        return replace(series, data=self.upright(series.data), notes=notes, value_scale=scale)

    def leftovers(self) -> Dataset:
        """Return what a file can take over whose array is not the source's."""
        others = ["its other images"] * (len(self.dataset.series) > 1)
        losses = (*self.dataset.losses, *others, *self.dataset.own)
        return replace(self.dataset, format="", native=None, own=(), losses=losses)
