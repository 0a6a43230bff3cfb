"""Decide from a sample which artefacts go, measure them on a whole plane, and undo them."""

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..arrays import Array, Floats, Mask, Region, rescale
from ..compute.threads import parallel_map
from ..compute.windows import count_in_5x5
from ..noise.model import NoiseModel
from . import line_shift, ripple, stripes
from .camera import Camera

DIRECTIONS = ("rows", "columns")
FIXED_PATTERN = "fixed pattern"
Removed = dict[str, float | None]
"""The size of each artefact that goes. A camera's fixed pattern has none."""
_SOLID = 20
"""Of the 5x5 pixels around one."""


@dataclass(frozen=True)
class Artefacts:
    """What one channel shows, in the image's units, and what of that is to go."""

    zero: float = 0.0
    unit: float = 1.0
    """With `zero`, it brings the values near 0 to 1, where float32 holds them."""
    stripes: tuple[float, float] = (0.0, 0.0)
    waves: dict[ripple.Frequency, float] = field(default_factory=dict)
    line_shift: float = 0.0
    directions: tuple[str, ...] = ()
    """Those of the stripes that go."""
    interference: tuple[ripple.Frequency, ...] = ()
    """The waves that go."""

    @property
    def removed(self) -> Removed:
        sizes = {
            "row stripes": (self.stripes[0], "rows" in self.directions),
            "column stripes": (self.stripes[1], "columns" in self.directions),
            "ripple": (max(self.waves.values(), default=0), self.interference),
            "line shift": (self.line_shift, self.line_shift),
        }
        return {name: float(size) for name, (size, goes) in sizes.items() if goes}

    def noted_in(self, noise: NoiseModel) -> NoiseModel:
        amplitude = max(self.waves.values(), default=0.0)
        return replace(noise, stripes=self.stripes, ripple=amplitude, line_shift=self.line_shift)


