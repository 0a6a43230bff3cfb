"""A trained network: its file, what it is shown, and what it answers."""
