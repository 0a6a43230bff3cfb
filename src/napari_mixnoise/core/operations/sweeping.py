"""A sweep as the viewer asks for it: with values around the defaults, and those marked."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..filters import FILTERS
from ..noise.model import AMOUNTS
from ..parameters import Choice, Count, Number, Parameter, Settings
from .comparison import Bench, Trial, combinations
from .denoising import Denoising

ADDED = "added_"
"""Starts the name of an amount of noise that is added, rather than told to the filter."""
_MOST_RUNS = 200


class Point(NamedTuple):
    values: Settings
    """Of what was varied."""
    trial: Trial
    is_default: bool
    """Whether the filter chose its varied settings itself."""
    bench: Bench


def variables(method: str, *, can_add_noise: bool) -> dict[str, Parameter]:
    """Return all that a sweep can vary."""

    def relabelled(word: str, prefix: str = "") -> list[Parameter]:
        words = (f"{word} {each.label.removesuffix(', %').lower()}" for each in AMOUNTS)
        pairs = zip(AMOUNTS, words, strict=True)
        return [replace(each, name=prefix + each.name, label=label) for each, label in pairs]

    added = relabelled("Added", ADDED) if can_add_noise else []
    own = FILTERS[method].parameters
    return {each.name: each for each in (*own, *added, *relabelled("Assumed"))}


@dataclass(frozen=True)
class Sweep:
    method: str
    settings: Settings
    varied: Mapping[str, Sequence[Any]]
    """One or two of `variables`. With no values, some around the default are taken."""
    is_told: bool = False

    def points(
        self,
        bench: Bench,
        with_noise: Callable[[Settings], Bench],
        each: Callable[[Sequence[Any]], Iterable[Any]] = iter,
    ) -> Iterator[Point]:
        """`each` walks over a list, and may follow the progress."""
        fixed = {name: value for name, value in self.settings.items() if name not in self.varied}
        values = self._values(bench, fixed)
        noises = combinations({n: v for n, v in values.items() if n.startswith(ADDED)})
        owns = combinations({n: v for n, v in values.items() if not n.startswith(ADDED)})
        for own in owns:
            Denoising.of(self.method, fixed | own)
        owns += [{}] * bool(owns[0])  # the filter's own choice
        if (count := len(noises) * len(owns)) > _MOST_RUNS:
            raise ValueError(f"That is {count} runs, and a sweep takes up to {_MOST_RUNS}.")
        for noise in each(noises):
            added = {name.removeprefix(ADDED): value for name, value in noise.items()}
            case = with_noise({**bench.added, **added}) if noise else bench
            for own in each(owns):
                told = case.told(self.is_told) | fixed | own
                taken = {**(own or case.defaults(self.method, told)), **noise}
                trial = case.trial(self.method, told)
                yield Point({n: taken[n] for n in values}, trial, not own, case)

    def _values(self, bench: Bench, fixed: Settings) -> dict[str, Sequence[Any]]:
        known = variables(self.method, can_add_noise=bench.reference is not None)
        defaults = dict(bench.defaults(self.method, {**bench.told(self.is_told), **fixed}))
        defaults |= {ADDED + a.name: bench.added.get(a.name, defaults[a.name]) for a in AMOUNTS}
        unit = float(np.ptp(defaults["value_range"])) / 255
        return {
            name: values or _around(known[name], defaults[name], unit)
            for name, values in self.varied.items()
        }


def _around(parameter: Parameter, default: Any, unit: float) -> Sequence[Any]:
    match parameter:
        case Count():
            allowed = range(parameter.limits[0], parameter.limits[1] + 1, 1 + parameter.odd)
            return sorted(sorted(allowed, key=lambda value: abs(value - default))[:5])
        case Number():
            top = parameter.usual[1] * (unit if parameter.intensity else 1)
            values = default * 2 ** np.linspace(-1, 1, 5) if default else np.linspace(0, top / 2, 5)
            return sorted({float(f"{value:.3g}") for value in values if value <= parameter.highest})
        case Choice():
            return parameter.options
    return False, True
