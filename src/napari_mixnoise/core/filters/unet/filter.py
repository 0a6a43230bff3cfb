"""`unet`: hand each tile to the model that surveyed its plane."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from ...arrays import Array, Floats, rescale
from ...compute.networks import logistic
from ...compute.threads import checkpoint
from ...estimators.survey import Finding
from ...messages import DENY_IMPULSES
from ...model.model import Restoration
from ...noise.stabilise import Scale
from ...parameters import Number
from ...tile import Tile
from ..base import GAUSSIAN, IMPULSES, STRENGTH, ChannelNoise, Filter, Outputs, Setup, StrengthSetup
from .alignment import aligned

REACH = 24
_RAREST = 1e-3
"""A share of impulses that the network expects even where its survey found none."""
_CERTAIN = 1e3
"""Log odds that nothing in a picture outweighs."""
_VIEWS = [(last, flipped) for last in (-1, -2) for flipped in ((), (-2, -1), (-1,), (-2,))]
"""The axis that comes last, and those that are flipped."""


class NetworkSetup(StrengthSetup):
    colour_strength = Number(
        "colour_strength",
        "Colour strength",
        "Strength for the coloured blotches of a photo alone. It follows Strength until it is set.",
        lambda setup: setup.strength,
        STRENGTH.usual,
        highest=STRENGTH.highest,
    )


S = TypeVar("S", bound=NetworkSetup)


class Cleaned(NamedTuple):
    """A whole tile, on each channel's linear scale of 0 to 255."""

    picture: Floats
    filled: Floats
    """The noisy tile with its impulses replaced."""
    probability: Floats
    """Of each pixel being an impulse."""
    noise: Floats
    error: Floats


def cleaned_by_network(
    scales: Sequence[Scale],
    setups: Sequence[Setup],
    tile: Tile,
    force: float = 1,
    views: int = 1,
) -> Cleaned:
    """The network is told of noise `force` times as strong.

    The errors of up to eight `views` of the tile, each flipped or transposed, partly cancel.
    """
    groups = {id(f): f for setup in setups if (f := setup.noise.finding) is not None}
    parts = [
        _clean_group(f, scales[f.channels], setups[f.channels], tile, force, views)
        for f in groups.values()
    ]
    return parts[0] if len(parts) == 1 else Cleaned(*map(np.concatenate, zip(*parts, strict=True)))


def _clean_group(
    finding: Finding,
    scales: Sequence[Scale],
    setups: Sequence[Setup],
    tile: Tile,
    force: float,
    views: int,
) -> Cleaned:
    def levels_of(part: Tile) -> Floats:
        return rescale(part.values[finding.channels], finding.zero, finding.unit)

    levels, noise = levels_of(tile), setups[0].noise
    others = aligned(levels, {at: levels_of(other) for at, other in tile.neighbours.items()})
    told = finding.survey.curve.copy()
    if noise.grain_is_given:
        told[:] = [finding.curve(scale.noise) for scale in scales]
    told[:, 0] += 2 * np.log(force)
    restore = partial(finding.model.restore, ends=finding.ends, survey=finding.survey, told=told)
    restore = partial(restore, prior=_prior(noise, finding))
    read = tile.excess_variance
    read = None if read is None else rescale(read[finding.channels], 0, finding.unit**2)
    picture, log_odds, sigma, error = _averaged(restore, levels, others, read, views)

    probability: Floats = logistic(log_odds)
    # As in the network, this reaches 0 and 1: a thousandth of a cosmic ray would still show.
    filled = picture + (1.004 * (1 - probability) - 0.002).clip(0, 1) * (levels - picture)
    if finding.has_grain < 1 and not noise.grain_is_given:
        filled = np.where(probability > 0.5, picture, levels)
        picture = filled + np.float32(finding.has_grain) * (picture - filled)
    picture.clip(levels.min((1, 2), keepdims=True), levels.max((1, 2), keepdims=True), picture)

    units = _by_channel([finding.unit / scale.unit for scale in scales])
    zeros = _by_channel([(finding.zero - s.noise.value_range[0]) / s.unit for s in scales])
    linear = picture * units + zeros, filled * units + zeros
    return Cleaned._make([*linear, probability, sigma * (units / force), error * units])


