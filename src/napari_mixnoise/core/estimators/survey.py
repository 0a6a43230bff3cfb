"""What a model finds in a plane's sample, and the same as a `NoiseModel`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Floats, rescale
from ..compute.networks import logistic
from ..model.description import CELL
from ..model.model import CHANNELS, Model, Survey, shipped
from ..noise.model import NoiseModel
from .channel import ChannelSample

# A network never answers exactly zero. Between each pair of values an answer fades in.
_GROWTH = (0.35, 0.7)
"""Of the variance, from the darkest part of the picture to the brightest, or to one photon."""
_UNEVEN_SPECTRUM = (0.12, 0.2)
"""The largest logarithm of a strength."""
_IMPULSES = (3e-4, 1e-3)
_FAINTEST_COLOUR = 1 / 16
"""Of the brightest. A photo's colours share one scale, on which a fainter one would be lost."""


@dataclass(frozen=True)
class Finding:
    """A survey of channels that go through a model together."""

    model: Model
    channels: slice
    survey: Survey
    zero: float
    unit: float
    """With `zero`, it maps the range of all these channels to the model's 0 to 255."""
    ends: Floats
    quantiles: Floats
    """The median and the brightest level of each channel."""
    side: int
    """The shorter one of the sample."""

    @classmethod
    def of(cls, samples: Sequence[ChannelSample], channels: slice, model: Model) -> "Finding":
        samples = samples[channels]
        ranges = np.array([s.value_range for s in samples])
        zero, unit = float(ranges.min()), float(ranges.max() / 255 - ranges.min() / 255)
        values = np.stack([sample.sample for sample in samples])
        ends = rescale(np.array([sample.ends for sample in samples], values.dtype), zero, unit)
        # Padding would repeat the noise, so all but a tiny sample lose a few pixels instead.
        height, width = (side - side % CELL * (side > 4 * CELL) for side in values.shape[1:])
        levels = rescale(values[:, :height, :width], zero, unit)
        typical = np.stack([sample.typical_levels for sample in samples])
        survey = model.survey(levels, ends)
        return cls(
            model,
            channels,
            survey,
            zero,
            unit,
            ends,
            rescale(typical, zero, unit),
            min(height, width),
        )

    @property
    def has_grain(self) -> float:
        """From 0, for a drawing or a mask, to 1."""
        if not np.ptp(self.ends, axis=1).any():
            return 0.0
        return float(np.interp(logistic(-self.survey.kinds[0]), [0.1, 0.5], [0, 1]))

    @property
    def is_photo(self) -> bool:
        return len(self.ends) == CHANNELS["colour"] and bool(self.survey.kinds[1] > 0)

    @property
    def chance_of_mosaic(self) -> float:
        """That a grey plane has the pattern of some colour filter."""
        could_be = len(self.ends) == CHANNELS["grey"] and self.side >= 8 * CELL
        return float(logistic(self.survey.kinds[2])) if could_be and self.has_grain else 0.0

    def noise(self, index: int, sample: ChannelSample) -> NoiseModel:
        """Describe one of the channels."""
        floor, knee, dark = self.survey.curve[index].astype(float)
        middle, bright = np.maximum(self.quantiles[index] - dark, 0)
        floor, gain = np.exp([floor, floor - knee]) * self.has_grain
        typical = max(floor - gain**2 / 4, 0) + gain * middle  # the curve has a quarter photon more
        gain *= np.interp(max(bright, gain) / np.exp(knee), _GROWTH, [0, 1])
        # The line goes on down to the end of the range, or as far as there is variance.
        lowest = (sample.value_range[0] - self.zero) / self.unit
        offset = max(lowest, dark + middle - typical / gain) if gain else 0.0
        impulse = max(float(self.survey.shares[0]), 0) ** 2
        impulse *= np.interp(impulse, _IMPULSES, [0, 1])
        logs = self.survey.spectra.astype(float).reshape(2, -1)[: 1 + self.is_photo]
        strengths = np.exp(logs * np.interp(np.abs(logs).max(), _UNEVEN_SPECTRUM, [0, 1]))
        finest = np.average(strengths[:, 0] ** 2, weights=[1, 2][: len(strengths)])
        return NoiseModel(
            sigma=float(np.sqrt(max(typical - gain * (dark + middle - offset), 0)) * self.unit),
            impulse=float(min(impulse, 0.9, 1 - sample.salt_pepper)),
            salt_pepper=sample.salt_pepper,
            gain=float(gain * self.unit),
            offset=float(self.zero + offset * self.unit) if gain else 0.0,
            value_range=sample.value_range,
            correlation=float(np.clip(1 - finest, 0, 0.8)),
            spectrum=tuple(strengths[0].tolist()),
            colour_spectrum=tuple(strengths[1].tolist()) if self.is_photo else None,
        )

    def curve(self, noise: NoiseModel) -> Array:
        """Return one channel's row of `Survey.curve` for this noise."""
        sigma, gain = (min(amount / self.unit, 1e4) for amount in (noise.sigma, noise.gain))
        floor = max(sigma**2, gain**2 / 4, 1e-8)
        dark = (noise.offset - self.zero) / self.unit if gain else 0
        return np.array([np.log(floor), np.log(floor / max(gain, 1e-20)), dark])


def findings(samples: Sequence[ChannelSample], are_lattices: bool) -> list[Finding]:
    """Survey a photo's channels together, and unrelated dyes one by one."""
    spans = [high / 2 - low / 2 for low, high in (sample.value_range for sample in samples)]
    if len(samples) == CHANNELS["colour"] and min(spans) > _FAINTEST_COLOUR * max(spans):
        together = findings_by(shipped(len(samples)), samples)
        if together[0].is_photo:
            return together
    return findings_by(shipped(CHANNELS["mosaic" if are_lattices else "grey"]), samples)


def findings_by(model: Model, samples: Sequence[ChannelSample]) -> list[Finding]:
    starts = range(0, len(samples), model.channels)
    return [Finding.of(samples, slice(at, at + model.channels), model) for at in starts]
