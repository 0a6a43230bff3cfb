"""What the axes of an array are. Every format goes by these rules."""

from collections.abc import Collection, Mapping, Sequence

from ..core.planes.layout import looks_like_colour

KINDS = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
"""OME's five axes, in OME-Zarr's order."""
UNNAMED = "Q"
SPECTRAL = "E"
COLOURS = ("red", "green", "blue")
_MOST_CHANNELS = 7
"""An unnamed axis no longer than this may hold channels, which are no neighbours."""


def guess_axes(shape: tuple[int, ...]) -> str:
    """Name the axes of a bare array as napari would."""
    colour = looks_like_colour(shape)
    return UNNAMED * (len(shape) - 2 - colour) + "YX" + "S" * colour


def named_by_steps(axes: str, measured: Collection[str]) -> str:
    """A bare run of pages is time or depth, if the instrument gives a step for only one of them."""
    letters = [letter for letter in "TZ" if letter in measured and letter not in axes]
    return axes.replace("I", letters[0], 1) if len(letters) == 1 else axes


def likely_series(letters: Mapping[int, str], shape: Sequence[int]) -> int | None:
    """Choose among a stack's axes the one whose planes are neighbours, if any."""
    known = [axis for axis, letter in letters.items() if letter in ("Z", "T") and shape[axis] > 1]
    long = [a for a, letter in letters.items() if letter == UNNAMED and shape[a] > _MOST_CHANNELS]
    return max(known or long, default=None)


def picture_axes(axes: str, shape: Sequence[int]) -> str:
    """Return Y and X, unless the scan is one line: then depth or time is the other axis."""
    sides = dict(zip(axes, shape, strict=True))
    lines = [letter for letter in "YX" if sides[letter] > 1]
    across = [letter for letter in "ZT" if sides.get(letter, 1) > 1]
    return across[0] + lines[0] if len(lines) == 1 and across else "YX"


def declared_axes(described: Sequence[tuple[str, str]]) -> str:
    """Turn OME-Zarr's names and types into letters. The type counts for more than the name."""
    letters = []
    for name, kind in described:
        letter = name.upper() if name.upper() in KINDS else ""
        kind = kind or KINDS.get(letter) or name.lower()
        by_kind = {"time": "T", "channel": "C", "space": letter if letter in (*"ZYX",) else "?"}
        letter = by_kind.get(kind, UNNAMED)
        letters.append(UNNAMED if letter in KINDS and letter in letters else letter)
    free = [letter for letter in "XYZ" if letter not in letters]
    for wanted in ("?", UNNAMED):  # an image has Y and X, even if no axis says so
        for axis in reversed(range(len(letters))):
            if letters[axis] == wanted and free and (wanted == "?" or free[0] != "Z"):
                letters[axis] = free.pop(0)
    return "".join(letters).replace("?", UNNAMED)


def ome_axes(axes: str, *, samples: bool) -> str:
    """Give each axis one of OME's five letters, or "?" where they do not go round.

    With `samples`, colour is an axis of its own, as in TIFF. Otherwise it counts as channels.
    """
    named = list(axes)
    if not samples and "C" not in axes and "S" in axes:
        named[axes.index("S")] = "C"
    if "C" not in named and SPECTRAL in axes:
        named[axes.index(SPECTRAL)] = "C"
    free = [letter for letter in "ZTC" if letter not in named]
    kept = {*KINDS, "S"} if samples else set(KINDS)
    for axis in reversed(range(len(named))):
        if named[axis] not in kept or named[axis] in named[:axis]:
            # Positions and colours are no depth and no time.
            named[axis] = free.pop(0) if free and named[axis] not in "RMS" else "?"
    return "".join(named)
