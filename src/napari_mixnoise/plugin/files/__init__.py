"""Between files and layers: napari's reader and writer, and our own buttons."""
