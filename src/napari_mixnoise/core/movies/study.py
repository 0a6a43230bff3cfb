"""Go through a movie a few times, in bounded memory, and keep what its frames have in common."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from ..arrays import Array, Floats, Region, fill_missing, median_of_present
from ..compute.threads import parallel_map
from ..compute.windows import gaussian_blur, mirrored, window_median
from ..noise.model import NoiseModel
from .canvas import Canvas, Read, batches_of
from .contest import Rival, contest, trial_frames
from .footprints import PATCH, STEP, Footprints, find_footprints
from .maps import Activity, Channel, Study, without_impulses
from .registration import find_shifts
from .spots import find_spots

_MATCHED_SIDE = 256
_LOUD = 4.0
"""In standard errors: by how much a pixel's variance may exceed that of its neighbours."""
_SKIRT = 10.0
"""A real spot that blinks raises its neighbours' variance by at least a tenth as much."""
_SAMPLED_FRAMES = 120


def study(
    read: Read,
    shape: tuple[int, ...],
    noise: Sequence[NoiseModel],
    denoise: Callable[[Floats], Floats],
    rival: Rival | None,
) -> Study:
    """`shape` is (frame, channel, row, column). `denoise` cleans the mean of all frames."""
    shifts = _shifts(read, shape, noise)
    # A patch to spare on each side gives every pixel its four patches.
    corners = shifts.max(axis=0) - shifts + STEP
    size = tuple(-(-(corners.max(axis=0) + shape[2:]) // STEP) * STEP + STEP)
    canvas = Canvas(read, shape, corners, size)
    mean, trust = _mean(canvas, noise)
    seen = np.s_[:, STEP : corners[:, 0].max() + shape[2], STEP : corners[:, 1].max() + shape[3]]
    ground = mean.copy()
    ground[seen] = denoise(mean[seen])

    def channel(index: int) -> Channel:
        model = noise[index]
        sigma = _sigma(model, gaussian_blur(ground[index], 1))
        fading = _fading(canvas, index, ground[index], sigma)
        return Channel(mean[index], sigma, ground[index], fading, model.gain, trust[index])

    channels = [channel(index) for index in range(shape[1])]
    left_out = trial_frames(shape[0]) if rival else []
    activity = list(map(partial(_activity, canvas, left_out), range(shape[1]), channels, noise))
    return Study(corners, channels, activity, rival and contest(canvas, channels, activity, rival))


def _sigma(noise: NoiseModel, levels: Floats) -> Floats:
    """A third of a photon keeps it up in the dark."""
    return np.hypot(noise.sigma_at(levels), noise.gain / 3 + 1e-3).astype(np.float32)


def _middle(shape: tuple[int, ...]) -> Region:
    rows, columns = (
        slice(max(side - _MATCHED_SIDE, 0) // 2, min((side + _MATCHED_SIDE) // 2, side))
        for side in shape[-2:]
    )
    return rows, columns


def _shifts(read: Read, shape: tuple[int, ...], noise: Sequence[NoiseModel]) -> Array:
    def plain(numbers: Sequence[int]) -> Floats:
        def flattened(frame: Floats) -> Floats:
            total = np.zeros(frame.shape[1:], np.float32)
            for levels, model in zip(frame, noise, strict=True):
                levels = fill_missing(levels, np.isnan(levels))
                median = window_median(mirrored(levels, 1), 3)
                sigma = float(_sigma(model, np.array(median.mean())))
                total += (median + (levels - median).clip(-4 * sigma, 4 * sigma)) / sigma
            return total / np.float32(len(frame) ** 0.5)

        return np.stack(parallel_map(flattened, list(read(numbers, _middle(shape)))))

    # Pairs, so that there are as many even frames as odd ones.
    firsts = np.unique(np.linspace(0, shape[0] - 2, _SAMPLED_FRAMES // 2).astype(int) // 2 * 2)
    chosen = np.stack([firsts, firsts + 1], axis=1).ravel()
    batches = map(plain, batches_of(shape[0], shape[1] * _MATCHED_SIDE**2))
    return find_shifts(plain(chosen.tolist()), chosen, batches)


def _mean(canvas: Canvas, noise: Sequence[NoiseModel]) -> tuple[Floats, Floats]:
    """Average the frames without their impulses, which show against each batch's median.

    Also return how far to trust each pixel.
    """
    sums, squares, counts = np.zeros((3, canvas.shape[1], *canvas.size))
    for rows in canvas.bands():
        sums[:, rows] = squares[:, rows] = counts[:, rows] = 0
        for _, frames in canvas.batches(rows):
            for index, model in enumerate(noise):
                levels = frames[:, index]
                rough = median_of_present(levels[:: max(len(levels) // 9, 1)])
                rough = fill_missing(rough, np.isnan(rough))
                sigma = _sigma(model, gaussian_blur(rough, 1))
                residuals = np.nan_to_num((levels - rough) / sigma, copy=False)
                cleaned = parallel_map(
                    partial(without_impulses, photon=model.gain / sigma), list(residuals)
                )
                count = np.sum(~np.isnan(levels), axis=0)
                sums[index, rows] += count * rough + sigma * np.sum(
                    cleaned, axis=0, where=~np.isnan(levels)
                )
                squares[index, rows] += len(cleaned) * np.var(cleaned, axis=0)
                counts[index, rows] += count
    means = (sums / np.maximum(counts, 1)).astype(np.float32)
    trust = np.stack(list(map(_trust, squares / np.maximum(counts, 1), counts)))
    return np.stack(list(map(fill_missing, means, counts == 0))), trust


def _trust(variances: Array, counts: Array) -> Floats:
    """Weigh down each pixel that varies far more than any beside it."""
    from scipy.ndimage import maximum_filter

    usual = window_median(mirrored(variances.astype(np.float32), 2), 5)
    error = usual * np.sqrt(2 / np.maximum(counts, 1))
    beside = maximum_filter(variances, footprint=[[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    allowed = usual + _LOUD * error + _SKIRT * np.maximum(beside - usual - error, 0)
    return np.asarray(np.minimum((allowed + 1e-6) / (variances + 1e-6), 1), np.float32)


def _fading(canvas: Canvas, index: int, ground: Floats, sigma: Floats) -> Array:
    """Follow bleaching by a straight line from the ground to each frame, smoothed over time."""
    from scipy.signal import savgol_filter

    # The middle of the part that every frame covers.
    first, last = canvas.corners.max(axis=0), canvas.corners.min(axis=0) + canvas.shape[2:]
    spans = zip(_middle(tuple(last - first)), first.tolist(), strict=True)
    rows, columns = (slice(span.start + start, span.stop + start) for span, start in spans)
    ground, sigma = ground[rows, columns], sigma[rows, columns]
    level = float(np.average(ground, weights=sigma**-2))
    basis = np.stack([(ground - level) / sigma, 1 / sigma]).reshape(2, -1)
    # A flat scene says nothing of the slope, which the ridge then keeps at 1.
    inverse = np.linalg.inv(basis @ basis.T + np.diag([100.0, 0]))
    every, fits = max(canvas.shape[0] // 200, 1), []
    times: list[int] = []
    for numbers, frames in canvas.batches(rows, every):
        residuals = np.nan_to_num((frames[:, index, :, columns] - ground) / sigma)
        cleaned = np.stack([without_impulses(part, 1) for part in residuals])
        fits.append(cleaned.reshape(len(frames), -1) @ basis.T @ inverse)
        times += numbers
    fitted = np.concatenate(fits)
    smooth = savgol_filter(fitted, max(len(times) // 3, min(len(times), 8)), 2, axis=0)
    slope, offset = (
        np.interp(range(canvas.shape[0]), times, part - part.mean()) for part in smooth.T
    )
    return np.stack([1 + slope, offset - slope * level], axis=1).astype(np.float32)


def _activity(
    canvas: Canvas, left_out: Sequence[int], index: int, maps: Channel, noise: NoiseModel
) -> Activity:
    level = np.float32(maps.ground.mean())
    # The noise fades with the light, and the edge of the eigenvalues holds for even noise.
    louder = _sigma(noise, maps.fading @ [level, 1]) / _sigma(noise, np.array(level))

    def residuals(rows: slice) -> Iterator[Floats]:
        def residual(job: tuple[int, Floats]) -> Floats:
            weight = 0 if job[0] in left_out else 1 / float(louder[job[0]])
            return weight * maps.residual(*job, (rows, slice(None)))

        for numbers, frames in canvas.batches(rows):
            yield np.stack(
                parallel_map(residual, list(zip(numbers, frames[:, index], strict=True)))
            )

    bands = canvas.bands()
    found = [find_footprints(partial(residuals, rows)) for rows in bands]
    footprints = _joined(
        [
            part._replace(corners=part.corners + np.array([rows.start, 0]))
            for rows, part in zip(bands, found, strict=True)
        ]
    )
    spots = []
    for rows in bands:
        wide = canvas.widened(rows)
        near = find_spots(residuals(wide), footprints, (wide.start, 0))
        own = np.isin(near.corners[:, 0] + PATCH // 2, range(rows.start, rows.stop - STEP))
        spots.append(near._replace(corners=near.corners[own], shapes=near.shapes[own]))
    return Activity(footprints, _joined(spots))


def _joined(bands: Sequence[Footprints]) -> Footprints:
    corners, shapes, windows = zip(*bands, strict=True)
    return Footprints(np.concatenate(corners), np.concatenate(shapes), windows[0])
