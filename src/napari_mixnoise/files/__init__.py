"""Image files, with their axes and metadata. Nothing in here imports napari or Qt."""
