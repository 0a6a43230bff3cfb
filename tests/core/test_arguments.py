import subprocess
import sys

import numpy as np
import pytest

import napari_mixnoise as mn

IMAGE = np.zeros((16, 16))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"method": "pwfm"}, ValueError, "did you mean 'pwmf'"),
        ({"patch_sise": 5}, TypeError, "did you mean 'patch_size'"),
        ({"sigam": 5}, TypeError, "did you mean 'sigma'"),
        ({"patch_size": 4}, ValueError, "patch_size must be an odd .* got 4"),
        ({"search_size": -3}, ValueError, "search_size .* got -3"),
        ({"patch_size": 53}, ValueError, "3 to 51.*downscale"),
        ({"search_size": 103}, ValueError, "3 to 101.*downscale"),
        ({"impulse": 20}, ValueError, "impulse .* pass 0.2"),
        ({"impulse": 0.7, "salt_pepper": 0.7}, ValueError, "at most 1"),
        ({"sigma": np.nan}, ValueError, "sigma .* got nan"),
        ({"sigma": "10"}, TypeError, "sigma must be a number"),
        ({"similarity_width": 0}, ValueError, "above zero"),
        ({"value_range": (5, 5)}, ValueError, "value_range"),
        ({"dtype": "bool"}, TypeError, "dtype"),
        ({"channel_axis": 0}, ValueError, "at least 3 axes"),
        ({"axes": (0, 0)}, ValueError, "two different axes"),
        ({"alpha": True}, ValueError, "channel_axis"),
    ],
)
def test_bad_arguments_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        mn.denoise(IMAGE, **{"method": "pwmf", **arguments})


def test_other_functions_check_their_own_arguments():
    with pytest.raises(ValueError, match=r"count .* 1 to 8"):
        mn.road(IMAGE, count=9)
    with pytest.raises(ValueError, match="rng"):
        mn.add_noise(IMAGE, rng=-1)


def test_importing_and_denoising_load_neither_napari_nor_qt():
    code = (
        "import sys, napari_mixnoise as mn; mn.denoise([[1, 2], [3, 4]], 'pwmf');"
        "print([name for name in ('napari', 'qtpy', 'magicgui', 'dask') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
