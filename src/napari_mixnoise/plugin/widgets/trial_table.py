"""Compare's table: a row for each trial."""

from collections.abc import Callable

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from ...core.operations.comparison import Trial
from ..plots import BLUE

_TIPS = {
    "Filter": "Click a row to open its filter and settings in Denoise.",
    "Time": "In seconds.",
    "PSNR": "In dB, against the reference.",
    "SSIM": "Against the reference.",
    "Removed": "Show what the filter took away.",
    "Score": "The PSNR to be expected, found without a reference. Compare scores with each other.",
}
_FILTER, _TIME, _PSNR, _SSIM, _REMOVED, _SCORE = range(len(_TIPS))
_NUMBER = Qt.ItemDataRole.UserRole


class TrialTable(QTableWidget):  # type: ignore[misc]
    def __init__(self, on_row: Callable[[int], None], on_tick: Callable[[], None]) -> None:
        """`on_row` gets a trial's number, which sorting does not change."""
        super().__init__(0, len(_TIPS))
        self._on_row, self._on_tick = on_row, on_tick
        self.setHorizontalHeaderLabels(_TIPS)
        for place, (tip, width) in enumerate(
            zip(_TIPS.values(), (0, 42, 46, 44, 60, 46), strict=True)
        ):
            self.horizontalHeaderItem(place).setToolTip(tip)
            self.setColumnWidth(place, width)
        self.setStyleSheet(  # the dark theme's own tick boxes are black on black
            "QTableWidget::indicator { width: 12px; height: 12px; border: 1px solid gray; }"
            f"QTableWidget::indicator:checked {{ background: {BLUE}; }}"
        )
        header = self.horizontalHeader()
        header.moveSection(_SCORE, _REMOVED)
        header.setSectionResizeMode(_FILTER, QHeaderView.ResizeMode.Stretch)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        header.setStyleSheet("QHeaderView::section { padding: 1px; }")
        self.verticalHeader().hide()
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.setMinimumHeight(190)
        self.cellClicked.connect(self._on_cell)
        self.itemChanged.connect(self._on_item)

    def add(self, name: str, trial: Trial) -> None:
        figures = {_TIME: (trial.seconds, 3), _PSNR: (trial.psnr, 2), _SSIM: (trial.ssim, 3)}
        figures[_SCORE] = trial.score, 2
        self.setSortingEnabled(False)  # or the row would move while it is filled
        self.insertRow(row := self.rowCount())
        for place in range(len(_TIPS)):
            self.setItem(row, place, QTableWidgetItem())
        for place, (figure, digits) in figures.items():
            shown = None if figure is None else round(figure, digits)
            self.item(row, place).setData(Qt.ItemDataRole.DisplayRole, shown)
            self.setColumnHidden(place, figure is None)
        first = self.item(row, _FILTER)
        first.setText(name)
        first.setToolTip(name)
        first.setData(_NUMBER, row)
        self.item(row, _REMOVED).setCheckState(Qt.CheckState.Unchecked)
        self.setSortingEnabled(True)

    def numbers(self, *, ticked: bool = False) -> list[int]:
        """Return the trials' numbers in the order shown: all, or those with Removed ticked."""
        return [
            self.item(row, _FILTER).data(_NUMBER)
            for row in range(self.rowCount())
            if not ticked or self.item(row, _REMOVED).checkState() == Qt.CheckState.Checked
        ]

    def _on_cell(self, row: int, place: int) -> None:
        if place != _REMOVED:
            self._on_row(self.numbers()[row])

    def _on_item(self, item: QTableWidgetItem) -> None:
        if item.column() == _REMOVED and self.isSortingEnabled():
            self._on_tick()
