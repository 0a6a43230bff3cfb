"""Write layers as the command line writes a result: with what their file had, or its name."""

import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from napari.utils.notifications import show_warning
from qtpy.QtWidgets import QApplication

from ...core.compute.threads import Monitor
from ...core.messages import message_of, worded
from ...core.replay import CONTEXT_KEY
from ...files import formats, showing
from ...files.dataset import Dataset, Result
from ...files.records import way_to, with_context
from ..layers import ORIGIN, PREVIEW, file_facts
from ..remedies import IN_SAVE
from ..views import Layer, LayerData
from .describing import colour_of, images_among, is_turned, record_of, series_of
from .dialogs import with_progress
from .origins import STAMP, Origin, told_by

_TURNED = "the rotation or shear of its layers"
_MOVED = "the scale and position that its layers were given"
_ONLY_FROM_THEMSELVES = (formats.FITS, formats.MRC)


def write_layers(path: str, layers: list[LayerData]) -> list[str]:
    """napari's hook. It wants the file written on return, so the window runs on meanwhile."""
    target = Path(path)
    if QApplication.instance() and threading.current_thread() is threading.main_thread():
        losses = with_progress(f"Saving {target.name}", lambda t: save_layers(target, layers, t))
    else:
        losses = save_layers(target, layers)
    if losses:
        show_warning(saved(target, losses))
    return [] if losses is None else [path]


def name_for(sources: Sequence[Layer], tag: str, *, is_like_them: bool) -> str:
    """Suggest the name that the command line would give."""
    path = Path(file_facts(sources[0]).get(ORIGIN, {}).get("path", ""))
    if not path.name:
        return re.sub(r"[^\w.-]", "_", sources[0].name) + f"{tag}.ome.tif"
    suffix = formats.result_suffix(path)
    if not is_like_them and formats.format_of(Path(f"a{suffix}")).title in formats.PICTURES:
        suffix = ".tif"
    return formats.stem_and_suffix(path)[0] + tag + suffix


def saved(path: Path, losses: Sequence[str]) -> str:
    return f"Saved {path.name}" + (f", without {'; '.join(losses)}." if losses else ".")


@contextmanager
def in_our_words() -> Iterator[None]:
    """Here the dialog does what the command line's options do."""
    try:
        yield
    except ValueError as error:
        raise ValueError(worded(message_of(error), IN_SAVE)) from error


def save_layers(
    path: Path, layers: Sequence[LayerData], monitor: Monitor | None = None
) -> list[str]:
    """Write an image for each set of channels. Return names for what the file lacks."""
    kept = [layer for layer in layers if PREVIEW not in layer[1].get("metadata", {})]
    if not kept:
        raise ValueError("A preview holds only what is in view. Press Save… in its widget.")
    images = images_among(kept)
    origins, gone = zip(*map(Origin.of, images), strict=True)
    record, first = record_of(images), origins[0]
    was_opened = first is not None and record == first.dataset.record
    try:
        whole = first and len(images) == 1 and _as_its_file(path, images[0], first, monitor)
        source, results = whole or _as_layers(images, origins, monitor)
        # A record counts the axes of a layer, which in napari's own reader include the channels.
        if record and whole and first and first.is_ours:
            array, stamp = results[0].source.description(), told_by(kept[0])["stamp"]
            record = with_context(record, {CONTEXT_KEY: array, STAMP: stamp})
        if record and whole and first and not was_opened:
            record = with_context(record, {"source_path": way_to(first.path, path)})
        with in_our_words():
            _check_not_a_member(path, first)
            formats.check_can_hold(path, source, results)
            losses = formats.write(path, source, results, record)
    finally:
        for origin in filter(None, origins):
            origin.dataset.close()
    return list(dict.fromkeys([*losses, *(name for names in gone for name in names)]))


def _check_not_a_member(path: Path, origin: Origin | None) -> None:
    members = formats.members(origin.path) if origin else []
    if len(members) > 1 and path.exists() and any(map(path.samefile, members)):
        raise ValueError(f"{path.name} is one of the files of this data set; choose another name")


def _as_its_file(
    path: Path, image: Sequence[LayerData], origin: Origin, monitor: Monitor | None
) -> tuple[Dataset, list[Result]] | None:
    """Return None unless the layers stand for all of the file's image, where that lay."""
    dataset, kind = origin.dataset, formats.format_of(path)
    differences = [_MOVED] * (not origin.is_in_place(image[0]))
    differences += ["filtering its other images"] * (len(dataset.series) > 1)
    must = kind in _ONLY_FROM_THEMSELVES and kind.title == dataset.format
    if (differences and not must) or (joined := origin.joined(image)) is None:
        return None
    series, data = joined
    if origin.is_ours and image[0][2] == "image" and not image[0][1]["rgb"]:
        in_order = sorted(image, key=lambda layer: told_by(layer)["channel"])
        colours = [colour_of(options) for _, options, _ in in_order]
        if colours != showing.channel_colours(series, len(image)):
            series = replace(series, channel_colors=tuple(colours))
    [result] = formats.results_of([replace(series, data=data)], monitor)
    return replace(dataset, losses=(*dataset.losses, *differences)), [
        replace(result, source=series)
    ]


def _as_layers(
    images: Sequence[Sequence[LayerData]], origins: Sequence[Origin | None], monitor: Monitor | None
) -> tuple[Dataset, list[Result]]:
    """The layers describe themselves, and their files add what does not depend on the axes."""
    series, leftovers, losses = [], [], []
    for image, origin in zip(images, origins, strict=True):
        series.append(series_of(image) if origin is None else origin.described(image))
        leftovers += [origin.leftovers()] if origin else []
        losses += [_TURNED] * (
            is_turned(image[0][1]) and not (origin and origin.is_in_place(image[0]))
        )
    losses += [name for each in leftovers for name in each.losses]
    source = leftovers[0] if origins[0] else Dataset("", series)
    losses += [
        f"its {name}" for each in leftovers for name in each.photo if name not in source.photo
    ]
    return replace(source, losses=tuple(losses)), formats.results_of(series, monitor)
