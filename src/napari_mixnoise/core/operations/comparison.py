"""`compare_filters` and `sweep`: several runs on one image, timed and scored."""

import itertools
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import numpy as np

from ..arrays import Array, Image, as_float, is_lazy
from ..checks import check_image
from ..evaluation import score
from ..filters import DEFAULT_FILTER
from ..lazy import lazy
from ..noise.model import Amounts, NoiseModel
from ..parameters import Settings
from ..planes.apply import apply
from ..planes.layout import Layout
from ..planes.sample import PlaneSample, read
from .denoising import Denoising
from .referee import Referee
from .synthesis import Noising, plain_range

Range = tuple[float, float]
_AMOUNTS = tuple(each.name for each in fields(Amounts))


@dataclass(frozen=True)
class Trial:
    method: str
    result: Array
    removed: Array
    """The image less the result. Any structure in it is detail that was lost."""
    seconds: float
    psnr: float | None
    ssim: float | None
    noise: list[NoiseModel]
    settings: Settings = field(default_factory=dict)
    """What `denoise` was told beside the method."""
    score: float | None = None
    """The PSNR to be expected, found without a reference. It ranks the trials on one image."""
    why_no_score: str = ""
    added: Settings = field(default_factory=dict)
    """What `add_noise` was told, if the noise was added for this trial."""


def compare_filters(
    image: Image,
    methods: Iterable[str | tuple[str, Settings]],
    *,
    reference: Image = None,
    value_range: Range | None = None,
    channel_axis: int | None = None,
    axes: tuple[int, int] | None = None,
    alpha: bool = False,
    **known: Any,
) -> Iterator[Trial]:
    """Run each filter, and yield its trial as soon as it is done.

    A method is a name, or a name and its settings. `known` are `sigma`, `impulse`, `salt_pepper`
    and `gain`, which each filter otherwise estimates.

    With a clean `reference` the trials have PSNR and SSIM, for a peak that spans `value_range`:
    by default 0-255 for ``uint8``, and otherwise the reference's lowest to highest value.
    """
    pairs = [(each, {}) if isinstance(each, str) else each for each in methods]
    runs = [(method, {**known, **settings}) for method, settings in pairs]
    for run in runs:
        Denoising.of(*run)
    bench = Bench.of(image, reference, value_range, channel_axis, axes, alpha)
    return itertools.starmap(replace(bench, known=Amounts(**known)).trial, runs)


def sweep(
    image: Image,
    method: str = DEFAULT_FILTER,
    *,
    reference: Image = None,
    add_noise: Settings | None = None,
    blind: bool = True,
    value_range: Range | None = None,
    channel_axis: int | None = None,
    axes: tuple[int, int] | None = None,
    alpha: bool = False,
    **settings: Any,
) -> list[Trial]:
    """Run a filter with every combination of the settings that are lists. The last varies fastest.

    Parameters
    ----------
    reference, value_range
        As for `compare_filters`.
    add_noise
        Arguments for `add_noise`, which may be lists too. `image` is then clean, and is the
        reference. The seed, `rng`, is 0 unless given.
    blind
        False tells the filter the noise that was added.
    **settings
        Any other arguments of `denoise`.

    Examples
    --------
    >>> from skimage import data
    >>> from napari_mixnoise import sweep
    >>> trials = sweep(data.coins(), "median", add_noise={"impulse": 0.5}, search_size=[3, 5])
    >>> [(trial.settings, round(trial.psnr)) for trial in trials]
    [({'search_size': 3}, 19), ({'search_size': 5}, 22)]
    """
    runs = combinations(settings)
    for run in runs:
        Denoising.of(method, run)
    if add_noise is not None and reference is not None:
        raise ValueError("with add_noise the image is its own reference; leave reference out")
    reference = reference if add_noise is None else image
    bench = Bench.of(image, reference, value_range, channel_axis, axes, alpha)
    if add_noise is None:
        fixed = {name: settings[name] for name in _AMOUNTS if _is_single(settings.get(name, []))}
        bench = replace(bench, known=Amounts(**fixed))
        return [bench.trial(method, run) for run in runs]
    benches = map(bench.with_noise, combinations(add_noise))
    return [each.trial(method, each.told(not blind) | run) for each in benches for run in runs]


