"""Run a stage for hours, and go on from its last checkpoint."""

import time

import numpy as np
import torch

from napari_mixnoise.learning.loop import Stage, backward, copy_of_weights, descend

from .checkpoints import Checkpoints

_STEPS_PER_CHECKPOINT = 500


def train(network: torch.nn.Module, stage: Stage, checkpoints: Checkpoints) -> None:
    torch.set_flush_denormal(True)
    curve, mean = [], copy_of_weights(network)
    if saved := checkpoints.load(stage.name):
        network.load_state_dict(saved["weights"])
        curve, mean = saved["curve"], saved["mean"]
    done, hours = (curve[-1]["step"], curve[-1]["hours"]) if curve else (0, 0)
    history, start = {}, time.process_time()
    for step, terms in enumerate(descend(network, stage, mean, done), done + 1):
        for name, term in terms.items():
            history.setdefault(name, []).append(term)
        if step % _STEPS_PER_CHECKPOINT == 0 or step == max(stage.rates):
            _check_the_compiler(network, stage, step)
            point = {"step": step, "hours": hours + (time.process_time() - start) / 3600}
            curve.append(point | {name: float(np.mean(seen)) for name, seen in history.items()})
            checkpoints.save(stage.name, weights=network.state_dict(), mean=mean, curve=curve)
            print(stage.name, *(f"{k} {value:.6g}" for k, value in curve[-1].items()), flush=True)
            history.clear()


def _check_the_compiler(network, stage, step):
    """A wrong gradient raises no error, and the loss still falls."""
    gradients = []
    for stance in ("default", "force_eager"):
        with torch.compiler.set_stance(stance):
            backward(network, stage, step)
        gradients.append({n: p.grad for n, p in network.named_parameters() if p.grad is not None})
    compiled, plain = gradients
    for name in (name for name in plain if name.endswith("matrix")):
        if (compiled[name] - plain[name]).norm() > 0.5 * plain[name].norm():
            raise SystemExit(f"torch.compile spoils the gradient of {name}.")
