"""The command line's grammar. A filter's options come from its own declaration."""

import argparse
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

from ..batch import OUTPUT_FORMATS
from ..batch.adapting import AUTO
from ..batch.reports import sentence
from ..core.detectors.statistics import DETECTION, STATISTICS
from ..core.filters import DEFAULT_FILTER, FILTERS
from ..core.messages import Message
from ..core.noise.model import AMOUNTS
from ..core.operations.repair import DETECTORS
from ..core.operations.synthesis import ARTEFACTS, CORRELATION
from ..core.parameters import Choice, Count, Parameter, Settings, Switch
from ..core.planes.acquisition import STRIPES
from ..core.planes.mosaic import ORDERS
from ..core.recipe import ESTIMATE
from ..core.version import __version__
from .listing import flag, flags_by_owner

SETTING = "setting_"
_EXAMPLES = """examples:
  mixnoise denoise cells.tif                        writes cells_denoised.tif
  mixnoise denoise 'raw/*.nd2' -o clean --along z
  mixnoise denoise volume.zarr -o clean.zarr --recipe recipe.json
  mixnoise denoise photo.dng --for-showing          writes photo_denoised.jpg
  mixnoise denoise frames --frames --along auto     numbered files as one movie
  mixnoise calibrate darks.tif --flats flats.tif -o camera.tif
  mixnoise denoise cells.tif --camera camera.tif
  mixnoise learn fast --clean slow -o sem.model
  mixnoise denoise scan.tif --model sem.model --error-map
  mixnoise find-defects darks.tif -o hot_pixels.tif
  mixnoise repair frames -o repaired --defects hot_pixels.tif
  mixnoise estimate cells.tif --json
  mixnoise report cells_denoised.tif -o figure.pdf  also prints the methods
  mixnoise report clean                             writes clean/report.html
  mixnoise view cells.tif"""
_HELP_COLUMN = 26


class UsageError(ValueError):
    pass


@contextmanager
def naming(path: Path | None) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise UsageError(Message(f"{path}: " if path else "", sentence(error))) from error


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        def formatter(prog: str) -> argparse.HelpFormatter:
            return argparse.RawDescriptionHelpFormatter(prog, max_help_position=_HELP_COLUMN)

        super().__init__(formatter_class=formatter, allow_abbrev=False, **options)
        # Before Python 3.14, a value such as -3.4e38 is taken for an option.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    """`--mosaic` may be followed by its order, which changes nothing, or by an input."""
    kept = [
        word
        for before, word in zip(["", *arguments], arguments, strict=False)
        if before != "--mosaic" or word.upper() not in ORDERS
    ]
    return parser().parse_args(kept)


def check_free(path: Path | None, options: argparse.Namespace) -> None:
    if path and path.exists() and not options.overwrite:
        raise UsageError(f"{path} exists; choose another name, or pass --overwrite")


def settings_of(options: argparse.Namespace) -> dict[str, Any]:
    """Return the options given that are a recipe's settings."""
    given = {name: value for name, value in vars(options).items() if value is not None}
    return {name.removeprefix(SETTING): given[name] for name in given if name.startswith(SETTING)}


def camera_of(options: argparse.Namespace, stored: Settings) -> dict[str, Any]:
    """Return the setting for a camera, if the options change the one that is `stored`."""
    path, origin = getattr(options, "camera", None), getattr(options, "camera_origin", None)
    camera = dict(stored.get("camera", {}))
    if path:
        camera |= {"path": path, "sha256": None}
    if origin and not camera:
        raise UsageError("--camera-origin places a crop on a camera; give --camera too")
    return {"camera": camera | ({"origin": origin} if origin else {})} if path or origin else {}


