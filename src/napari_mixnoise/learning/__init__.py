"""Adapt the default network to an instrument.

`layers`, `unet`, `losses`, `muon` and `loop` also train the shipped networks. They and `tuning`
import PyTorch, and nothing else in the package does.
"""
