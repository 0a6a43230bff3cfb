"""Layers that keep their weights as a matrix, which Muon needs."""

import torch
from torch import nn
from torch.nn import functional as F


class Dense(nn.Module):
    def __init__(self, inputs, outputs, gain=1.0):
        super().__init__()
        self.matrix = nn.Parameter(torch.randn(outputs, inputs) * gain / inputs**0.5)
        self.bias = nn.Parameter(torch.zeros(outputs))

    def forward(self, features):
        return F.linear(features, self.matrix, self.bias)


class Convolution(Dense):
    def __init__(self, inputs, outputs, size, stride=1, gain=1.0):
        super().__init__(inputs * size * size, outputs, gain)
        self.size, self.stride = size, stride

    def forward(self, maps):
        kernel = self.matrix.view(len(self.matrix), self.size, self.size, -1).permute(0, 3, 1, 2)
        return F.conv2d(maps, kernel, self.bias, self.stride, (self.size - 1) // 2)


def quick_precision(enabled=True):
    """Work in bfloat16 where the processor has it, which is three times as fast."""
    native = torch.cpu._is_avx512_bf16_supported()
    return torch.autocast("cpu", torch.bfloat16, enabled=enabled and native)