def restored_levels(
    scales: Sequence[Scale],
    setups: Sequence[NetworkSetup],
    levels: Floats,
    others: Mapping[int, Floats],
) -> Floats:
    """Run `unet` on a frame and its neighbours, all on the linear scale."""

    def as_tile(part: Floats) -> Tile:
        pairs = zip(scales, part, strict=True)
        values = np.stack([scale.from_linear(c, np.dtype(np.float64)) for scale, c in pairs])
        return Tile(values, None, np.s_[:, :, :], values, (0, 0))

    neighbours = {at: as_tile(other) for at, other in others.items()}
    return UNET.restore(scales, setups, replace(as_tile(levels), neighbours=neighbours))


def _prior(noise: ChannelNoise, finding: Finding) -> float:
    """By Bayes' rule, another share of impulses than the survey's moves every pixel's odds."""
    if noise.is_impulse_free and not noise.salt_pepper:
        return -_CERTAIN
    found = float(np.square(finding.survey.shares.clip(0)).sum())
    ratio = (noise.impulse_density + _RAREST) / (found + _RAREST)
    return float(np.log(ratio)) if noise.impulses_are_given else 0.0


def _averaged(
    restore: Callable[..., Restoration],
    levels: Floats,
    others: dict[int, Floats],
    read: Floats | None,
    views: int,
) -> Sequence[Floats]:
    total: list[Floats] = []
    for last, axes in _VIEWS[:views]:
        checkpoint()
        inputs = levels, read, *others.values()
        own, excess, *rest = (
            v if v is None else np.flip(v, axes).swapaxes(-1, last) for v in inputs
        )
        found = restore(own, neighbours=dict(zip(others, rest, strict=True)), read=excess)
        maps = found.picture, found.log_odds, found.noise, found.error
        turned = [np.flip(part.swapaxes(-1, last), axes) for part in maps]
        total = list(map(np.add, total, turned)) if total else turned
    return total if views == 1 else [part / np.float32(views) for part in total]


def _by_channel(values: Sequence[float]) -> Array:
    return np.array(values, np.float32)[:, None, None]


@dataclass(frozen=True, kw_only=True)
class NetworkFilter(Filter[S]):
    """Its influence fades within `reach` rather than ending."""

    adapts: bool = True

    mirrored = False
    needs_spectrum = uses_neighbours = True
    remedy_for_lost_light = DENY_IMPULSES
    outputs = frozenset(Outputs._fields)

    def clean(
        self, scales: Sequence[Scale], setups: Sequence[S], tile: Tile, force: float
    ) -> Cleaned:
        return cleaned_by_network(scales, setups, tile, force)

    def restore(self, scales: Sequence[Scale], setups: Sequence[S], tile: Tile) -> Floats:
        return self._outputs(scales, setups, tile).picture

    def restore_with_maps(
        self, scales: Sequence[Scale], setups: Sequence[S], tile: Tile
    ) -> Outputs:
        return self._outputs(scales, setups, tile)

    def _outputs(self, scales: Sequence[Scale], setups: Sequence[S], tile: Tile) -> Outputs:
        setup = setups[0]
        cleaned = self.clean(scales, setups, tile, max(setup.strength, 1))
        picture = _with_grain(cleaned, setup.strength)
        if setup.colour_strength != setup.strength and scales[0].noise.colour_spectrum:
            force = max(setup.colour_strength, 1)
            is_same = force == max(setup.strength, 1)
            other = cleaned if is_same else self.clean(scales, setups, tile, force)
            units = _by_channel([scale.unit / scales[0].unit for scale in scales])
            change = (_with_grain(other, setup.colour_strength) - picture) * units
            picture = picture + (change - change.mean(axis=0)) / units
        error = cleaned.error
        if setup.strength < 1:
            error = np.hypot(error, np.float32(1 - setup.strength) * cleaned.noise)
        maps = picture, cleaned.probability, cleaned.noise, error
        return Outputs(*(part[tile.inside] for part in maps))

    def summary(self, setups: Sequence[S], with_neighbours: bool) -> str:
        return "network, with nearby planes" if with_neighbours else "network"

    def impulse_probability(
        self, scales: Sequence[Scale], setups: Sequence[S], tile: Tile
    ) -> Floats:
        return cleaned_by_network(scales, setups, tile).probability[tile.inside]


def _with_grain(cleaned: Cleaned, strength: float) -> Floats:
    if strength >= 1:
        return cleaned.picture
    return cleaned.filled + np.float32(strength) * (cleaned.picture - cleaned.filled)


UNET: NetworkFilter[NetworkSetup] = NetworkFilter(
    "unet",
    "a neural network, for any noise",
    parameters=NetworkSetup.parameters(),
    removes=GAUSSIAN | IMPULSES,
    reach=lambda setup: REACH,
)
