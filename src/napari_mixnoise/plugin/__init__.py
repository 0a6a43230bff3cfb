"""The napari side: widgets, their background job, and layer helpers."""
