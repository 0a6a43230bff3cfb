"""Write trials as a table, with all that is needed to repeat each row."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from ..core.operations.comparison import Trial
from ..core.version import __version__
from .tables import write_table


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
    header = [*(name for name in names if name not in last), *last]
    write_table(path, header, ([row.get(name) for name in header] for row in table))


def _row(source: Source, trial: Trial) -> dict[str, Any]:
    noise = {f"added_{k}": v for k, v in trial.added.items() if k not in ("rng", "value_range")}
    return {
        "layer": source.name,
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
        **{k: value for k, value in trial.settings.items() if k != "value_range"},
        "settings": json.dumps(trial.settings),
        "add_noise": json.dumps(trial.added) if trial.added else "",
    }
