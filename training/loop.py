"""A seeded training loop that goes on from its last checkpoint."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch.nn.utils import clip_grad_norm_
from torch.optim.swa_utils import get_ema_multi_avg_fn

from .checkpoints import Checkpoints
from .muon import Muon

_MUON_RATE, _ADAM_RATE = 0.008, 0.002
_WARM_UP = 100
_STEPS_PER_CHECKPOINT = 500


class Stage(NamedTuple):
    name: str
    """It names the checkpoint, and seeds the examples."""
    rates: dict[int, float]
    """The share of the full learning rate at some steps. The last of them ends the stage."""
    loss: Callable[[torch.nn.Module, np.random.Generator, int], dict[str, torch.Tensor]]
    """Draws the batch for a step, and returns the terms of the network's loss on it."""


def stacked(examples):
    """Turn named tuples of arrays, however nested, into one of tensors."""
    if isinstance(examples[0], np.ndarray):
        return torch.from_numpy(np.stack(examples))
    return type(examples[0])(*map(stacked, zip(*examples, strict=True)))


def train(network: torch.nn.Module, stage: Stage, checkpoints: Checkpoints) -> torch.nn.Module:
    """Return the network with a running mean of its weights, which is steadier than the last."""
    torch.set_flush_denormal(True)
    optimisers = _optimisers(network)
    curve, mean = [], {name: value.clone() for name, value in network.state_dict().items()}
    if saved := checkpoints.load(stage.name):
        network.load_state_dict(saved["weights"])
        curve, mean = saved["curve"], saved["mean"]
    done, hours = (curve[-1]["step"], curve[-1]["hours"]) if curve else (0, 0)
    follow, steps = get_ema_multi_avg_fn(0.997), max(stage.rates)

    history, start = {}, time.process_time()
    for step in range(done, steps):
        share = np.interp(step, *zip(*stage.rates.items(), strict=True))
        share *= min((step - done + 1) / _WARM_UP, 1)  # the optimisers start afresh
        if step % _STEPS_PER_CHECKPOINT == 0:
            _check_the_compiler(network, stage, step)
        terms = _backward(network, stage, step)
        # Part by part, so that a surprise to one does not silence the others.
        norms = [clip_grad_norm_(part.parameters(), 3) for part in network.children()]
        if sum(norms).isfinite():
            for optimiser, rate in zip(optimisers, (_MUON_RATE, _ADAM_RATE), strict=True):
                optimiser.param_groups[0]["lr"] = float(rate * share)
                optimiser.step()
            for name, term in terms.items():
                history.setdefault(name, []).append(term.item())
        follow([*mean.values()], [*network.state_dict().values()], None)
        if (step + 1) % _STEPS_PER_CHECKPOINT == 0 or step + 1 == steps:
            point = {"step": step + 1, "hours": hours + (time.process_time() - start) / 3600}
            curve.append(point | {name: float(np.mean(seen)) for name, seen in history.items()})
            checkpoints.save(stage.name, weights=network.state_dict(), mean=mean, curve=curve)
            print(
                stage.name, *(f"{key} {value:.5g}" for key, value in curve[-1].items()), flush=True
            )
            history.clear()
    network.load_state_dict(mean)
    return network.eval()


def _backward(network, stage, step):
    terms = stage.loss(network, np.random.default_rng([step, *stage.name.encode()]), step)
    network.zero_grad()
    sum(terms.values()).backward()
    return terms


def _check_the_compiler(network, stage, step):
    """A wrong gradient raises no error, and the loss still falls."""
    gradients = []
    for stance in ("default", "force_eager"):
        with torch.compiler.set_stance(stance):
            _backward(network, stage, step)
        gradients.append({n: p.grad for n, p in network.named_parameters() if p.grad is not None})
    compiled, plain = gradients
    for name in (name for name in plain if name.endswith("matrix")):
        if (compiled[name] - plain[name]).norm() > 0.5 * plain[name].norm():
            raise SystemExit(f"torch.compile spoils the gradient of {name}.")


def _optimisers(network):
    """Muon moves the hidden layers' matrices, and Adam the rest."""
    hidden, others = [], []
    for name, weights in network.named_parameters():
        (hidden if name.endswith("matrix") and "head" not in name else others).append(weights)
    return Muon(hidden), torch.optim.Adam(others, betas=(0.9, 0.98), fused=True)
