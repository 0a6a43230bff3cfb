"""Small pictures of a pair. Shrinking would average the noise away, so most show a detail."""

import io

import numpy as np
import PIL.Image
import PIL.ImageDraw

from ..core.arrays import Array, Region, as_float
from .pairs import Pair

SIDE = 224
_FRAME = "#56b4e9"


def thumbnails(pair: Pair) -> dict[str, bytes]:
    """Return JPEG files by their captions."""
    before, after = (_in_8_bits(planes, pair.look.limits) for planes in (pair.before, pair.after))
    rows, columns = detail = _detail(after, pair.residual.marked[pair.worst])
    overview = PIL.Image.fromarray(after)
    if after[detail].shape != after.shape:
        corners = columns.start, rows.start, columns.stop - 1, rows.stop - 1
        width = max(after.shape) // SIDE + 1
        PIL.ImageDraw.Draw(overview).rectangle(corners, outline=_FRAME, width=width)
    overview.thumbnail((SIDE, SIDE))
    details = {"Before": before, "After": after, pair.removed: pair.residual.picture(pair.worst)}
    pictures = {name: PIL.Image.fromarray(pixels[detail]) for name, pixels in details.items()}
    return {name: _jpeg(picture) for name, picture in ({"Result": overview} | pictures).items()}


def _detail(after: Array, marked: Array) -> Region:
    """Choose the place with the most marks, or failing those the most contrast."""
    rows, columns = (
        [slice(at, min(at + SIDE, side)) for at in _starts(side)] for side in marked.shape
    )
    places = [(row, column) for row in rows for column in columns]
    return max(places, key=lambda at: (np.count_nonzero(marked[at]), after[at][::4, ::4].std()))


def _starts(side: int) -> list[int]:
    return [*range(0, side - SIDE, SIDE // 2), max(side - SIDE, 0)]


def _in_8_bits(planes: Array, limits: tuple[float, float]) -> Array:
    shares = np.nan_to_num(np.interp(as_float(planes), limits, (0, 255)))
    colours = np.broadcast_to(np.rint(shares).astype(np.uint8), (3, *planes.shape[1:]))
    return np.ascontiguousarray(np.moveaxis(colours, 0, -1))


def _jpeg(picture: PIL.Image.Image) -> bytes:
    picture.save(file := io.BytesIO(), "JPEG", quality=85, subsampling=0)
    return file.getvalue()
