"""The first look at a plane or a series: a fixed, bounded sample, and the noise found in it."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array, Image, as_float, is_lazy
from ..artefacts.camera import Camera, CameraFile
from ..artefacts.correction import Artefacts, Corrector, find_artefacts, together
from ..estimators.channel import ChannelSample
from ..estimators.plane import PlaneNoise, as_given
from ..estimators.survey import Finding, findings_by
from ..lazy import lazy
from ..model.model import Model
from ..noise.model import Amounts, NoiseModel
from ..noise.stabilise import Scale
from . import mosaic, series
from .nodata import Nodata

_BLOCKS = 4
_BLOCK_SIDE = 128
_RELATED = 0.5


class PlaneSample:
    """What is known of a plane (channel, row, column). Nothing is read until it is needed."""

    def __init__(
        self, *planes: Image, paired: bool = True, shape: tuple[int, ...] = (), length: int = 1
    ) -> None:
        """Several planes are pooled. If `paired`, they are those that `sampled_planes` names.

        `shape` is that of a plane, if these are already its samples. `length` is that of
        their series.
        """
        self.length, self.shape = length, shape or planes[0].shape
        self._paired = paired and len(planes) > 1
        self._count, self.are_lattices = len(planes[0]), False
        self._read: Callable[[], Array] = partial(_read_samples, planes)
        self.notes: dict[Hashable, Any] = {}
        """For others to keep what they have found."""

    @classmethod
    def of_series(cls, planes: Image) -> "PlaneSample":
        """Pool (plane, channel, row, column), so that all planes get one noise and one range."""
        return cls(*(planes[index] for index in sampled_planes(planes.shape)), length=len(planes))

    def without(self, nodata: Nodata, camera: Camera | CameraFile | None = None) -> "PlaneSample":
        """Leave out the pixels marked as missing, and even out a camera's fixed pattern."""

        def read() -> Array:
            samples = nodata.blank(self.samples.copy())
            if camera is not None:
                spans = (np.r_[*sample_spans(side)] for side in self.shape[1:])
                sampled = camera.fitted(self.shape).part(*spans)
                samples = np.stack([sampled.corrected(s, np.s_[:, :], True) for s in samples])
            return _cropped(samples)

        return self._derived((nodata, camera), self._count, read)

    def artefacts(self, told: tuple[Any, Any, Any], is_mosaic: bool) -> list[Artefacts]:
        """`told` is what the caller said of stripes, ripple and line shift."""
        if told == (False, False, 0):
            return [Artefacts()] * self._count

        def find(frames: Array) -> Artefacts:
            return find_artefacts(frames, *told, paired=self._paired, is_mosaic=is_mosaic)

        channels = self.samples.swapaxes(0, 1)
        if len(channels) == 3 and not any(told):  # few photos have any, and one look says so
            found = find(together(channels))
            if not (found.removed or found.waves):
                return [Artefacts()] * 3
        return list(map(find, channels))

    def corrected(self, corrector: Corrector) -> "PlaneSample":
        def read() -> Array:
            return np.stack([corrector.on_sample(sample) for sample in self.samples])

        return self._derived(corrector, self._count, read)

    def by_lattice(self) -> "PlaneSample":
        """Take each of a mosaic's four lattices as a channel."""
        lattices = self._derived("lattices", 4 * self._count, lambda: mosaic.split(self.samples))
        lattices.are_lattices = True
        return lattices

    def as_one_channel(self) -> "PlaneSample":
        def read() -> Array:
            return np.concatenate(self.samples.swapaxes(0, 1))[:, None]

        return self if self._count == 1 else self._derived("one channel", 1, read)

    @lazy
    def samples(self) -> Array:
        """(plane, channel, row, column), with NaN where data are missing."""
        return self._read()

    @lazy
    def channels(self) -> list[ChannelSample]:
        def pooled(channel: int) -> Array:
            return np.concatenate(self.samples[:: 1 + self._paired, channel])

        return [ChannelSample(partial(pooled, channel)) for channel in range(self._count)]

    @lazy
    def is_mosaic(self) -> bool:
        return self._count == 1 and mosaic.looks_like_bayer(self.samples[0, 0])

    def noise(self, given: Amounts, *, spectrum: bool = False) -> list[NoiseModel]:
        """Estimate what is not given. If all is, the spectrum is found only on request."""
        known = [] if spectrum else [as_given(channel, given) for channel in self.channels]
        return [noise for noise in known if noise] or self._noise.estimate(given)

    def findings(self, model: Model | None = None) -> list[Finding]:
        """For each channel, what a model finds in it and in those that go with it."""
        if model and model not in self.notes:
            self.notes[model] = findings_by(model, self.channels)
        groups: list[Finding] = self.notes[model] if model else self._noise.findings
        return [finding for finding in groups for _ in finding.ends]

    @property
    def has_grain(self) -> float:
        """From 0, for a drawing or a mask, to 1."""
        return max(finding.has_grain for finding in self.findings())

    @lazy
    def has_related_planes(self) -> bool:
        """Whether this is a series in which adjacent planes show much the same scene."""
        if not self._paired:
            return False
        scores = []
        for channel, noise in enumerate(self.noise(Amounts())):
            scale = Scale(noise)
            levels = scale.forward(np.nan_to_num(self.samples[:, channel])).clip(-255, 510)
            # Impulses add variance of their own: that of a uniform value about the picture.
            sigma = np.sqrt(scale.sigma**2 + noise.impulse_density * 255**2 / 24)
            pairs = zip(levels[::2], levels[1::2], strict=True)
            scores += [series.likeness(first, second, sigma) for first, second in pairs]
        return bool(np.median(scores) > _RELATED)

    @lazy
    def _noise(self) -> PlaneNoise:
        def changes(channel: int) -> Array:
            pairs = self.samples[::2, channel], self.samples[1::2, channel]
            return np.concatenate(list(map(series.without_detail, *pairs)))

        paired = range(self._count) if self._paired else ()
        differences = [ChannelSample(partial(changes, channel)) for channel in paired]
        return PlaneNoise(self.channels, differences, self.are_lattices)

    def _derived(self, key: Hashable, count: int, read: Callable[[], Array]) -> "PlaneSample":
        if key not in self.notes:
            derived = PlaneSample(range(count), shape=self.shape, length=self.length)
            derived._read, derived._paired = read, self._paired
            self.notes[key] = derived
        sample: PlaneSample = self.notes[key]
        return sample


