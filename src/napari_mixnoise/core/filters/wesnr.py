"""Weighted encoding with sparse non-local regularisation, from an alpha-trimmed start.

This follows eqs. 10 to 12 of the paper that pairs Jiang et al.'s (2014) method with that start.
Fitted to the noisy image, eq. 12 diverges. We fit the previous estimate, with the weights from
the noisy image minus that estimate. A patch is left out of its own non-local prediction.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from .. import parameters
from ..arrays import Array, Floats
from ..compute.networks import WEIGHTS
from ..compute.patches import at_least, match, patch_grid
from ..compute.rows import blank, gaussian_taps, roomy, weight_of
from ..compute.threads import checkpoint
from ..compute.windows import mirrored, window_mean, window_median
from ..detectors.truth_degree import measure_truth
from ..parameters import Choice, Count, Number, Switch
from . import alpha_trimmed
from .base import GAUSSIAN, IMPULSES, Formula, PatchFilter, Setup, intensity
from .weighted_encoding import PATCH, WIDE, classify, encode

STEP = 3
SMOOTH = 4.0  # a patch with less high-pass variance than this belongs to class 0
_MATCH_EVERY = 4
_NEIGHBOUR_FALLOFF = 70.0
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


@cache
def dictionaries() -> tuple[Floats, Floats]:
    """Return the classes' centroids, and their atoms as (class, both ways round, row, column)."""
    with (
        (WEIGHTS / "wesnr.npz").open("rb") as file,
        np.load(file) as stored,
    ):
        centroids, atoms = stored["centroids"], stored["atoms"]
    padded = np.zeros((len(atoms), 2, PATCH**2, WIDE), np.float32)
    padded[:, 0, :, : PATCH**2], padded[:, 1, :, : PATCH**2] = atoms, atoms.transpose(0, 2, 1)
    return centroids.astype(np.float32), padded


def high_pass(image: Floats) -> Floats:
    return image - window_mean(mirrored(image, 3), gaussian_taps(3, 1.7))


