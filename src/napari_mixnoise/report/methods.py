"""A methods paragraph, written from records alone. It claims nothing that they do not hold."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import PureWindowsPath
from typing import Any

from ..batch import removals
from ..core.artefacts.correction import FIXED_PATTERN
from ..core.history import LAYERS, LIBRARIES, NAME, RAN, Record, context_of, is_map, steps
from ..core.recipe import ESTIMATE
from ..core.replay import CONTEXT_KEY
from ..files import showing
from . import literature

_TOLD_APART = ("method", "detector", "along", "camera", "model")
_MOST_NAMED = 4
_FOUND = {
    "sigma": ("Gaussian noise with a standard deviation of {}", 1),
    "gain": ("shot noise with a gain of {} per photon", 1),
    "impulse": ("{}% random impulses", 100),
    "salt_pepper": ("{}% salt and pepper", 100),
}
_REMARKS = {
    "edited": "The mask of impulses was edited by hand.",
    "given_mask": "The pixels to replace were given as a mask.",
    "mask_sha256": "The pixels to replace were given as a mask.",
    "given_defects": "A mask of the sensor's defects was added.",
    "defects_sha256": "A mask of the sensor's defects was added.",
    showing.KEY: "The result was converted to 8 bits for display.",
}


def methods(records: Mapping[str, Record], axes: str = "") -> str:
    """Return a paragraph for each set of like results, by name, and then the references.

    `axes` has a letter for each axis, for the record of a layer, which does not name them.
    """
    groups: dict[str, dict[str, Record]] = {}
    for name, record in records.items():
        for label, part in _channels(name, record).items():
            groups.setdefault(_recipes(part), {})[label] = part
    paragraphs = []
    for group in groups.values():
        alike = zip(*map(steps, group.values()), strict=True)
        told = (_sentences(step, number, axes) for number, step in enumerate(alike))
        paragraphs.append(" ".join(chain.from_iterable(told)))
    versions = _distinct(step.get("version") for r in records.values() for step in steps(r))
    software = f"The {NAME} developers. {NAME}, version {_listed(versions)}. Software."
    paragraphs, references = _cited(paragraphs, {"software": software} | literature.PAPERS)
    if len(groups) > 1:
        named = zip(groups.values(), paragraphs, strict=True)
        paragraphs = [f"{_some_of(list(group))}: {text}" for group, text in named]
    return "\n\n".join([*paragraphs, "\n".join(references)])


def given_settings(record: Record) -> dict[str, Any]:
    """Return the settings that were not left to be found from the image."""
    return {name: value for name, value in record["settings"].items() if value != ESTIMATE}


def _channels(name: str, record: Record) -> dict[str, Record]:
    """Part a record whose channels were saved together, if their settings differ."""
    layers = context_of(record).get(LAYERS, ())
    if len(set(map(_recipes, layers))) < 2:
        return {name: record}
    return {f"{name}, channel {number}": layer for number, layer in enumerate(layers, 1)}


def _recipes(record: Record) -> str:
    def recipe(step: Record) -> list[Any]:
        remarks = [key for key in _REMARKS if context_of(step).get(key)]
        return [step["operation"], step["settings"], step.get("version"), is_map(step), remarks]

    return json.dumps(list(map(recipe, steps(record))), sort_keys=True)


def _sentences(alike: Sequence[Record], number: int, axes: str) -> Iterator[str]:
    """Describe one step. Its records differ only in what was found."""
    first, settings = alike[0], given_settings(alike[0])
    contexts = [c for r in alike for c in map(context_of, context_of(r).get(LAYERS, [r]))]
    yield _opening(first, "then " * bool(number))
    if ran := _distinct(part for context in contexts for part in context.get(RAN, ())):
        yield f"On these data it ran: {'; '.join(ran)}."
    if "along" in settings:
        yield f"The planes along {_axis(first, axes)} were treated as one series."
    noise = [model for record in alike for model in record.get("noise", ())]
    if found := _found(noise, settings):
        yield f"The noise was estimated from the data, in their own units, as {found}."
    if told := [f"{k} = {_value(v)}" for k, v in settings.items() if k not in _TOLD_APART]:
        yield f"The settings were {_listed(told)}, and otherwise the defaults."
    elif not noise and first["operation"] == "denoise":
        yield "The noise was estimated from the data, and all settings were the defaults."
    else:
        yield "All other settings were the defaults."
    if "camera" in settings:
        yield "The camera's fixed pattern was first corrected with a calibration file."
    if model := settings.get("model"):
        yield (
            "The network had been fine-tuned to the instrument (the model "
            f"{PureWindowsPath(model['path']).name}, SHA-256 {model['sha256'][:12]})."
        )
    artefacts = _distinct(name for context in contexts for name in context.get(removals.KEY, ()))
    if artefacts := [name for name in artefacts if name != FIXED_PATTERN]:
        yield f"Where present, {_listed(artefacts)} had been removed beforehand."
    yield from (remark for key, remark in _REMARKS.items() if contexts[0].get(key))
    libraries = (f"{n} {v}" for context in contexts for n, v in context.get(LIBRARIES, {}).items())
    if used := _distinct(libraries):
        yield f"The computation used {_listed(used)}."


def _opening(record: Record, then: str) -> str:
    software, settings = f"{NAME} {record.get('version', '')} {{software}}", record["settings"]
    if is_map(record):
        return f"A map of the impulses was {then}made with {software} ({record['operation']})."
    if record["operation"] == "add_noise":
        return f"Simulated noise was {then}added with {software}."
    if record["operation"] == "denoise":
        method = _described("filter", settings.get("method"), literature.FILTERS)
        return f"Images were {then}denoised with {software}, using {method}."
    detector = _described("detector", settings.get("detector"), literature.DETECTORS)
    return f"Impulses such as hot pixels were {then}replaced with {software}, using {detector}."


def _described(kind: str, name: str | None, words: Mapping[str, str]) -> str:
    if name in (None, ESTIMATE):
        return f"its default {kind}"
    return f'its {kind} "{name}"' + (f", {words[name]}" if name in words else "")


def _axis(record: Record, axes: str) -> str:
    """A recipe does not count the axes of channels."""
    along, letters = record["settings"]["along"], context_of(record).get(CONTEXT_KEY, {})
    letter = re.sub("[CS]", "", letters.get("axes", axes))[along : along + 1]
    return {"Z": "depth", "T": "time"}.get(letter, f"axis {along}")


def _found(noise: Sequence[Mapping[str, Any]], given: Mapping[str, Any]) -> str:
    parts = []
    for name, (words, factor) in _FOUND.items():
        values = [round(model.get(name, 0), 4 if factor > 1 else 300) * factor for model in noise]
        if name not in given and any(values):
            ends = (f"{float(f'{end:.2g}'):g}" for end in (min(values), max(values)))
            parts.append(words.format(" to ".join(_distinct(ends))))
    return _listed(parts)


def _value(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _cited(paragraphs: Sequence[str], papers: Mapping[str, str]) -> tuple[list[str], list[str]]:
    """Number the citations as they come."""
    numbers: dict[str, int] = {}

    def number(match: re.Match[str]) -> str:
        return f"[{numbers.setdefault(match[1], len(numbers) + 1)}]"

    cited = [re.sub(rf"\{{({'|'.join(papers)})\}}", number, text) for text in paragraphs]
    return cited, [f"[{at}] {papers[name]}" for name, at in numbers.items()]


def _distinct(words: Iterable[str | None]) -> list[str]:
    return list(dict.fromkeys(filter(None, words)))


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def _some_of(names: Sequence[str]) -> str:
    rest = len(names) - _MOST_NAMED
    return _listed([*names[:_MOST_NAMED], *[f"{rest} more"] * (rest > 0)])