def parser() -> argparse.ArgumentParser:
    text = "Remove Gaussian or shot noise and impulses."
    top = _Parser(prog="mixnoise", description=text, epilog=_EXAMPLES)
    top.add_argument("--version", action="version", version=__version__)
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, usage: str | None = "%(prog)s INPUT... [options]") -> Any:
        return commands.add_parser(name, help=text, description=text, usage=usage)

    _denoise(command("denoise", "Remove all the noise."))
    _repair(command("repair", "Replace the impulses, and no other pixel."))
    _detect(command("detect", "Write the mask that repair would use, or a map."))
    _find_defects(command("find-defects", "Write the mask of a sensor's hot and dead pixels."))
    usage = "%(prog)s DARKS... [--flats FLATS...] [options]"
    _calibrate(command("calibrate", "Measure a camera's fixed pattern, for --camera.", usage))
    usage = "%(prog)s NOISY... [--clean CLEAN...] [options]"
    _learn(command("learn", "Adapt the network to an instrument, for --model.", usage))
    _add_noise(command("add-noise", "Add noise, to test or to teach."))
    _compare(command("compare", "Add noise to clean images, and print each filter's PSNR."))
    _estimate(command("estimate", "Print the noise found in each file and channel."))
    _report(command("report", "Give a result's methods and figure, or a page on many results."))
    filters = command("filters", "Describe the filters, or the settings of one.", None)
    filters.add_argument("name", nargs="?", choices=FILTERS, metavar="NAME")
    view = command("view", "Open napari with Denoise docked.", None)
    view.add_argument("file", nargs="?", type=Path)
    view.add_argument("--frames", action="store_true", help="Open a folder or pattern as a movie.")
    return top


def _denoise(command: Any) -> None:
    _writing(command)
    group = command.add_argument_group("filter")
    _setting(group, "method", f"One of those below. The default is {DEFAULT_FILTER}.")
    _declared(group, FILTERS[DEFAULT_FILTER].parameters)
    _setting(group, "dtype", "The result's type, such as float32. It does not rescale.")
    _setting(group, "model", "Use a model from learn.", type=Path, metavar="FILE")
    text = "Also write each pixel's expected error, with _error in the name."
    group.add_argument("--error-map", "--return-error", action="store_true", help=text)
    _camera(_acquisition(command, still=True))
    _artefacts(command)
    _amounts(command)
    owners = {name: entry.parameters for name, entry in FILTERS.items()}
    _listed_apart(command, "filters and their settings (see mixnoise filters NAME)", owners)


def _repair(command: Any) -> None:
    group = _detection(command)
    _camera(group)
    text = "Replace this image's non-zero pixels, and no others."
    group.add_argument("--mask", type=Path, metavar="FILE", help=text)
    owners = {name: STATISTICS[name].parameters for name in DETECTORS}
    _listed_apart(command, "detectors and their settings", owners)


def _detect(command: Any) -> None:
    _setting(_detection(command), "method", "Write this map instead of a mask.")
    owners = {name: entry.parameters for name, entry in STATISTICS.items()}
    _listed_apart(command, "maps and their settings", owners)


def _detection(command: Any) -> Any:
    _writing(command)
    group = command.add_argument_group("detection")
    _declared(group, DETECTION)
    _setting(group, "detector", f"One of {', '.join(DETECTORS)}.")
    _setting(group, "threshold", "Flag the pixels above this in the detector's map.", type=number)
    text = "Also flag this mask's pixels; see find-defects."
    group.add_argument("--defects", type=Path, metavar="FILE", help=text)
    _acquisition(command, still=True)
    _amounts(command)
    return group


def _find_defects(command: Any) -> None:
    _writing(command, recipes=False)
    _declared(command.add_argument_group("detection"), DETECTION)
    _acquisition(command)


def _calibrate(command: Any) -> None:
    add = command.add_argument
    text = "Frames without light: stacks, folders or patterns."
    add("inputs", nargs="+", metavar="DARKS", help=text)
    add("--flats", nargs="+", metavar="FLATS", help="Frames of even light, given the same way.")
    _axes(command)
    text = "The default is %(default)s."
    add("-o", "--output", type=Path, default=Path("camera.tif"), metavar="FILE", help=text)
    add("--overwrite", action="store_true", help="Replace that file.")


