"""What holds for every registered filter."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_mixnoise as mn
from benchmarks.material import psnr
from napari_mixnoise.core.filters.base import LocalFilter
from napari_mixnoise.core.operations.denoising import Denoising
from napari_mixnoise.core.planes.sample import PlaneSample
from napari_mixnoise.core.planes.tiles import run_tile, whole

pytestmark = pytest.mark.parametrize("method", mn.FILTERS)


@pytest.fixture(scope="module")
def mixed(photo):
    """Several tiles of every kind of noise."""
    return mn.add_noise(photo[:300, 200:360], sigma=10, impulse=0.05, salt_pepper=0.1, rng=0)


@pytest.mark.parametrize("dtype", ["uint8", "int16", "float32", "float64"])
def test_shape_and_dtype_are_kept_and_the_input_is_untouched(method, noisy, dtype):
    image = np.stack([noisy[:40, :50]] * 3, axis=-1).astype(dtype)
    before = image.copy()
    result = mn.denoise(image, method, channel_axis=-1)
    assert (result.shape, result.dtype) == (image.shape, image.dtype)
    assert_array_equal(image, before)


@pytest.mark.parametrize("given", [{}, {"sigma": 10, "impulse": 0.2, "value_range": (0, 255)}])
@pytest.mark.parametrize("value", [0, 77.5, 255])
def test_constant_stays_constant(method, value, given):
    assert_allclose(mn.denoise(np.full((40, 33), value, "f4"), method, **given), value, atol=0.01)


def test_any_number_of_threads_gives_the_same_result(method, mixed):
    results = []
    try:
        for count in (1, 3):
            mn.set_threads(count)
            results.append(mn.denoise(mixed, method))
    finally:
        mn.set_threads(None)
    assert_array_equal(*results)


def test_cancel_stops_the_work_before_it_is_done(method, noisy):
    progress = []
    monitor = mn.Monitor(lambda share: (progress.append(share), monitor.cancel()))
    with monitor.watching(), pytest.raises(mn.CancelledError):
        mn.denoise(np.stack([noisy[:48, :48]] * 200), method, sigma=10, impulse=0.1, gain=0)
    assert progress[-1] < 0.9


def test_a_tile_with_its_margin_equals_the_whole(method, mixed):
    plane = mixed[None]
    plan = Denoising(method).plan(PlaneSample(plane))
    region = slice(128, 256), slice(64, 128)
    everything = run_tile(plan, plane, whole(plane))
    seam = run_tile(plan, plane, region) - everything[:, *region]
    if isinstance(mn.FILTERS[method], LocalFilter):
        assert np.abs(seam).max() < 1e-3
    else:  # under half of an 8-bit level, in a picture whose noise was ten
        assert np.sqrt(np.mean(seam**2)) < 0.5


@pytest.mark.parametrize(
    "amounts",
    [{"impulse": 0.01}, {"sigma": 50}, {"impulse": 0.7}, {"salt_pepper": 0.3}, {"gain": 4}],
    ids=str,
)
def test_defaults_help_at_levels_outside_the_tables(method, photo, amounts):
    clean = photo[:200, 150:350]
    noisy = mn.add_noise(clean, **amounts, value_range=(0, 255), rng=0)
    result = mn.denoise(noisy, method)
    suited = not Denoising(method).advice(mn.estimate_noise(noisy))
    assert np.isfinite(result).all()
    if suited and method not in ("median", "mean"):
        assert psnr(clean, result) > psnr(clean, noisy) + 2
    else:
        assert psnr(clean, result) > min(psnr(clean, noisy) - 1, 24)


def test_a_clean_image_is_not_ruined(method, photo):
    clean = photo[:200, 150:350]
    blurs_by_design = method in ("median", "mean", "mmtd", "adaptive_mmtd")
    assert psnr(clean, mn.denoise(clean, method)) > (27 if blurs_by_design else 33)