def _start(noisy: Floats, setup: WesnrSetup) -> Floats:
    if setup.start == "adaptive_median":
        start = measure_truth(mirrored(noisy, 5), 11).adaptive_median
    else:
        start = alpha_trimmed.without_salt_pepper(noisy, setup.noise.salt_pepper)
    if setup.median_start:  # neither start sees random impulses, and the encoding would keep them
        tolerance = 2 * setup.noise.sigma + np.interp(setup.noise.impulse, [0, 0.1], [80, 10])
        for size in (5, 3):
            median = window_median(mirrored(start, size // 2), size)
            start = np.where(abs(start - median) > tolerance * (size - 1) / 2, median, start)
    return start


class Round(NamedTuple):
    """What one round of encoding starts from."""

    previous: Floats
    fidelity: Floats
    """The weights of eq. 10."""
    similar: Array
    """For each patch its own corner, and then those of the patches that predict it."""
    shares: Floats
    classes: Array
    sparsity: float

    def encode(self, chosen: Array, sums: Floats) -> None:
        """Add the `chosen` patches' new values to `sums`, and their count."""
        of_patches = self.similar[chosen], self.shares[chosen], self.classes[chosen]
        encode(self.previous, self.fidelity, *of_patches, dictionaries()[1], self.sparsity, sums)

    def estimate(self, shape: tuple[int, ...]) -> Floats:
        sums, count = blank(2, *shape), len(self.similar)
        for part in np.array_split(np.arange(count), count // 4096 + 1):
            checkpoint()
            self.encode(part, sums)
        return np.asarray(sums[0, :, : shape[1]] / sums[1, :, : shape[1]])


def rounds(
    noisy: Floats, estimate: Floats, setup: WesnrSetup, corner: tuple[int, int]
) -> Iterator[Round]:
    """Yield each round before it is carried out. The last is left to the caller."""
    patches = patch_grid(noisy.shape, PATCH, STEP, corner)
    radius = setup.search_size // 2
    neighbours = min(setup.neighbours, (radius + 1) ** 2)
    for done in range(setup.iterations):
        if done % _MATCH_EVERY == 0:
            similar, distances = match(estimate[None], patches, PATCH, radius, neighbours)
            # The patch itself would take all the weight, and predict its own noise.
            distances[:, 0] = np.inf
            shares = np.exp((distances.min(axis=1, keepdims=True) - distances) / _NEIGHBOUR_FALLOFF)
            shares = np.where(shares > 1e-9, shares / shares.sum(axis=1, keepdims=True), 0)
            classes = classify(high_pass(estimate), patches, dictionaries()[0], SMOOTH)
        fidelity = roomy(weight_of(noisy - estimate, setup.residual_width))
        yield (now := Round(roomy(estimate), fidelity, similar, shares, classes, setup.sparsity))
        if done + 1 < setup.iterations:
            estimate = now.estimate(noisy.shape)


def problems(
    tile: Floats, setups: Sequence[WesnrSetup]
) -> tuple[Floats, list[tuple[Floats, Floats, WesnrSetup]]]:
    """Return each channel's start. Then, for each plane to be encoded: it, its start, its setup."""
    noisy = at_least(tile, PATCH + max(setup.search_size for setup in setups) // 2)
    starts = np.stack([_start(*pair) for pair in zip(noisy, setups, strict=True)])
    if setups[0].colour == "luma" and len(tile) == 3:
        luma, start = (np.einsum("c,cyx->yx", _LUMA, planes) for planes in (noisy, starts))
        return starts, [(luma, start, setups[1])]
    return starts, list(zip(noisy, starts, setups, strict=True))


def _run(tile: Floats, setups: Sequence[WesnrSetup], corner: tuple[int, int]) -> Floats:
    starts, planes = problems(tile, setups)
    results = [deque(rounds(*each, corner), 1)[0].estimate(each[0].shape) for each in planes]
    if len(results) < len(starts):
        # Changing Y alone in YCbCr adds the same to red, green and blue.
        return np.asarray(starts + (results[0] - planes[0][1]))
    return np.stack(results)


def _by_sigma(low: int, middle: int, high: int) -> Formula:
    return lambda s: low if s.noise.sigma < 13 else middle if s.noise.sigma < 23 else high


class WesnrSetup(Setup):
    start = Choice(
        "start",
        "Start from",
        "The filter that removes salt and pepper first.",
        "alpha_trimmed",
        ("alpha_trimmed", "adaptive_median"),
    )
    median_start = Switch(
        "median_start",
        "Then a median",
        "Then replace pixels far from their median, for random impulses.",
        lambda s: s.noise.impulse > 0.005,
    )
    colour = Choice(
        "colour",
        "Colour",
        "Clean every channel, or as in the paper only the Y of YCbCr.",
        "channels",
        ("channels", "luma"),
    )
    sparsity = Number(
        "sparsity",
        "Smoothing",
        "How hard codes are drawn to those of similar patches.",
        lambda s: float(np.interp(s.noise.sigma, [0, 10, 20, 50], [0.01, 1.5, 2.6, 4])),
        (0.01, 8),
        symbol="lambda",
    )
    residual_width = intensity(
        "residual_width",
        "Impulse tolerance",
        "Pixels much further from the estimate are ignored.",
        25.0,
        100,
        "1 / sqrt(2 a)",
    )
    iterations = Count(
        "iterations", "Iterations", "Rounds of encoding.", _by_sigma(8, 10, 12), (1, 30)
    )
    neighbours = Count(
        "neighbours",
        "Similar patches",
        "How many patches predict each one.",
        _by_sigma(20, 60, 60),
        (2, 100),
    )
    search_size = parameters.search_size(25, widest=51)


WESNR: PatchFilter[WesnrSetup] = PatchFilter(
    "wesnr",
    "weighted sparse encoding",
    parameters=WesnrSetup.parameters(),
    removes=GAUSSIAN | IMPULSES,
    reach=lambda setup: 24 + setup.search_size // 2,
    run=_run,
)
