"""What the network that finds the noise is shown. `training/` trains it."""
