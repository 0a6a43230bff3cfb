"""The figure of before, after and removed: a row for each picture."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..core.arrays import Array, as_float
from ..core.residual import MARK, SPAN
from ..figures.panels import Picture, Sheet
from .pairs import Pair

MOST_ROWS = 8
_DPI = 300
_MARK = tuple(share / 255 for share in MARK)


def save_figure_of(path: Path, pairs: Sequence[Pair]) -> None:
    from ..figures.drawing import save_figure  # Matplotlib takes long to import

    shown = pairs[:MOST_ROWS]
    panels = [panel for pair in shown for panel in panels_of(pair, is_named=len(pairs) > 1)]
    low, high = shown[0].look.limits
    contrast = f", from {low:.4g} to {high:.4g}" * (len(shown) == 1)
    remarks = {
        f"Before and after share one contrast{contrast}.": True,
        f"Shown: {shown[0].place}.": shown[0].place,
        f"These are the first {MOST_ROWS} channels.": len(pairs) > MOST_ROWS,
    }
    save_figure(path, panels, " ".join(filter(remarks.get, remarks)), columns=3, dpi=_DPI)


def panels_of(pair: Pair, *, is_named: bool) -> list[Picture]:
    look, channel = pair.look, pair.worst

    def picture(title: str, *sheets: Sheet, bar: bool = False) -> Picture:
        title = f"{title}: {pair.name}" if is_named else title
        return Picture(title, sheets, pixel=pair.pixel, has_scale_bar=bar)

    def sheet(planes: Array, key: str = "") -> Sheet:
        pixels = np.moveaxis(as_float(planes), 0, -1)
        grey = pixels[..., 0] if len(planes) == 1 else pixels
        return Sheet(grey, look.limits, look.colours, look.gamma, key=key)

    sigmas = np.nan_to_num(pair.residual.sigmas[channel])
    legend = {f"more than noise ({pair.residual.share(channel):.1%})": _MARK}
    marks = Sheet(
        pair.residual.marked[channel], (0, 1), [(*_MARK, 0), (*_MARK, 0.8)], legend=legend
    )
    return [
        picture("Before", sheet(pair.before), bar=True),
        picture("After", sheet(pair.after, "intensity")),
        picture(
            pair.removed,
            Sheet(sigmas, (-SPAN, SPAN), key="in units of the noise"),
            marks,
        ),
    ]
