"""Print our PSNR beside every usable published figure: with the noise given, and blind.

python -m benchmarks.published [METHOD ...]
"""

import sys

import numpy as np

import napari_mixnoise as mn

from . import material


def rows(method):
    table = material.table("published_psnr.csv")
    return [row for row in table if row["method"] == method and not row["doubt"]]


def measure(row, blind=False):
    clean, amounts = material.classic(row["image"]), material.amounts(row)
    noisy = material.corrupt(clean, **amounts, clip=row["paper"] == "zhou")
    given = {} if blind else {**amounts, "gain": 0, "value_range": material.FULL_RANGE}
    return material.psnr(clean, mn.denoise(noisy, row["method"], **given), row["image"])


def main(methods):
    summary = []
    print("| filter | image | sigma | impulse | salt, pepper | paper | ours | gap | blind |")
    print("|---" * 9 + "|")
    for method in filter(rows, methods):
        gaps, losses = [], []
        for row in rows(method):
            paper, ours, blind = float(row["psnr"]), measure(row), measure(row, blind=True)
            gaps.append(ours - paper)
            losses.append(blind - ours)
            noise = " | ".join(row[name] for name in ("sigma", "impulse", "salt_pepper"))
            figures = f"{paper:.2f} | {ours:.2f} | {gaps[-1]:+.2f} | {blind:.2f}"
            print(f"| {method} | {row['image']} | {noise} | {figures} |", flush=True)
        figures = f"{np.mean(gaps):+.2f} | {min(gaps):+.2f} | {np.mean(losses):+.2f}"
        summary.append(f"| `{method}` | {len(gaps)} | {figures} |")
    print("\n| filter | rows | mean gap | worst gap | blind minus given |")
    print("|---" * 5 + "|", *summary, sep="\n")


if __name__ == "__main__":
    main(sys.argv[1:] or mn.FILTERS)
