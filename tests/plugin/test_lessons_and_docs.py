import re
import runpy
import shlex
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from worksheet import Student

import napari_mixnoise as mn
from napari_mixnoise.cli.main import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def lesson(qtbot):
    scopes = []

    def run(name):
        scopes.append(runpy.run_path(str(ROOT / "examples" / f"{name}.py")))
        qtbot.wait(50)
        return scopes[-1]

    yield run
    scopes[0]["viewer"].close()


def test_one_filter_is_not_enough(lesson):
    median, nlm, pwmf, bayes = (
        trial.psnr for trial in lesson("why_one_filter_is_not_enough")["trials"]
    )
    assert max(median, nlm) + 1 < pwmf < bayes


def test_texture_fools_road(lesson):
    precision = lesson("where_road_is_fooled")["precision"]
    assert (
        precision["ROAD", "gravel"]
        < min(precision["ROAD", "smooth"], precision["bayes", "gravel"]) - 0.1
    )


def test_convergence(lesson):
    scope = lesson("convergence")
    assert scope["slope"] == pytest.approx(-0.5, abs=0.05)
    assert np.corrcoef(scope["degrees"], scope["psnrs"])[0, 1] > 0.85


def test_the_worksheet_s_answers_are_those_that_the_widgets_give(viewer, tmp_path):
    student = Student(viewer, tmp_path)
    student.work()
    text = (ROOT / "docs" / "worksheet_answers.md").read_text("utf-8")
    answers = re.split(r"^\d+\. ", text, flags=re.MULTILINE)[1:]
    assert len(answers) == len(student.answers) == 12
    for answer, found in zip(answers, student.answers.values(), strict=True):
        for printed, number in zip(re.findall(r"\*\*([\d.]+)\*\*", answer), found, strict=True):
            last_digit = 10 ** -len(printed.partition(".")[2])
            assert number == pytest.approx(float(printed), abs=0.6 * last_digit), answer
    assert len(list(tmp_path.glob("*.png"))) == 7


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_s_code_runs_and_its_links_lead_somewhere(
    page, tmp_path, monkeypatch, noisy, clean, request
):
    if page.stem == "learning":
        request.getfixturevalue("brief_learning")
    text, scope = page.read_text(encoding="utf-8"), {}
    monkeypatch.chdir(tmp_path)
    Path("raw").mkdir()
    for name in ("cells.tif", "raw/a.tif", "raw/b.tif"):
        tifffile.imwrite(name, noisy)
    tifffile.imwrite("hot_pixels.tif", (noisy > 250).astype(np.uint8))
    for name in ("lena", "bridge", "boat"):
        iio.imwrite(f"{name}.png", noisy)
    tifffile.imwrite("slow.tif", clean)
    tifffile.imwrite("exposures.tif", mn.add_noise(np.stack([clean] * 5), sigma=10, rng=0))
    darks = np.random.default_rng(0).poisson(5, (8, *noisy.shape)).astype(np.uint8)
    tifffile.imwrite("darks.tif", darks)
    tifffile.imwrite("flats.tif", darks + 100)
    Path("movie").mkdir()
    for number in range(3):
        tifffile.imwrite(f"movie/cell_{number}.tif", noisy)
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(code, scope)
    for command in re.findall(r"^mixnoise (?!view)(.*)", text, re.MULTILINE):
        assert main(shlex.split(command, comments=True)) == 0
    assert [
        link for link in re.findall(r"\]\(([^)#:]+)[)#]", text) if not (page.parent / link).exists()
    ] == []
