"""The noise model: adding it, estimating it, stabilising it."""
