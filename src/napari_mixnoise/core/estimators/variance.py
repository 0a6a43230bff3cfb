"""Measure the variance of clean pixels, and how it grows with brightness.

The sample is cut into 8x8 cells. Mean squared differences between pairs of clean pixels give
the response of any linear filter without needing the impulses' pixels. With the variogram
g(h) = E[(x(p) - x(p + h))²] / 2, a filter whose taps sum to 0 and have the autocorrelation r has
the power -Σ r(h) g(h). We take Immerkær's (1996) filter [1 -2 1] ⊗ [1 -2 1] in the flattest cells,
where the picture adds least. Then variance = floor + gain * value is fitted to bands of brightness
by iteratively reweighted least squares, as in Foi et al. (2008).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from ..arrays import Array, Floats
from ..compute.jit import kernel
from ..compute.lanes import LANES, load, splat, store
from ..compute.rows import blank, roomy
from ..compute.windows import mirrored, window_sum
from ..detectors.road import road
from ..lazy import lazy
from .mixture import Line, Mixture

_CELL = 8
_REACH = 2  # pairs are centred on their cell, so this is half the longest lag
_NEAR = np.array([(dy, dx) for dy in range(3) for dx in range(-2, 3) if (dy, dx) > (0, 0)])
_LAGS = np.array([*_NEAR, (0, 4), (4, 0)])
_ALONG_AXES = {lag: (_LAGS.sum(1) == lag) & (_LAGS.prod(1) == 0) for lag in (1, 2, 4)}
# The autocorrelation of [1 -2 1] ⊗ [1 -2 1] turns squared differences into that filter's power.
_SECOND_DIFFERENCE = np.array([6, -4, 1]) / 6
_HIGH_PASS = -2 * _SECOND_DIFFERENCE[_NEAR[:, 0]] * _SECOND_DIFFERENCE[abs(_NEAR[:, 1])]
_FLATTEST = 0.25
_FEWEST_CELLS = 8
_BRIGHTNESS_BINS = 12
_OUTLYING_POWER = 3.0
"""A cell with this many times the median power holds a missed impulse."""
_CELLS_FOR_CORRELATION = 100
_CORRELATED = (1.15, 1.4)
"""Ratios of the variogram's nugget to the high-pass variance: from texture, to surely noise."""
# Texture makes the variogram grow. These multiples of its growth from lag 2 to lag 4 are taken
# off: most to decide whether noise is correlated, and less to measure it.
_TEXTURE_TO_DECIDE, _TEXTURE_AT_LAG_2, _TEXTURE_AT_LAG_1 = 2.2, 1.2, 0.7
_REWEIGHTINGS = 6
_CLEAR_SLOPE = 4.5
"""In standard errors. A gain is believed from here on."""
_LEAST_GROWTH = 1.6
"""Texture alone can raise the variance by this factor from the darkest band to the brightest."""
_FAINT_IMPULSES = 200.0
"""Impulses too faint to catch add about this variance, times the square of their share."""
# A band's relative error: from sampling one cell, from the method, and for each unit of texture.
_CELL_ERROR, _LEAST_ERROR, _TEXTURE_ERROR = 0.39, 0.04, 0.2
_CLIPPED_SHARE = 0.04
"""With more of its pixels at a limit than salt and pepper explain, a cell has lost some noise."""


