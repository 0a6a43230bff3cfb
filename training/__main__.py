"""Train the networks. See README.md in this folder."""

import argparse
from pathlib import Path

import torch

from .checkpoints import Checkpoints
from .stages import EXPORTS, RATES, Training


def main():
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("images", type=Path, help="the folders that SOURCES.md lists")
    parser.add_argument("checkpoints", type=Path, help="where to keep the work in progress")
    steps = parser.add_mutually_exclusive_group()
    steps.add_argument("--only", nargs="+", choices=RATES, default=RATES, help="stages to train")
    steps.add_argument("--export", nargs="+", choices=EXPORTS, help="write models")
    steps.add_argument("--keep", action="store_true", help="update training/checkpoint.pt")
    parser.add_argument("--to", type=Path, help="the folder for models; by default CHECKPOINTS")
    arguments = parser.parse_args()
    torch.set_num_threads(1)  # sums then have one order, and the weights can be reproduced
    if arguments.keep:
        Checkpoints(arguments.checkpoints).keep(RATES)
        return
    training = Training(arguments.images, arguments.checkpoints)
    for name in arguments.export or ():
        training.export(name, arguments.to or arguments.checkpoints)
    for stage in () if arguments.export else arguments.only:
        training.train(stage)


if __name__ == "__main__":
    main()
