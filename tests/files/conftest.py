import numpy as np
import pytest

from napari_mixnoise.files import arrays


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["at once", "streamed"])
def either_way(request, monkeypatch):
    if request.param == "streamed":
        monkeypatch.setattr(arrays, "SLAB_BYTES", 20_000)


@pytest.fixture
def stack(noisy):
    planes = [np.roll(noisy, shift)[:60, :70] for shift in range(12)]
    return np.reshape(planes, (2, 3, 2, 60, 70)).astype(np.uint16) * 100


@pytest.fixture
def samples(reference):
    """The folder of files that instruments wrote."""
    return reference.folder() / "images/formats"
