"""`mixnoise compare`."""

import csv
import json
import re
import shlex
from contextlib import chdir
from pathlib import Path

import imageio.v3 as iio
import pytest
from commands import mixnoise, refused

import napari_mixnoise as mn
from benchmarks.material import psnr

MANUAL = Path(__file__).parents[2] / "docs" / "command_line.md"


def cells(line):
    return [cell.strip() for cell in line.strip("| ").split("|")]


def test_the_manual_s_command_repeats_a_row_of_the_paper(reference, capsys):
    text = MANUAL.read_text("utf-8")
    with chdir(reference.folder() / "images" / "classic"):
        assert mixnoise(*shlex.split(re.search(r"^mixnoise (compare .*)", text, re.M)[1])) == 0
    head, _, row = map(cells, capsys.readouterr().out.splitlines())
    published = {
        each["image"]: float(each["psnr"])
        for each in reference.table("published_psnr.csv")
        if [each[key] for key in ("table", "method", "sigma", "impulse")] == ["4", "pwmf", *row[:2]]
    }
    ours, theirs = list(map(float, row[3:-1])), [published[name] for name in head[3:-1]]
    assert ours == pytest.approx(theirs, abs=0.5)
    for start, numbers in (("The paper", theirs), ("The command", ours)):
        printed = cells(re.search(rf"^\| {start} \|(.*)", text, re.M)[1])
        assert list(map(float, printed)) == pytest.approx(numbers, abs=0.011)


@pytest.mark.parametrize("flags", [[], ["--blind", "--clip"]], ids=str)
def test_each_row_of_the_csv_can_be_repeated(tmp_path, clean, capsys, flags):
    iio.imwrite(tmp_path / "a.png", clean)
    iio.imwrite(tmp_path / "b.png", clean[::-1])
    noise = (
        "--sigma 5 20 --impulse 0.1 --seed 3 --method median mnf:search_size=5,exclude_self=True"
    )
    assert mixnoise("compare", tmp_path, *noise.split(), *flags, "-o", tmp_path / "t.csv") == 0
    head, _, *printed = map(cells, capsys.readouterr().out.splitlines())
    assert head == ["sigma", "impulse", "filter", "a", "b", "mean"]
    with (tmp_path / "t.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [f"{float(row['psnr_db']):.2f}" for row in rows] == [c for p in printed for c in p[3:5]]
    assert len(rows) == 8
    for row in rows:
        image, settings = iio.imread(row["layer"]).astype(row["dtype"]), json.loads(row["settings"])
        result = mn.denoise(
            mn.add_noise(image, **json.loads(row["add_noise"])), row["filter"], **settings
        )
        assert psnr(image, result) == pytest.approx(float(row["psnr_db"]), abs=1e-3)
        assert ("sigma" in settings, row["seed"]) == (not flags, "3")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "say what noise to add"),
        ("--impulse 20", "impulse"),
        ("--sigma 5 --method pwfm", "pwmf"),
        ("--sigma 5 --method pwmf:search_size", "are written as"),
        ("--sigma 5 -o a.png", "a.png exists"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(tmp_path, clean, capsys, options, words):
    with chdir(tmp_path):
        iio.imwrite("a.png", clean)
        assert refused(capsys, mixnoise("compare", "a.png", *options.split()), words)
