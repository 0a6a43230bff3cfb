import os
from importlib import import_module

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings
from skimage import data

import napari_mixnoise as mn
from benchmarks import material
from napari_mixnoise.learning import learn

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=20,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # a smaller seed explains nothing, and takes minutes
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The papers' images and tables. Once the variable is set, their absence is a failure."""
    if material.VARIABLE not in os.environ:
        pytest.skip(f"{material.VARIABLE} is not set")
    return material


def frozen(array):
    array.flags.writeable = False
    return array


@pytest.fixture(scope="session")
def clean():
    return frozen(data.camera()[80:208, 180:340].copy())


@pytest.fixture(scope="session")
def noisy(clean):
    return frozen(mn.add_noise(clean, sigma=10, impulse=0.15, rng=0))


@pytest.fixture(scope="session")
def photo():
    return frozen(data.camera().astype(np.float32))


@pytest.fixture(scope="session")
def torch():
    """CI installs it, and there its absence is a failure."""
    return (
        import_module("torch") if "MIXNOISE_TORCH" in os.environ else pytest.importorskip("torch")
    )


@pytest.fixture
def brief_learning(torch, monkeypatch):
    monkeypatch.setattr(learn, "STEPS", 8)
    monkeypatch.setattr(learn, "_POINTS", 2)
