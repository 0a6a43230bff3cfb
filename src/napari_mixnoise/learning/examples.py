"""Draw crops from pairs. Some rehearse what the network must not forget."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.model.description import CELL, Description
from ..core.model.model import phases
from .pairs import Pair

_CROP, _HELD_OUT = 80, 0.2
_MIXED = 0.5
"""The share of crops that get detail from elsewhere, so that no scene is learnt by heart."""
_KINDS = {"plain": 0.64, "sparse": 0.2, "dense": 0.08, "empty": 0.08}
"""The shares of crops that get hot pixels, that get dense impulses, and that show nothing."""


class Example(NamedTuple):
    seen: Description
    sigma: Floats
    gain: Floats
    cells: Floats
    context: Floats
    expected: Floats
    impulses: Floats
    empty: Floats
    variance: Floats
    """Of the noise in `expected`."""


def first_held_row(pair: Pair) -> int:
    """The rows from here on are held out. In a series they are the same in every plane."""
    return int(len(pair.valid) * (1 - _HELD_OUT)) // CELL * CELL


class Crops:
    def __init__(self, pairs: Sequence[Pair]) -> None:
        self._pairs = pairs
        sides = (min(first_held_row(pair), pair.valid.shape[1]) for pair in pairs)
        self._side = min(_CROP, *sides) // CELL * CELL
        areas = np.array([pair.valid[: first_held_row(pair)].sum() + 1.0 for pair in pairs])
        self._chances = areas / areas.sum()

    def draw(self, rng: np.random.Generator) -> Example:
        """Nothing is flipped or turned: a scanner's noise has a direction."""
        pair, crop = self._place(rng)
        noisy = pair.noisy
        levels, impulses = noisy.levels[crop], noisy.probability[crop]
        # Where the reference says nothing, the network is held to what it did before.
        expected = np.where(pair.valid[crop], pair.reference[crop], noisy.picture[crop])
        variance = np.where(pair.valid[crop], pair.variance[crop], 0)
        sigma = float(np.median(noisy.noise[crop]))
        if rng.random() < _MIXED:
            detail = self._detail(rng) * sigma * 10 ** rng.uniform(-0.8, 0.5)
            levels, expected = levels + detail, expected + detail

        kind = rng.choice([*_KINDS], p=[*_KINDS.values()])
        if kind == "empty":
            expected = np.zeros_like(expected) + expected.mean(axis=(1, 2), keepdims=True)
            levels = expected + sigma * rng.standard_normal(levels.shape, np.float32)
            impulses = variance = np.zeros_like(levels)
        elif kind != "plain":
            struck = (
                _with_impulses(rng, levels)
                if kind == "dense"
                else _with_hot_pixels(rng, levels, sigma)
            )
            levels, impulses = struck, np.maximum(impulses, struck != levels)

        finding = noisy.finding
        ends, survey = finding.ends, finding.survey
        if kind in ("dense", "empty"):
            ends = np.stack([levels.min(axis=(1, 2)), levels.max(axis=(1, 2))], axis=1)
            survey = finding.model.survey(levels, ends)
        seen: dict[str, Any] = finding.model.look(levels, ends, survey, survey.curve)
        return Example(
            Description._make(seen[name] for name in Description._fields),
            seen["sigma"],
            seen["gain"],
            seen["cells"],
            seen["context"],
            phases(expected),
            phases(impulses),
            np.full_like(seen["sigma"], kind == "empty"),
            phases(variance),
        )

    def _place(self, rng: np.random.Generator) -> tuple[Pair, tuple[Any, ...]]:
        pair, side = self._pairs[rng.choice(len(self._pairs), p=self._chances)], self._side
        top, left = rng.integers(np.array([first_held_row(pair), pair.valid.shape[1]]) - side + 1)
        return pair, np.s_[..., top : top + side, left : left + side]

    def _detail(self, rng: np.random.Generator) -> Floats:
        """Return the busiest of a few other crops, turned any way and in any colour."""
        places = (self._place(rng) for _ in range(3))
        scenes = (pair.scene[crop] / pair.noisy.noise[crop].mean() for pair, crop in places)
        scene = max((each - each.mean(axis=(1, 2), keepdims=True) for each in scenes), key=np.std)
        scene = np.rot90(scene, int(rng.integers(4)), (1, 2))[:, :: rng.choice([1, -1])]
        detail = np.tensordot(rng.standard_normal((len(scene),) * 2, np.float32), scene, 1)
        return np.asarray(detail / (detail.std() + np.float32(1e-6)))


def _with_hot_pixels(rng: np.random.Generator, levels: Floats, sigma: float) -> Floats:
    struck = rng.random(levels.shape) < 10 ** rng.uniform(-3.3, -2)
    heights = sigma * 10 ** rng.uniform(0.9, 2.5, levels.shape)
    return np.asarray(levels + struck * heights * rng.choice([1, 1, 1, -1], levels.shape), "f4")


def _with_impulses(rng: np.random.Generator, levels: Floats) -> Floats:
    values = rng.random(levels.shape)
    values = 255 * (values.round() if rng.random() < 0.3 else values)
    return np.where(rng.random(levels.shape) < rng.uniform(0.02, 0.4), np.float32(values), levels)