def _learn(command: Any) -> None:
    add = command.add_argument
    add("inputs", nargs="+", metavar="NOISY", help="Noisy images: files, folders or patterns.")
    text = "Their references, in the same order. Without any, nearby planes teach each other."
    add("--clean", nargs="+", metavar="CLEAN", help=text)
    text = "Those planes lie along z, t or this number."
    add("--along", type=axis, default=AUTO, metavar="AXIS", help=text)
    _axes(command)
    text = "The default is %(default)s."
    add("-o", "--output", type=Path, default=Path("instrument.model"), metavar="FILE", help=text)
    add("--overwrite", action="store_true", help="Replace that file.")


def _add_noise(command: Any) -> None:
    _writing(command)
    group = _amounts(command)
    _declared(group, [CORRELATION, *ARTEFACTS])
    _setting(group, "rng", "The seed. The default is 0.", "--seed", type=int)


def _compare(command: Any) -> None:
    add = command.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="Clean images: files, folders or patterns.")
    text = "Filters, each with any settings, as in pwmf:search_size=7,patch_size=5."
    add("--method", nargs="+", default=[DEFAULT_FILTER], metavar="FILTER", help=text)
    add("--blind", action="store_true", help="Do not tell the filters the noise.")
    add("-o", "--output", type=Path, metavar="FILE", help="Also write every run to this CSV.")
    add("--overwrite", action="store_true", help="Replace that file.")
    add = command.add_argument_group("noise to add, in every combination").add_argument
    for amount in AMOUNTS:
        add(flag(amount.name), nargs="+", type=float, metavar="LEVEL", help=amount.help)
    add("--seed", type=int, default=0, help="The default is 0.")
    add("--clip", action="store_true", help="Keep the image's type, which rounds and clips.")
    text = "The span of the impulses, and the peak of the PSNR."
    add("--value-range", type=float, nargs=2, metavar=("LOW", "HIGH"), help=text)


def _estimate(command: Any) -> None:
    _reading(command)
    command.add_argument("--json", action="store_true", help="Print a line of JSON for each file.")
    group = _acquisition(command)
    _camera(group)
    _value_range(group)


def _report(command: Any) -> None:
    add = command.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="Results: files, folders or patterns.")
    text = "A figure (.png, .pdf, .svg) of one result, or a page (.html) with a CSV beside it."
    add("-o", "--output", type=Path, metavar="FILE", help=text)
    add("--record", action="store_true", help="Print how each result was made, as JSON.")
    text = "The raw file or its folder, if it has been moved."
    add("--raw", type=Path, metavar="PATH", help=text)
    text = "The figure's place along each axis of the stack, from 0. By default the middle."
    add("--plane", type=int, nargs="+", metavar="N", help=text)
    add("--image", type=int, metavar="N", help="The figure's image, from 0, in a file of several.")
    add("--overwrite", action="store_true", help="Replace a figure, or a file that is no report.")


def _reading(command: Any) -> None:
    command.add_argument("inputs", nargs="+", metavar="INPUT", help="Files, folders or patterns.")
    text = "Take each run of numbered files as one movie."
    command.add_argument("--frames", action="store_true", help=text)
    _axes(command)


def _axes(command: Any) -> None:
    text = "A letter for each axis, such as TZYX. S is colour."
    command.add_argument("--axes", type=str.upper, help=text)


def _writing(command: Any, recipes: bool = True) -> None:
    _reading(command)
    add = command.add_argument
    add("-o", "--output", metavar="PATH", help="A file or a folder. By default beside the input.")
    text = f"Convert to {', '.join(OUTPUT_FORMATS)}."
    add("--format", choices=OUTPUT_FORMATS, metavar="FORMAT", help=text)
    add("--for-showing", action="store_true", help="Make an 8-bit JPEG, PNG or WebP to look at.")
    add("--overwrite", action="store_true", help="Replace outputs, whatever made them.")
    add("--threads", type=count, metavar="N", help="By default all cores. Fewer need less memory.")
    add("--scheduler", metavar="ADDRESS", help="Run on this dask.distributed cluster.")
    if recipes:
        add("--recipe", type=Path, metavar="FILE", help="Take settings from here, then options.")
        add("--save-recipe", type=Path, metavar="FILE", help="Also save the settings.")


