import numpy as np
import pytest
from driving import click
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QApplication

import napari_mixnoise as mn
from napari_mixnoise.cli.main import main


@pytest.mark.parametrize(
    ("name", "command", "button", "recipe"),
    [
        (
            "Denoise",
            "denoise",
            "apply_button",
            mn.Recipe(
                "denoise",
                {"method": "nlm", "sigma": 9.87654, "value_range": (0, 300), "patch_size": 5},
            ),
        ),
        ("Add noise", "add-noise", "apply_button", mn.Recipe("add_noise", {"gain": 2, "rng": 5})),
        (
            "Impulse map",
            "repair",
            "repair_button",
            mn.Recipe("repair_impulses", {"sensitivity": 2}),
        ),
    ],
)
def test_widget_code_and_command_line_agree(
    viewer, dock, tmp_path, noisy, name, command, button, recipe
):
    image = np.dstack([noisy, noisy[::-1], noisy])
    viewer.add_image(image, rgb=True)
    widget = dock(name, wait=False)
    recipe.save(tmp_path / "in.json")
    widget.recipes.load(tmp_path / "in.json")
    result = click(widget, button)
    assert mn.Recipe.from_dict(result.metadata["mixnoise"]) == recipe

    widget.recipes.save(tmp_path / "out.json")
    np.save(tmp_path / "a.npy", image)
    files = [tmp_path / "a.npy", "--recipe", tmp_path / "out.json", "-o", tmp_path / "b.npy"]
    assert main([command, *map(str, files)]) == 0
    assert_array_equal(np.load(tmp_path / "b.npy"), result.data)

    widget.recipes.copy_button.native.click()
    scope = {"image": image}
    exec(QApplication.clipboard().text(), scope)
    assert_array_equal(scope["result"], result.data)


def test_another_widget_s_recipe_is_explained(viewer, dock, tmp_path, noisy):
    viewer.add_image(noisy)
    mn.Recipe("denoise").save(tmp_path / "r.json")
    widget = dock("Add noise")
    widget.recipes.load(tmp_path / "r.json")
    assert "another widget" in widget.status.value
