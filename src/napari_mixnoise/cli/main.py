"""Run a command. An error is one line on stderr and a status other than 0."""

import json
import logging
import signal
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..core.detectors.statistics import PROBABILITIES
from ..core.operations.estimation import estimate_noise
from ..core.planes.survey import read
from ..core.recipe import OPERATIONS, Recipe
from ..files import formats
from .batch import Batch, load
from .options import SETTING, UsageError, parser
from .paths import JPEG, MASK_TAG, find_inputs, output_paths

_OPERATION_AND_TAG = {
    "denoise": ("denoise", "_denoised"),
    "repair": ("repair_impulses", "_repaired"),
    "detect": ("repair_impulses", MASK_TAG),
    "add-noise": ("add_noise", "_noisy"),
}


def main(arguments: Sequence[str] | None = None) -> int:
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # its errors reach us as exceptions
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        options = parser().parse_args(arguments)
        return {"view": _view, "estimate": _estimate}.get(options.command, _process)(options)
    except KeyboardInterrupt:
        _say("interrupted; run the same command again to do the rest")
        return 130
    except Exception as error:
        _say(_one_line(error))
        return 2
    finally:
        signal.signal(signal.SIGTERM, previous)


def _say(message: str) -> None:
    print(f"mixnoise: {message}", file=sys.stderr)


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split()) or type(error).__name__


class _Failures(list[Path]):
    @contextmanager
    def of(self, path: Path) -> Iterator[None]:
        """One bad file must not stop the others. Decoders raise all sorts."""
        try:
            yield
        except UsageError:
            raise
        except Exception as error:
            self.append(path)
            _say(f"{path}: {_one_line(error)}")


def _view(options: Namespace) -> int:
    import napari

    from ..plugin.launch import open_viewer

    open_viewer(options.file)
    napari.run()
    return 0


def _estimate(options: Namespace) -> int:
    failures = _Failures()
    for path, _ in find_inputs(options.inputs):
        with failures.of(path):
            for series in load(path, options.axes).series:
                layout = series.layout
                planes = layout.colour(layout.arrange(series.data))
                noise = estimate_noise(planes, channel_axis=-3, **_settings(options))
                print(
                    json.dumps({"file": str(path), **asdict(noise)})
                    if options.json
                    else f"{path}: {noise}"
                )
    return 1 if failures else 0


def _settings(options: Namespace) -> dict[str, Any]:
    given = {name: value for name, value in vars(options).items() if value is not None}
    return {name.removeprefix(SETTING): given[name] for name in given if name.startswith(SETTING)}


def _recipe(options: Namespace) -> Recipe:
    operation, settings = _OPERATION_AND_TAG[options.command][0], _settings(options)
    if options.command == "detect" and "method" in settings:
        is_probability = settings["method"] in PROBABILITIES
        operation = "impulse_probability" if is_probability else settings.pop("method")
    if options.recipe is None:
        return Recipe(operation, settings)
    stored = Recipe.load(options.recipe)
    suitable = (
        set(OPERATIONS) - {"denoise", "add_noise"} if options.command == "detect" else {operation}
    )
    if stored.operation not in suitable:
        raise UsageError(
            f"{options.recipe} is a recipe for {stored.operation}, not {options.command}"
        )
    return Recipe(stored.operation, {**stored.settings, **settings})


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


def _checked_pairs(
    options: Namespace, batch: Batch, failures: _Failures
) -> list[tuple[Path, Path]]:
    """Refuse, before any work, whatever would lose data. Leave out what an earlier run did."""
    inputs = find_inputs(options.inputs, options.output and Path(options.output))
    tag = _OPERATION_AND_TAG[options.command][1]
    if options.output is None:  # an earlier run's results lie among the inputs
        results = {
            path for entry in inputs for path in output_paths([entry], None, options.format, tag)
        }
        inputs = [entry for entry in inputs if entry.path not in results]
    outputs = output_paths(inputs, options.output, options.format, tag)
    pairs = []
    for (source, _), output in zip(inputs, outputs, strict=True):
        if batch.only_the_mask and output.suffix.lower() in JPEG:
            raise UsageError(f"{output}: JPEG would smear a mask; write a PNG or a TIFF")
        if output.exists() and not options.overwrite:
            if batch.made(output, source):
                continue
            what = "is the input" if output.samefile(source) else "exists"
            raise UsageError(f"{output} {what}; choose another name, or pass --overwrite")
        with failures.of(source):
            dataset = load(source, options.axes)
            try:
                formats.check_can_hold(output, dataset, batch.dtypes(dataset))
            except ValueError as error:
                raise UsageError(f"{output}: {error}") from None
            pairs.append((source, output))
    if not pairs and not failures:
        raise UsageError(
            f"{outputs[0]} exists and nothing is left to do; pass --overwrite to redo it"
        )
    return pairs


def _process(options: Namespace) -> int:
    from tqdm import tqdm

    recipe, mask, failures = _recipe(options), None, _Failures()
    if getattr(options, "mask", None):
        with failures.of(options.mask):
            mask = np.asarray(read(formats.read(options.mask).series[0].data)) != 0
        if failures:
            return 2
    only_the_mask = options.command == "detect" and recipe.operation == "repair_impulses"
    with _cluster(options.scheduler) as threads:
        batch = Batch(recipe, mask, only_the_mask, threads)
        pairs = _checked_pairs(options, batch, failures)
        if options.save_recipe:
            recipe.save(options.save_recipe)
        layout = "{l_bar}{bar}| {elapsed}<{remaining}"
        with tqdm(total=len(pairs), disable=None, leave=False, bar_format=layout) as bar:
            for done, (source, output) in enumerate(pairs):

                def progress(share: float, done: int = done) -> None:
                    bar.update(max(min(done + share, len(pairs) - 1e-6) - bar.n, 0))

                bar.set_description(source.name)
                with failures.of(source):
                    dataset = load(source, options.axes)
                    batch.process(source, dataset, output, progress)
                    losses = list(dataset.losses)
                    if formats.format_of(output).module != formats.format_of(source).module:
                        losses.append("metadata that has no place in this format")
                    lost = "".join(f" (without {loss})" for loss in losses)
                    bar.write(f"{output}{lost}")
    return 1 if failures else 0
