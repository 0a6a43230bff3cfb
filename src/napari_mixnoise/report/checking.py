"""Check a result against its raw data, and keep only what a report shows of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..batch.reports import sentence
from ..core.compute.threads import CancelledError
from ..core.filters import FILTERS
from ..core.history import LAYERS, WARNINGS, Record, context_of, steps
from ..core.messages import message_of
from ..core.noise.model import NoiseModel
from ..core.operations.denoising import Denoising
from ..core.planes.operation import Plan
from .pairs import Pair
from .sources import NoRawError, find_raw, has_changed, read_pairs
from .thumbnails import thumbnails

DOUBTFUL_SHARE = 0.002
"""Of the pixels, marked. The default filter stays far below it on most real frames."""


@dataclass(frozen=True)
class Channel:
    name: str
    noise: NoiseModel
    marked: float
    """The share of its pixels where more than noise was taken."""


@dataclass(frozen=True)
class Strip:
    """What is kept of a pair."""

    name: str
    place: str
    channels: Sequence[Channel]
    thumbnails: dict[str, bytes]


@dataclass
class Check:
    name: str
    record: Record | None = None
    raw: Path | None = None
    strips: list[Strip] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @property
    def marked(self) -> float:
        return max((c.marked for strip in self.strips for c in strip.channels), default=0)


def check(
    name: str, path: Path, record: Record, raw: Path | None = None, advice: str = ""
) -> Check:
    """What goes wrong becomes a doubt. `advice` says how to tell where the raw data are."""
    found, warned = Check(name, record), dict[str, str]()
    try:
        warned = recorded_warnings(record)
        found.raw = find_raw(path, record, raw)
        if has_changed(found.raw, record):
            found.doubts.append(f"{found.raw.name} has changed since this was made from it.")
        for pair in read_pairs(path, found.raw, record):
            found.strips.append(_strip(pair))
            warned = _warnings_of(pair, record) | warned
    except CancelledError:
        raise
    except Exception as error:  # one bad file must not stop the others
        remedy = advice * isinstance(error, NoRawError)
        found.doubts.append(f"It could not be checked: {sentence(error)}{remedy}.")
    found.doubts += warned.values()
    if found.marked > DOUBTFUL_SHARE:
        found.doubts.append(f"More than noise was taken from {found.marked:.1%} of the pixels.")
    return found


def recorded_warnings(record: Record) -> dict[str, str]:
    """Return one of each kind, from every step and channel."""
    parts = (part for step in steps(record) for part in context_of(step).get(LAYERS, [step]))
    return {kind: text for p in parts for kind, text in context_of(p).get(WARNINGS, {}).items()}


def _warnings_of(pair: Pair, record: Record) -> dict[str, str]:
    """The record of a large or lazy result is made before its pixels, and lacks these."""
    if record["operation"] != "denoise" or (method := record["settings"]["method"]) not in FILTERS:
        return {}
    plan = Plan(lambda tile: tile.original, 0, pair.noise)
    doubts = Denoising(method).warnings_about(plan, pair.before, pair.after)
    return {type(doubt).__name__: message_of(doubt) for doubt in doubts}


def _strip(pair: Pair) -> Strip:
    channels = [
        Channel(", ".join(filter(None, (pair.name, pair.colour(c)))), noise, pair.residual.share(c))
        for c, noise in enumerate(pair.noise)
    ]
    return Strip(pair.name, pair.place, channels, thumbnails(pair))
