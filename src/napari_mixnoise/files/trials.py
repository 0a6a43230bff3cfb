"""Write trials as a table, with all that is needed to repeat each row."""

import csv
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from ..core.operations.comparison import Trial
from ..core.version import __version__
from .atomic import drafting


class Source(NamedTuple):
    """What the trials ran on."""

    name: str
    dtype: str
    peak: tuple[float, float] | None = None
    region: str = ""
    """As it is written between Python's square brackets. Any noise was added before cropping."""


def write_trials(path: Path, rows: Iterable[tuple[Source, Trial]]) -> None:
    """Each setting and amount of noise has a column. The last two hold them again, as JSON."""
    table = [_row(*row) for row in rows]
    names = dict.fromkeys(name for row in table for name in row)
    last = [name for name in ("settings", "add_noise") if name in names]
    with drafting(path) as draft, draft.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.DictWriter(file, [*(name for name in names if name not in last), *last])
        writer.writeheader()
        writer.writerows(table)


def _row(source: Source, trial: Trial) -> dict[str, Any]:
    # A spreadsheet would take a name that starts with one of these for a formula.
    name = "'" * source.name.lstrip().startswith(("=", "+", "-", "@")) + source.name
    noise = {f"added_{k}": v for k, v in trial.added.items() if k not in ("rng", "value_range")}
    return {
        "layer": name,
        "filter": trial.method,
        "seconds": trial.seconds,
        "psnr_db": trial.psnr,
        "ssim": trial.ssim,
        "score_db": trial.score,
        "dtype": source.dtype,
        "region": source.region and f"[{source.region}]",
        "psnr_range": source.peak and json.dumps(source.peak),
        "version": __version__,
        "seed": trial.added.get("rng"),
        **noise,
        **trial.settings,
        "settings": json.dumps(trial.settings),
        "add_noise": json.dumps(trial.added) if trial.added else "",
    }
