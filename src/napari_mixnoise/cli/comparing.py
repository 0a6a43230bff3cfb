"""`mixnoise compare`: a paper's table of PSNR, from clean images, levels of noise and filters."""

import json
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..batch.inputs import Input, find_inputs
from ..core.arrays import as_float
from ..core.checks import check_range
from ..core.noise.model import AMOUNTS
from ..core.operations.comparison import Bench, Trial, combinations
from ..core.operations.denoising import Denoising
from ..core.operations.synthesis import Noising, plain_range
from ..core.planes.sample import read
from ..figures.trials import name_of
from ..files import formats
from ..files.trials import Source, write_trials
from .options import UsageError, check_free, naming


def compare(options: Namespace) -> int:
    methods = list(map(_method, options.method))
    levels = {a.name: values for a in AMOUNTS if (values := getattr(options, a.name))}
    if not levels:
        raise UsageError("say what noise to add, such as --sigma 10 20 --impulse 0.2")
    noises = combinations(levels)
    for noise in noises:
        Noising.of(noise | {"rng": options.seed})
    check_free(options.output, options)
    images = dict(_clean(entry, options) for entry in find_inputs(options.inputs))

    names = [formats.stem_and_suffix(Path(source.name))[0] for source in images]
    print(
        _line([*levels, "filter", *names, "mean"]),
        "|---" * (len(levels) + len(names) + 2) + "|",
        sep="\n",
    )
    rows: list[tuple[Source, Trial]] = []
    for noise in noises:
        benches = [bench.with_noise(noise | {"rng": options.seed}) for bench in images.values()]
        for method, settings in methods:
            trials = [b.trial(method, b.told(not options.blind) | settings) for b in benches]
            psnrs = [trial.psnr for trial in trials]
            cells = [f"{psnr:.2f}" for psnr in (*psnrs, np.mean(np.array(psnrs)))]
            amounts = [f"{amount:g}" for amount in noise.values()]
            print(_line([*amounts, name_of(method, settings), *cells]), flush=True)
            rows += zip(images, map(_without_pixels, trials), strict=True)
    if options.output:
        write_trials(options.output, rows)
    return 0


def _line(cells: list[str]) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _without_pixels(trial: Trial) -> Trial:
    return replace(trial, result=np.empty(0), removed=np.empty(0))


def _method(text: str) -> tuple[str, dict[str, Any]]:
    method, _, rest = text.partition(":")
    settings = dict(_settings(rest))
    Denoising.of(method, settings)
    return method, settings


def _settings(text: str) -> Iterator[tuple[str, Any]]:
    for part in filter(None, text.split(",")):
        name, is_set, value = part.partition("=")
        if not is_set:
            raise UsageError(f"a filter's settings are written as pwmf:search_size=7, not {part}")
        with suppress(ValueError):
            value = json.loads(value.lower())
        yield name.strip().replace("-", "_"), value


def _clean(entry: Input, options: Namespace) -> tuple[Source, Bench]:
    """The papers add noise in floats, where nothing is clipped."""
    if entry.obstacle:
        raise UsageError(entry.obstacle)
    with naming(path := entry.path):
        series = formats.read(path).series[0].shown()
        clean = read(series.data)
    peak = check_range(options.value_range) or plain_range(clean)
    clean = clean if options.clip else as_float(clean)
    layout = series.layout
    return Source(str(path), clean.dtype.name, peak), Bench(clean, layout, clean, peak)
