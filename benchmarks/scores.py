"""How well the score without a reference follows PSNR.

python -m benchmarks.scores [strengths] [filters]
"""

import sys

import numpy as np
from scipy.stats import spearmanr

import napari_mixnoise as mn

from . import material, real_noise

STRENGTHS = [0.6, 1, 1.4, 1.9, 2.5]
FILTERS = ("unet", "pwmf", "owmf", "mnf", "trilateral", "nlm", "median", "mean", "gaussian")


def loss_of_the_pick(noisy, truth):
    """Return how many dB the strength with the best score is under the best, and so strength 1."""
    channel_axis = -1 if noisy.ndim == 3 else None
    trials = mn.sweep(noisy, strength=STRENGTHS, channel_axis=channel_axis, dtype="float32")
    psnrs = np.array([material.psnr(truth, trial.result) for trial in trials])
    if trials[0].score is None:
        return np.nan, psnrs.max() - psnrs[1]
    return psnrs.max() - psnrs[[np.argmax([trial.score for trial in trials]), 1]]


def strengths():
    print("| frames | scored | picks within 0.3 dB | mean loss | that of strength 1 |")
    for folder in real_noise.FOLDERS:
        losses = np.array([loss_of_the_pick(*real_noise.pair(p)) for p in real_noise.paths(folder)])
        picks, ones = losses[~np.isnan(losses[:, 0])].T
        counts = f"{len(picks)} of {len(losses)} | {np.sum(picks < 0.3)}"
        print(f"| {folder} | {counts} | {picks.mean():.2f} | {ones.mean():.2f} |", flush=True)


def agreement(clean, noise, methods=FILTERS):
    """Return the rank correlation of score and PSNR, and how many dB the top score loses."""
    noisy = material.corrupt(clean, *noise)
    trials = list(mn.compare_filters(noisy, methods, reference=clean, value_range=(0, 255)))
    scores, psnrs = np.array([(trial.score, trial.psnr) for trial in trials]).T
    return spearmanr(scores, psnrs)[0], psnrs.max() - psnrs[scores.argmax()]


def filters():
    print("| sigma, impulses | rank correlation: mean | lowest | largest loss of the top score |")
    for noise in ((10, 0), (25, 0), (0, 0.3), (10, 0.2), (20, 0.4)):
        images = (material.classic(name)[:256, :256] for name in ("lena", "house", "boat"))
        ranks, losses = np.array([agreement(clean, noise) for clean in images]).T
        print(
            f"| {noise} | {ranks.mean():.2f} | {ranks.min():.2f} | {losses.max():.2f} |", flush=True
        )


if __name__ == "__main__":
    for part in (strengths, filters):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
