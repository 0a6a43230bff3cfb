"""Untidy pairs and series, as they are made ready for learning. None of this needs PyTorch."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_mixnoise as mn
from benchmarks.simulated import rms
from napari_mixnoise.core.planes.layout import Layout
from napari_mixnoise.learning import learn
from napari_mixnoise.learning.sources import Named, pairs_from, sources_of

SCENE = ndimage.gaussian_filter(data.camera()[60:252, 150:342].astype(np.float32), 1)


def exposed(scene=SCENE, sigma=15, seed=0):
    return mn.add_noise(scene, sigma=sigma, rng=seed)


def pairs(noisy, clean=None):
    def named(name, image):
        return [] if image is None else [Named(name, image, Layout.of(image.shape))]

    return pairs_from(sources_of(named("fast", noisy), named("slow", clean)))


def error_of(pair, scene=SCENE):
    finding = pair.noisy.finding
    return (pair.reference[0] * finding.unit + finding.zero - scene)[pair.valid]


@pytest.mark.parametrize("shift", [(0, 0), (7, -12), (0.5, 2.3)])
@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (1.04, 0), (40, 1000), (1e-5, 0)])
def test_shift_gain_and_offset_are_taken_out(shift, gain, offset):
    reference = gain * exposed(ndimage.shift(SCENE, shift, mode="reflect"), 1, seed=1) + offset
    [pair] = pairs(exposed(), reference)
    assert pair.valid.mean() > 0.85
    assert rms(error_of(pair)) < 1.5


def test_hot_pixels_clipped_highlights_and_what_has_moved_teach_nothing():
    rng = np.random.default_rng(0)
    reference = np.minimum(exposed(sigma=2, seed=1), 190)
    reference[20:40, 100:120] = 30
    reference[rng.random(SCENE.shape) < 0.003] = 900
    [pair] = pairs(exposed(), reference)
    assert pair.valid.mean() > 0.4
    assert rms(error_of(pair)) < 2.6
    assert np.abs(error_of(pair)).max() < 40


def test_a_reference_keeps_its_noise_and_says_how_strong_that_is():
    [pair] = pairs(exposed(), exposed(sigma=8, seed=1))
    assert rms(error_of(pair)) == pytest.approx(8, rel=0.1)
    assert pair.noisy.finding.unit * np.sqrt(pair.variance.mean()) == pytest.approx(8, rel=0.15)


def test_the_planes_of_a_series_teach_each_other_but_not_a_spot_that_blinks():
    movie = np.stack([(1 - 0.02 * n) * SCENE for n in range(9)])
    movie[4] += ndimage.gaussian_filter(np.pad([[3000.0]], (50, 141)), 2)
    taught = pairs(exposed(movie))
    assert len(taught) == 9
    assert rms(error_of(taught[0])) < 0.5 * 15
    assert np.abs(error_of(taught[3], movie[3])).max() < 45
    assert not taught[4].valid[50, 50]


@pytest.mark.parametrize("other", [SCENE.T, SCENE[::-1], data.gravel()[:192, :192]])
def test_different_things_are_refused_by_name(other):
    with pytest.raises(ValueError, match="fast and slow show different things"):
        pairs(exposed(), other)
    with pytest.raises(ValueError, match="planes of fast show different things"):
        pairs(exposed(np.stack([SCENE, other])))


def test_copies_of_one_exposure_teach_nothing():
    with pytest.raises(ValueError, match="planes of fast"):
        pairs(np.stack([exposed()] * 3))


def test_of_a_huge_stack_only_a_sample_is_read():
    reads = []

    def plane(block_id=None):
        reads.append(block_id)
        return exposed(SCENE[:64, :64], seed=block_id[0])[None]

    stack = da.map_blocks(plane, chunks=((1,) * 600, (64,), (64,)), meta=np.empty((0, 0, 0), "f4"))
    assert len(pairs(stack, SCENE[:64, :64])) == len(set(reads)) < 100
    assert np.ptp([block[0] for block in reads]) > 550


@pytest.mark.parametrize(
    ("noisy", "clean", "message"),
    [
        (SCENE, None, "one plane"),
        (SCENE[:40], SCENE[:40], "too small"),
        (SCENE, SCENE[:100], "noisy is 192 x 192 and clean is 100 x 192"),
        ([SCENE] * 3, [SCENE] * 2, "3 noisy images, but 2"),
        (np.zeros((2, 2, 64, 64)), None, "several axes"),
        ([], None, "at least 2 axes"),
    ],
)
def test_bad_arguments_are_named(noisy, clean, message):
    with pytest.raises(ValueError, match=message):
        mn.learn(noisy, clean)


def test_without_pytorch_the_message_gives_the_line_to_install_it(monkeypatch):
    monkeypatch.setattr(learn, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"pip install 'napari-mixnoise\[learn\]'"):
        mn.learn(exposed(), SCENE)
