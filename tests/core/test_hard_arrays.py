"""Arrays of the kinds that break imaging tools, through every public function."""

import os
import subprocess
import sys
from functools import partial

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

import napari_mixnoise as mn
from benchmarks.material import psnr
from napari_mixnoise.core.detectors import road

MAPS = {
    name: getattr(mn, name)
    for name in (
        "road",
        "roadgi",
        "rold",
        "impulse_probability",
        "degree_of_similarity",
        "truth_degree",
    )
}
CLEANERS = {"denoise": mn.denoise, "repair_impulses": mn.repair_impulses}
FILTERS = {name: partial(mn.denoise, method=name) for name in mn.FILTERS}
RESTORERS = FILTERS | {"repair_impulses": mn.repair_impulses}
PLANEWISE = RESTORERS | MAPS
EVERYTHING = PLANEWISE | {
    "add_noise": partial(mn.add_noise, sigma=2, impulse=0.1, gain=0.5, rng=0),
    "estimate_noise": lambda image: np.array(mn.estimate_noise(image).sigma),
}


def each(functions):
    return pytest.mark.parametrize("function", functions.values(), ids=functions)


@pytest.fixture(scope="module")
def small(noisy):
    return noisy[:64, 40:112]


def rms(difference):
    return np.sqrt(np.mean(np.square(difference)))


@each(RESTORERS)
@pytest.mark.parametrize(
    ("dtype", "a", "b"),
    [
        ("uint16", 257, 0),
        ("uint16", 16, 100),
        ("int16", 50, -9000),
        ("float32", 1 / 255, 0),
        ("float32", 1e-9, 0),
        ("float64", 1e9, 0),
        ("float64", 1, 1e9),
    ],
)
def test_scaling_changes_nothing_but_the_scale(function, small, dtype, a, b):
    result = function((small.astype(float) * a + b).astype(dtype))
    assert result.dtype == dtype
    assert rms((result.astype(float) - b) / a - function(small.astype(np.float32))) < 0.5


def memory_map(image, folder):
    np.save(folder / "image.npy", image)
    return np.load(folder / "image.npy", mmap_mode="r")


@each(EVERYTHING)
def test_storage_makes_no_difference(function, small, tmp_path):
    image = small.astype(np.float32)
    expected = function(image)
    reversed_twice = image[::-1, ::-1].copy()[::-1, ::-1]
    for stored in (
        image.astype(">f4"),
        np.asfortranarray(image),
        reversed_twice,
        memory_map(image, tmp_path),
    ):
        assert_array_equal(function(stored), expected)
    assert_allclose(function(image.astype(np.float16)), expected, atol=0.13, rtol=1e-3)
    assert_array_equal(function(image.tolist()), function(image.astype(float)))
    assert len(road._usual_road.signatures) <= 1


@each(CLEANERS)
def test_one_hot_pixel_goes_and_changes_nothing_else(function, clean):
    dim = np.random.default_rng(0).poisson(clean / 3 + 5).astype(np.uint16)
    hot = dim.copy()
    hot[70, 80] = 60000
    result, without = function(hot).astype(float), function(dim)
    assert result[70, 80] < 120
    assert rms(result - without) < 0.4
    assert mn.estimate_noise(hot).value_range == pytest.approx(
        mn.estimate_noise(dim).value_range, abs=2
    )


@each(CLEANERS)
@pytest.mark.parametrize("shape", ["spot", "square"])
@pytest.mark.parametrize("noise", [{"gain": 1}, {"sigma": 4}], ids=str)
def test_small_bright_objects_keep_their_brightness(function, shape, noise):
    y, x = np.indices((200, 200))
    scene = np.full((200, 200), 20.0)
    centres = (40, 150, 90), (50, 30, 160)
    for row, column in zip(*centres, strict=True):
        spot = np.exp(-((y - row) ** 2 + (x - column) ** 2) / (2 * 1.2**2))
        scene += 980 * (spot if shape == "spot" else np.maximum(abs(y - row), abs(x - column)) <= 2)
    result = function(mn.add_noise(scene, **noise, rng=0))
    assert_allclose(result[centres], 1000, rtol=0.1)
    assert result.sum() - 20 * result.size == pytest.approx(scene.sum() - 20 * scene.size, rel=0.15)