def sampled_planes(shape: tuple[int, ...]) -> list[int]:
    """Choose the planes of (..., plane, channel, row, column) that a sample reads."""
    height, width = (min(side, _BLOCKS * _BLOCK_SIDE) for side in shape[-2:])
    return series.sampled_planes(shape[-4], height * width)


def sample_spans(length: int) -> list[slice]:
    """Spread the sample's blocks along one axis. They start on even pixels, as a mosaic does."""
    if length <= _BLOCKS * _BLOCK_SIDE:
        return [slice(0, length)]
    centres = ((2 * block + 1) * length // (4 * _BLOCKS) * 2 for block in range(_BLOCKS))
    return [slice(centre - _BLOCK_SIDE // 2, centre + _BLOCK_SIDE // 2) for centre in centres]


def read_sample(plane: Image) -> Array:
    """Join the blocks of the last two axes into one picture. Its seams are edges like any other."""
    join = np.ma.concatenate if np.ma.isMaskedArray(plane) else np.concatenate
    rows, columns = (sample_spans(side) for side in plane.shape[-2:])
    if len(rows) * len(columns) > 1:
        plane = join([join([plane[..., r, c] for c in columns], -1) for r in rows], -2)
    return as_float(read(plane))


def _cropped(samples: Array) -> Array:
    """Drop a border that has no data. The rest starts on even pixels, as a mosaic does."""
    present = np.asarray(~np.isnan(samples).all(axis=(0, 1)))
    if not present.any():
        return samples
    rows, columns = (np.flatnonzero(present.any(axis)) for axis in (1, 0))
    return samples[..., rows[0] // 2 * 2 : rows[-1] + 1, columns[0] // 2 * 2 : columns[-1] + 1]


def _read_samples(planes: tuple[Image, ...]) -> Array:
    return np.stack([read_sample(plane) for plane in planes])


def read(part: Image) -> Array:
    values: Array = part.compute() if is_lazy(part) else part
    return values
