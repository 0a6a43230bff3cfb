"""The seeded loop that trains the shipped networks, and a user's."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.utils import clip_grad_norm_

from .muon import Muon

_MUON_RATE, _ADAM_RATE = 0.008, 0.002
Terms = dict[str, Tensor]


class Stage(NamedTuple):
    name: str
    """It seeds the examples."""
    rates: Mapping[int, float]
    """The share of the full learning rate at some steps. The last of them ends the stage."""
    loss: Callable[[Any, np.random.Generator, int], Terms]
    """Draws the batch for a step, and returns the terms of the network's loss on it."""
    warm_up: int = 100
    """Steps over which the rate rises, whenever the optimisers start afresh."""
    memory: int = 333
    """Roughly the steps that the running mean of the weights spans."""


def stacked(examples: Sequence[Any], device: torch.device | None = None) -> Any:
    """Turn named tuples of arrays, however nested, into one of tensors."""
    if isinstance(examples[0], np.ndarray):
        return torch.as_tensor(np.stack(examples), device=device)
    return type(examples[0])(*(stacked(parts, device) for parts in zip(*examples, strict=True)))


def copy_of_weights(network: nn.Module) -> dict[str, Tensor]:
    return {name: value.clone() for name, value in network.state_dict().items()}


def descend(
    network: nn.Module, stage: Stage, mean: Mapping[str, Tensor], done: int = 0
) -> Iterator[dict[str, float]]:
    """Take the stage's remaining steps, and yield each one's loss, or nothing if it overflowed.

    `mean` follows the weights, and is steadier than they are.
    """
    optimisers = _optimisers(network)
    for step in range(done, max(stage.rates)):
        share = np.interp(step, [*stage.rates], [*stage.rates.values()])
        share *= min((step - done + 1) / stage.warm_up, 1)
        terms = backward(network, stage, step)
        # Part by part, so that a surprise to one does not silence the others.
        norms = [clip_grad_norm_(part.parameters(), 3) for part in network.children()]
        if is_finite := all(norm.isfinite() for norm in norms):
            for optimiser, rate in zip(optimisers, (_MUON_RATE, _ADAM_RATE), strict=True):
                optimiser.param_groups[0]["lr"] = float(rate * share)
                optimiser.step()
        for name, weights in network.state_dict().items():
            mean[name].lerp_(weights, 1 / stage.memory)
        yield {name: term.item() for name, term in terms.items() if is_finite}


def backward(network: nn.Module, stage: Stage, step: int) -> Terms:
    terms = stage.loss(network, np.random.default_rng([step, *stage.name.encode()]), step)
    network.zero_grad()
    torch.autograd.backward(torch.stack([*terms.values()]).sum())
    return terms


def _optimisers(network: nn.Module) -> tuple[torch.optim.Optimizer, torch.optim.Optimizer]:
    """Muon moves the hidden layers' matrices, and Adam the rest."""
    hidden: list[Tensor] = []
    others: list[Tensor] = []
    for name, weights in network.named_parameters():
        (hidden if name.endswith("matrix") and "head" not in name else others).append(weights)
    return Muon(hidden), torch.optim.Adam(others, betas=(0.9, 0.98), fused=True)
