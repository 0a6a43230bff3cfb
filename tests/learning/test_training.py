"""A few steps of the shipped networks' training, and their way into a model's file."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from skimage import data

import napari_mixnoise as mn
from napari_mixnoise.core.model.description import describe


@pytest.fixture
def training(torch):
    pytest.importorskip("onnx")
    return pytest.importorskip("training.stages")


@pytest.mark.parametrize("channels", [1, 3, 4])
def test_pytorch_and_the_exported_model_agree(torch, training, tmp_path, channels):
    from napari_mixnoise.core.model.model import phases
    from napari_mixnoise.learning.loop import stacked
    from napari_mixnoise.learning.unet import Noise
    from training import export, network, series

    torch.manual_seed(0)
    plain = network.Network(channels).half().float().eval()
    in_series = series.SeriesNet(network.Network(channels).unet, channels).half().float().eval()
    export.export_model(tmp_path / "a.model", channels, plain, in_series)
    model = mn.Model.load(tmp_path / "a.model")

    scene = np.stack([data.camera()[100:196, 200:240]] * channels).astype(np.float32)
    levels, *others = (mn.add_noise(scene, sigma=12, rng=seed) for seed in range(3))
    ends = np.tile([0, 255], (channels, 1))
    survey = model.survey(levels, ends)
    with torch.no_grad():
        seen = stacked([describe(levels, ends)])
        found = plain.noise.survey(seen, cells := plain.noise.cells(seen))
        cells, _, excess = plain.noise.local(seen, cells, found.context, found.curve)
        sigma = network.log_sigma(seen, found.curve, excess).exp()
        noise = Noise(sigma, network.gain_of(found.curve), cells, found.context)
        read = None if channels == 3 else 0 * seen.levels
        nearby = torch.from_numpy(np.stack(others))[None], torch.tensor([[-1.0, 1]])
        expected = plain.unet(seen, noise, read), in_series(seen, noise, *nearby, read)
    for neighbours, theirs in zip((None, {-1: others[0], 1: others[1]}), expected, strict=True):
        ours = model.restore(levels, ends, survey, survey.curve, neighbours=neighbours)
        assert_allclose(phases(ours.picture), theirs.picture[0], atol=0.02)
        assert_allclose(phases(ours.log_odds), theirs.log_odds[0], atol=0.01)
        assert_allclose(phases(ours.error), theirs.log_error[0].exp(), rtol=0.01)


def test_pytorch_and_the_exported_passes_of_bayes_agree(torch, training):
    from napari_mixnoise.core.compute.networks import Network
    from training import bayes, export

    torch.manual_seed(0)
    passes, features = bayes.Passes(), torch.randn(len(bayes.INPUTS["features"][0]), 80)
    exported = Network(export.export_whole(passes, bayes.INPUTS, bayes.FREE_AXES))
    for number in (0, 7):
        ours = exported(features=features.numpy(), number=np.array(number))["outputs"]
        assert_allclose(ours.T, passes[number](features.T).detach(), atol=1e-5)


@pytest.fixture
def few_scenes(training, tmp_path, monkeypatch):
    from PIL import Image

    from training import scenes

    for folder in ("photos", "histology", *scenes._MICROGRAPHS):
        (tmp_path / folder).mkdir()
        image = data.astronaut() if folder in ("photos", "histology") else data.camera()
        Image.fromarray(image[:256, 100:356]).save(tmp_path / folder / "a.png")
    monkeypatch.setattr(scenes, "_DRAWINGS", dict.fromkeys(scenes._DRAWINGS, 1))
    return scenes.Scenes(tmp_path, tmp_path / "drawings.npz")


def test_a_few_steps_lower_the_loss_and_reach_every_layer(torch, few_scenes):
    from napari_mixnoise.learning.loop import Stage, copy_of_weights, descend
    from training import batches, network

    def loss(trained, rng, step):  # one batch, from after the survey's head start
        return batches.loss(few_scenes, 1, trained, np.random.default_rng(0), 1000)

    torch.manual_seed(0)
    trained = network.Network(1)
    mean = copy_of_weights(trained)
    with torch.compiler.set_stance("force_eager"):
        first, *_, last = descend(trained, Stage("test", {0: 0.5, 6: 0.5}, loss, warm_up=1), mean)
    assert all(last[term] < first[term] for term in ("survey", "detection", "picture"))
    unmoved = [name for name, weights in trained.named_parameters() if not weights.grad.any()]
    assert set(unmoved) <= {"unet.read_stem.matrix"}  # few frames come with a calibration
