"""Models for tests that need no learning."""

from dataclasses import replace

import napari_mixnoise as mn
from napari_mixnoise.core.model.model import shipped


def weakened(channels=1, share=0.8):
    """Return a model whose results plainly differ from the default's."""
    archive = shipped(channels).archive
    heads = {name: share * w for name, w in archive.weights.items() if "unet.head" in name}
    about = {"score": 31.0, "default_score": 30.5}
    return mn.Model(replace(archive, weights=archive.weights | heads, about=about).packed())