def combinations(settings: Settings) -> list[dict[str, Any]]:
    choices = {
        name: [value] if _is_single(value) or name == "value_range" else list(map(_plain, value))
        for name, value in settings.items()
    }
    if empty := [name for name in choices if not choices[name]]:
        raise ValueError(f"{empty[0]} needs at least one value, got none")
    return [dict(zip(choices, each, strict=True)) for each in itertools.product(*choices.values())]


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _is_single(value: Any) -> bool:
    return isinstance(value, str) or not isinstance(value, Sequence | np.ndarray)


@dataclass(frozen=True)
class Bench:
    """An image that filters are tried on, and what is known of it."""

    image: Array
    layout: Layout
    reference: Array | None = None
    peak: Range | None = None
    known: Amounts = field(default_factory=Amounts)
    added: Settings = field(default_factory=dict)

    @classmethod
    def of(cls, image: Image, reference: Image, peak: Range | None, *layout: Any) -> "Bench":
        if is_lazy(image := check_image(image)):
            raise TypeError("image is lazy; compare filters on a part of it that fits in memory")
        if reference is not None:
            reference = read(check_image(reference))
            if reference.shape != image.shape:
                raise ValueError(f"reference must have shape {image.shape}, got {reference.shape}")
            peak = peak or plain_range(reference)
        return cls(image, Layout.of(image.shape, *layout), reference, peak)

    def with_noise(self, arguments: Settings) -> "Bench":
        """Add noise to the reference."""
        noising = Noising.of({"value_range": self.peak, **arguments})
        return self.struck_by(noising, noising.run(self.reference, self.layout)[0])

    def struck_by(self, noising: Noising, noisy: Array) -> "Bench":
        added = dict(noising.call().arguments)
        return replace(self, image=noisy, known=noising.amounts, added=added)

    def told(self, is_told: bool = True) -> dict[str, Any]:
        """Return the arguments that tell a filter what is known of the noise."""
        known = asdict(self.known) if is_told else {}
        return {name: value for name, value in known.items() if value is not None}

    def defaults(self, method: str, settings: Settings) -> Settings:
        return Denoising.of(method, settings).defaults(PlaneSample(self._middle_plane))

    def trial(self, method: str, settings: Settings) -> Trial:
        operation = Denoising.of(method, settings)
        # A corner first, so that the time is not that of compiling.
        corner = replace(operation, acquisition=operation.acquisition.without_artefacts())
        apply(corner, self._planes(self.image)[0, :48, :48], Layout.of((48, 48)))
        start = time.perf_counter()
        outcome = apply(operation, self.image, self.layout)
        seconds = time.perf_counter() - start
        psnr, ssim = self.quality(outcome.image)
        expected = self.referee.score(operation, self.peak and self.peak[1] - self.peak[0])
        objection = self.referee.objection_to(operation) if expected is None else ""
        return Trial(
            method,
            outcome.image,
            (as_float(self.image) - as_float(outcome.image)).astype(np.float32),
            seconds,
            psnr,
            ssim,
            outcome.noise,
            dict(settings),
            expected,
            objection and f"There is no score without a reference, because {objection}.",
            self.added,
        )

    def quality(self, result: Array) -> tuple[float | None, float | None]:
        """Return PSNR and SSIM, if there is a reference."""
        if self.reference is None or self.peak is None:
            return None, None
        return score(self._planes(self.reference), self._planes(result), self.peak)

    @lazy
    def before(self) -> tuple[float | None, float | None]:
        return self.quality(self.image)

    @lazy
    def referee(self) -> Referee:
        return Referee(self._middle_plane, self.known)

    @property
    def _middle_plane(self) -> Array:
        planes = self.layout.colour(self.layout.arrange(self.image))
        plane: Array = planes[tuple(side // 2 for side in planes.shape[:-3])]
        return plane

    def _planes(self, array: Array) -> Array:
        colour = self.layout.colour(self.layout.arrange(array))
        stacked: Array = colour.reshape(-1, *colour.shape[-2:])
        return stacked
