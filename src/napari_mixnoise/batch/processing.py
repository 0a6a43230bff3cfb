"""Take one file through a recipe: at once if it is small, otherwise slab by slab."""

import hashlib
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array, Image
from ..core.checks import check_image
from ..core.compute.threads import Monitor
from ..core.noise.model import NoiseModel
from ..core.operations.repair import Detection, spread
from ..core.operations.synthesis import Noising
from ..core.planes.apply import Outcome, apply
from ..core.planes.layout import Layout
from ..core.planes.survey import Survey, read
from ..core.recipe import Recipe
from ..files import arrays, formats
from ..files.arrays import Index
from ..files.dataset import Dataset, Result, Series
from ..files.progress import Progress, share_of

_MOST_NOISE_RECORDS = 256
_THREADS_PER_SLAB = 4


def load(path: Path, axes: str | None = None) -> Dataset:
    dataset = formats.read(path)
    for series in dataset.series:
        check_image(series.data)
        if axes and (len(axes) != series.data.ndim or axes.count("Y") != 1 or axes.count("X") != 1):
            raise ValueError(
                f"--axes needs Y, X and a letter for each other axis of {series.data.shape}"
            )
    if axes:
        renamed = [replace(s, axes=axes, alpha=s.alpha and "S" in axes) for s in dataset.series]
        dataset = replace(dataset, series=renamed)
    return dataset


@dataclass(frozen=True)
class Processing:
    recipe: Recipe
    mask: Array | None = None
    only_the_mask: bool = False
    cluster_threads: int = 0

    def options(self) -> dict[str, Any]:
        """Return what a record needs beside the recipe."""
        options: dict[str, Any] = {"result": "mask"} if self.only_the_mask else {}
        if self.mask is not None:
            options["mask_sha256"] = hashlib.sha256(np.packbits(self.mask).tobytes()).hexdigest()
        return options

    def layout(self, series: Series) -> Layout:
        channels = series.axes.index("C") if "C" in series.axes else None
        return self.recipe.layout(series.layout, channels)

    def promised(self, series: Series) -> Result:
        """Describe the result, and check the settings against the series. Nothing is computed."""
        step, dtype = self.recipe.step(), series.data.dtype.newbyteorder("=")
        is_map = self.only_the_mask
        if self.only_the_mask:
            dtype = np.dtype(np.uint8)
        elif not isinstance(step, Noising | Detection):
            dtype, is_map = step.result_dtype(dtype), step.is_map
        scale = max(self.cluster_threads // _THREADS_PER_SLAB, 1)
        return replace(Result.of(series), dtype=dtype, is_map=is_map, slab_scale=scale)

    def results(self, dataset: Dataset, monitor: Monitor) -> tuple[list[Result], Outcome]:
        """Return the results, and the noise found. Those of a large file are computed later."""
        count = len(dataset.series)
        is_small = sum(series.data.nbytes for series in dataset.series) <= arrays.SLAB_BYTES
        progress = Progress(monitor, sum(series.data.size for series in dataset.series))
        results, noise = [], []
        for number, series in enumerate(dataset.series):
            if is_small and not self.cluster_threads:
                with share_of(monitor, number / count, 1 / count).watching():
                    outcome = self._follow(read(series.data), series, self.mask)
                compute = outcome.image.__getitem__
                noise += outcome.noise
            else:
                compute = _Stream(self, series, progress)
                noise += self._first_noise(series) if len(noise) < _MOST_NOISE_RECORDS else []
            results.append(replace(self.promised(series), compute=compute))
        _check_rounding(results[0], noise)
        return results, Outcome(None, noise[:_MOST_NOISE_RECORDS])

    def _follow(self, image: Image, series: Series, mask: Array | None) -> Outcome:
        step, layout = self.recipe.step(), self.layout(series)
        if self.only_the_mask and isinstance(step, Detection):
            found = apply(step, image, layout)
            mask_image = found.image.astype(np.uint8) * np.uint8(255)
            if series.alpha:  # a transparent mask would look empty
                mask_image[(*(slice(None),) * series.axes.index("S"), -1)] = 255
            return Outcome(mask_image, found.noise)
        return self.recipe.follow(image, layout, mask)

    def _first_noise(self, series: Series) -> list[NoiseModel]:
        step, layout = self.recipe.step(), self.layout(series)
        if isinstance(step, Noising) or self.mask is not None:
            return []
        planes = layout.colour(layout.arrange(series.data))
        return list(step.plan(Survey(planes[(0,) * (planes.ndim - 3)])).noise)


def _check_rounding(result: Result, noise: list[NoiseModel]) -> None:
    rounds = result.source.data.dtype.kind == "f" and result.dtype.kind != "f" and not result.is_map
    if rounds and noise and max(np.ptp(model.value_range) for model in noise) < 2:
        raise ValueError(f"{result.dtype} would round this image away; --dtype does not rescale")


class _Stream:
    """Builds a graph for each slab: one for the whole array would grow with the array."""

    def __init__(self, processing: Processing, series: Series, progress: Progress) -> None:
        import dask.array as da

        data, layout, mask = series.data, processing.layout(series), processing.mask
        self._data = arrays.lazily(data, series.axes) if isinstance(data, np.ndarray) else data
        self._mask = None if mask is None else da.asarray(spread(mask, self._data, layout))
        self._follow = partial(processing._follow, series=series)
        self._whole_axes, self._progress = layout.order[-2 - layout.has_channels :], progress
        # Added noise spans the whole array's range, and must not repeat from slab to slab.
        is_noising = processing.recipe.operation == "add_noise"
        self._noisy = self._follow(self._data, mask=None).image if is_noising else None

    def __call__(self, index: Index) -> Array:
        if self._noisy is not None:
            return self._progress.computed(self._noisy[index])
        whole = [axis in self._whole_axes for axis in range(len(index))]
        planes = tuple(slice(None) if w else span for w, span in zip(whole, index, strict=True))
        part = tuple(span if w else slice(None) for w, span in zip(whole, index, strict=True))
        mask = None if self._mask is None else self._mask[planes]
        return self._progress.computed(self._follow(self._data[planes], mask=mask).image[part])
