"""A result's record, followed in Python on the file's array, gives the result's pixels."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from commands import mixnoise
from numpy.testing import assert_array_equal

import napari_mixnoise as mn
from napari_mixnoise.files import formats


def recorded(clean, axes, *options):
    """Each series has a noise of its own, so going along another axis gives other pixels."""
    shape = [{"T": 2, "C": 3, "Z": 4, "S": 3, "Y": 32, "X": 40}[letter] for letter in axes]
    rng = np.random.default_rng(0)
    sigmas = rng.uniform(2, 20, [1 if letter in "YXS" else n for letter, n in zip(axes, shape)])  # noqa: B905
    scene = clean[:32, :40].reshape([n if a in "YX" else 1 for a, n in zip(axes, shape)])  # noqa: B905
    array = (scene + sigmas * rng.normal(size=shape)).astype(np.float32)
    photometric = "rgb" if "S" in axes else "minisblack"
    tifffile.imwrite("a.tif", array, photometric=photometric, metadata={"axes": axes})
    assert mixnoise("denoise", "a.tif", "-o", "b.tif", "--method", "nlm", *options) == 0
    return array, tifffile.imread("b.tif"), formats.read_record(Path("b.tif"))


@pytest.mark.parametrize("axes", ["TCZYX", "TZCYX", "CZYX", "ZYXS"])
def test_a_record_replays_on_the_whole_array_and_as_code(clean, axes):
    array, result, record = recorded(clean, axes, "--along", "z")
    recipe = mn.Recipe.from_dict(record)
    assert_array_equal(recipe.run(array), result)
    exec(recipe.code(channel_axis=-1 if "S" in axes else None), scope := {"image": array})
    assert_array_equal(scope["result"], result)
    if "C" in axes:  # as a layer has it
        one = recipe.run(array.take(1, axes.index("C")))
        assert_array_equal(one, result.take(1, axes.index("C")))


@pytest.mark.parametrize(
    ("axes", "options"),
    [
        ("TCZYX", "--along z"),
        ("TZCYX", "--along z"),
        ("TZYX", "--along t"),
        ("TCZYX", "--along 2"),
        ("TCZYX", "--along z --axes TCZYX"),
    ],
)
def test_a_record_of_0_2_0_replays_where_its_context_allows(clean, axes, options):
    array, result, record = recorded(clean, axes, *options.split())
    del record["context"]["array"]
    assert_array_equal(mn.Recipe.from_dict(record).run(array), result)


def test_a_record_of_0_2_0_that_cannot_tell_asks_for_the_axis(clean):
    array, result, record = recorded(clean, "TCZYX", "--along", "z")
    del record["context"]["array"], record["noise"][1:]  # as after streaming
    recipe = mn.Recipe.from_dict(record)
    with pytest.raises(ValueError, match="pass along=2 if it had"):
        recipe.run(array)
    assert_array_equal(recipe.run(array, along=2), result)
