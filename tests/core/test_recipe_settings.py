"""A recipe keeps a repair's threshold and detector, and picture axes other than the last two."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_mixnoise as mn
from napari_mixnoise.core.planes.layout import Layout


@pytest.mark.parametrize(
    ("settings", "statistic"),
    [
        ({"threshold": 0.9}, lambda image: mn.impulse_probability(image, method="auto")),
        ({"detector": "road", "threshold": 70, "count": 3}, lambda image: mn.road(image, count=3)),
    ],
)
def test_a_repair_keeps_its_threshold(tmp_path, noisy, settings, statistic):
    mn.Recipe("repair_impulses", settings).save(tmp_path / "r.json")
    recipe, scope = mn.Recipe.load(tmp_path / "r.json"), {"image": noisy}
    exec(recipe.code(), scope)
    expected = mn.repair_impulses(noisy, mask=statistic(noisy) > settings["threshold"])
    assert_array_equal(recipe.run(noisy), expected)
    assert_array_equal(scope["result"], expected)


def test_the_default_threshold_leaves_the_recipe_as_it_was():
    assert mn.Recipe("repair_impulses", {"threshold": 0.5}) == mn.Recipe("repair_impulses")
    assert "threshold" not in mn.Recipe("repair_impulses").settings


def test_rolled_axes_are_kept(tmp_path, noisy):
    stack = noisy.reshape(32, 20, 32)
    mn.Recipe("denoise", {"method": "median", "axes": (2, 0)}).save(tmp_path / "r.json")
    recipe, scope = mn.Recipe.load(tmp_path / "r.json"), {"image": stack}
    exec(recipe.code(), scope)
    expected = mn.denoise(stack, "median", axes=(0, 2))
    assert_array_equal(recipe.run(stack), expected)
    assert_array_equal(scope["result"], expected)
    channels = np.stack([stack] * 2, axis=1)
    assert_array_equal(recipe.run(channels, channel_axis=1)[:, 0], expected)
    assert recipe.layout(Layout.of(channels.shape), channels=1).order == (1, 2, 0, 3)
    with pytest.raises(ValueError, match="only 2 axes"):
        recipe.run(noisy)