def _acquisition(command: Any, still: bool = False) -> Any:
    group = command.add_argument_group("how the images were taken")
    text = "Neighbouring planes lie along z, t or this number. auto picks each file's own."
    group.add_argument("--along", type=axis, metavar="AXIS", help=text)
    either = argparse.BooleanOptionalAction
    if still:
        _setting(group, "still", "They are repeated exposures of one scene.", action=either)
    _setting(group, "nodata", "This value marks missing pixels.", type=float, metavar="VALUE")
    _setting(group, "mosaic", "Each plane is a Bayer mosaic, or is none.", action=either)
    return group


def _camera(group: Any) -> None:
    text = "Even out this camera's fixed pattern; see calibrate."
    group.add_argument("--camera", type=Path, metavar="FILE", help=text)
    text = "Where on the sensor cropped images start."
    group.add_argument("--camera-origin", type=int, nargs=2, metavar=("ROW", "COLUMN"), help=text)


def _artefacts(command: Any) -> None:
    group = command.add_argument_group("artefacts, which the default filter finds by itself")
    text = f"Remove stripes along {', '.join(STRIPES)}."
    _setting(group, "stripes", text, choices=(*STRIPES, ESTIMATE), metavar="LINES")
    group.add_argument(
        "--no-stripes",
        dest=SETTING + "stripes",
        action="store_const",
        const=False,
        help="Leave them.",
    )
    text = "Remove periodic interference, or leave it."
    _setting(group, "ripple", text, action=argparse.BooleanOptionalAction)
    text = "How far the odd rows lie to the right. 0 leaves them."
    _setting(group, "line_shift", text, type=number, metavar="PIXELS")


def _amounts(command: Any) -> Any:
    group = command.add_argument_group("noise, in the image's units and as shares from 0 to 1")
    _declared(group, AMOUNTS)
    _value_range(group)
    return group


def _value_range(group: Any) -> None:
    text = "What the papers call 0 and 255."
    _setting(group, "value_range", text, type=float, nargs=2, metavar=("LOW", "HIGH"))


def _setting(group: Any, name: str, text: str, *aliases: str, **options: Any) -> None:
    if options.get("action") is None:
        options.setdefault("metavar", name.split("_")[-1].upper())
    group.add_argument(flag(name), *aliases, dest=SETTING + name, help=text, **options)


def _declared(group: Any, parameters: Iterable[Parameter], *, shown: bool = True) -> None:
    for parameter in parameters:
        text = parameter.help.replace("%", "%%") if shown else argparse.SUPPRESS
        if isinstance(parameter, Switch):
            _setting(group, parameter.name, text, action=argparse.BooleanOptionalAction)
        elif isinstance(parameter, Choice):
            _setting(group, parameter.name, text, choices=parameter.options, metavar=None)
        else:
            _setting(
                group, parameter.name, text, type=int if isinstance(parameter, Count) else number
            )


def _listed_apart(command: Any, title: str, owners: dict[str, Sequence[Parameter]]) -> None:
    """Add one option for each name that has none yet, however many owners share it."""
    taken = vars(command.parse_args(["input"]))
    new = {p.name: p for each in owners.values() for p in each if SETTING + p.name not in taken}
    _declared(command, new.values(), shown=False)
    command.epilog = f"{title}:\n{flags_by_owner(owners)}"


def number(text: str) -> float | str:
    return ESTIMATE if text == ESTIMATE else float(text)


def count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"needs a whole number of at least 1, not {text}")
    return int(text)


def axis(text: str) -> int | str:
    if text.lower() == AUTO:
        return AUTO
    return text.upper() if len(text) == 1 and text.isalpha() else int(text)
