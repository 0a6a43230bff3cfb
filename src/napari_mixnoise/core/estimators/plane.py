"""The noise of all channels of a plane, with what neighbouring pixels and colours share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array, Floats, Mask
from ..noise.model import Amounts, NoiseModel
from ..noise.octaves import WHITE, haar_details
from ..noise.stabilise import Scale
from .channel import ChannelSample
from .spectrum import Spectrum, estimate_spectrum

_LIKE_RANGES = 4.0
"""The widest of a colour picture's three ranges is at most this many times the narrowest."""
_LIKE_DETAIL = 0.35
"""The least correlation between the details of its channels."""
_FEW_IMPULSES = 0.02
_AGREEMENT = (0.6, 1.15)
"""The noise between planes, as a multiple of that within one, for which it is believed."""


class PlaneNoise:
    """Finds the spectrum once. It does not depend on the amounts that a caller gives."""

    def __init__(
        self, channels: Sequence[ChannelSample], changes: Sequence[ChannelSample] = ()
    ) -> None:
        """In a series, `changes` show each channel's noise without the detail that planes share."""
        self._channels, self._changes = channels, changes
        self._found: dict[tuple[float, float] | None, list[NoiseModel]] = {}

    def estimate(self, given: Amounts) -> list[NoiseModel]:
        key = given.value_range
        if key not in self._found:
            self._found[key] = self._estimate_blindly(Amounts(value_range=key))
        return [
            _with_amounts(found, channel.noise(given), given)
            for found, channel in zip(self._found[key], self._channels, strict=True)
        ]

    def _estimate_blindly(self, given: Amounts) -> list[NoiseModel]:
        models = [channel.noise(given) for channel in self._channels]
        colour = is_colour(self._channels, models)
        models = _with_spectra(self._channels, models, colour)
        if not self._changes or max(model.impulse_density for model in models) > _FEW_IMPULSES:
            return models
        temporal = [
            change.noise(Amounts(value_range=model.value_range))
            for change, model in zip(self._changes, models, strict=True)
        ]
        temporal = _with_spectra(self._changes, temporal, colour)
        return list(map(_best_of, self._channels, models, temporal))


def _with_spectra(
    channels: Sequence[ChannelSample], models: Sequence[NoiseModel], colour: bool
) -> list[NoiseModel]:
    if colour:
        return _with_spectrum(channels, [replace(m, colour_spectrum=WHITE) for m in models])
    pairs = zip(channels, models, strict=True)
    return [_with_spectrum([channel], [model])[0] for channel, model in pairs]


def _best_of(channel: ChannelSample, spatial: NoiseModel, temporal: NoiseModel) -> NoiseModel:
    """Trust the differences between planes, unless motion or a fixed pattern spoils them."""
    levels = channel.sample[::5, ::5]
    within, between = (float(np.median(model.sigma_at(levels))) for model in (spatial, temporal))
    if not _AGREEMENT[0] * within < between < _AGREEMENT[1] * within:
        return spatial
    return replace(temporal, impulse=spatial.impulse, salt_pepper=spatial.salt_pepper)


def is_colour(channels: Sequence[ChannelSample], models: Sequence[NoiseModel]) -> bool:
    """Tell the three channels of a photograph from three dyes, which have little in common."""
    units = [Scale(model).unit for model in models]
    if len(channels) != 3 or max(units) > _LIKE_RANGES * min(units):
        return False
    cleaned = np.stack([c.cleaned(m.value_range) for c, m in zip(channels, models, strict=True)])
    *_, details = haar_details(cleaned, scales=3)
    details = np.moveaxis(details, 1, 0).reshape(3, -1).astype(float)
    products = details @ details.T
    powers = np.diag(products)
    return bool(np.all(products > _LIKE_DETAIL * np.sqrt(np.outer(powers, powers))))


def evened(
    channels: Sequence[ChannelSample], models: Sequence[NoiseModel]
) -> tuple[Floats, Mask, Array]:
    """Return the samples with noise of even strength, where they count, and their units.

    Under shot noise the unit is the model's standard deviation, and 1 is returned for it.
    """
    scales = [Scale(model) for model in models]
    cleaned = [c.cleaned(m.value_range) for c, m in zip(channels, models, strict=True)]
    if has_shot_noise(models):
        parts = [s.stabilise(c) / np.float32(s.sigma) for s, c in zip(scales, cleaned, strict=True)]
        unit = 1.0
    else:
        unit = max(scale.unit for scale in scales)
        parts = [c * np.float32(s.unit / unit) for s, c in zip(scales, cleaned, strict=True)]
    usable = np.all([channel.present for channel in channels], axis=0)
    return np.stack(parts), usable, np.array(unit)


def has_shot_noise(models: Sequence[NoiseModel]) -> bool:
    return all(Scale(model).vertex is not None for model in models)


def _with_spectrum(
    channels: Sequence[ChannelSample], models: Sequence[NoiseModel]
) -> list[NoiseModel]:
    values, usable, unit = evened(channels, models)
    found = estimate_spectrum(values, usable, max(model.impulse_density for model in models))
    if found is None or not found.belief:
        return list(models)
    sigmas = found.sigma * float(unit) * _shares(values)
    shot = has_shot_noise(models)
    return [_corrected(m, found, float(s), shot) for m, s in zip(models, sigmas, strict=True)]


def _shares(values: Floats) -> Array:
    """Return each channel's noise relative to that of all."""
    *_, details = haar_details(values, scales=2)
    strengths = np.quantile(np.abs(details), 0.5, axis=(0, 2, 3)) + 1e-9
    return np.asarray(strengths / np.sqrt(np.mean(np.square(strengths))))


def _corrected(model: NoiseModel, found: Spectrum, sigma: float, shot: bool) -> NoiseModel:
    """Move from the estimate for white noise to `found`, as far as that is believed."""
    belief = found.belief
    if shot:
        factor = sigma**belief
        sigma, gain = model.sigma * factor, model.gain * factor**2
    else:
        sigma, gain = model.sigma + belief * (sigma - model.sigma), model.gain * (1 - belief)
    brightness, colour = (tuple(row.tolist()) for row in found.strengths**belief)
    model = replace(model, sigma=sigma, gain=gain, spectrum=brightness)
    finest = brightness[0] ** 2
    if model.colour_spectrum is not None:
        model, finest = replace(model, colour_spectrum=colour), (finest + 2 * colour[0] ** 2) / 3
    correlation = float(np.clip(1 - finest, 0, 0.8))
    return replace(model, correlation=correlation, offset=model.offset if gain else 0.0)


def _with_amounts(found: NoiseModel, white: NoiseModel, given: Amounts) -> NoiseModel:
    """`white` holds the amounts given, and an estimate of the rest as if the noise were white."""
    if found.is_white and (given.sigma, given.gain) != (None, None):
        return replace(white, colour_spectrum=found.colour_spectrum)
    gain = found.gain if given.gain is None else given.gain
    return replace(
        found,
        sigma=found.sigma if given.sigma is None else given.sigma,
        gain=gain,
        offset=(found.offset if found.gain else white.offset) if gain else 0.0,
        impulse=white.impulse,
        salt_pepper=white.salt_pepper,
    )
