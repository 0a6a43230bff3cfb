"""A network that finds the noise and removes it. docs/network.md describes it."""

from .filter import UNET

__all__ = ["UNET"]
