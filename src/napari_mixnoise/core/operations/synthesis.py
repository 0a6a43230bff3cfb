"""`add_noise`: the noise that the filters are made to remove."""

import math
from collections import defaultdict
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Array, Image, as_float, is_lazy, saturate
from ..artefacts import line_shift
from ..checks import check_flag, check_image, check_integer, check_memory, suggestion
from ..compute.threads import parallel_map
from ..noise.model import AMOUNTS, Amounts, NoiseModel
from ..parameters import Call, Number, Settings
from ..planes.layout import Layout

_BLOCK = 2**18
CORRELATION = Number(
    "correlation",
    "Correlation",
    "Spreads the noise over neighbours, as a camera does: how alike adjacent pixels become.",
    0.0,
    (0, 0.95),
    highest=0.98,
)
ARTEFACTS = (
    Number(
        "row_stripes",
        "Row stripes",
        "Standard deviation of the rows' offsets.",
        0.0,
        (0, 40),
        intensity=True,
    ),
    Number(
        "column_stripes", "Column stripes", "The same for columns.", 0.0, (0, 40), intensity=True
    ),
    Number(
        "ripple",
        "Ripple",
        "Amplitude of a slanted wave, with a new phase in each plane.",
        0.0,
        (0, 40),
        intensity=True,
    ),
    Number(
        "line_shift",
        "Line shift",
        "Pixels by which the odd rows move to the right.",
        0.0,
        (0, 8),
        highest=line_shift.FARTHEST,
    ),
)
ARGUMENTS = (*(each.name for each in (*AMOUNTS, CORRELATION, *ARTEFACTS)), "value_range", "rng")
_RIPPLE = np.array([1 / 31, 1 / 13])
"""In cycles a pixel, down and across."""


def add_noise(
    image: Image,
    *,
    sigma: float = 0,
    impulse: float = 0,
    salt_pepper: float = 0,
    gain: float = 0,
    correlation: float = 0,
    row_stripes: float = 0,
    column_stripes: float = 0,
    ripple: float = 0,
    line_shift: float = 0,
    value_range: tuple[float, float] | None = None,
    rng: int | np.random.Generator | None = None,
    return_mask: bool = False,
) -> Any:
    """Add shot noise and Gaussian noise, then replace pixels by impulses.

    Every element gets its own noise. Integers saturate; floats are not clipped.

    Parameters
    ----------
    image
        Any real array of two or more axes. A dask array gives a lazy result, whose draws
        depend on its chunks.
    sigma, impulse, salt_pepper, gain
        The noise, as in `NoiseModel`.
    correlation
        Spreads the Gaussian and shot noise over neighbouring pixels, as a camera's processing
        does, and keeps its strength. This is the correlation between adjacent pixels, up to 0.98;
        cameras give about 0.6. It blurs the last two axes, or the two before them if the last is
        3 or 4 long.
    row_stripes, column_stripes
        The standard deviation of an offset for each row or column, new in each plane.
    ripple
        The amplitude of a slanted wave with a period of 12 pixels, and a new phase in each plane.
    line_shift
        By how many pixels the odd rows move to the right, as in a bidirectional scan.
    value_range
        The span of the impulses: by default 0-255 for ``uint8``, otherwise the image's lowest and
        highest value. Shot noise starts at its low end if it is given, and otherwise at zero or
        the lowest value, whichever is less.
    rng
        A seed or a generator.
    return_mask
        Also return which elements were replaced by an impulse.
    """
    amounts = Amounts(sigma or 0, impulse or 0, salt_pepper or 0, gain or 0, value_range)
    image = check_image(image)
    check_flag("return_mask", return_mask)
    sizes = row_stripes, column_stripes, ripple, line_shift
    artefacts = {artefact.name: size for artefact, size in zip(ARTEFACTS, sizes, strict=True)}
    noisy, mask = Noising(amounts, rng, correlation, artefacts).run(image)
    return (noisy, mask) if return_mask else noisy


