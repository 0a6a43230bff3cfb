"""Drop-down lists of layers and of filters."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox
from qtpy.QtCore import QRect, QSize, Qt
from qtpy.QtGui import QFont
from qtpy.QtWidgets import QStyledItemDelegate, QStyleOptionViewItem

from ..core.filters import DEFAULT_FILTER, FILTERS
from ..core.filters.base import GAUSSIAN, IMPULSES
from .controls import narrow
from .views import Layer

_RECOMMENDED = ("auto", "unet", "bayes", "low_rank")
_GROUPS = ("For any noise", "Mixed noise, from the papers", "Gaussian noise only", "Impulses only")
_PLAIN_NAMES = {
    "auto": "Automatic",
    "unet": "Neural network",
    "bayes": "Groups of similar patches",
    "low_rank": "Long movies",
    "pwmf": "Weighted patch means",
    "owmf": "Optimal weights, mixed",
    "mnf": "Mixed noise filter",
    "trilateral": "Trilateral",
    "wesnr": "Sparse encoding",
    "adaptive_mmtd": "Truth degree",
    "mmtd": "Truth degree, 3x3",
    "alpha_trimmed": "Fuzzy mean",
    "median": "Median",
    "mean": "Mean",
    "gaussian": "Gaussian blur",
}


def plain_name(method: str) -> str:
    """Name a filter in words, followed by the name that Python and recipes use."""
    words = _PLAIN_NAMES.get(method) or FILTERS[method].title.capitalize()
    return words if words.lower() == method else f"{words} ({method})"


def group_of(method: str) -> str:
    removes = FILTERS[method].removes
    if method in _RECOMMENDED:
        return _GROUPS[0]
    return _GROUPS[1 if removes >= GAUSSIAN | IMPULSES else 2 if removes >= GAUSSIAN else 3]


def by_group(methods: Any) -> list[str]:
    return sorted(methods, key=lambda method: _GROUPS.index(group_of(method)))


def filter_box(methods: Any = FILTERS, value: str = DEFAULT_FILTER) -> ComboBox:
    box = narrow(ComboBox(choices=[(plain_name(name), name) for name in by_group(methods)]))
    box.value = value
    box.native.setItemDelegate(_Headings(box.native))
    box.native.setMaxVisibleItems(2 * len(FILTERS))
    return box


class _Headings(QStyledItemDelegate):  # type: ignore[misc]
    """Writes a group's name over its first filter, so that the list holds nothing but filters."""

    def heading(self, row: int) -> str:
        group = group_of(self.parent().itemData(row))
        return "" if row and group_of(self.parent().itemData(row - 1)) == group else group

    def sizeHint(self, option: Any, index: Any) -> QSize:
        lines = 2 if self.heading(index.row()) else 1
        return QSize(super().sizeHint(option, index).width(), lines * _line(option))

    def paint(self, painter: Any, option: Any, index: Any) -> None:
        entry = QStyleOptionViewItem(option)
        if heading := self.heading(index.row()):
            font, place = QFont(option.font), QRect(option.rect)
            font.setBold(True)
            place.setHeight(_line(option))
            painter.save()
            painter.setFont(font)
            painter.setPen(option.palette.text().color())
            painter.drawText(place.adjusted(3, 0, 0, 0), Qt.AlignmentFlag.AlignBottom, heading)
            painter.restore()
            entry.rect.setTop(place.bottom() + 1)
        entry.rect.setLeft(entry.rect.left() + 10)
        super().paint(painter, entry, index)


def _line(option: Any) -> int:
    return int(option.fontMetrics.height()) + 5


def layer_box(layers: Callable[[], list[Layer]], nothing: str | Callable[[], str] = "") -> ComboBox:
    """List layers by name. `nothing` is, or gives, what a first entry for no layer reads."""

    def choices(_: Any) -> list[tuple[str, Layer]]:
        words = nothing() if callable(nothing) else nothing
        first: list[tuple[str, Layer]] = [(words, None)] if words else []
        return first + [(layer.name, layer) for layer in layers()]

    return narrow(ComboBox(choices=choices))
