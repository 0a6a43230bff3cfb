"""`mixnoise report`: the methods, figure or record of one result, or a page on many."""

import json
from argparse import Namespace
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path

from ..batch.inputs import Input, find_inputs, is_folder
from ..batch.reports import sentence
from ..core.history import Record
from ..figures.panels import SUFFIXES
from ..files import formats
from ..report.checking import check, recorded_warnings
from ..report.figure import MOST_ROWS, save_figure_of
from ..report.folder import PAGE_SUFFIXES, in_the_way, record_in, review, table_beside, write_report
from ..report.methods import methods
from ..report.sources import NoRawError, find_raw, read_pairs, why_no_pair
from .options import UsageError, check_free, naming
from .reporting import SOME_FAILED, say, warn

_ADVICE = "; say where they are with --raw"


def report(options: Namespace) -> int:
    first, output = Path(options.inputs[0]), options.output
    is_one = len(options.inputs) == 1 and first.exists() and not is_folder(first)
    suffix = output.suffix.lower() if output else ""
    if output and (suffix not in (*SUFFIXES, *PAGE_SUFFIXES) or options.record):
        raise UsageError(
            f"-o names a page (.html) or a figure ({', '.join(SUFFIXES)}), and --record only prints"
        )
    if suffix not in SUFFIXES and (options.plane or options.image is not None):
        raise UsageError("--plane and --image choose what a figure shows; add -o figure.pdf")
    if options.raw and not options.raw.exists():
        raise UsageError(f"--raw {options.raw}: no such file or folder")
    if options.record:
        return _print_records(find_inputs(options.inputs), is_one=is_one)
    if is_one and suffix not in PAGE_SUFFIXES:
        with naming(first):
            return _on_one(first, options)
    if suffix in SUFFIXES:
        find_inputs(options.inputs)  # says so if there is no such file
        raise UsageError("a figure is of one result; for many, name a page with -o report.html")
    return _on_many(output or (first if is_folder(first) else Path()) / "report.html", options)


def _record(path: Path) -> Record:
    if (record := record_in(path)) is None:
        raise UsageError("it has no record, so it is no result of mixnoise")
    return record


def _print_records(inputs: Sequence[Input], *, is_one: bool) -> int:
    status = 0
    for entry in inputs:
        try:
            with naming(entry.path):
                record = _record(entry.path)
        except UsageError as error:
            if is_one:
                raise
            say(sentence(error))
            status = SOME_FAILED
        else:
            named = {"file": str(entry.path), "record": record}
            print(json.dumps(record, indent=2) if is_one else json.dumps(named))
    return status


def _on_one(path: Path, options: Namespace) -> int:
    record = _record(path)
    text, doubts = methods({path.name: record}), list(recorded_warnings(record).values())
    if options.output:
        _draw(path, record, options)
        say(f"wrote {options.output}")
    if not why_no_pair(record):
        doubts = check(path.name, path, record, options.raw, _ADVICE).doubts
    for doubt in doubts:
        warn(path, doubt)
    print(text)
    return 0


def _draw(path: Path, record: Record, options: Namespace) -> None:
    if reason := why_no_pair(record):
        raise UsageError(f"there is no figure, since {reason}")
    try:
        raw = find_raw(path, record, options.raw)
    except NoRawError as error:
        raise UsageError(f"{error}{_ADVICE}") from None
    if options.output.exists():
        if any(map(options.output.samefile, (path, *formats.members(raw)))):
            raise UsageError(f"{options.output} is an input; choose another name")
        check_free(options.output, options)
    pairs = read_pairs(path, raw, record, options.plane or (), options.image or 0)
    if not (shown := list(islice(pairs, MOST_ROWS + 1))):
        raise UsageError("that image holds labels or a map; choose another with --image")
    save_figure_of(options.output, shown)


def _on_many(page: Path, options: Namespace) -> int:
    from tqdm import tqdm

    def with_progress(inputs: Sequence[Input]) -> Iterable[Input]:
        yield from tqdm(inputs, disable=None, leave=False, unit="file")

    for path in in_the_way(page):
        check_free(path, options)
    found = review(options.inputs, options.raw, _ADVICE, with_progress)
    write_report(page, found)
    for each in found.checks:
        for doubt in each.doubts:
            warn(Path(each.name), doubt)
    say(str(found))
    print(page, table_beside(page), sep="\n")
    return 0 if all(each.strips for each in found.checks) else SOME_FAILED
