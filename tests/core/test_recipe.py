import json
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from clusters import local_cluster
from numpy.testing import assert_array_equal

import napari_mixnoise as mn

FORMAT_1 = Path(__file__).parents[1] / "data/recipe_format_1.json"


def test_a_recipe_of_format_1_opens_whole(noisy):
    """Never change this file or this test: users keep recipes like it."""
    given = {"sigma": 12.5, "salt_pepper": 0, "value_range": (0, 255), "search_size": 9}
    expected = mn.denoise(noisy, "pwmf", **given, dtype="float32")
    assert_array_equal(mn.Recipe.load(FORMAT_1).run(noisy), expected, strict=True)


@pytest.mark.parametrize(
    ("operation", "settings"),
    [
        ("denoise", {"method": "nlm", "exclude_centre": True, "sigma": 9}),
        ("repair_impulses", {"polarity": "bright"}),
        ("add_noise", {"sigma": 3, "rng": 4}),
        ("impulse_probability", {"method": "sharpness", "sensitivity": 2}),
        ("roadgi", {"sigma": 5, "count": 6}),
        ("degree_of_similarity", {}),
    ],
)
def test_file_code_and_function_agree(tmp_path, noisy, operation, settings):
    mn.Recipe(operation, settings).save(tmp_path / "r.json")
    recipe, scope = mn.Recipe.load(tmp_path / "r.json"), {"image": noisy}
    exec(recipe.code(), scope)
    for result in (recipe.run(noisy), scope["result"]):
        assert_array_equal(result, getattr(mn, operation)(noisy, **settings))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_windows_editors_change_nothing(tmp_path, encoding):
    (tmp_path / "r.json").write_bytes(FORMAT_1.read_text().replace("\n", "\r\n").encode(encoding))
    assert mn.Recipe.load(tmp_path / "r.json") == mn.Recipe.load(FORMAT_1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"settings"', '"setings"', "did you mean 'settings'"),
        ('"sigma"', '"sigam"', "did you mean 'sigma'"),
        ('"format": 1', '"format": 2', "newer version"),
        ('"denoise"', '"os.system"', "unknown operation"),
        ('"gain"', '"sigma"', "twice"),
        ("12.5", "12,5", "line 6"),
        ("12.5", "[" * 10**5, "nested"),
        ("12.5", "12.5" + " " * 2**20, "1 MiB"),
    ],
    ids=lambda value: value[:12],
)
def test_a_bad_recipe_names_its_fault(tmp_path, old, new, message):
    (tmp_path / "r.json").write_text(FORMAT_1.read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        mn.Recipe.load(tmp_path / "r.json")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_cluster_gives_the_pixels_of_the_call_in_memory(tmp_path, photo):
    from distributed import Client

    from napari_mixnoise.cli.main import main
    from napari_mixnoise.core.compute.threads import _on_cluster_worker

    stack = mn.add_noise(np.stack([photo[:90, :100]] * 2), sigma=10, impulse=0.1, rng=0)
    wide = mn.add_noise(np.tile(photo[:60], 3), sigma=10, impulse=0.1, rng=0)
    given = {"sigma": 10, "impulse": 0.1, "salt_pepper": 0, "gain": 0, "value_range": (0, 255)}
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
    }
    with local_cluster(**options) as cluster:
        with Client(cluster) as client:
            assert client.submit(_on_cluster_worker).result()
            cases = [
                (stack, (1, 45, 50), "bayes"),
                (stack, (2, 5, 50), "pwmf"),
                (wide, (5, 500), "pwmf"),
            ]
            for image, chunks, method in cases:
                for noise in (given, {}):
                    lazy = mn.denoise(da.from_array(image, chunks=chunks), method, **noise)
                    assert_array_equal(lazy.compute(), mn.denoise(image, method, **noise))
        np.save(tmp_path / "a.npy", stack)
        assert (
            main(["repair", str(tmp_path / "a.npy"), "--scheduler", cluster.scheduler_address]) == 0
        )
    assert_array_equal(np.load(tmp_path / "a_repaired.npy"), mn.repair_impulses(stack))
    assert json.loads((tmp_path / "a_repaired.npy.json").read_text())["noise"]
