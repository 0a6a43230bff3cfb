"""The Compare filters widget."""

import csv
from collections.abc import Sequence
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, PushButton
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QTableWidget, QTableWidgetItem

from ...core.arrays import is_lazy
from ...core.filters import DEFAULT_FILTER, FILTERS
from ...core.operations.comparison import Trial, compare_filters
from ...core.operations.denoising import Denoising
from ...core.planes.sample import read
from ...core.recipe import KEY
from ..choices import by_group, group_of, plain_name
from ..controls import Fold, Note, Row, column
from ..docking import open_widget
from ..files.dialogs import ask_for_name
from ..grid import SideBySide
from ..jobs import Task, explain
from ..layers import keeping_selection, looks, make_layer, placement
from ..plots import BLUE
from ..references import clean_copy
from ..results import record_of
from ..views import Layer, View, Viewer
from .base import LayerWidget

VISIBLE, WHOLE = "Visible region", "Whole layer"
_COLUMNS = ("Filter", "Time", "PSNR", "SSIM", "Removed")
_FIRST_CHOICE = (DEFAULT_FILTER, "pwmf", "median")


class CompareWidget(LayerWidget):
    takes_stacks = False

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, "comparison preview")
        self.preview.state.enabled = False
        self._trials: dict[str, tuple[Trial, Layer]] = {}
        self._ran_on = ""
        self._grid = SideBySide(self._viewer)
        self.ticks = {
            name: CheckBox(text=plain_name(name), value=name in _FIRST_CHOICE, tooltip=entry.title)
            for name, entry in FILTERS.items()
        }
        self.reference = self._picker.reference_box()
        self.part = ComboBox(choices=(VISIBLE, WHOLE))
        self.table = _make_table()
        self.table.cellClicked.connect(self._on_cell)
        self.table.itemChanged.connect(self._on_tick)
        self.export_button = PushButton(text="Export the table as CSV", enabled=False)
        self.export_button.clicked.connect(self._ask_to_export)
        self.fold = Fold("Filters", *self._grouped_ticks())
        self.fold.unfold()
        holder = column()
        holder.native.layout().addWidget(self.table)
        self._lay_out(
            Row("Reference", self.reference, "A clean copy of the layer, for PSNR and SSIM."),
            Row("Run on", self.part),
            self.fold,
            holder,
            self.export_button,
        )
        for unused in (self.show_bar, self.save_button):
            unused.native.hide()

    def apply(self) -> None:
        self.attempt(self._compare)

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
        if path := ask_for_name(self.native, "Export", "filters.csv", "*.csv"):
            try:
                self.export(path)
            except OSError as error:
                self.status.say(explain(error))

    def _grouped_ticks(self) -> list[Note | CheckBox]:
        rows: list[Note | CheckBox] = []
        for group, names in groupby(by_group(FILTERS), group_of):
            rows.append(heading := Note("font-weight: bold"))
            heading.say(group)
            rows += [self.ticks[name] for name in names]
        return rows

    def _settings(self, views: Sequence[View]) -> None:
        """There is no preview, and so nothing that one depends on."""

    def _say_obstacle(self, obstacle: str) -> None:
        super()._say_obstacle("" if self.source else obstacle)

    def _on_sight(self, in_sight: bool) -> None:
        if not in_sight:
            self._grid.leave()
        super()._on_sight(in_sight)
        if in_sight:
            self._show_trials()

    def _show_trials(self) -> None:
        layers = [layer for _, layer in self._trials.values() if layer in self._viewer.layers]
        if layers and self._timer.isActive():
            self._grid.show(layers)

    def _compare(self) -> None:
        methods = [name for name, box in self.ticks.items() if box.value]
        if not methods:
            raise ValueError("Tick at least one filter.")
        self._grid.leave()  # the view is that of the whole canvas
        view = self.view()
        index, corner = (slice(None),) * len(view.place), (0,) * len(view.place)
        if self.part.value == VISIBLE:
            if view.obstacle:
                raise ValueError("Zoom in on a 2-D view of the layer to compare filters there.")
            index, corner = view.index(view.region), view.corner(view.region)
        elif is_lazy(view.data):
            raise ValueError("This layer is not in memory. Compare filters on the visible region.")
        reference = clean_copy(view, self.reference.value)

        def work(task: Task) -> None:
            image = read(view.data[index])
            clean: Any = read(reference.image[index]) if reference else None
            for method in task.each(methods):
                [trial] = compare_filters(
                    image,
                    [method],
                    reference=clean,
                    value_range=reference.range_for(clean) if reference else None,
                    channel_axis=-1 if view.rgb else None,
                    axes=view.axes,
                    alpha=view.layout.alpha,
                )
                task.post(trial)

        self._clear()
        self.fold.unfold(False)
        self.run(work, partial(self._add_trial, self.source, view, corner))

    def _clear(self) -> None:
        with self._viewer.layers.batched_update():
            for _, layer in self._trials.values():
                if layer in self._viewer.layers and layer not in (
                    self.source,
                    self.reference.value,
                ):
                    self._viewer.layers.remove(layer)
        self._trials, self._ran_on = {}, self.source.name
        self.table.setRowCount(0)

    def _add_trial(
        self, source: Layer, view: View, corner: tuple[int, ...], trial: Trial | None
    ) -> None:
        if trial is None:
            self.status.say("Click a row to open that filter in Denoise.")
            return
        call = Denoising(trial.method).call()
        made = record_of(call, view, trial.noise, corner=list(corner), source=source.name)
        named = {"name": f"{source.name} {trial.method}", "rgb": view.rgb, "metadata": {KEY: made}}
        layer = make_layer([trial.result], placement(source, corner) | looks(source) | named)
        with keeping_selection(self._viewer):
            self._viewer.layers.append(layer)
        self._trials[trial.method] = trial, layer
        self._show_trials()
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
            if self.source is not None:
                layer.contrast_limits = self.source.contrast_limits

    def _on_cell(self, row: int, place: int) -> None:
        if _COLUMNS[place] != "Removed" and self.source is not None:
            denoise = open_widget(self._viewer, "Denoise")
            denoise.layer.value = self.source
            denoise.method.value = self.table.item(row, 0).text()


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
