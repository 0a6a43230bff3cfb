"""Train the networks that the package ships. See README.md in this folder."""

import argparse
from pathlib import Path

import torch

from .stages import Training

STAGES = ("sharpness", "spectrum", "common", "grey", "colour", "grey_series", "colour_series")


def main():
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("images", type=Path, help="the folder with photos/ and microscopy/")
    parser.add_argument("checkpoints", type=Path, help="where to keep the work in progress")
    parser.add_argument("--only", nargs="+", choices=STAGES, default=STAGES)
    arguments = parser.parse_args()
    torch.set_num_threads(1)  # sums then have one order, and the weights can be reproduced
    training = Training(arguments.images, arguments.checkpoints)
    for name in arguments.only:
        getattr(training, name)()


if __name__ == "__main__":
    main()
