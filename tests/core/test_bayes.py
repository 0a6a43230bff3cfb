from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

import napari_mixnoise as mn
from benchmarks import real_noise, synthetic_noise
from benchmarks.material import corrupt, psnr
from napari_mixnoise.core.compute.patches import match, patch_grid
from napari_mixnoise.core.filters.bayes import fusion
from napari_mixnoise.core.filters.bayes.groups import predict_pixels
from napari_mixnoise.core.operations.denoising import Denoising
from napari_mixnoise.core.planes.viewport import Finish, Planes, Viewport, paint

both = pytest.mark.parametrize(
    "denoise", [mn.denoise, partial(mn.denoise, method="bayes")], ids=["auto", "bayes"]
)


@given(st.integers(0, 2**32), st.integers(1, 3), st.integers(3, 5))
def test_groups_predict_as_a_gaussian_refitted_without_each_patch(seed, channels, size):
    rng = np.random.default_rng(seed)
    model = rng.normal(100, 10, (channels, 10, 11)).astype(np.float32)
    noisy = model + rng.normal(0, 5, model.shape).astype(np.float32)
    groups, _ = match(model, patch_grid(model.shape, size, size, (0, 0)), size, 15, 16)
    shifts, weights = np.zeros((2, *model.shape))
    for group in groups:
        places = [np.s_[:, y : y + size, x : x + size] for y, x in group]
        for index, place in enumerate(places):
            others = np.array(
                [model[at].ravel() for at in places[:index] + places[index + 1 :]], float
            )
            centred = others - others.mean(axis=0)
            precision = np.linalg.inv(centred.T @ centred / 16 + 25 * np.eye(others.shape[1]))
            shifts[place] += (precision @ (noisy[place].ravel() - others.mean(axis=0))).reshape(
                -1, size, size
            )
            weights[place] += np.diag(precision).reshape(-1, size, size)
    grouped = predict_pixels(noisy, model, groups, size, np.full(channels, 25, np.float32), 0)
    assert_allclose(grouped.prediction, noisy - shifts / weights, atol=0.02)


def test_each_pixel_is_fused_from_its_own_surroundings_however_the_rows_are_batched():
    maps = np.random.default_rng(0).uniform(0.1, 1, (12, 90, 53)).astype(np.float32)
    whole, part = (
        fusion.evaluate(fusion.PixelMaps(*each), fusion.trained(3), 0.5, 0.1, False)
        for each in (maps, maps[:, 30:50, 7:28])
    )
    assert whole.std(axis=(1, 2)).min() > 0.01
    assert_allclose(part[:, 1:-1, 1:-1], whole[:, 31:49, 8:27], atol=1e-4)


@pytest.mark.parametrize(
    ("index", "least"), [(0, 1.0), (15, 1.0), (38, -0.2), (50, 1.0), (65, -0.3)]
)
@both
def test_rows_of_the_best_published(denoise, reference, index, least):
    assert (
        synthetic_noise.gain_over_best_published(
            reference.table("best_published.csv")[index], denoise
        )
        >= least
    )


@both
def test_it_beats_informed_filters(denoise, photo):
    assert synthetic_noise.gain_over("pwmf", photo[:256, 128:384], 10, 0.2, denoise=denoise) >= 1
    assert synthetic_noise.gain_over("wesnr", photo[:256, 128:384], 10, 0.1, 0.4, denoise) > 0


@pytest.mark.parametrize(("name", "blur"), [("bpae_g", 31.16), ("mice", 36.88)])
@both
def test_it_beats_the_best_blur_on_confocal_frames(denoise, reference, name, blur):
    noisy, truth = real_noise.pair(f"confocal/{name}_noisy.png")
    assert psnr(truth, denoise(noisy)) > blur


@both
def test_colour_gains_over_channels_apart(denoise, reference):
    assert (
        synthetic_noise.gain_from_colour(
            reference.image("colour/kodim05.png")[100:356, 200:456], denoise
        )
        >= 1
    )


@both
def test_impulses_that_strike_whole_pixels_go(denoise):
    clean = data.chelsea()[:160, 100:260]
    grey, mask = mn.add_noise(clean[..., 0], impulse=0.1, salt_pepper=0.1, rng=0, return_mask=True)
    noisy = np.where(mask[..., None], grey[..., None], mn.add_noise(clean, sigma=8, rng=1))
    assert np.mean(np.abs(denoise(noisy, channel_axis=-1).astype(int) - clean) > 40) < 0.001


@both
def test_clipping_does_not_lift_the_shadows(denoise):
    scene = np.repeat(np.linspace(4, 200, 192)[None], 192, axis=0).round().astype(np.uint8)
    noisy = mn.add_noise(scene, sigma=25, rng=0)
    lift = [
        np.mean(image[:, :12] - scene[:, :12].astype(float)) for image in (noisy, denoise(noisy))
    ]
    assert abs(lift[1]) < lift[0] / 2


@both
def test_a_clean_photograph_comes_back_at_40_db(denoise, photo):
    assert psnr(photo, denoise(photo)) >= 40


def test_its_probability_parts_impulses_from_texture_better_than_sharpness():
    clean = data.gravel()[:160, :160].astype(np.float32)
    noisy = corrupt(clean, impulse=0.2)
    errors = [
        np.mean((mn.impulse_probability(noisy, method=m) > 0.5) != (noisy != clean))
        for m in ("bayes", "sharpness")
    ]
    assert errors[0] < 0.8 * errors[1]


@both
def test_strength_orders_the_smoothness(denoise, noisy):
    grain = [
        np.abs(np.diff(denoise(noisy, strength=s, quality="fast", dtype="f4"))).mean()
        for s in (0, 1, 2)
    ]
    assert grain[0] > grain[1] > grain[2]


def test_a_preview_starts_with_a_draft_and_ends_exact(noisy):
    image, early = np.tile(noisy, (3, 1)), []
    jobs = [(Viewport(Planes(lambda: image[None, None])), Denoising())]
    [picture] = paint(jobs, (slice(0, 384), slice(0, 160)), early.extend)
    draft = next(picture for picture in early if picture.finish is Finish.DRAFT)
    assert_array_equal(draft.pixels[0], mn.denoise(image, "unet"))
    assert_array_equal(picture.pixels[0], mn.denoise(image))


def test_the_draft_of_a_series_is_the_network_alone(clean):
    planes, early = corrupt(np.stack([clean[:96]] * 3), 10, 0.1), []
    jobs = [(Viewport(Planes(lambda: planes[:, None]), 1), Denoising())]
    other = [(Viewport(Planes(lambda: planes[:, None]), 1), Denoising("unet"))]
    for job in (jobs, other):
        paint(job, (slice(0, 96), slice(0, 160)), early.extend)
    auto, unet = (picture for picture in early if picture.finish is Finish.DRAFT)
    assert auto.plan.uses_neighbours
    assert_array_equal(auto.pixels, unet.pixels)