@dataclass(frozen=True)
class Noising:
    amounts: Amounts
    rng: Any = None
    correlation: float = 0.0
    artefacts: Settings = field(default_factory=dict)
    """Sizes of `ARTEFACTS`."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "correlation", CORRELATION.check(self.correlation))
        sizes = {a.name: a.check(self.artefacts.get(a.name) or 0) for a in ARTEFACTS}
        object.__setattr__(self, "artefacts", {name: size for name, size in sizes.items() if size})

    @classmethod
    def of(cls, arguments: Settings) -> "Noising":
        """Take the arguments of `add_noise`. With no seed it is 0, so that the pixels repeat."""
        for name in arguments:
            if name not in ARGUMENTS:
                raise TypeError(f"add_noise has no setting {name!r}; {suggestion(name, ARGUMENTS)}")
        given = {amount.name: arguments.get(amount.name) or 0 for amount in AMOUNTS}
        amounts = Amounts(**given, value_range=arguments.get("value_range"))
        seed = check_integer("rng", arguments.get("rng") or 0, 0, 2**53)
        return cls(amounts, seed, arguments.get(CORRELATION.name) or 0, arguments)

    def call(self) -> Call:
        spread = {"correlation": self.correlation} if self.correlation else {}
        return Call(
            "add_noise", {**asdict(self.amounts), **spread, **self.artefacts, "rng": self.rng}
        )

    def run(self, image: Image, layout: Layout | None = None) -> tuple[Image, Image]:
        """Return the noisy image and the mask of its impulses. A layout's alpha is left clean."""
        noise = self._noise(image, layout)
        if is_lazy(image):
            if self.artefacts:  # which run across whole planes
                image = image.rechunk(dict.fromkeys(noise.picture_axes, -1))
            no_mask = np.empty((0,) * image.ndim, bool)
            noisy = image.map_blocks(noise.chunk, 0, dtype=image.dtype, meta=image._meta)
            mask = image.map_blocks(noise.chunk, 1, dtype=bool, meta=no_mask)
        else:
            check_memory(math.prod(image.shape) * (image.dtype.itemsize + 1))
            noisy, mask = noise.strike(image)
        if layout is not None and layout.alpha:
            alpha = (*(slice(None),) * layout.order[-3], -1)
            noisy[alpha], mask[alpha] = image[alpha], False
        return noisy, mask

    def part(self, image: Image, index: tuple[slice, ...]) -> tuple[Array, Array]:
        """Return `run(image)` at `index`, drawing little more noise than that takes."""
        if is_lazy(image):
            noisy, mask = (whole[index].compute() for whole in self.run(image))
            return noisy, mask
        if self.correlation or self.artefacts:
            noisy, mask = (whole[index] for whole in self.run(image))
            return noisy, mask
        return self._noise(image).strike_part(image, index)

    def _noise(self, image: Image, layout: Layout | None = None) -> "_Noise":
        try:
            seed = int(np.random.default_rng(self.rng).integers(2**63))
        except (TypeError, ValueError) as error:
            raise type(error)(
                f"rng must be a seed of at least 0 or a numpy.random.Generator, got {self.rng!r}"
            ) from None
        is_colour = image.ndim > 2 and image.shape[-1] in (3, 4)
        axes = layout.order[-2:] if layout else (-3, -2) if is_colour else (-2, -1)
        return _Noise(_model(image, self.amounts), seed, self.correlation, axes, self.artefacts)


def plain_range(image: Image) -> tuple[float, float]:
    """Return 0-255 for `uint8`, otherwise the lowest and highest finite value."""
    if image.dtype == np.uint8 or not image.size:
        return 0.0, 255.0
    if is_lazy(image):
        one = (1,) * image.ndim
        ends = image.map_blocks(
            lambda chunk: _ends(chunk).reshape(*one[1:], 2), chunks=(*one[1:], 2), dtype=float
        ).compute()
    else:
        ends = np.array([_ends(_flat(image, block)) for block in _blocks(image)])
    low, high = _ends(ends)
    return (float(low), float(high)) if np.isfinite(low) else (0.0, 255.0)


def _ends(values: Array) -> Array:
    floats = as_float(values).ravel()
    return np.array([end.reduce(floats, initial=np.nan) for end in (np.fmin, np.fmax)], float)


def _flat(image: Array, block: slice) -> Array:
    """Copy a run of elements, counted in C order."""
    run: Array = image.reshape(-1)[block] if image.flags.c_contiguous else image.flat[block]
    return run.copy()


def _taps_for(correlation: float) -> Array:
    """Return the Gaussian that gives white noise this correlation, and keeps its variance."""
    from scipy.optimize import brentq

    def gaussian(width: float) -> Array:
        radius = math.ceil(4 * width)
        taps = np.exp(-0.5 * np.square(np.arange(-radius, radius + 1) / width))
        return np.asarray(taps / np.linalg.norm(taps))

    return gaussian(brentq(lambda w: gaussian(w)[1:] @ gaussian(w)[:-1] - correlation, 0.02, 5))


def _blocks(image: Array) -> list[slice]:
    return [slice(start, start + _BLOCK) for start in range(0, image.size, _BLOCK)]


def _model(image: Image, amounts: Amounts) -> NoiseModel:
    sigma, impulse, salt_pepper, gain = (
        amount or 0.0
        for amount in (amounts.sigma, amounts.impulse, amounts.salt_pepper, amounts.gain)
    )
    needed = impulse or salt_pepper or gain
    low, high = amounts.value_range or (plain_range(image) if needed else (0.0, 255.0))
    offset = low if amounts.value_range else min(low, 0.0)
    return NoiseModel(sigma, impulse, salt_pepper, gain, offset, (low, high))


