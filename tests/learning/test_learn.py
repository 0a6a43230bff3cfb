"""What a learnt model gains, and what it must not pick up or forget."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_mixnoise as mn
from benchmarks.simulated import rms
from napari_mixnoise.learning import learn

pytestmark = pytest.mark.usefixtures("torch")
SIGMA = 25


def lattice(seed, side=256):
    """A scene that is easy to learn by heart: one kind of ring, over and over."""
    rng = np.random.default_rng(seed)
    rows, columns = (np.indices((side, side)) + rng.uniform(0, 16, (2, 1, 1))) % 16 - 8
    heights = ndimage.gaussian_filter(rng.standard_normal((side, side)), 20)
    ring = np.exp(-((np.hypot(rows, columns) - 4.5) ** 2) / 2)
    return (100 + 30 * ring * (1 + 0.3 * heights / heights.std())).astype(np.float32)


def exposed(scene, seed=9):
    return mn.add_noise(scene, sigma=SIGMA, rng=seed)


@pytest.fixture(scope="module")
def model(torch):
    return mn.learn([exposed(lattice(n), n) for n in (0, 1)], [3 * lattice(n) + 50 for n in (0, 1)])


def test_it_beats_the_default_on_new_frames_and_reports_as_much(model):
    scene = lattice(5)
    default, own = (rms(mn.denoise(exposed(scene), "unet", model=m) - scene) for m in (None, model))
    assert 20 * np.log10(default / own) > 0.5
    assert model.about["score"] > model.about["default_score"]
    assert model.about["curve"][-1][1] > 0.5
    assert [each["reference"] for each in model.about["learnt_from"]] == ["clean[0]", "clean[1]"]


def test_it_adds_nothing_of_its_scene_to_an_empty_field(model):
    fields = [exposed(np.full((256, 256), 110, np.float32), seed) for seed in range(3)]
    left = np.stack([mn.denoise(field, model=model) - field.mean() for field in fields])
    assert np.abs(left).max() < 0.5 * SIGMA
    # The lattice has all its contrast at multiples of 1/16 cycle a pixel.
    power = np.abs(np.fft.fft2(left) / 256**2) ** 2
    assert np.sqrt(power[:, ::16, ::16].sum(axis=(1, 2)) - power[:, 0, 0]).max() < 0.01 * SIGMA


@pytest.mark.parametrize(("impulse", "salt_pepper"), [(0.005, 0), (0.2, 0), (0, 0.2)])
def test_it_still_removes_impulses(model, clean, impulse, salt_pepper):
    noisy = mn.add_noise(clean, sigma=10, impulse=impulse, salt_pepper=salt_pepper, rng=0)
    default, own = (mn.denoise(noisy, "unet", model=m, dtype="f4") - clean for m in (None, model))
    assert rms(own) < 1.12 * rms(default)


def test_it_serves_a_series_too(model):
    scene = lattice(5, 128)
    movie = exposed(np.stack([scene] * 7))
    default, own = (rms(mn.denoise(movie, along=0, model=m) - scene) for m in (None, model))
    assert own < default


def test_using_it_needs_no_pytorch(model, tmp_path):
    model.save(tmp_path / "a.model")
    assert (tmp_path / "a.model").stat().st_size < 5e6
    script = (
        "import sys; sys.modules['torch'] = None; import numpy, napari_mixnoise as mn;"
        "print(mn.denoise(numpy.random.rand(40, 40), model=sys.argv[1]).shape)"
    )
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path / "a.model"]).startswith(
        b"(40, 40)"
    )


@pytest.mark.usefixtures("brief_learning")
def test_a_model_that_is_no_better_is_said_to_be(monkeypatch, clean):
    monkeypatch.setattr("napari_mixnoise.learning.tuning._RATE", 60)
    with pytest.warns(mn.NoGainWarning, match="no better than the default"):
        worse = mn.learn(exposed(clean.astype("f4")), clean)
    assert worse.about["score"] < worse.about["default_score"]


@pytest.mark.usefixtures("brief_learning")
@pytest.mark.filterwarnings("ignore::napari_mixnoise.NoGainWarning")
def test_a_list_of_colour_exposures_is_a_series_and_learning_repeats():
    scene = np.moveaxis(data.astronaut()[60:156, 180:276], -1, 0).astype(np.float32)
    frames = [exposed(scene, seed) for seed in range(3)]
    first = mn.learn(frames, channel_axis=0)
    again = mn.learn(np.stack(frames, axis=-1), along=-1, channel_axis=0)
    assert first.channels == 3
    assert first.about["score"] == again.about["score"] != first.about["default_score"]


@pytest.mark.usefixtures("brief_learning")
def test_progress_rises_and_learning_can_be_cancelled(clean):
    shares, noisy = [], exposed(clean.astype("f4"))

    def follow(share):
        shares.append(share)
        if share > 0.5:
            monitor.cancel()

    with (monitor := mn.Monitor(follow)).watching(), pytest.raises(mn.CancelledError):
        mn.learn(noisy, clean)
    assert shares == sorted(shares)
    assert len(shares) > learn.STEPS / 3
    assert shares[-1] < 0.7
