"""Arrays in, arrays out. Nothing in here imports napari or Qt."""
