"""What was written for a release, or by it, keeps working. `releases.py` took the samples."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
import releases
from commands import mixnoise, pixels, refused
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import median_filter

import napari_mixnoise as mn
from napari_mixnoise.files import formats

FIRST = releases.DATA / "0.1.0"
INTERFACE = json.loads((FIRST / "interface.json").read_bytes())
RESULTS = json.loads((FIRST / "results.json").read_bytes())
NEW_DEFAULTS = {
    "napari_mixnoise:denoise": {"method='bayes'": "method='auto'"},  # see docs/upgrading.md
    # None stands for the same values, and suits a detector that has no such setting.
    "napari_mixnoise:repair_impulses": {
        "*sensitivity=1.0": "*sensitivity=None",
        "*polarity='both'": "*polarity=None",
    },
}
CUSTOM_FILTER = """
from napari_mixnoise.core.compute.windows import window_median
from napari_mixnoise.core.filters.base import IMPULSES, LocalFilter
from napari_mixnoise.core.parameters import search_size

WIDE_MEDIAN = LocalFilter(
    "wide_median",
    "a wider median",
    parameters=(search_size(lambda setup: 5 if setup.scene.struck < 0.4 else 7),),
    removes=IMPULSES,
    reach=lambda setup: setup.search_size // 2,
    run=lambda tile, setup: window_median(tile, setup.search_size),
)
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A folder as 0.1.0 left it."""
    shutil.copytree(FIRST, tmp_path / "project")
    monkeypatch.chdir(tmp_path / "project")
    releases.date_sources(Path())


def by_position(arguments):
    return [argument for argument in arguments if not argument.startswith("*")]


@pytest.mark.parametrize("path", INTERFACE["python"])
def test_a_name_imports_and_takes_the_same_calls(path):
    found, then = releases.find(path), INTERFACE["python"][path]
    if then is None:
        return
    then = [NEW_DEFAULTS.get(path, {}).get(argument, argument) for argument in then]
    now = releases.arguments(found)
    assert by_position(now)[: len(by_position(then))] == by_position(then)
    assert set(then) <= set(now)
    assert all("=" in added or added.startswith("**") for added in set(now) - set(then))


@pytest.mark.parametrize("kind", releases.LISTS)
def test_filters_flags_and_widgets_keep_their_names(kind):
    now = releases.LISTS[kind]()
    gone = {name: set(then) - set(now.get(name, ())) for name, then in INTERFACE[kind].items()}
    assert not any(gone.values()), gone


def test_a_repair_has_the_defaults_that_it_had():
    settings = mn.Recipe("repair_impulses").settings
    assert (settings["sensitivity"], settings["polarity"]) == (1, "both")


def test_the_first_manual_s_own_filter_runs(noisy, monkeypatch):
    exec(CUSTOM_FILTER, scope := {})
    monkeypatch.setitem(mn.FILTERS, "wide_median", scope["WIDE_MEDIAN"])
    result = mn.denoise(noisy, "wide_median", gain=0)
    assert_array_equal(result[2:-2, 2:-2], median_filter(noisy, 5)[2:-2, 2:-2])


@pytest.mark.parametrize("name", RESULTS)
def test_records_and_recipes_open_whole(name):
    record = formats.read(FIRST / "results" / name).record
    assert record == RESULTS[name]["record"]
    recipe = mn.Recipe.load(FIRST / "recipes" / f"{name}.json")
    assert recipe == mn.Recipe.from_dict(record)
    assert recipe.to_dict() == {key: record[key] for key in ("format", "operation", "settings")}
    for noise in record["noise"]:
        assert noise.items() <= asdict(mn.NoiseModel(**noise)).items()


@pytest.mark.usefixtures("project")
@pytest.mark.parametrize("name", RESULTS)
def test_a_result_counts_as_done_until_its_source_changes(name, capsys):
    command = [*RESULTS[name]["command"].split(), "-o", f"results/{name}"]
    assert mixnoise(*command) == 0
    assert "up to date" in capsys.readouterr().out
    other = ["--size", 5] if name == "road.tif" else ["--value-range", 0, 99]
    assert refused(capsys, mixnoise(*command, *other), "other settings")
    source = Path(command[1])
    (source / "c/0/0/0" if source.is_dir() else source).touch()
    assert mixnoise(*command) == 0
    assert formats.read_record(Path("results", name))["version"] == mn.__version__
    assert "up to date" not in capsys.readouterr().out


@pytest.mark.usefixtures("project")
@pytest.mark.parametrize("name", ["median.jpg", "road.tif", "noisy.tif"])
def test_a_recipe_that_estimates_nothing_gives_the_same_pixels(name):
    command = RESULTS[name]["command"].split()[:2]
    assert mixnoise(*command, "--recipe", f"recipes/{name}.json", "-o", name) == 0
    assert_allclose(pixels(name), pixels(f"results/{name}"), rtol=1e-6)


def test_a_record_s_noise_repeats_its_result():
    """This is the way to an old result that docs/upgrading.md gives."""
    record = RESULTS["pwmf.ome.tif"]["record"]
    amounts = {k: v for k, v in record["noise"][0].items() if k in record["settings"]}
    amounts["value_range"] = record["noise"][0]["value_range"]
    result = mn.Recipe("denoise", record["settings"] | amounts).run(pixels(FIRST / "plane.tif"))
    assert np.abs(result - pixels(FIRST / "results/pwmf.ome.tif")).max() < 0.01
