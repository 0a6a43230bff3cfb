"""The napari side: widgets, their background worker, and layer helpers."""
