"""The command line's grammar. A filter's options come from its own declaration."""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from ..batch import OUTPUT_FORMATS
from ..core.detectors.statistics import DETECTION, STATISTICS
from ..core.filters import DEFAULT_FILTER, FILTERS
from ..core.noise.model import AMOUNTS
from ..core.parameters import Choice, Count, Parameter, Switch
from ..core.recipe import ESTIMATE
from ..core.version import __version__

SETTING = "setting_"
_EXAMPLES = """examples:
  mixnoise denoise cells.tif                        writes cells_denoised.tif
  mixnoise denoise 'raw/*.tif' -o clean --method pwmf --dtype float32
  mixnoise denoise volume.zarr -o clean.zarr --recipe recipe.json
  mixnoise repair frames -o repaired --mask hot_pixels.tif
  mixnoise estimate cells.tif --json
  mixnoise view cells.tif"""


class UsageError(ValueError):
    pass


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        raw = argparse.RawDescriptionHelpFormatter
        super().__init__(formatter_class=raw, epilog=_EXAMPLES, allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="mixnoise", description="Remove Gaussian or shot noise and impulses.")
    top.add_argument("--version", action="version", version=__version__)
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> Any:
        return commands.add_parser(name, help=text, description=text)

    denoise = _processing(command("denoise", "Remove all the noise."))
    _setting(denoise, "method", f"One of {', '.join(FILTERS)}. The default is {DEFAULT_FILTER}.")
    _setting(denoise, "dtype", "The result's type, such as float32. The default is the input's.")
    _declared(denoise, "filter settings", [(f.name, f.parameters) for f in FILTERS.values()])

    repair = _processing(command("repair", "Replace the impulses, and no other pixel."))
    repair.add_argument(
        "--mask", type=Path, metavar="FILE", help="Replace this image's non-zero pixels instead."
    )
    _declared(repair, "detection", [("", DETECTION)])

    detect = _processing(command("detect", "Write the mask that repair would use, or a map."))
    _setting(detect, "method", f"Write a float map instead: one of {', '.join(STATISTICS)}.")
    _declared(detect, "detection", [(s.name, s.parameters) for s in STATISTICS.values()])

    add_noise = _processing(command("add-noise", "Add noise, to test or to teach."))
    _setting(add_noise, "rng", "The seed. The default is 0.", "--seed", type=int)

    estimate = _reading(command("estimate", "Print the noise found in each file."))
    estimate.add_argument("--json", action="store_true", help="Print a line of JSON for each file.")
    command("view", "Open napari with Denoise docked.").add_argument("file", nargs="?", type=Path)
    return top


def _reading(command: Any) -> Any:
    command.add_argument("inputs", nargs="+", metavar="INPUT", help="Files, folders or patterns.")
    text = "A letter for each axis, if the file does not say: YX is the picture and S is colour."
    command.add_argument("--axes", type=str.upper, help=text)
    text = "What the papers call 0 and 255."
    _setting(command, "value_range", text, type=float, nargs=2, metavar=("LOW", "HIGH"))
    return command


def _processing(command: Any) -> Any:
    add = _reading(command).add_argument
    add("-o", "--output", help="A file or a folder. The default is beside the input.")
    add("--format", choices=OUTPUT_FORMATS, help="Convert to this.")
    add("--overwrite", action="store_true", help="Replace outputs that exist.")
    add(
        "--recipe",
        type=Path,
        metavar="FILE",
        help="Take settings from here; options override them.",
    )
    add("--save-recipe", type=Path, metavar="FILE", help="Also save the settings.")
    add("--scheduler", metavar="ADDRESS", help="Run on this dask.distributed cluster.")
    _declared(command, "noise, in the image's units and as shares from 0 to 1", [("", AMOUNTS)])
    return command


def _setting(group: Any, name: str, text: str, *aliases: str, **options: Any) -> None:
    if options.get("action") is None:
        options.setdefault("metavar", name.split("_")[-1].upper())
    flags = f"--{name.replace('_', '-')}", *aliases
    group.add_argument(*flags, dest=SETTING + name, help=text.replace("%", "%%"), **options)


def _declared(command: Any, title: str, owners: Iterable[tuple[str, Sequence[Parameter]]]) -> None:
    """Add one option for each name, however many owners share it."""
    users: dict[str, list[tuple[str, Parameter]]] = {}
    for owner, parameters in owners:
        for parameter in parameters:
            users.setdefault(parameter.name, []).append((owner, parameter))
    group = command.add_argument_group(title)
    for name, uses in users.items():
        parameter, owned = uses[0][1], ", ".join(owner for owner, _ in uses)
        text = parameter.help + (f" [{owned}]" if owned else "")
        if isinstance(parameter, Switch):
            _setting(group, name, text, action=argparse.BooleanOptionalAction)
        elif isinstance(parameter, Choice):
            _setting(group, name, text, choices=parameter.options, metavar=None)
        else:
            _setting(group, name, text, type=int if isinstance(parameter, Count) else number)


def number(text: str) -> float | str:
    return ESTIMATE if text == ESTIMATE else float(text)
