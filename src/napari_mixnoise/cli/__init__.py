"""The `mixnoise` command. Only `view` imports napari or Qt."""