def find_artefacts(
    frames: Array,
    striped: str | bool | None,
    rippled: bool | None,
    shift: float | None,
    *,
    paired: bool,
    is_mosaic: bool,
) -> Artefacts:
    """Look at one channel's sample, as (plane, row, column) with NaN where data are missing.

    None finds out, and any other value is the caller's word. `paired` planes are adjacent in twos.
    """
    some = frames.ravel()[:: (frames.size // 4000) | 1]
    if not (some := some[~np.isnan(some)]).size:
        return Artefacts()
    low, high = np.quantile(some, [0.01, 0.99], method="nearest").tolist()
    found = Artefacts(low, high - low or 1.0)
    scaled = list(rescale(frames, found.zero, found.unit))
    waves, gone = (
        _waves(scaled, rippled, paired) if rippled is not False and not is_mosaic else ({}, ())
    )
    if waves:  # which would hide the rest
        scaled = [ripple.without(frame, waves) for frame in scaled]
    # Side by side, since every picture waits for these, and few have any of them.
    looks: list[Callable[[], float]] = [
        *(
            float if striped is False else partial(_strength, scaled, turned, is_mosaic)
            for turned in (False, True)
        ),
        partial(line_shift.find, scaled)
        if shift is None and not is_mosaic
        else partial(float, shift or 0),
    ]
    rows, columns, shift = parallel_map(operator.call, looks)
    rows, columns = found.unit * rows, found.unit * columns
    directions = [name for name, size in zip(DIRECTIONS, (rows, columns), strict=True) if size]
    if striped:
        directions = [name for name in DIRECTIONS if striped in (name, "both")]
    return replace(
        found,
        stripes=(rows, columns),
        waves={frequency: found.unit * size for frequency, size in waves.items()},
        line_shift=shift,
        directions=tuple(directions),
        interference=gone,
    )


def greatest(removals: Iterable[Removed]) -> Removed:
    """Join those of several channels or planes."""
    joined: Removed = {}
    for name, size in (each for removed in removals for each in removed.items()):
        joined[name] = max(size, joined.get(name), key=lambda each: abs(each or 0))
    return joined


def together(channels: Array) -> Array:
    """Add up (channel, plane, row, column), each channel in units of its grain."""
    steps = np.abs(np.diff(channels[..., ::16, :]))
    grains = [np.mean(part[part > 0]) if (part > 0).any() else np.inf for part in steps]
    usable = [
        channel / grain for channel, grain in zip(channels, grains, strict=True) if grain < np.inf
    ]
    return np.asarray(sum(usable[1:], usable[0]) if usable else channels[0])


def _waves(
    frames: Sequence[Floats], is_told: bool | None, paired: bool
) -> tuple[dict[ripple.Frequency, float], tuple[ripple.Frequency, ...]]:
    """Return the waves that the frames show, and those of them that are to go."""
    moving = ripple.find_moving(frames) if paired else {}
    waves = moving or ripple.find(frames, is_told=bool(is_told))
    if not (moving or is_told):
        waves = {f: size for f, size in waves.items() if ripple.is_sinusoid(frames[0], f, size)}
    return waves, tuple(waves if is_told else moving)


def _strength(frames: Sequence[Floats], turned: bool, is_mosaic: bool) -> float:
    """In a series, most frames must show stripes, or else their mean, as a fixed pattern does."""

    def strength(frame: Floats) -> float:
        lines = np.ascontiguousarray(frame.T if turned else frame)
        return stripes.strength(lines[:: 1 + is_mosaic])

    typical = float(np.median([strength(frame) for frame in frames[:: max(len(frames) // 3, 1)]]))
    return typical or (strength(np.mean(frames, axis=0)) if len(frames) > 1 else 0.0)


def _unshifted(values: Floats, shift: float, top: int) -> Floats:
    """`top` is the plane's row at which `values` start."""
    if not shift:
        return values
    result, odd = values.copy(), np.arange(1 - top % 2, len(values), 2)
    result[odd] = line_shift.moved(values[odd], -shift)
    # One end of each was never scanned, and takes what the rows beside it saw.
    unseen = np.s_[-round(shift) :] if round(shift) > 0 else np.s_[: -round(shift)]
    beside = np.pad(values[:, unseen], ((1, 1), (0, 0)), "reflect")
    result[odd, unseen] = beside[odd] / 2 + beside[odd + 2] / 2
    return result


@dataclass(frozen=True)
class _Measured:
    """The artefacts of one channel of one plane, on the scale of `Artefacts`."""

    rows: stripes.Stripes | None
    columns: stripes.Stripes | None
    waves: Sequence[ripple.Wave]
    ends: tuple[float, float]
    """The values at which pixels pile up, or NaN."""


@dataclass(frozen=True)
class Correction:
    """Undoes the artefacts in any part of one plane."""

    corrector: "Corrector"
    measured: Sequence[_Measured]

    def apply(self, values: Array, region: Region) -> Array:
        """`values` are the `region` of the plane, as (channel, row, column) in floats."""
        values, channels = self.corrector.calibrated(values, region), self.corrector.channels
        for channel, found, measured in zip(values, channels, self.measured, strict=True):
            if not found.removed:
                continue
            scaled = rescale(channel, found.zero, found.unit)
            change = -sum((wave.at(*region) for wave in measured.waves), np.zeros_like(scaled))
            change += _stripes_undone(scaled + change, measured.rows, region[0])
            change += _stripes_undone((scaled + change).T, measured.columns, region[1]).T
            channel += np.where(_is_marked(scaled, measured.ends), 0, change) * channel.dtype.type(
                found.unit
            )
            channel[:] = _unshifted(channel, found.line_shift, region[0].start)
        return values


def _is_marked(values: Floats, ends: tuple[float, float]) -> Mask:
    """Salt, pepper and saturated areas carry no stripes. A line that its offset clipped does."""
    marked = np.zeros(values.shape, bool)
    for at_end in (values == end for end in ends if not np.isnan(end)):
        wide = np.pad(at_end, 1)
        in_line = (wide[:-2, 1:-1] & wide[2:, 1:-1]) | (wide[1:-1, :-2] & wide[1:-1, 2:])
        marked |= at_end & (~in_line | (count_in_5x5(at_end) > _SOLID))
    return marked


def _stripes_undone(values: Floats, found: stripes.Stripes | None, span: slice) -> Floats:
    """Return what has to be added."""
    if found is None:
        return np.zeros_like(values)
    offset, gain = (part[span, None].astype(np.float32) for part in found)
    return np.asarray(-(offset + gain * values) / (1 + gain))


@dataclass(frozen=True, eq=False)
class Corrector:
    """What a plan does to each plane before its tiles."""

    channels: Sequence[Artefacts]
    camera: Camera | None = None
    is_mosaic: bool = False

    @property
    def removed(self) -> Removed:
        of_camera: Removed = {FIXED_PATTERN: None} if self.camera else {}
        return greatest([of_camera, *(channel.removed for channel in self.channels)])

    @property
    def identity(self) -> tuple[object, ...]:
        """Equal for two that do the same, though one has been to another process and back."""
        return repr(self.channels), self.is_mosaic, self.camera and float(self.camera.offset.sum())

    @property
    def margin(self) -> int:
        """What a tile needs beyond its own, in steps that keep a network's grid in place."""
        shift = max(abs(channel.line_shift) for channel in self.channels)
        return 16 * int(np.ceil((shift + line_shift.REACH) / 16)) if shift else 0

    def calibrated(self, values: Array, region: Region) -> Array:
        return (
            self.camera.corrected(values, region, self.is_mosaic) if self.camera else values.copy()
        )

    def measure(self, read: Callable[[], Array]) -> Correction:
        """`read` returns the plane as (channel, row, column) in floats, with NaN for no data."""
        if not any(channel.directions or channel.interference for channel in self.channels):
            return Correction(
                self, [_Measured(None, None, (), (np.nan, np.nan))] * len(self.channels)
            )
        plane = self.calibrated(read(), np.s_[:, :])
        return Correction(self, list(map(self._measure, plane, self.channels)))

    def on_sample(self, sample: Array) -> Array:
        """Correct a calibrated sample of one plane, as if it were a picture of its own."""
        sample = sample.copy()
        for channel, found in zip(sample, self.channels, strict=True):
            if found.interference:
                scaled = rescale(channel, found.zero, found.unit)
                change = ripple.without(scaled, found.interference) - scaled
                channel += change * channel.dtype.type(found.unit)
        rest = Corrector([replace(c, interference=()) for c in self.channels], None, self.is_mosaic)
        return rest.measure(sample.view).apply(
            sample, np.s_[0 : sample.shape[1], 0 : sample.shape[2]]
        )

    def _measure(self, channel: Array, found: Artefacts) -> _Measured:
        values = rescale(channel, found.zero, found.unit)
        ends = [end.reduce(values, None, initial=np.nan) for end in (np.fmin, np.fmax)]
        piles = [
            end if np.count_nonzero(values == end) > values.size / 1000 else np.nan for end in ends
        ]
        whole = slice(0, values.shape[0]), slice(0, values.shape[1])
        waves = {}
        for frequency in found.waves:  # even one that stays would spoil the stripes
            waves[frequency] = ripple.measure(values, frequency)
            values = values - waves[frequency].at(*whole)
        rows = columns = None
        if "rows" in found.directions:
            rows = self._stripes(_unshifted(values, found.line_shift, 0))
            values = values + _stripes_undone(values, rows, whole[0])
        if "columns" in found.directions:
            columns = self._stripes(np.ascontiguousarray(values.T))
        return _Measured(
            rows, columns, [waves[f] for f in found.interference], (piles[0], piles[1])
        )

    def _stripes(self, values: Floats) -> stripes.Stripes:
        """A mosaic's rows take turns in colour, so each is compared with its own kind."""
        found, step = np.empty((2, len(values))), 1 + self.is_mosaic
        for first in range(step):
            found[:, first::step] = stripes.measure(values[first::step])
        return stripes.Stripes(*found)
