"""A report on many results: one page that needs no other file, and a table."""

import base64
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from ..batch import removals
from ..batch.inputs import Input, find_inputs
from ..batch.reports import sentence
from ..core.compute.threads import checkpoint
from ..core.history import NAME, RAN, Record, context_of, is_record
from ..core.noise.model import NoiseModel
from ..core.residual import SPAN
from ..core.version import __version__
from ..files import formats
from ..files.atomic import drafting
from ..files.tables import ENCODING, write_table
from .checking import Check, check
from .methods import given_settings, methods
from .sources import why_no_pair

PAGE_SUFFIXES = (".html", ".htm")
_NOISE = ("sigma", "gain", "impulse", "salt_pepper", "correlation")
_COLUMNS = (
    *("file", "channel", "doubtful", "warnings", "marked_share", *_NOISE, "noise_from"),
    *("operation", "settings", "ran", "artefacts_removed", "version", "raw_file", "checked"),
)
_OUR_STARTS = (f'<!doctype html>\n<meta name="generator" content="{NAME}', ",".join(_COLUMNS[:5]))


@dataclass(frozen=True)
class Review:
    checks: list[Check]
    """The doubtful ones first."""
    others: dict[str, str]
    """Why each further file was passed over."""

    def __str__(self) -> str:
        count, doubtful = len(self.checks), sum(bool(each.doubts) for each in self.checks)
        return f"{count} result{'s' * (count != 1)}, {doubtful or 'none'} of them doubtful"


def review(
    paths: Iterable[str | Path],
    raw: Path | None = None,
    advice: str = "",
    each: Callable[[Sequence[Input]], Iterable[Input]] = iter,
) -> Review:
    """Check the results among files, folders and patterns. `each` may show the progress."""
    checks, others = [], {}
    inputs = find_inputs(paths)
    are_distinct = len({entry.name for entry in inputs}) == len(inputs)
    for entry in each(inputs):
        checkpoint()
        name = (entry.name if are_distinct else entry.path).as_posix()
        try:
            record = record_in(entry.path) if formats.can_read(entry.path) else None
            if record is None or (reason := why_no_pair(record)):
                others[name] = entry.obstacle or (reason if record else "it has no record")
                continue
            methods({name: record})  # a record that was edited may make no sense
        except Exception as error:  # one bad file must not stop the others
            checks.append(Check(name, doubts=[f"It could not be read: {sentence(error)}."]))
        else:
            checks.append(check(name, entry.path, record, raw, advice))
    if not checks:
        raise ValueError("none of these files is a result of denoise or repair")
    return Review(sorted(checks, key=lambda c: (not c.doubts, -c.marked * bool(c.doubts))), others)


def record_in(path: Path) -> Record | None:
    """Return a file's record, or None if we did not make it."""
    path.stat()  # says so if there is no such file
    try:
        record = formats.read_record(path)
    except Exception:
        formats.read(path).close()  # it explains the damage, or finds the true format
        return None
    return record if is_record(record) else None


def table_beside(page: Path) -> Path:
    return page.with_suffix(".csv")


def in_the_way(page: Path) -> list[Path]:
    """Return the files that a report would replace, and that are no earlier report."""

    def is_ours(path: Path) -> bool:
        with path.open(encoding=ENCODING, errors="replace") as file:
            return file.read(200).startswith(_OUR_STARTS)

    return [path for path in (page, table_beside(page)) if path.exists() and not is_ours(path)]


def write_report(page: Path, found: Review) -> None:
    import jinja2

    if page.suffix.lower() not in PAGE_SUFFIXES:
        raise ValueError(f"a report's name must end in .html; got {page.name}")
    engine = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    engine.filters["base64"] = lambda content: base64.b64encode(content).decode()
    template = engine.from_string((resources.files(__package__) / "page.html").read_text("utf-8"))
    records = {each.name: each.record for each in found.checks if each.record}
    parts = template.generate(
        review=found,
        methods=methods(records) if records else "",
        facts=_facts,
        recorded_noise=_recorded_noise,
        software=f"{NAME} {__version__}",
        span=SPAN,
    )
    rows = [[row.get(name) for name in _COLUMNS] for each in found.checks for row in _rows(each)]
    with (
        drafting(page) as draft,
        draft.open("w", encoding="utf-8", errors="backslashreplace") as file,
    ):
        file.writelines(parts)
        write_table(table_beside(page), _COLUMNS, rows)


def _facts(each: Check) -> dict[str, Any]:
    if (record := each.record) is None:
        return {}
    context = context_of(record)
    return {
        "operation": record["operation"],
        "settings": ", ".join(f"{name} {value}" for name, value in given_settings(record).items()),
        "ran": "; ".join(context.get(RAN, ())),
        "artefacts_removed": removals.in_words(context.get(removals.KEY, {})),
        "version": record.get("version"),
        "raw_file": each.raw.name if each.raw else None,
    }


def _recorded_noise(each: Check) -> NoiseModel | None:
    """Without the raw data, go by the record's first plane."""
    models = (each.record or {}).get("noise")
    return NoiseModel(**{name: models[0].get(name, 0) for name in _NOISE}) if models else None


def _rows(each: Check) -> Iterator[dict[str, Any]]:
    shared = _facts(each) | {"file": each.name, "warnings": " ".join(each.doubts)}
    shared["doubtful"] = "yes" if each.doubts else "no"
    for strip in each.strips:
        for channel in strip.channels:
            own = {"channel": channel.name, "marked_share": channel.marked, "checked": strip.place}
            yield shared | own | asdict(channel.noise) | {"noise_from": "raw data"}
    if not each.strips:
        noise = _recorded_noise(each)
        yield shared | (asdict(noise) | {"noise_from": "record"} if noise else {})
