"""A seeded training loop that goes on from its last checkpoint."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

_MUON_RATE, _ADAM_RATE = 0.012, 0.003
_WARM_UP = 60
_STEPS_PER_CHECKPOINT = 200


class Stage(NamedTuple):
    name: str
    """It names the checkpoint, and seeds the examples."""
    steps: int
    rates: tuple[float, float]
    """The share of the full learning rate at the first step and at the last."""
    loss: Callable[[torch.nn.Module, np.random.Generator, int], torch.Tensor]
    """Draws the batch for a step, and scores the network on it."""
    after: str | None = None
    """The stage whose weights this one starts from."""


def stacked(examples):
    """Turn named tuples of arrays into one of tensors."""
    fields = (torch.from_numpy(np.stack(arrays)) for arrays in zip(*examples, strict=True))
    return type(examples[0])(*fields)


def train(build: Callable[[], torch.nn.Module], stage: Stage, folder: Path) -> torch.nn.Module:
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    network = build()
    optimisers = _optimisers(network)
    parts, done = (network, *optimisers), 0
    checkpoint = folder / f"{stage.name}.pt"
    if checkpoint.exists():
        done = _load(parts, checkpoint)
    elif stage.after:
        _load(parts, folder / f"{stage.after}.pt")

    losses, start = [], time.monotonic()
    for step in range(done, stage.steps):
        share = np.interp(step, (0, stage.steps), stage.rates)
        share *= 1 if stage.after else min((step + 1) / _WARM_UP, 1)
        loss = stage.loss(network, np.random.default_rng([step, *stage.name.encode()]), step)
        network.zero_grad()
        loss.backward()
        if torch.nn.utils.clip_grad_norm_(network.parameters(), 2).isfinite():
            for optimiser, rate in zip(optimisers, (_MUON_RATE, _ADAM_RATE), strict=True):
                optimiser.param_groups[0]["lr"] = float(rate * share)
                optimiser.step()
        losses.append(loss.item())
        if (step + 1) % _STEPS_PER_CHECKPOINT == 0 or step + 1 == stage.steps:
            _save(parts, step + 1, checkpoint)
            elapsed = time.monotonic() - start
            print(
                f"{stage.name} {step + 1}: loss {np.mean(losses):.4f}, {elapsed:.0f} s", flush=True
            )
            losses.clear()
    return network.eval()


class Muon(torch.optim.Optimizer):
    """Momentum, with each step made orthogonal (Jordan et al., 2024).

    PyTorch's own works in bfloat16, which most processors emulate slowly.
    """

    def __init__(self, matrices, momentum=0.9, decay=0.02):
        super().__init__(matrices, {"lr": 0.0, "momentum": momentum, "decay": decay})

    @torch.no_grad()
    def step(self):
        (group,) = self.param_groups
        for matrix in group["params"]:
            if matrix.grad is not None:
                mean = self.state[matrix].setdefault("mean", torch.zeros_like(matrix))
                mean.lerp_(matrix.grad, 1 - group["momentum"])
                direction = _orthogonal(matrix.grad.lerp(mean, group["momentum"]))
                matrix.mul_(1 - group["lr"] * group["decay"]).sub_(direction, alpha=group["lr"])


def _orthogonal(matrix):
    """Bring all singular values near 1, by five Newton-Schulz steps."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonal(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix


def _optimisers(network):
    """Muon moves the hidden layers' matrices, and Adam the rest."""
    hidden, others = [], []
    for name, weights in network.named_parameters():
        (hidden if name.endswith("matrix") and "head" not in name else others).append(weights)
    return Muon(hidden), torch.optim.Adam(others, betas=(0.9, 0.98))


def _save(parts, steps, checkpoint):
    partial = checkpoint.with_suffix(".partial")
    torch.save((steps, [part.state_dict() for part in parts]), partial)
    partial.replace(checkpoint)


def _load(parts, checkpoint):
    steps, states = torch.load(checkpoint)
    for part, state in zip(parts, states, strict=True):
        part.load_state_dict(state)
    return steps
