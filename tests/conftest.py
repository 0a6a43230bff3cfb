import os

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings
from skimage import data

import napari_mixnoise as mn
from benchmarks import material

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
