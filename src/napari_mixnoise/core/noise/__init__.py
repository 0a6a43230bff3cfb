"""The noise model, and the transforms that follow from it."""
