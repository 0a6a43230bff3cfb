"""One image of a file, and what is to be done to it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array, Image, is_lazy
from ..core.operations.repair import Detection, repair
from ..core.planes.apply import Outcome
from ..core.planes.layout import Layout
from ..core.recipe import ON_SERIES, Recipe
from ..files.dataset import Series
from .adapting import layout_for


@dataclass(frozen=True)
class Assignment:
    series: Series
    recipe: Recipe
    """It has been `adapted` to the series."""
    mask: Array | None = None
    defects: Array | None = None
    only_the_mask: bool = False
    maps: tuple[str, ...] = ()

    @property
    def layout(self) -> Layout:
        return layout_for(self.recipe, self.series)

    def follow(self, image: Image, mask: Image = None, defects: Image = None) -> Outcome:
        """`image` is the series' data or some of its planes, and the masks go with it."""
        step, nodata = self.recipe.step(), self.series.nodata
        if self.only_the_mask and isinstance(step, Detection):
            outcome, found = repair(step, image, self.layout, mask, defects)
            return replace(outcome, image=self.as_result(found))
        if nodata is None or self.recipe.operation in ON_SERIES:
            return self.recipe.follow(image, self.layout, mask, defects, self.maps)
        # Maps and added noise have no setting for it, but they do leave masked pixels alone.
        outcome = self.recipe.follow(_each_chunk(np.ma.masked_equal, image, nodata), self.layout)
        return replace(outcome, image=_each_chunk(np.ma.getdata, outcome.image))

    def as_result(self, image: Image) -> Image:
        if not self.only_the_mask:
            return image
        mask = image.astype(np.uint8) * np.uint8(255)
        if self.series.alpha:  # a transparent mask would look empty
            mask[(*(slice(None),) * self.series.axes.index("S"), -1)] = 255
        return mask


def _each_chunk(function: Callable[..., Array], image: Image, *arguments: float) -> Image:
    return image.map_blocks(function, *arguments) if is_lazy(image) else function(image, *arguments)