@dataclass(frozen=True)
class Cells:
    """Statistics of the cells that can show noise, flattest first."""

    level: Array
    squares: Array
    pairs: Array
    structure: Array
    clipped: Array

    def differences(self, chosen: Array) -> Array:
        """Return half the mean squared difference at each lag: for white noise, its variance."""
        if len(chosen):  # one missed impulse outweighs many quiet cells
            power = self.squares[chosen].sum(1) / (self.pairs[chosen].sum(1) + 1e-9)
            chosen = chosen[power <= _OUTLYING_POWER * np.sort(power)[len(power) // 2]]
        return np.asarray(self.squares[chosen].sum(0) / (2 * self.pairs[chosen].sum(0) + 1e-9))

    @lazy
    def _quietest(self) -> Array:
        return self.differences(_flattest(np.arange(len(self.level))))

    @lazy
    def _correlated(self) -> float:
        """How surely, from 0 to 1, the highest frequencies hold less than their share of noise.

        Demosaicing and compression do that. Differences between pixels 2 and 4 apart still hold
        all the noise, and texture shows as their growth.
        """
        if len(self.level) < _CELLS_FOR_CORRELATION:
            return 0.0
        ratio = _nugget(self._quietest, 2, _TEXTURE_TO_DECIDE) / (_fine(self._quietest) + 1e-9)
        return float(np.interp(ratio, _CORRELATED, [0, 1]))

    def _variance(self, differences: Array) -> float:
        fine = _fine(differences)
        return fine + self._correlated * max(_nugget(differences, 2, _TEXTURE_AT_LAG_2) - fine, 0)

    def correlation(self) -> float:
        """Return the correlation of the noise in adjacent pixels."""
        unshared = _nugget(self._quietest, 1, _TEXTURE_AT_LAG_1) / (
            self._variance(self._quietest) + 1e-9
        )
        return self._correlated * float(np.clip(1 - unshared, 0, 0.8))

    def line(self, gain: float | None, impulse: float) -> Line:
        """Fit the variance to brightness; the gain is zero unless the growth is clear."""
        constant = Line(self._variance(self._quietest), gain or 0.0, 0.0)
        levels, variances, errors = self._by_brightness
        if gain == 0 or len(levels) < (3 if gain is None else 1) or not variances.any():
            return constant
        expected = np.maximum(variances, variances.mean() / 10)
        slope, robustness = gain or 0.0, np.ones(len(levels))
        for _ in range(_REWEIGHTINGS):
            weights = robustness / (expected * errors) ** 2
            centre, mean = (weights @ v / weights.sum() for v in (levels, variances))
            leverage = np.sum(weights * (levels - centre) ** 2)
            if gain is None:
                slope = np.sum(weights * (levels - centre) * variances) / leverage
            fitted = mean + slope * (levels - centre)
            expected = np.maximum(fitted, np.maximum(variances / 2, variances.mean() / 1000))
            misfit = (variances - fitted) / (expected * errors)
            robustness = 1 / (1 + (misfit / np.where(misfit > 0, 2, 4)) ** 2)  # texture only adds
        if gain is None:
            scatter = max(1.0, np.sum(robustness * misfit**2) / (len(levels) - 2))
            if slope * np.sqrt(leverage / scatter) < _CLEAR_SLOPE or not _grows(fitted, impulse):
                return constant
        floor = float(mean - slope * centre)
        if floor < 0 < slope:  # the line reaches zero above the low end of the range
            darkest = float(np.quantile(self.level, 0.01))
            return Line(0.0, float(slope), min(-floor / float(slope), max(darkest, 0)))
        return Line(floor, float(slope), 0.0)

    def excess_over(self, shot: Line) -> float:
        """Return the measured variance as a multiple of what this shot noise would give."""
        levels, variances, _ = self._by_brightness
        needed = shot.gain * np.maximum(levels - shot.dark, shot.gain / 10)
        return float(np.quantile(variances / needed, 0.2)) if len(levels) else 1.0

    @lazy
    def _by_brightness(self) -> tuple[Array, Array, Array]:
        """Return the level, the variance and its relative error for each band of brightness."""
        rows = []
        if len(self.level):
            # Bins widen with brightness, since most of a fluorescence image is background.
            height = np.sqrt(self.level - self.level.min())
            top = np.sort(height)[-min(len(height), _FEWEST_CELLS // 2)] + 1e-6
            bins = np.minimum(height / top * _BRIGHTNESS_BINS, _BRIGHTNESS_BINS - 1).astype(int)
            for index in np.flatnonzero(np.bincount(bins) >= _FEWEST_CELLS // 2):
                chosen = _flattest(np.flatnonzero(bins == index))
                differences = self.differences(chosen)
                variance = self._variance(differences)
                texture = min(differences[: len(_NEAR)].mean() / (variance + 1e-9) - 1, 100)
                error = math.hypot(
                    _CELL_ERROR / len(chosen) ** 0.5, _LEAST_ERROR, _TEXTURE_ERROR * texture
                )
                rows.append((self.level[chosen].mean(), variance, error))
        levels, variances, errors = np.array(rows).reshape(-1, 3).T
        return levels, variances, errors


_NO_LAGS = np.empty((0, len(_LAGS)))
NO_CELLS = Cells(np.empty(0), _NO_LAGS, _NO_LAGS, np.empty(0), np.empty(0, bool))


def measure_cells(
    values: Floats, mixture: Mixture, salt_pepper: float, limits: tuple[float, float]
) -> Cells:
    """Gather the statistics of every cell, for `join_cells` to choose from."""
    weights, prediction = mixture.weights, mixture.prediction
    rows, columns = (-(-side // _CELL) for side in values.shape)
    sums = blank(2, len(_LAGS), rows, columns * _CELL)
    padding = ((0, rows * _CELL - len(values)), (0, columns * _CELL - values.shape[1]))

    def whole_cells(array: Array) -> Array:
        return np.pad(array, padding) if np.any(padding) else array

    wide_values, wide_weights = (roomy(whole_cells(a), _REACH) for a in (values, weights))
    _sum_differences(wide_values, wide_weights, _LAGS, columns * _CELL, sums)
    ones = np.ones(_CELL, np.float32)
    folded = (sums.reshape(-1, _CELL) @ ones).reshape(2, len(_LAGS), rows, -1)[..., :columns]
    squares, pairs = folded.reshape(2, len(_LAGS), -1).transpose(0, 2, 1).astype(np.float64)

    def cell_sums(array: Array) -> Array:
        down = whole_cells(array).reshape(rows, _CELL, -1).sum(1, dtype=np.float32)
        return np.asarray(down.reshape(-1, _CELL) @ ones)

    sides = (
        np.minimum(side - _CELL * np.arange(-(-side // _CELL)), _CELL) for side in values.shape
    )
    pixels = np.outer(*sides).ravel()
    count = cell_sums(weights) + 1e-9
    level = cell_sums(weights * prediction) / count
    # Ranking cells by their own noise would bias the estimate. Their coarse structure and their
    # neighbours' power are both nearly independent of it.
    smooth = window_sum(mirrored(prediction, 1), np.array([1, 0.5], np.float32)) / 4
    structure = cell_sums(smooth * smooth) / pixels - (cell_sums(smooth) / pixels) ** 2
    power = (squares.sum(1) / (pairs.sum(1) + 1e-9)).reshape(rows, columns).astype(np.float32)
    around = window_sum(mirrored(power, 1), np.ones(2, np.float32), hollow=True).ravel() / 16
    structure += around / 2
    constant = cell_sums(weights * (road(mirrored(values, 1), 3, 4) == 0)) / count > 0.5
    at_limit = (values == limits[0]) | (values == limits[1])
    clipped = cell_sums(at_limit) / pixels > _CLIPPED_SHARE + salt_pepper + np.sqrt(salt_pepper) / 4
    usable = ~constant & (count > 0.4 * np.quantile(count, 0.9))
    return Cells(level, squares, pairs, np.where(usable, structure, np.inf), clipped)


def _grows(variances: Array, impulse: float) -> bool:
    """Faint impulses add less variance near the range's ends, which also passes for growth."""
    brightest = variances[-1] - _FAINT_IMPULSES * impulse**2
    return bool(brightest > (_LEAST_GROWTH + 2 * impulse) * max(variances[0], 0))


def _fine(differences: Array) -> float:
    return max(float(differences[: len(_NEAR)] @ _HIGH_PASS), 0.0)


def _nugget(differences: Array, lag: int, texture: float) -> float:
    """Return the differences at `lag`, less `texture` times their growth from lag 2 to lag 4."""
    along = {lag: float(differences[lags].mean()) for lag, lags in _ALONG_AXES.items()}
    return along[lag] - texture * max(along[4] - along[2], 0)


def join_cells(parts: Sequence[Cells]) -> Cells:
    """Sort cells by flatness, without the constant ones, or the clipped ones if others remain."""
    merged = Cells(
        *(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Cells))
    )
    usable = merged.structure < np.inf
    if np.sum(usable & ~merged.clipped) >= max(_FEWEST_CELLS, usable.sum() / 20):
        usable &= ~merged.clipped
    order = np.flatnonzero(usable)[np.argsort(merged.structure[usable], kind="stable")]
    return Cells(*(getattr(merged, f.name)[order] for f in fields(Cells)))


def _flattest(cells: Array) -> Array:
    return cells[: max(round(_FLATTEST * len(cells)), 2 * _FEWEST_CELLS)]


@kernel
def _sum_differences(values: Floats, weights: Floats, lags: Array, width: int, out: Floats) -> None:
    for row in range(out.shape[2]):
        for lag in range(len(lags)):
            dy, dx = lags[lag, 0], lags[lag, 1]
            for x in range(_REACH, width + _REACH, LANES):
                squares, pairs = splat(0), splat(0)
                for y in range(_REACH + row * _CELL, _REACH + (row + 1) * _CELL):
                    # Centring each pair on the cell keeps all lags over the same ground.
                    i, j = y - dy // 2, x - dx // 2
                    pair = load(weights, i, j) * load(weights, i + dy, j + dx)
                    step = load(values, i, j) - load(values, i + dy, j + dx)
                    squares += pair * step * step
                    pairs += pair
                store(squares, out, 0, lag, row, x - _REACH)
                store(pairs, out, 1, lag, row, x - _REACH)
