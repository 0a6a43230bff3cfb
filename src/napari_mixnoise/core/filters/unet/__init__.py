"""A U-Net that is told the noise, trained on simulated sensors. docs/network.md describes it."""

from .filter import UNET

__all__ = ["UNET"]
