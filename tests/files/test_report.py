"""`mixnoise report`, on one result and on a folder."""

import csv
import json
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import releases
import tifffile
import yaml
from commands import median, mixnoise, refused
from numpy.testing import assert_array_equal

import napari_mixnoise as mn
from napari_mixnoise.figures.drawing import lay_out
from napari_mixnoise.files import formats
from napari_mixnoise.report import literature
from napari_mixnoise.report.figure import panels_of
from napari_mixnoise.report.methods import methods
from napari_mixnoise.report.sources import read_pairs

NAMES = ["=1+1", "<b>$x$</b>"]


@pytest.fixture
def cells():
    """Only the second channel has filaments, which a median takes."""
    clean = np.full((3, 2, 96, 128), 100.0)
    clean[:, 1] += 60 * np.exp(-((np.arange(128) % 32 - 16) ** 2) / 2)
    raw = np.random.default_rng(0).normal(clean, 5).astype(np.uint16)
    metadata = {"axes": "ZCYX", "unit": "um", "Labels": NAMES * 3}
    tifffile.imwrite("cells.tif", raw, imagej=True, resolution=(5, 2.5), metadata=metadata)
    assert median("cells.tif", "--search-size", 7) == 0
    return raw


def table(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def pairs_of(result, raw, **choice):
    return list(read_pairs(Path(result), Path(raw), formats.read_record(Path(result)), **choice))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.links, self.texts = [], []
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_methods_tell_each_step_with_versions_and_citations(noisy, capsys):
    np.save("a.npy", noisy)
    assert mixnoise("repair", "a.npy", "-o", "b.npy", "--detector", "road") == 0
    assert mixnoise("denoise", "b.npy", "-o", "c.npy", "--method", "pwmf", "--sigma", 12) == 0
    capsys.readouterr()
    assert mixnoise("report", "c.npy") == 0
    paragraph, references = capsys.readouterr().out.strip().split("\n\n")
    told = ["replaced with", '"road"', "then denoised", "means filter [2]", "sigma = 12"]
    assert re.search(".*".join(map(re.escape, told)), paragraph)
    assert f"napari-mixnoise {mn.__version__} [1]" in paragraph
    assert f"NumPy {np.__version__}" in paragraph
    assert "standard deviation" not in paragraph  # it was given, and not estimated
    assert [line[:12] for line in references.splitlines()] == ["[1] The napa", "[2] Hu H, Li"]
    assert mixnoise("report", "c.npy", "--record") == 0
    assert json.loads(capsys.readouterr().out) == formats.read_record(Path("c.npy"))


def test_every_filter_is_described_and_citation_cff_is_followed():
    for name in mn.FILTERS:
        text = methods({"a": mn.Recipe("denoise", {"method": name}).to_dict() | {"version": "1"}})
        assert f'"{name}", ' in text
        assert "{" not in text
    cited = yaml.safe_load((Path(__file__).parents[2] / "CITATION.cff").read_bytes())
    for paper in cited["references"]:
        [ours] = [text for text in literature.PAPERS.values() if paper["title"] in text]
        assert all(str(paper.get(key, "")) in ours for key in ("year", "doi"))


def test_the_figure_has_one_contrast_a_true_scale_bar_and_plain_names(cells):
    assert mixnoise("report", "cells_denoised.tif", "-o", "a.svg", "--plane", 2) == 0
    drawn = Path("a.svg").read_text("utf-8")
    assert all(text in drawn for text in ("Removed: &lt;b&gt;$x$&lt;/b&gt;", "5 µm", "z = 2"))
    _, pair = pairs_of("cells_denoised.tif", "cells.tif", plane=[2])
    before, after, _ = lay_out(panels_of(pair, is_named=False)).axes
    assert_array_equal(before.images[0].get_array(), cells[2, 1])
    assert_array_equal(after.images[0].get_array(), tifffile.imread("cells_denoised.tif")[2, 1])
    assert before.images[0].get_clim() == after.images[0].get_clim()
    [bar] = before.artists[0].size_bar.get_children()
    assert (bar.get_width(), before.get_aspect()) == pytest.approx((25, 2))


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("name", ["b.zarr", "b.ome.tif", "b.npy"])
def test_planes_are_paired_whatever_order_a_format_has(stack, name):
    tifffile.imwrite("a.tif", stack, imagej=True, metadata={"axes": "TZCYX"})
    assert median("a.tif", "-o", name, "--search-size", 3) == 0
    for channel, pair in enumerate(pairs_of(name, "a.tif", plane=[0, 2])):
        assert_array_equal(pair.before[0], stack[0, 2, channel])
        assert_array_equal(pair.after, mn.denoise(pair.before, "median", search_size=3))
    assert channel == 1


def test_a_folder_gets_one_page_and_a_table_with_the_doubtful_first(cells, capsys):
    Path("out").mkdir()
    Path("cells_denoised.tif").unlink()
    for name in ("-a&b.npy", "gone.npy"):
        np.save(name, cells[0, 0])
    for number in range(3):
        tifffile.imwrite(f"frame{number}.tif", cells[number, 0])
    assert median("./-a&b.npy", "gone.npy", "cells.tif", "-o", "out", "--search-size", 7) == 0
    assert median("frame*.tif", "--frames", "-o", "out") == 0
    assert mixnoise("detect", "gone.npy", "-o", "out/mask.png") == 0
    Path("gone.npy").unlink()
    Path("out/broken.tif").write_bytes(Path("cells.tif").read_bytes()[:6])

    assert mixnoise("report", "out") == mixnoise("report", "out") == 1
    rows = table("out/report.csv")
    assert [(row["file"], row["channel"], row["doubtful"]) for row in rows] == [
        ("cells.tif", "'=1+1", "yes"),
        ("cells.tif", NAMES[1], "yes"),
        ("broken.tif", "", "yes"),
        ("gone.npy", "", "yes"),
        ("'-a&b.npy", "", "no"),
        ("frame.tif", "", "no"),
    ]
    assert float(rows[0]["marked_share"]) == 0 < float(rows[1]["marked_share"])
    assert [float(rows[at]["sigma"]) for at in (0, 3)] == pytest.approx([5, 5], 0.1)
    assert "--raw" in rows[3]["warnings"]
    page = Page("out/report.html")
    assert {"-a&b.npy", f"{NAMES[1]}."} <= set(page.texts)
    assert all(link.startswith(("data:image/", "#")) for link in page.links)
    assert sum(link.startswith("data:") for link in page.links) == 4 * 4
    assert "mask.png: it is a mask" in "".join(page.texts)


def test_raw_data_that_moved_or_changed(cells, capsys):
    Path("archive").mkdir()
    Path("cells.tif").rename("archive/cells.tif")
    capsys.readouterr()
    command = "report", "cells_denoised.tif", "-o", "a.pdf"
    assert refused(capsys, mixnoise(*command), "--raw")
    assert mixnoise(*command, "--raw", "archive") == 0
    tifffile.imwrite("cells.tif", cells[0, 0])
    assert mixnoise("report", "cells_denoised.tif") == 0
    assert "cells.tif has changed" in capsys.readouterr().err


def test_bad_requests_are_refused_and_lose_nothing(cells, capsys):
    Path("mine.csv").write_text("mine")
    Path("mine.png").write_text("mine")
    for arguments, message in {
        "cells.tif": "has no record",
        "cells.tif -o a.html": "none of these files",
        "absent.tif": "no such file",
        "cells_denoised.tif -o a.doc": "-o names a page",
        "cells_denoised.tif -o mine.png": "mine.png exists",
        "cells_denoised.tif -o mine.html": "mine.csv exists",
        "cells_denoised.tif -o a.png --plane 3": "it has 3 along Z",
        "cells_denoised.tif -o a.png --image 1": "no image 1",
        ". -o a.png": "a figure is of one result",
    }.items():
        capsys.readouterr()
        assert refused(capsys, mixnoise("report", *arguments.split()), message), arguments
    assert Path("mine.csv").read_text() == Path("mine.png").read_text() == "mine"
    np.save("a.npy", cells[0, 0].astype(np.uint8))
    assert median("a.npy", "-o", "a.png") == 0
    assert refused(capsys, mixnoise("report", "a.png", "-o", "a.png", "--overwrite"), "an input")


def test_results_of_the_first_release_are_reported_on(capsys):
    shutil.copytree(releases.DATA / "0.1.0", "old")
    assert mixnoise("report", "old/results") == 0
    rows = table("old/results/report.csv")
    assert {"default.zarr", "pwmf.ome.tif", "repaired.tif"} <= {row["file"] for row in rows}
    assert {(row["version"], row["noise_from"]) for row in rows} == {("0.1.0", "raw data")}
    for result in json.loads(Path("old/results.json").read_bytes()):
        assert mixnoise("report", f"old/results/{result}") == 0
        assert "napari-mixnoise 0.1.0 [1]" in capsys.readouterr().out


def test_matplotlib_is_loaded_only_to_draw(cells):
    code = (
        "import sys; from napari_mixnoise.cli.main import main;"
        "sys.exit(main(['report', '.']) or 'matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
