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
