"""How well the expected error foretells the true one, on the real pairs.

python -m benchmarks.error_map
"""

import numpy as np

from .real_noise import FOLDERS, denoised, pair, paths


def judged(noisy, truth):
    """Return the map over the true error in dB, and how much more the least trusted tenth errs."""
    result, expected = denoised(noisy, return_error=True)
    squares = np.square(result - truth).ravel()
    most, *_, least = np.array_split(squares[np.argsort(expected, axis=None)], 10)
    excess = 10 * np.log10(np.mean(expected**2) / squares.mean())
    return excess, np.sqrt(least.mean() / most.mean())


def main():
    print(
        "| data | frames | map over true error, dB | least over most trusted |\n" + "|---" * 4 + "|"
    )
    for folder in FOLDERS:
        excess, ratios = np.transpose([judged(*pair(path)) for path in paths(folder)])
        cells = (
            f"{np.median(excess):+.1f} ({excess.min():+.1f} to {excess.max():+.1f})",
            f"{np.median(ratios):.1f} (least {ratios.min():.1f})",
        )
        print(f"| {folder} | {len(ratios)} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
