"""The dock widgets, a module each."""
