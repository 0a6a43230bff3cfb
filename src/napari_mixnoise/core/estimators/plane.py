"""The noise of all channels of a plane: what the caller gave, and the rest as a model finds it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..lazy import lazy
from ..noise.model import Amounts, NoiseModel
from .channel import ChannelSample
from .dense import remeasured
from .survey import Finding, findings

_FEW_IMPULSES = 0.02
_AGREEMENT = (0.6, 1.15)
"""The noise between planes, as a multiple of that within one, for which it is believed."""


class PlaneNoise:
    """Surveys the plane once. That does not depend on the amounts that a caller gives."""

    def __init__(
        self,
        channels: Sequence[ChannelSample],
        changes: Sequence[ChannelSample] = (),
        are_lattices: bool = False,
    ) -> None:
        """In a series, `changes` show each channel's noise without the detail that planes share."""
        self._channels, self._changes, self._are_lattices = channels, changes, are_lattices

    @lazy
    def findings(self) -> list[Finding]:
        return findings(self._channels, self._are_lattices)

    def estimate(self, given: Amounts) -> list[NoiseModel]:
        pairs = zip(self._found, self._channels, strict=True)
        return [_with_amounts(found, channel, given) for found, channel in pairs]

    @lazy
    def _found(self) -> list[NoiseModel]:
        models = [
            remeasured(finding.noise(index, channel), channel)
            for finding in self.findings
            for index, channel in enumerate(self._channels[finding.channels])
        ]
        if not self._changes or max(model.impulse_density for model in models) > _FEW_IMPULSES:
            return models
        temporal = PlaneNoise(self._changes, (), self._are_lattices)._found
        return list(map(_best_of, self._channels, models, temporal))


def _best_of(channel: ChannelSample, spatial: NoiseModel, temporal: NoiseModel) -> NoiseModel:
    """Trust the differences between planes, unless motion or a fixed pattern spoils them."""
    within, between = (model.sigma_at(channel.typical_levels[0]) for model in (spatial, temporal))
    if not _AGREEMENT[0] * within < between < _AGREEMENT[1] * within:
        return spatial
    return replace(spatial, sigma=temporal.sigma, gain=temporal.gain, offset=temporal.offset)


def as_given(channel: ChannelSample, given: Amounts) -> NoiseModel | None:
    """Return white noise of these amounts, or None if anything is left to estimate."""
    if given.sigma is None or given.impulse is None or given.gain is None:
        return None
    if given.gain and not given.value_range:
        return None
    known = NoiseModel(0, 0, channel.salt_pepper if given.salt_pepper is None else 0)
    value_range = given.value_range or channel.value_range
    return _with_amounts(replace(known, value_range=value_range), channel, given)


def _with_amounts(found: NoiseModel, channel: ChannelSample, given: Amounts) -> NoiseModel:
    salt_pepper, impulse = given.salt_pepper, given.impulse
    if salt_pepper is None:
        salt_pepper = min(found.salt_pepper, 1 - (impulse or 0))
    if impulse is None:
        impulse = min(found.impulse, 1 - salt_pepper)
    value_range = given.value_range or found.value_range
    noise = replace(found, impulse=impulse, salt_pepper=salt_pepper, value_range=value_range)
    if given.gain is None:
        return noise if given.sigma is None else replace(noise, sigma=given.sigma)
    if given.sigma is not None and (given.value_range or not given.gain):
        offset = value_range[0] if given.gain else 0.0
        return replace(noise, sigma=given.sigma, gain=given.gain, offset=offset)
    # What is left open keeps the variance that was found at the median level.
    middle = channel.typical_levels[0]
    variance = float(np.square(found.sigma_at(middle)))
    if not given.gain:
        return replace(noise, sigma=math.sqrt(variance), gain=0.0, offset=0.0)
    sigma, dark = given.sigma, found.offset if found.gain else value_range[0]
    if sigma is None and found.gain:
        return replace(noise, gain=given.gain)
    if sigma is None:
        sigma = math.sqrt(max(variance - given.gain * max(middle - dark, 0), 0))
        return replace(noise, sigma=sigma, gain=given.gain, offset=dark)
    offset = dark + (sigma**2 - found.sigma**2) / given.gain if found.gain else dark
    return replace(noise, sigma=sigma, gain=given.gain, offset=offset)
