"""Replace the pixels of a mask, and touch nothing else."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array, Image, Mask, is_lazy, saturate
from ..compute.inpaint import inpaint
from ..compute.windows import count_in_5x5
from ..filters.base import ChannelNoise
from ..filters.bayes.filter import BAYES, REACH, Schedule, infer_channels
from ..filters.bayes.posterior import Posterior
from ..noise.model import Amounts
from ..noise.stabilise import Scale
from ..parameters import Call
from ..planes.acquisition import Acquisition, steady_picture
from ..planes.apply import apply
from ..planes.layout import Layout
from ..planes.operation import Operation, Plan
from ..planes.sample import PlaneSample
from ..planes.tiles import Corner
from ..tile import Tile

_MANY = 0.04
"""With this share of scattered holes, similar patches are worth their time."""
_SOLID = 22
"""A pixel with this many holes among the 5x5 around it lies in a wide hole."""


def fill(
    image: Image, mask: Image, layout: Layout, acquisition: Acquisition | None = None
) -> Image:
    """`mask` has the image's shape."""
    filling = Filling(acquisition or Acquisition())
    if is_lazy(image):
        import dask.array as da

        mask = da.asarray(mask).rechunk(image.chunks)
        filled = apply(filling, da.ma.masked_array(da.ma.getdata(image), mask), layout).image
        return da.map_blocks(_put, image, filled.rechunk(image.chunks), mask, meta=image._meta)
    mask = np.asarray(mask)
    if not mask.any():
        return image.copy()
    masked = np.ma.MaskedArray(np.ma.getdata(image), mask | np.ma.getmaskarray(image))
    return _put(image, apply(filling, masked, layout).image, mask)


def _put(image: Array, filled: Array, mask: Mask) -> Array:
    result = image.copy()
    result[mask] = np.ma.getdata(filled)[mask]
    return result


@dataclass(frozen=True)
class Filling(Operation):
    """Gives a value to each masked pixel of a masked array."""

    acquisition: Acquisition = field(default_factory=Acquisition)

    @property
    def may_use_neighbours(self) -> bool:
        return self.acquisition.still

    def result_dtype(self, dtype: np.dtype[Any]) -> np.dtype[Any]:
        return dtype

    def call(self) -> Call:
        return Call("repair_impulses", self.acquisition.arguments())

    def warnings_about(self, plan: Plan, plane: Array, result: Array) -> list[Warning]:
        return []

    def plan(self, sample: PlaneSample) -> Plan:
        return self.acquisition.without_artefacts().plan(sample, self._plan_plainly)

    def _plan_plainly(self, sample: PlaneSample) -> Plan:
        holes = [~channel.present for channel in sample.channels]
        many = any(h.mean() > _MANY and _scattered(h).mean() > _MANY for h in holes)
        noise = sample.noise(Amounts(impulse=0, salt_pepper=0)) if many else []
        run = partial(self._run, [Scale(model) for model in noise])
        return Plan(run, REACH, mirrored=False, uses_neighbours=self.acquisition.still)

    def _run(self, scales: list[Scale], tile: Tile) -> Array:
        result = np.array(np.ma.getdata(tile.original))
        wanted = np.ma.getmaskarray(tile.original)
        if tile.missing is None or not wanted.any():
            return result
        holes = np.zeros_like(tile.missing)
        holes[tile.inside] = wanted
        values = np.stack(list(map(inpaint, tile.values, holes, tile.missing)))
        if scales:
            values = _by_patches(values, tile.missing, scales, tile.corner)
        if tile.neighbours:
            steady = steady_picture(tile)
            values = np.where(np.isnan(steady), values, steady)
        result[wanted] = saturate(values[holes], result.dtype)
        return result


def _scattered(holes: Mask) -> Mask:
    return np.asarray(holes & (count_in_5x5(holes) < _SOLID))


def _by_patches(values: Array, missing: Mask, scales: list[Scale], corner: Corner) -> Array:
    """Improve on the medians by one pass of `bayes`, with the holes dressed as salt and pepper."""
    levels = np.stack([s.forward(channel) for s, channel in zip(scales, values, strict=True)])
    holes = np.stack(list(map(_scattered, missing)))
    shares = np.maximum(holes.mean(axis=(1, 2)), _MANY).tolist()
    setups = [
        BAYES.setup(replace(ChannelNoise.of(scale), salt_pepper=share), {})
        for scale, share in zip(scales, shares, strict=True)
    ]
    dressed = np.where(holes, np.float32(255) * (levels < 127.5), levels)
    start = Posterior((~holes).astype(np.float32), levels, levels)
    found = infer_channels(dressed, setups, corner, Schedule(range(1)), start).estimate
    estimates = [s.backward(c, values.dtype, mean=True) for s, c in zip(scales, found, strict=True)]
    return np.where(holes, estimates, values)
