"""The preview: its state, and how that reaches the canvas."""
