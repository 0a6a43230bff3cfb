"""The default: the network, and then the passes of `bayes` where they pay.

Their errors differ, so the result is a blend of the two. Its weight follows the noise smoothly, and
the passes are left out where it is zero.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Floats
from ..estimators.texture import find_texture
from ..noise.stabilise import Scale
from ..parameters import Choice
from ..tile import Tile
from .base import GAUSSIAN, IMPULSES, ChannelNoise, Outputs, stabilised, with_clipping
from .bayes.filter import Schedule, first_posterior, infer_channels, result_of
from .bayes.posterior import Posterior
from .low_rank import from_footprints
from .unet.filter import REACH, Cleaned, NetworkFilter, NetworkSetup, cleaned_by_network

_SCHEDULES = {
    "fast": Schedule(range(2)),
    "normal": Schedule(range(9)),
    "best": Schedule(range(10), encores=4),
}
_TO_DETECT = Schedule(range(1))
_VIEWS = {"fast": 1, "normal": 1, "best": 8}
_DENSE, _DENSE_IN_SERIES = (0.012, 0.05), (0.025, 0.06)
"""The shares of impulses over which the passes fade in."""
_REPEATING = (0.02, 0.06)
"""The same for the share of the picture with repeating texture."""
_WEIGHT_FOR_IMPULSES, _WEIGHT_FOR_TEXTURE, _WEIGHT_AT_BEST = 0.92, 0.85, 0.4
_WEIGHT_IN_SERIES = (0, 10, 25), (1, 0.8, 0.6)
"""By sigma: the stronger the grain, the more the nearby planes are worth."""
_UNEVEN = (1.25, 1.7)
"""The passes take correlated noise for detail. They fade out as its spectrum gets this uneven."""
_GRAINY = (3.0, 8.0)
"""In levels. Fainter grain does the passes no harm if it is correlated, nor is it worth them."""
_PATCHY = (2.0, 3.0)
"""They assume one noise all over the plane, and fade out as its `patchiness` grows."""


class AutoSetup(NetworkSetup):
    quality = Choice(
        "quality",
        "Quality",
        "Fast saves time under dense impulses. Best gains a little, and takes much longer.",
        "normal",
        tuple(_SCHEDULES),
    )


def _weight(setups: Sequence[AutoSetup], with_neighbours: bool = False) -> float:
    """Return the share of the passes in the result."""

    def weight(setup: AutoSetup) -> float:
        noise = setup.noise
        dense = np.interp(noise.impulse_density, _DENSE, [0, _WEIGHT_FOR_IMPULSES])
        repeating = np.interp(noise.repetition, _REPEATING, [0, _WEIGHT_FOR_TEXTURE])
        repeating *= np.interp(noise.sigma, _GRAINY, [0, 1])
        otherwise = max(repeating, _WEIGHT_AT_BEST * (setup.quality == "best"))
        if with_neighbours:  # the passes know one plane, and undo some of what the others gave
            most = np.interp(noise.sigma, *_WEIGHT_IN_SERIES)
            dense, otherwise = np.interp(noise.impulse_density, _DENSE_IN_SERIES, [0, most]), 0
        harm = np.interp(noise.unevenness, _UNEVEN, [0, 1])
        dense *= 1 - harm * np.interp(noise.sigma, _GRAINY, [0, 1])
        otherwise *= (1 - harm) * np.interp(noise.patchiness, _PATCHY, [1, 0])
        has_grain = noise.finding.has_grain if noise.finding and not noise.grain_is_given else 1
        return float(max(dense, otherwise) * has_grain)

    return float(np.mean([weight(setup) for setup in setups]))


def _refine(noise: ChannelNoise, sample: Floats) -> ChannelNoise:
    noise = with_clipping(noise, sample)
    if noise.unevenness >= _UNEVEN[1]:
        return noise
    texture = find_texture(sample, noise.sigma, is_shot_noise=noise.vertex is not None)
    return replace(noise, repetition=texture.repetition, patchiness=texture.patchiness)


def _at_strength(setup: AutoSetup, strength: float) -> AutoSetup:
    changed = copy.copy(setup)
    vars(changed)["strength"] = strength
    return changed


def _after_passes(
    start: Cleaned,
    scales: Sequence[Scale],
    setups: Sequence[AutoSetup],
    tile: Tile,
    schedule: Schedule,
) -> Posterior:
    noisy = np.stack(stabilised(scales, tile))
    return infer_channels(noisy, setups, tile.corner, schedule, first_posterior(start, scales))


@dataclass(frozen=True, kw_only=True)
class _Auto(NetworkFilter[AutoSetup]):
    shortest_movie = 100

    def restore(self, scales: Sequence[Scale], setups: Sequence[AutoSetup], tile: Tile) -> Floats:
        locally = partial(super().restore, scales, setups)
        return from_footprints(scales, setups, tile, locally) if tile.frame else locally(tile)

    def restore_with_maps(
        self, scales: Sequence[Scale], setups: Sequence[AutoSetup], tile: Tile
    ) -> Outputs:
        """Footprints stand in only where they beat the network, so its error is an upper bound."""
        outputs = super().restore_with_maps(scales, setups, tile)
        return (
            outputs._replace(picture=self.restore(scales, setups, tile)) if tile.frame else outputs
        )

    def summary_of_movie(self, setups: Sequence[AutoSetup]) -> str:
        if max(setup.noise.impulse_density for setup in setups) > _DENSE_IN_SERIES[0]:
            return ""
        return "footprints from the whole movie, and the network where things move"

    def clean(
        self, scales: Sequence[Scale], setups: Sequence[AutoSetup], tile: Tile, force: float
    ) -> Cleaned:
        quality = setups[0].quality
        start = cleaned_by_network(scales, setups, tile, force, _VIEWS[quality])
        if not (weight := np.float32(_weight(setups, bool(tile.neighbours)))):
            return start
        forced = [_at_strength(setup, force) for setup in setups]
        posterior = _after_passes(start, scales, forced, tile, _SCHEDULES[quality])
        filled = [
            s.unstabilise(c, mean=False) for s, c in zip(scales, posterior.filled, strict=True)
        ]
        passes = result_of(posterior, scales, forced), np.stack(filled), 1 - posterior.p_clean
        blended = (own + weight * (other - own) for own, other in zip(start, passes, strict=False))
        return Cleaned._make([*blended, start.noise, start.error])

    def impulse_probability(
        self, scales: Sequence[Scale], setups: Sequence[AutoSetup], tile: Tile
    ) -> Floats:
        start = cleaned_by_network(scales, setups, tile)
        if not _weight(setups):
            return start.probability[tile.inside]
        return 1 - _after_passes(start, scales, setups, tile, _TO_DETECT).p_clean[tile.inside]

    def is_slow(self, setups: Sequence[AutoSetup], with_neighbours: bool) -> bool:
        return setups[0].quality == "best" or _weight(setups, with_neighbours) > 0

    def summary(self, setups: Sequence[AutoSetup], with_neighbours: bool) -> str:
        if not _weight(setups, with_neighbours):
            return super().summary(setups, with_neighbours)
        if with_neighbours:
            return "network with nearby planes, and bayes for dense impulses"
        if max(setup.noise.impulse_density for setup in setups) > _DENSE[0]:
            return "network and bayes, for dense impulses"
        is_best = setups[0].quality == "best"
        return f"network and bayes, for {'the best quality' if is_best else 'repeating texture'}"


AUTO = _Auto(
    "auto",
    "the network, with bayes where that pays",
    parameters=AutoSetup.parameters(),
    removes=GAUSSIAN | IMPULSES,
    reach=lambda setup: REACH,
    refine=_refine,
)
