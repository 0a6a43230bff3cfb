"""What a sensor or a scanner does to whole lines and frames, which no local filter can undo."""
