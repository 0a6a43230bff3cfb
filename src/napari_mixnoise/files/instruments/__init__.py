"""The formats of microscopes, telescopes and cameras, each through its library."""
