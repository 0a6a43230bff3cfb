"""How a filter or a detector arrives at one pixel, step by step and in plain NumPy."""
