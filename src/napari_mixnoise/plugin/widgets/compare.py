"""The Compare filters widget."""

import csv
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, PushButton
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QTableWidget, QTableWidgetItem

from ...core.arrays import Image, is_lazy
from ...core.filters import DEFAULT_FILTER, FILTERS
from ...core.operations.comparison import Trial, compare_filters
from ...core.operations.denoising import Denoising
from ...core.operations.synthesis import plain_range
from ...core.planes.survey import read
from ...core.recipe import record
from .. import truths
from ..controls import Row, column, narrow, side_by_side
from ..jobs import explain
from ..layers import looks
from ..plots import BLUE
from ..views import Layer, View, Viewer
from .base import PLUGIN, LayerWidget

VISIBLE, WHOLE = "Visible region", "Whole layer"
_COLUMNS = ("Filter", "Time", "PSNR", "SSIM", "Removed")
_FIRST_CHOICE = (DEFAULT_FILTER, "pwmf", "median")


class CompareWidget(LayerWidget):
    previews = False

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, "comparison preview")
        self._trials: dict[str, tuple[Trial, Layer]] = {}
        self._ran_on = ""
        self.ticks = {
            name: CheckBox(text=name, value=name in _FIRST_CHOICE, tooltip=entry.title)
            for name, entry in FILTERS.items()
        }
        boxes, half = list(self.ticks.values()), (len(self.ticks) + 1) // 2
        self.reference = narrow(ComboBox(choices=self._reference_choices))
        self.part = ComboBox(choices=(VISIBLE, WHOLE))
        self.table = _make_table()
        self.table.cellClicked.connect(self._on_cell)
        self.table.itemChanged.connect(self._on_tick)
        self.export_button = PushButton(text="Export the table as CSV", enabled=False)
        self.export_button.clicked.connect(self._ask_to_export)
        ticks = column(*boxes[:half]), column(*boxes[half:])
        ticks[1].native.layout().addStretch()
        holder = column()
        holder.native.layout().addWidget(self.table)
        self._lay_out(
            Row("Reference", self.reference, "A clean copy of the layer, for PSNR and SSIM."),
            Row("Run on", self.part), side_by_side(*ticks),
            holder, self.export_button,
        )  # fmt: skip

    def export(self, path: str | Path) -> None:
        """Write the rows in the order shown."""
        # A spreadsheet would take a name that starts with one of these for a formula.
        layer = "'" * self._ran_on.lstrip().startswith(("=", "+", "-", "@")) + self._ran_on
        with Path(path).open("w", newline="", encoding="utf-8-sig") as file:
            writer = csv.writer(file)
            writer.writerow(["layer", "filter", "seconds", "psnr_db", "ssim"])
            for row in range(self.table.rowCount()):
                trial, _ = self._trials[self.table.item(row, 0).text()]
                writer.writerow([layer, trial.method, trial.seconds, trial.psnr, trial.ssim])

    def _ask_to_export(self) -> None:
        if path := QFileDialog.getSaveFileName(self.native, "Export", "filters.csv", "*.csv")[0]:
            try:
                self.export(path)
            except OSError as error:
                self.status.say(explain(error))

    def _reference_choices(self, _: Any = None) -> list[tuple[str, Layer]]:
        return [("From Add noise", None), *self._layer_choices()]

    def _on_layer_list(self, _: Any = None) -> None:
        super()._on_layer_list()
        self.reference.reset_choices()

    def _clean_copy(self, view: View) -> tuple[Image, tuple[float, float] | None]:
        if (layer := self.reference.value) is None:
            truth = truths.recall(view.levels[0])
            return (truth.clean, truth.value_range) if truth else (None, None)
        clean = View.of(self._viewer, layer).data
        if clean.shape != view.data.shape:
            raise ValueError(
                f"The reference has shape {clean.shape}, and the layer {view.data.shape}."
            )
        return clean, None

    def _apply(self, view: View, corner: tuple[int, ...]) -> None:
        methods = [name for name, box in self.ticks.items() if box.value]
        if not methods:
            raise ValueError("Tick at least one filter.")
        index: tuple[slice, ...] = ()
        if self.part.value == VISIBLE:
            if view.obstacle:
                raise ValueError("Zoom in on a 2-D view of the layer to compare filters there.")
            index, corner = view.index(view.region), view.corner(view.region)
        elif is_lazy(view.data):
            raise ValueError("This layer is not in memory. Compare filters on the visible region.")
        clean, peak = self._clean_copy(view)

        def work(early: Callable[[Trial | None], None]) -> None:
            reference = None if clean is None else clean[index]
            value_range = peak or (None if clean is None or is_lazy(clean) else plain_range(clean))
            for trial in compare_filters(
                read(view.data[index]), methods, reference=reference, value_range=value_range,
                channel_axis=-1 if view.rgb else None, axes=view.axes, alpha=view.layout.alpha,
            ):  # fmt: skip
                early(trial)

        self._clear()
        self._start(work, partial(self._add_trial, corner))

    def _clear(self) -> None:
        source: Layer = self._source
        with self._viewer.layers.batched_update():
            for _, layer in self._trials.values():
                if layer in self._viewer.layers and layer not in (source, self.reference.value):
                    self._viewer.layers.remove(layer)
        self._trials, self._ran_on = {}, source.name
        self.table.setRowCount(0)

    def _add_trial(self, corner: tuple[int, ...], trial: Trial | None) -> None:
        if trial is None:
            self.status.say("Click a row to open that filter in Denoise.")
            return
        made = record(Denoising(trial.method).call(), trial.noise, corner=list(corner))
        self._trials[trial.method] = (
            trial,
            self._add_image([trial.result], corner, trial.method, made),
        )
        self._trials[trial.method][1].name_overlay.visible = True
        self._viewer.canvas.grid.enabled = True
        self.export_button.enabled = True

        figures = zip((trial.seconds, trial.psnr, trial.ssim), (3, 2, 3), strict=True)
        cells = [
            trial.method,
            *(None if f is None else round(f, digits) for f, digits in figures),
            None,
        ]
        self.table.setSortingEnabled(False)  # or the row would move while it is filled
        self.table.insertRow(row := self.table.rowCount())
        for place, cell in enumerate(cells):
            item = QTableWidgetItem()
            item.setToolTip(f"{cell} s" if _COLUMNS[place] == "Time" else trial.method)
            item.setData(Qt.ItemDataRole.DisplayRole, cell)
            if _COLUMNS[place] == "Removed":
                item.setCheckState(Qt.CheckState.Unchecked)
            self.table.setItem(row, place, item)
        self.table.setSortingEnabled(True)

    def _on_tick(self, item: QTableWidgetItem) -> None:
        if _COLUMNS[item.column()] != "Removed" or not self.table.isSortingEnabled():
            return
        trial, layer = self._trials[self.table.item(item.row(), 0).text()]
        if item.checkState() == Qt.CheckState.Checked:
            # One scale for all, so that they can be compared. Colour layers cannot go below zero.
            low, high = trial.noise[0].value_range
            span = max(
                4 * float(trial.noise[0].sigma_at(np.array((low + high) / 2))), (high - low) / 25
            )
            shown = (
                np.clip(0.5 + trial.removed / (2 * span), 0, 1)[..., :3]
                if layer.rgb
                else trial.removed
            )
            layer.data = shown
            layer.contrast_limits = (0, 1) if layer.rgb else (-span, span)
        else:
            layer.data = trial.result
            if self._source is not None:
                layer.contrast_limits = looks(self._source)["contrast_limits"]

    def _on_cell(self, row: int, place: int) -> None:
        if _COLUMNS[place] != "Removed" and self._source is not None:
            denoise = self._viewer.window.add_plugin_dock_widget(PLUGIN, "Denoise", tabify=True)
            denoise[1].layer.value = self._source
            denoise[1].method.value = self.table.item(row, 0).text()
            denoise[0].show()
            denoise[0].raise_()


def _make_table() -> QTableWidget:
    table = QTableWidget(0, len(_COLUMNS))
    table.setHorizontalHeaderLabels(_COLUMNS)
    table.horizontalHeaderItem(len(_COLUMNS) - 1).setToolTip("Show what the filter took away.")
    for place, width in enumerate((74, 52, 56, 54)):
        table.setColumnWidth(place, width)
    table.setColumnWidth(len(_COLUMNS) - 1, 60)
    table.horizontalHeader().setStretchLastSection(True)
    table.setStyleSheet(  # the dark theme's own tick boxes are black on black
        "QTableWidget::indicator { width: 12px; height: 12px; border: 1px solid gray; }"
        f"QTableWidget::indicator:checked {{ background: {BLUE}; }}"
    )
    table.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
    table.horizontalHeader().setStyleSheet("QHeaderView::section { padding: 1px; }")
    table.verticalHeader().hide()
    table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
    table.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
    table.setMinimumHeight(170)
    return table