def with_gaps(small):
    image = np.stack([small] * 2).astype(np.float32)
    image[0, :8], image[0, 30, 30], image[0, 40, 50], image[1] = np.nan, np.inf, -np.inf, np.nan
    return image


@each(FILTERS | {"add_noise": EVERYTHING["add_noise"]})
def test_missing_values_stay_and_do_not_spread(function, small):
    image = with_gaps(small)
    missing = ~np.isfinite(image)
    result = function(image)
    assert_array_equal(result[missing], image[missing])
    assert np.isfinite(result[~missing]).all()

    masked = function(np.ma.MaskedArray(np.where(missing, 9999, image), missing))
    assert_array_equal(masked.mask, missing)
    assert_array_equal(masked.data, np.where(missing, 9999, result))


@each(MAPS)
def test_maps_are_nan_where_values_are_missing(function, small):
    image = with_gaps(small)
    assert_array_equal(np.isnan(function(image)), ~np.isfinite(image))


def test_repair_fills_isolated_missing_values_only(small):
    result = mn.repair_impulses(with_gaps(small))
    assert np.isfinite(result[0, 8:]).all()
    assert np.isnan(result[0, :8]).all()
    assert np.isnan(result[1]).all()


@each(EVERYTHING)
def test_flat_images_give_no_nan(function, small):
    sparse = np.random.default_rng(0).poisson(0.05, (50, 50)).astype(np.float32)
    for image in (np.zeros((20, 20)), np.full((20, 20), 7, np.uint8), sparse, np.pad(small, 20)):
        assert np.isfinite(function(image)).all()


def test_padding_and_saturation_fool_no_estimate(photo):
    noisy = mn.add_noise(np.minimum(photo * 1.3, 255).astype(np.uint8), sigma=10, rng=0)
    noisy[:100] = 255
    noise = mn.estimate_noise(np.pad(noisy, 150))
    assert noise.sigma == pytest.approx(10, rel=0.1)
    assert (noise.gain, noise.salt_pepper) == (0, 0)


@each(CLEANERS | {"alpha_trimmed": FILTERS["alpha_trimmed"]})
def test_true_black_is_not_pepper(function, clean):
    image = mn.add_noise(np.pad(clean, 40), salt_pepper=0.1, rng=0)
    assert np.mean(function(image)[:34] < 2) > 0.99


@each(CLEANERS)
@pytest.mark.parametrize("name", ["camera", "moon", "coins"])
def test_a_clean_image_comes_back_almost_untouched(function, name):
    image = getattr(data, name)()
    assert (
        psnr(image, function(image, **({"dtype": "f4"} if function is mn.denoise else {})) + 1e-3)
        > 36
    )


@each(EVERYTHING)
def test_tiny_and_odd_shapes(function):
    for shape in [(1, 1), (1, 500), (500, 1), (3, 3), (2, 5), (17, 31), (0, 5), (4, 0, 6)]:
        result = function(np.random.default_rng(0).uniform(0, 255, shape))
        assert result.shape in (shape, ())
        assert np.isfinite(result).all()


