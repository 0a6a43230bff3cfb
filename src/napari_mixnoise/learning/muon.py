"""The optimiser of the hidden layers."""

from typing import Any

import torch
from torch import Tensor

from .layers import quick_precision


class Muon(torch.optim.Optimizer):
    """Momentum, with each step made orthogonal (Jordan et al., 2024).

    PyTorch's own always works in bfloat16, which most processors emulate slowly.
    """

    def __init__(self, matrices: list[Tensor], momentum: float = 0.9, decay: float = 0.02) -> None:
        super().__init__(matrices, {"lr": 0.0, "momentum": momentum, "decay": decay})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        (group,) = self.param_groups
        for matrix in group["params"]:
            if matrix.grad is not None:
                mean = self.state[matrix].setdefault("mean", torch.zeros_like(matrix))
                mean.lerp_(matrix.grad, 1 - group["momentum"])
                direction = _orthogonal(matrix.grad.lerp(mean, group["momentum"]))
                matrix.mul_(1 - group["lr"] * group["decay"]).sub_(direction, alpha=group["lr"])


def _orthogonal(matrix: Tensor) -> Tensor:
    """Bring all singular values near 1, by five Newton-Schulz steps."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonal(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-12)
    with quick_precision():
        for _ in range(5):
            gram = matrix @ matrix.T
            matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix
