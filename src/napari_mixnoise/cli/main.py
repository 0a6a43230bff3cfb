"""Run a command. An error is one line on stderr and a status other than 0."""

import io
import os
import signal
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..batch import Batch
from ..batch.paths import names_a_file
from ..batch.reports import sentence
from ..core.arrays import Array
from ..core.compute.threads import set_threads, thread_count
from ..core.detectors.statistics import PROBABILITIES
from ..core.recipe import ON_SERIES, OPERATIONS, Recipe
from ..files import formats, showing
from .calibrating import calibrate
from .comparing import compare
from .estimating import estimate
from .learning import learn
from .listing import describe_filters
from .options import UsageError, camera_of, naming, parse, settings_of
from .publishing import report
from .reporting import INTERRUPTED, REFUSED, run, say

_OPERATIONS = {
    "denoise": "denoise",
    "repair": "repair_impulses",
    "detect": "repair_impulses",
    "find-defects": "repair_impulses",
    "add-noise": "add_noise",
}
_MASKS: dict[str, Any] = {"detect": "mask", "find-defects": "defects"}


def main(arguments: Sequence[str] | None = None) -> int:
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    _print_any_name()
    try:
        options = parse(sys.argv[1:] if arguments is None else arguments)
        others = {
            "view": _view,
            "estimate": estimate,
            "filters": _filters,
            "calibrate": calibrate,
            "learn": learn,
            "report": report,
            "compare": compare,
        }
        return others.get(options.command, _process)(options)
    except KeyboardInterrupt:
        say("interrupted; run the same command again to do the rest")
        return INTERRUPTED
    except Exception as error:
        say(sentence(error))
        return REFUSED
    finally:
        signal.signal(signal.SIGTERM, previous)


def _print_any_name() -> None:
    """Redirected output on Windows has few letters, and a name on Linux may be any bytes."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        is_utf8 = sys.stdout.encoding.lower() in ("utf-8", "utf8")
        sys.stdout.reconfigure(errors="surrogateescape" if is_utf8 else "backslashreplace")


def _view(options: Namespace) -> int:
    try:
        import qtpy  # noqa: F401
    except ImportError:
        raise UsageError("the viewer needs Qt; run pip install 'napari[pyqt6]'") from None
    if not _has_screen():  # Qt would abort
        raise UsageError("the viewer needs a screen, and DISPLAY is not set")
    import napari

    from ..plugin.launch import open_viewer

    with naming(options.file):
        open_viewer(options.file, frames=options.frames)
    napari.run()
    return 0


def _has_screen() -> bool:
    signs = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    return sys.platform != "linux" or any(map(os.environ.get, signs))


def _filters(options: Namespace) -> int:
    print(describe_filters(options.name))
    return 0


def _recipe(options: Namespace) -> Recipe:
    operation, settings = _OPERATIONS[options.command], settings_of(options)
    if options.command == "detect" and "method" in settings:
        is_probability = settings["method"] in PROBABILITIES
        operation = "impulse_probability" if is_probability else settings.pop("method")
    if getattr(options, "recipe", None) is None:
        return Recipe(operation, settings | camera_of(options, {}))
    stored = Recipe.load(options.recipe)
    suitable = (
        set(OPERATIONS) - {"denoise", "add_noise"} if options.command == "detect" else {operation}
    )
    if stored.operation not in suitable:
        raise UsageError(
            f"{options.recipe} is a recipe for {stored.operation}, not {options.command}"
        )
    return Recipe(
        stored.operation, {**stored.settings, **settings, **camera_of(options, stored.settings)}
    )


@contextmanager
def _threads(count: int | None) -> Iterator[None]:
    previous = thread_count()
    set_threads(count or previous)
    try:
        yield
    finally:
        set_threads(previous)


@contextmanager
def _cluster(address: str | None) -> Iterator[int]:
    """Make the cluster dask's default, and yield its number of threads."""
    if address is None:
        yield 0
        return
    try:
        from distributed import Client
    except ImportError:
        raise UsageError("--scheduler needs the package distributed; pip install it") from None
    with Client(address, timeout=15) as client:
        yield max(sum(client.nthreads().values()), 1)


def _mask(path: Path | None) -> Array | None:
    if path is None:
        return None
    with naming(path):
        return np.asarray(np.asarray(formats.read(path).series[0].data) != 0)


def _process(options: Namespace) -> int:
    recipe, output = _recipe(options), Path(options.output) if options.output else None
    is_file = output is not None and names_a_file(options.output)
    along, defects = getattr(options, "along", None), getattr(options, "defects", None)
    if recipe.operation not in ON_SERIES and (along is not None or defects):
        raise UsageError(
            f"{recipe.operation} is a map of each plane; leave out --along and --defects"
        )
    if options.for_showing and (is_file or options.format):
        showing.check_name(output if output and is_file else Path(f"a.{options.format}"))
    is_repair = recipe.operation == "repair_impulses"
    with _threads(options.threads), _cluster(options.scheduler) as threads:
        batch = Batch(
            recipe,
            None if is_file else output,
            options.format,
            options.overwrite,
            axes=options.axes,
            mask=_mask(getattr(options, "mask", None)),
            defects=_mask(defects),
            along=along,
            result=_MASKS.get(options.command, "image") if is_repair else "image",
            cluster_threads=threads,
            for_showing=options.for_showing,
            frames=options.frames,
            error_maps=getattr(options, "error_map", False),
        )
        jobs = batch.jobs(options.inputs, output if is_file else None)
        if getattr(options, "save_recipe", None):
            batch.recipe_with_axis(jobs).save(options.save_recipe)
        return run(batch, jobs)