def test_no_kernel_reads_out_of_bounds(tmp_path):
    """Bounds checks need their own cache, since Numba's does not tell the builds apart."""
    environment = {**os.environ, "NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    pytest_ = [sys.executable, "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider"]
    chosen = ["-k", "tiny_and_odd or storage or any_array"]
    run = subprocess.run(
        [*pytest_, __file__, *chosen], env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout


@each(PLANEWISE | {"estimate_noise": mn.estimate_noise})
def test_colour_needs_a_channel_axis(function):
    with pytest.raises(ValueError, match=r"channel_axis=-1.*axes="):
        function(np.zeros((20, 20, 3)))


@each(RESTORERS)
def test_alpha_is_untouched_but_a_fourth_dye_is_filtered(function, clean):
    image = mn.add_noise(np.dstack([clean[:48, :48]] * 4), sigma=6, salt_pepper=0.1, rng=0)
    assert_array_equal(function(image, channel_axis=-1, alpha=True)[..., 3], image[..., 3])
    assert np.any(function(image, channel_axis=-1)[..., 3] != image[..., 3])


@each(PLANEWISE)
def test_each_plane_is_treated_as_if_alone(function, small):
    planes = small.astype(np.float32), small[::-1] * np.float32(100)
    result = function(np.stack(planes)[None, :, None])
    for index, plane in enumerate(planes):
        assert_array_equal(result[0, index, 0], function(plane))
    assert_array_equal(function(np.stack(planes, 1), axes=(0, 2))[:, 1], result[0, 1, 0])


def test_added_noise_saturates_and_keeps_negative_values():
    ends = np.repeat(np.uint8([[1], [254]]), 2000, axis=1)
    assert np.abs(mn.add_noise(ends, sigma=10, rng=0).astype(int) - ends).max() < 50
    for dtype in ("int16", "float32"):
        noisy = mn.add_noise(np.full((50, 50), -300, dtype), sigma=5, gain=1, rng=0)
        assert noisy.mean() == pytest.approx(-300, abs=1)


@each(EVERYTHING)
def test_what_is_no_image_is_refused(function):
    for dtype in (bool, complex, object):
        with pytest.raises(TypeError, match="integers or floats"):
            function(np.zeros((5, 5), dtype))
    for image in (np.float32(1), np.zeros(5)):
        with pytest.raises(ValueError, match="at least 2 axes"):
            function(image)


@each(PLANEWISE | {"add_noise": mn.add_noise})
def test_a_result_beyond_memory_is_refused(function):
    with pytest.raises(ValueError, match=r"GiB.*dask"):
        function(np.broadcast_to(np.float32(0), (10**6, 10**4, 10**4)))


@each(CLEANERS | MAPS)
def test_dask_stays_lazy_and_gives_the_same_pixels(function, noisy):
    image, reads = np.stack([noisy, noisy[::-1]]), []
    lazy = da.from_array(image, chunks=(2, 50, 7)).map_blocks(
        lambda block: reads.append(1) or block, meta=image[:0]
    )
    result = function(lazy)
    assert not reads
    assert_array_equal(result.compute(), function(image))


@each({"pwmf": FILTERS["pwmf"], "repair_impulses": mn.repair_impulses})
def test_a_huge_dask_plane_has_one_estimate_and_no_seams(function, photo):
    ramp = np.linspace(0.3, 1, 2560, dtype=np.float32)
    image = mn.add_noise(
        np.tile(photo, (3, 5))[:1100, :2100] * ramp[:2100], gain=2, impulse=0.02, rng=0
    )
    assert_array_equal(function(da.from_array(image, chunks=(300, 700))).compute(), function(image))


@st.composite
def any_array(draw):
    shape = draw(st.lists(st.integers(1, 2), max_size=2)) + draw(
        st.lists(st.integers(5, 24), min_size=2, max_size=2)
    )
    dtype = np.dtype(
        draw(st.sampled_from(["u1", "i1", ">u2", "i2", "u4", "i8", "f2", "f4", ">f8"]))
    )
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    image = rng.uniform(0, 100, shape).round(draw(st.sampled_from([-2, 0, 3])))
    if dtype.kind == "f":
        image *= draw(st.sampled_from([1, -1] if dtype.itemsize == 2 else [1e-20, 1, -1, 1e20]))
        image[rng.random(shape) < draw(st.sampled_from([0, 0.05, 0.9]))] = np.nan
    return image.astype(dtype, order=draw(st.sampled_from("CF")))[
        ..., :: draw(st.sampled_from([1, -1]))
    ]


@pytest.mark.filterwarnings("ignore::napari_mixnoise.LostLightWarning")  # these are no pictures
@pytest.mark.parametrize("name", EVERYTHING)
@given(image=any_array())
def test_any_array_keeps_its_shape_and_gains_no_gaps(name, image):
    before = image.copy()
    result = EVERYTHING[name](image)
    assert_array_equal(image, before)
    if name == "estimate_noise":
        assert 0 <= result < np.inf
    else:
        assert (result.shape, result.dtype) == (image.shape, "f4" if name in MAPS else image.dtype)
        assert np.isfinite(result[np.isfinite(image)]).all()