@dataclass(frozen=True)
class _Noise:
    model: NoiseModel
    seed: int
    correlation: float
    picture_axes: tuple[int, ...]
    artefacts: Settings

    def chunk(self, values: Array, part: int, block_id: tuple[int, ...] = ()) -> Array:
        return self.strike(values, block_id)[part]

    def strike(self, image: Array, place: tuple[int, ...] = ()) -> tuple[Array, Array]:
        if self.artefacts and image.size:
            return self._with_artefacts(image, place)
        if self.correlation and image.size:
            impulses = replace(self.model, sigma=0, gain=0)
            return replace(self, model=impulses, correlation=0).strike(
                self._spread(image, place), place
            )
        noisy = image.copy(order="C")
        mask = np.zeros(image.shape, bool)

        def strike_block(block: slice) -> None:
            values = noisy.reshape(-1)[block]
            mask.reshape(-1)[block] = self._strike(values, [self.seed, *place, block.start])

        parallel_map(strike_block, _blocks(image), report=True)
        return noisy, mask

    def _with_artefacts(self, image: Array, place: tuple[int, ...]) -> tuple[Array, Array]:
        """They come after the grain and before the impulses, and the integers saturate once."""
        plain = replace(self, artefacts={})
        grain = replace(plain, model=replace(self.model, impulse=0, salt_pepper=0))
        values = as_float(image).astype(float)
        present, sizes = ~np.isnan(values), defaultdict(float, self.artefacts)
        planes = np.moveaxis(values, self.picture_axes, (-2, -1))
        moved = line_shift.moved(planes[..., 1::2, :], sizes["line_shift"])
        np.copyto(planes[..., 1::2, :], moved, where=~np.isnan(moved))
        values = grain.strike(values, place)[0]
        planes = np.moveaxis(values, self.picture_axes, (-2, -1))
        *stack, height, width = planes.shape
        rng = np.random.default_rng([self.seed, *place, 2**32 - 1])
        planes += sizes["row_stripes"] * rng.standard_normal((*stack, height, 1))
        planes += sizes["column_stripes"] * rng.standard_normal((*stack, 1, width))
        turns = np.tensordot(_RIPPLE, np.indices((height, width)), 1) + rng.random((*stack, 1, 1))
        planes += sizes["ripple"] * np.sin(2 * np.pi * turns)
        noisy = image.copy()
        np.ma.getdata(noisy)[present] = saturate(values[present], image.dtype)
        impulses = replace(plain, model=replace(self.model, sigma=0, gain=0), correlation=0)
        return impulses.strike(noisy, place)

    def _spread(self, image: Array, place: tuple[int, ...]) -> Array:
        """Add only the Gaussian and the shot noise, blurred but as strong as ever."""
        from scipy.ndimage import convolve1d

        clean = as_float(image)
        grain = replace(self, model=replace(self.model, impulse=0, salt_pepper=0), correlation=0)
        noise = np.nan_to_num(grain.strike(clean, place)[0] - clean)
        for axis in self.picture_axes:
            noise = convolve1d(noise, _taps_for(self.correlation), axis, mode="wrap")
        noisy, present = image.copy(), ~np.isnan(clean)
        np.ma.getdata(noisy)[present] = saturate((clean + noise)[present], image.dtype)
        return noisy

    def strike_part(self, image: Array, index: tuple[slice, ...]) -> tuple[Array, Array]:
        places = np.ravel_multi_index(tuple(np.ogrid[index]), image.shape)
        rising = places.ravel()
        noisy, mask = np.empty(len(rising), image.dtype), np.empty(len(rising), bool)

        def strike_block(block: slice) -> None:
            hit = slice(*np.searchsorted(rising, [block.start, block.stop]))
            if hit.stop > hit.start:
                values, wanted = _flat(image, block), rising[hit] - block.start
                mask[hit] = self._strike(values, [self.seed, block.start])[wanted]
                noisy[hit] = values[wanted]

        parallel_map(strike_block, _blocks(image))
        return noisy.reshape(places.shape), mask.reshape(places.shape)

    def _strike(self, values: Array, seed: list[int]) -> Array:
        """Change `values` in place. Each kind has its own stream, so sliders are independent."""
        model, (low, high) = self.model, self.model.value_range
        shot, gauss, impulses = np.random.default_rng(seed).spawn(3)
        floats = as_float(values).astype(np.float64)
        present = ~np.isnan(floats)
        if model.gain:
            photons = np.fmax(floats - model.offset, 0) / model.gain
            countable = np.minimum(photons, 1e15)
            floats += model.gain * (shot.poisson(countable) - countable)
        if model.sigma:
            floats += model.sigma * gauss.standard_normal(len(floats))
        is_impulse = np.zeros(len(floats), bool)
        if model.impulse_density:
            lot, level = impulses.random((2, len(floats)))
            extreme = lot >= 1 - model.salt_pepper
            is_impulse = present & (extreme | (lot < model.impulse))
            replacement = np.where(
                extreme, np.where(level < 0.5, low, high), low + level * (high - low)
            )
            np.copyto(floats, replacement, where=is_impulse)
        changed = present if model.gain or model.sigma else is_impulse
        np.ma.getdata(values)[changed] = saturate(floats[changed], values.dtype)
        return is_impulse
