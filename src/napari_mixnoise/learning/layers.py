"""The networks' parts. Layers keep their weights as a matrix, which Muon needs."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

_HAS_BFLOAT16 = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()


class Dense(nn.Module):
    def __init__(self, inputs: int, outputs: int, gain: float = 1.0) -> None:
        super().__init__()
        self.matrix = nn.Parameter(torch.randn(outputs, inputs) * gain / inputs**0.5)
        self.bias = nn.Parameter(torch.zeros(outputs))

    def forward(self, features: Tensor) -> Tensor:
        return F.linear(features, self.matrix, self.bias)


class Convolution(Dense):
    def __init__(
        self, inputs: int, outputs: int, size: int, stride: int = 1, gain: float = 1.0
    ) -> None:
        super().__init__(inputs * size * size, outputs, gain)
        self.size, self.stride = size, stride

    def forward(self, features: Tensor) -> Tensor:
        kernel = self.matrix.view(len(self.matrix), self.size, self.size, -1).permute(0, 3, 1, 2)
        return F.conv2d(features, kernel, self.bias, self.stride, (self.size - 1) // 2)


class Residual(nn.Module):
    def __init__(self, width: int, inner: int | None = None, size: int = 3) -> None:
        super().__init__()
        self.first = Convolution(width, inner or width, size, gain=1.2)
        self.second = Convolution(inner or width, width, size, gain=0.3)

    def forward(self, maps: Tensor) -> Tensor:
        return maps.add(self.second(F.relu(self.first(maps), inplace=True)))


def doubled(maps: Tensor) -> Tensor:
    """Repeat each pixel. Compiled within the U-Net, `interpolate` passes no gradient back."""
    if not maps.requires_grad:
        return F.interpolate(maps, scale_factor=2)
    wide = maps.permute(0, 2, 3, 1)[:, :, None, :, None].expand(-1, -1, 2, -1, 2, -1)
    return wide.flatten(3, 4).flatten(1, 2).permute(0, 3, 1, 2)


def squash(ratio: Tensor) -> Tensor:
    """Linear within about four standard deviations, and a square root beyond."""
    return (ratio / (16 + ratio * ratio).sqrt().sqrt()).clamp(-16, 16)


def even_say(maps: Tensor) -> Any:
    """Pass maps on, but let no example pull on them much harder than is usual in its batch.

    Otherwise the few that miss a tall impulse give nine tenths of the gradient's variance.
    """
    return _EvenSay.apply(maps) if maps.requires_grad else maps  # type: ignore[no-untyped-call]


class _EvenSay(torch.autograd.Function):
    @staticmethod
    def forward(_: Any, maps: Tensor) -> Tensor:
        return maps.view_as(maps)

    @staticmethod
    def backward(_: Any, gradient: Tensor) -> Tensor:
        pulls = gradient.square().sum((1, 2, 3), True).sqrt() + 1e-9
        return gradient * (1.5 * pulls.log().mean().exp() / pulls).clamp(max=1)


def quick_precision(enabled: bool = True) -> torch.autocast:
    """Work in bfloat16 where the processor has it, which is three times as fast."""
    return torch.autocast("cpu", torch.bfloat16, enabled=enabled and _HAS_BFLOAT16)
