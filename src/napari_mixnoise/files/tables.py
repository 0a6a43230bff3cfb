"""CSV files that a spreadsheet opens as they are meant."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from .atomic import drafting

ENCODING = "utf-8-sig"
"""Without its mark, Excel misreads a name such as µm."""
_FORMULA_STARTS = ("=", "+", "-", "@")


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a file that is whole or absent. None and NaN leave their cells empty."""
    with (
        drafting(path) as draft,
        draft.open("w", newline="", encoding=ENCODING, errors="backslashreplace") as file,
    ):
        csv.writer(file).writerows(map(_cell, row) for row in (header, *rows))


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.9g}"
    is_formula = isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value
