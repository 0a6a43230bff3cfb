"""A window of a plane, and what the shipped network makes of it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..core.arrays import Array, Floats, Image, Mask, as_float, fill_missing, rescale
from ..core.estimators.survey import Finding
from ..core.model.model import shipped
from ..core.planes.acquisition import Acquisition
from ..core.planes.nodata import Nodata
from ..core.planes.sample import PlaneSample, read


@dataclass(frozen=True)
class Exposure:
    """Pictures are (channel, row, column), and all but `original` are in the finding's levels."""

    original: Array
    sample: PlaneSample
    finding: Finding
    levels: Floats
    """What the network sees: without stripes, and with missing pixels filled."""
    usable: Mask
    """The pixels that are neither missing nor clipped, in any channel."""
    picture: Floats
    probability: Floats
    noise: Floats
    error: Floats

    @classmethod
    def of(cls, window: Image, name: str) -> "Exposure":
        original = read(window)
        _, corrector = Acquisition().prepare(sample := PlaneSample(original))
        if corrector.is_mosaic:
            raise ValueError(f"{name} is a colour camera's raw frame; develop it first")
        values = Nodata(areas=True).blank(as_float(original))
        missing = np.isnan(values)
        clipped = np.stack(list(map(_clipped, np.nan_to_num(values, nan=-np.inf))))
        values = np.stack(list(map(fill_missing, corrector.on_sample(values), missing)))
        finding, *_ = PlaneSample(values).findings(shipped(len(values)))
        levels = rescale(values, finding.zero, finding.unit)
        found = finding.model.restore(levels, finding.ends, finding.survey, finding.survey.curve)
        usable = ~np.any(missing | clipped, axis=0)
        maps = found.picture, found.probability, found.noise, found.error
        return cls(original, sample, finding, levels, np.asarray(usable), *maps)

    @property
    def repaired(self) -> Floats:
        """Still noisy, but without its impulses."""
        return np.where(self.probability > 0.5, self.picture, self.levels)


def _clipped(channel: Array) -> Mask:
    """Find highlights at the top of the range, which hot pixels may pass, and their rims."""
    median = ndimage.median_filter(channel, 3)
    return np.asarray(ndimage.maximum_filter((median == median.max()) & (channel == median), 5))
