"""Take one file through a recipe: at once if it is small, otherwise slab by slab."""

import hashlib
import json
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array, Image
from ..core.checks import check_image
from ..core.compute.threads import Monitor
from ..core.noise.model import NoiseModel
from ..core.operations.repair import Detection
from ..core.operations.synthesis import Noising
from ..core.parameters import Call
from ..core.planes.apply import Outcome, apply
from ..core.planes.survey import Survey, read
from ..core.recipe import Recipe, record
from ..files import formats
from ..files.dataset import SLAB_BYTES, Dataset, Result, Series, Slabs, slab_indices

_MOST_NOISE_RECORDS = 256


def load(path: Path, axes: str | None) -> Dataset:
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
class Batch:
    recipe: Recipe
    mask: Array | None = None
    only_the_mask: bool = False
    cluster_threads: int = 0

    def dtypes(self, dataset: Dataset) -> list[np.dtype[Any]]:
        step = self.recipe.step()
        dtypes = [series.data.dtype.newbyteorder("=") for series in dataset.series]
        if isinstance(step, Noising | Detection):
            return [np.dtype(np.uint8) if self.only_the_mask else dtype for dtype in dtypes]
        return [step.result_dtype(dtype) for dtype in dtypes]

    def context(self, source: Path) -> dict[str, Any]:
        status = source.stat()
        context: dict[str, Any] = {
            "source": source.name,
            "source_bytes": status.st_size,
            "source_modified": status.st_mtime,
        }
        if self.mask is not None:
            context["mask_sha256"] = hashlib.sha256(np.packbits(self.mask).tobytes()).hexdigest()
        return context | ({"result": "mask"} if self.only_the_mask else {})

    def made(self, output: Path, source: Path) -> bool:
        """Is `output` what this batch would make of `source`?"""
        try:
            stored = formats.read(output).record or {}
            same = Recipe.from_dict(stored) == self.recipe
            return (
                same
                and json.loads(json.dumps(self.context(source))).items()
                <= stored["context"].items()
            )
        except Exception:  # whatever it is, it is not ours
            return False

    def process(
        self, source: Path, dataset: Dataset, output: Path, progress: Callable[[float], None]
    ) -> None:
        results, noise = [], []
        for series, dtype in zip(dataset.series, self.dtypes(dataset), strict=True):
            if series.data.nbytes <= SLAB_BYTES and not self.cluster_threads:
                with Monitor(progress).watching():
                    outcome = self._follow(read(series.data), series, self.mask)
                everything = tuple(slice(0, side) for side in series.data.shape)
                results.append(Result(series, dtype, partial(iter, [(everything, outcome.image)])))
                noise += outcome.noise
            else:
                results.append(
                    Result(series, dtype, partial(self._stream, series, dtype, progress))
                )
                noise += self._first_noise(series)
        rounds = dataset.series[0].data.dtype.kind == "f" and results[0].dtype.kind != "f"
        if (
            rounds
            and noise
            and not self.only_the_mask
            and max(np.ptp(n.value_range) for n in noise) < 2
        ):
            raise ValueError(
                f"{results[0].dtype} would round this image away; --dtype does not rescale"
            )
        call = Call(self.recipe.operation, self.recipe.settings)
        made = record(call, noise[:_MOST_NOISE_RECORDS], **self.context(source))
        formats.write(output, dataset, results, made)

    def _follow(self, image: Image, series: Series, mask: Array | None) -> Outcome:
        step = self.recipe.step()
        if self.only_the_mask and isinstance(step, Detection):
            found = apply(step, image, series.layout)
            mask_image = found.image.astype(np.uint8) * np.uint8(255)
            if series.alpha:  # a transparent mask would look empty
                mask_image[(*(slice(None),) * series.axes.index("S"), -1)] = 255
            return Outcome(mask_image, found.noise)
        return self.recipe.follow(image, series.layout, mask)

    def _first_noise(self, series: Series) -> list[NoiseModel]:
        step, layout = self.recipe.step(), series.layout
        if isinstance(step, Noising) or self.mask is not None:
            return []
        planes = layout.colour(layout.arrange(series.data))
        return list(step.plan(Survey(planes[(0,) * (planes.ndim - 3)])).noise)

    def _stream(
        self, series: Series, dtype: np.dtype[Any], progress: Callable[[float], None]
    ) -> Slabs:
        """Build a graph for each slab: one for the whole array would grow with the array."""
        import dask.array as da

        data, layout = da.asarray(series.data), series.layout
        itemsize = max(dtype.itemsize, data.dtype.itemsize)
        indices = list(
            slab_indices(
                data.shape, series.axes, itemsize, SLAB_BYTES * max(self.cluster_threads // 4, 1)
            )
        )
        plane_axes = layout.order[-2 - layout.has_channels :]
        # Added noise spans the whole array's range, and must not repeat from slab to slab.
        noisy = (
            self._follow(data, series, None).image if self.recipe.operation == "add_noise" else None
        )
        done = 0
        for index in indices:
            planes = tuple(
                slice(None) if axis in plane_axes else span for axis, span in enumerate(index)
            )
            part = tuple(
                span if axis in plane_axes else slice(None) for axis, span in enumerate(index)
            )
            mask = (
                self.mask[planes]
                if self.mask is not None and self.mask.shape == data.shape
                else self.mask
            )
            result = (
                self._follow(data[planes], series, mask).image if noisy is None else noisy[planes]
            )
            slab = result[part].compute()
            yield index, slab
            done += slab.size
            progress(done / math.prod(data.shape))
