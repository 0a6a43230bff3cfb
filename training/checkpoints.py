"""Where training keeps its state: a file for each stage, and one in the repository for them all."""

from pathlib import Path

import torch

KEPT = Path(__file__).with_name("checkpoint.pt")


class Checkpoints:
    def __init__(self, folder: Path):
        self.folder = folder

    def load(self, stage):
        """Return a stage's weights, their running mean and its curve, or None before its start."""
        if (path := self._path(stage)).exists():
            return torch.load(path)
        if not KEPT.exists() or (kept := torch.load(KEPT).get(stage)) is None:
            return None
        weights = {name: value.float() for name, value in kept["mean"].items()}
        mean = {name: value.clone() for name, value in weights.items()}
        return {"weights": weights, "mean": mean, "curve": kept["curve"]}

    def save(self, stage, **state):
        _write(state, self._path(stage))

    def keep(self, stages):
        """Gather the stages in the repository's file. Training goes on from the running means."""
        states = {stage: state for stage in stages if (state := self.load(stage))}
        for state in states.values():
            del state["weights"]
            state["mean"] = {name: value.half() for name, value in state["mean"].items()}
        _write(states, KEPT)

    def _path(self, stage):
        return self.folder / f"{stage}.pt"


def _write(state, path):
    partial = path.with_suffix(".partial")
    torch.save(state, partial)
    partial.replace(path)
