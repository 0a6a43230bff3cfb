"""The trained network: what it is shown, and what it says."""
