"""A few rows of each paper's tables. `python -m benchmarks.published` runs them all."""

import numpy as np
import pytest

import napari_mixnoise as mn
from benchmarks import published

pytestmark = pytest.mark.usefixtures("reference")


@pytest.mark.parametrize(
    "method", ["pwmf", "trilateral", "mnf", "owf", "owmf", "mmtd", "adaptive_mmtd", "alpha_trimmed"]
)
def test_rows_of_the_papers(method):
    rows = published.rows(method)
    assert rows
    for row in rows[:: max(len(rows) // 4, 1)]:
        assert published.measure(row) >= float(row["psnr"]) - 0.5, row


def test_pwmf_loses_little_when_blind():
    rows = published.rows("pwmf")[::4]
    losses = [published.measure(row) - published.measure(row, blind=True) for row in rows]
    assert np.mean(losses) <= 0.3


@pytest.mark.parametrize(
    ("salt_pepper", "impulse", "least"), [(0.3, 0, 33.0), (0.5, 0, 32.0), (0.4, 0.1, 30.0)]
)
def test_wesnr_on_lena(salt_pepper, impulse, least):
    row = {"sigma": 10, "impulse": impulse, "salt_pepper": salt_pepper}
    assert published.measure({**row, "image": "lena", "method": "wesnr", "paper": ""}) >= least


@pytest.mark.parametrize("sigma", [10, 20, 30])
def test_degree_of_similarity_orders_the_images_as_hu_et_al_do(reference, sigma):
    def degree(name):
        noisy = reference.corrupt(reference.classic(name), sigma)
        return mn.degree_of_similarity(noisy, sigma=sigma).mean()

    smooth, middling = ("lena", "peppers512"), ("boat", "peppers256")
    assert min(map(degree, smooth)) > max(map(degree, middling))
    assert min(map(degree, middling)) > degree("bridge")
    if sigma == 30:
        assert degree("boat") > degree("peppers256")
