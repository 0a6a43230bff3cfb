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

FOLDERS = {folder.name: folder for folder in sorted(releases.DATA.glob("*.*.*/"))}
INTERFACES, RESULTS = (
    {version: json.loads((folder / name).read_bytes()) for version, folder in FOLDERS.items()}
    for name in ("interface.json", "results.json")
)
each_release = pytest.mark.parametrize("version", FOLDERS)
each_result = pytest.mark.parametrize(
    ("version", "name"), [(v, n) for v in FOLDERS for n in RESULTS[v]]
)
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
def project(tmp_path, monkeypatch, version):
    """A folder as that release left it."""
    shutil.copytree(FOLDERS[version], tmp_path / "project")
    monkeypatch.chdir(tmp_path / "project")
    releases.date_sources(Path())


def by_position(arguments):
    return [argument for argument in arguments if not argument.startswith("*")]


@pytest.mark.parametrize(
    ("version", "path"), [(v, p) for v in FOLDERS for p in INTERFACES[v]["python"]]
)
def test_a_name_imports_and_takes_the_same_calls(version, path):
    found, then = releases.find(path), INTERFACES[version]["python"][path]
    if then is None:
        return
    then = [NEW_DEFAULTS.get(path, {}).get(argument, argument) for argument in then]
    now = releases.arguments(found)
    assert by_position(now)[: len(by_position(then))] == by_position(then)
    assert set(then) <= set(now)
    assert all("=" in added or added.startswith("**") for added in set(now) - set(then))


@each_release
@pytest.mark.parametrize("kind", releases.LISTS)
def test_filters_flags_and_widgets_keep_their_names(version, kind):
    now, pinned = releases.LISTS[kind](), INTERFACES[version][kind]
    gone = {name: set(then) - set(now.get(name, ())) for name, then in pinned.items()}
    assert not any(gone.values()), gone


def test_a_repair_has_the_defaults_that_it_had():
    settings = mn.Recipe("repair_impulses").settings
    assert (settings["sensitivity"], settings["polarity"]) == (1, "both")


def test_the_first_manual_s_own_filter_runs(noisy, monkeypatch):
    exec(CUSTOM_FILTER, scope := {})
    monkeypatch.setitem(mn.FILTERS, "wide_median", scope["WIDE_MEDIAN"])
    result = mn.denoise(noisy, "wide_median", gain=0)
    assert_array_equal(result[2:-2, 2:-2], median_filter(noisy, 5)[2:-2, 2:-2])


@each_result
def test_records_and_recipes_open_whole(version, name):
    record = formats.read(FOLDERS[version] / "results" / name).record
    assert record == RESULTS[version][name]["record"]
    recipe = mn.Recipe.load(FOLDERS[version] / "recipes" / f"{name}.json")
    assert recipe == mn.Recipe.from_dict(record)
    assert recipe.to_dict() == {key: record[key] for key in ("format", "operation", "settings")}
    for noise in record["noise"]:
        assert noise.items() <= json.loads(json.dumps(asdict(mn.NoiseModel(**noise)))).items()


@pytest.mark.usefixtures("project")
@each_result
def test_a_result_counts_as_done_until_its_source_changes(version, name, capsys):
    command = [*RESULTS[version][name]["command"].split(), "-o", f"results/{name}"]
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
@each_release
@pytest.mark.parametrize("name", ["median.jpg", "road.tif", "noisy.tif"])
def test_a_recipe_that_estimates_nothing_gives_the_same_pixels(version, name):
    command = RESULTS[version][name]["command"].split()[:2]
    assert mixnoise(*command, "--recipe", f"recipes/{name}.json", "-o", name) == 0
    assert_allclose(pixels(name), pixels(f"results/{name}"), rtol=1e-6)


@each_release
def test_a_record_s_noise_repeats_its_result(version):
    """This is the way to an old result that docs/upgrading.md gives."""
    folder, record = FOLDERS[version], RESULTS[version]["pwmf.ome.tif"]["record"]
    amounts = {k: v for k, v in record["noise"][0].items() if k in record["settings"]}
    amounts["value_range"] = record["noise"][0]["value_range"]
    result = mn.Recipe("denoise", record["settings"] | amounts).run(pixels(folder / "plane.tif"))
    assert np.abs(result - pixels(folder / "results/pwmf.ome.tif")).max() < 0.01
