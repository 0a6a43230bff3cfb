"""The controls for a result's methods, record and figure, and for a report on a folder."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path

from magicgui.widgets import PushButton, TextEdit
from qtpy.QtWidgets import QApplication

from ...report.checking import recorded_warnings
from ...report.figure import save_figure_of
from ...report.folder import in_the_way, review, table_beside, write_report
from ...report.methods import methods
from ..controls import Fold, Note, Toggle, side_by_side
from ..files.dialogs import ask_for_figure_name, ask_for_folder, ask_for_name
from ..pairing import axis_name, look_of, paired, record_on
from ..views import Layer, Viewer, axis_letter, axis_names
from ..workers import Task, Work, explain

METHODS, RECORD = "Methods", "Record"
_NO_RECORD = "This layer has no record, so it is no result of this plugin."
_ADVICE = "; the command mixnoise report can be told where they are with --raw"


class PaperPanel(Fold):
    def __init__(
        self,
        viewer: Viewer,
        layers: Callable[[], Sequence[tuple[Layer, Layer]]],
        run: Callable[[Callable[[], Work[str]]], None],
    ) -> None:
        """`layers` gives the results and their raw layers. `run` prepares work, and starts it."""
        self._viewer, self._layers, self._run = viewer, layers, run
        self.kind = Toggle(METHODS, RECORD, value=METHODS)
        self.words = TextEdit()
        self.words.read_only = True
        self.words.native.setFixedHeight(300)
        self.warning = Note("border-left: 3px solid #e69f00; padding-left: 4px")
        self.copy_button = PushButton(text="Copy", enabled=False)
        self.figure_button = PushButton(text="Save figure…")
        self.figure_button.tooltip = "Before, after and removed, of what is in view."
        self.folder_button = PushButton(text="Report on folder…")
        self.folder_button.tooltip = "A page and a table on saved results, doubtful ones first."
        super().__init__(
            "For the paper",
            side_by_side(self.kind, self.copy_button),
            self.words,
            self.warning,
            side_by_side(self.figure_button, self.folder_button),
        )
        self._shown: object = None
        self.copy_button.clicked.connect(self._copy)
        self.figure_button.clicked.connect(self._ask_for_figure)
        self.folder_button.clicked.connect(self._ask_for_report)

    def follow(self, results: Sequence[Layer]) -> None:
        records = {layer.name: record for layer in results if (record := record_on(layer))}
        if (key := (records, bool(results), self.kind.value)) == self._shown:
            return
        self._shown, text, warnings = key, _NO_RECORD * bool(results), dict[str, str]()
        try:
            for record in records.values():
                warnings |= recorded_warnings(record)
            if records and self.kind.value == METHODS:
                text = methods(
                    records, "".join(map(axis_letter, axis_names(self._viewer, results[0])))
                )
            elif records:
                whole = records if len(records) > 1 else next(iter(records.values()))
                text = json.dumps(whole, indent=2, default=str)
        except Exception as error:  # a record that was edited may make no sense
            text = f"The record cannot be read: {explain(error)}"
        self.words.native.setPlainText(text)
        self.warning.say("\n".join(warnings.values()))
        self.copy_button.enabled = bool(records)

    def save_figure(self, path: str | Path) -> None:
        """Draw what is in view, with the result's contrast and colours."""

        def prepare() -> Work[str]:
            layers = self._layers()
            parts = [(paired(self._viewer, *each), look_of(each[0])) for each in layers]
            first = parts[0][0]
            place = [
                f"{axis_name(self._viewer, layers[0][0], axis)} = {at + first.corner[axis]}"
                for axis, at in enumerate(first.view.place)
                if axis not in first.view.axes
            ]

            def work(task: Task) -> str:
                save_figure_of(Path(path), [p.pair(look, place) for p, look in task.each(parts)])
                return f"Saved {Path(path).name}."

            return work

        self._run(prepare)

    def report(self, folder: str | Path, page: str | Path) -> None:
        """Write a page on the results in a folder, and a table beside it."""
        table = table_beside(page := Path(page))

        def work(task: Task) -> str:
            if table in in_the_way(page):  # the dialog has asked only about the page
                raise ValueError(f"{table.name} exists, and is no report. Choose another name.")
            write_report(page, found := review([folder], None, _ADVICE, task.each))
            return f"Saved {page.name} and {table.name}: {found}."

        self._run(lambda: work)

    def _copy(self) -> None:
        QApplication.clipboard().setText(self.words.native.toPlainText())

    def _ask_for_figure(self) -> None:
        if path := ask_for_figure_name(self.native):
            self.save_figure(path)

    def _ask_for_report(self) -> None:
        if folder := ask_for_folder(self.native, "The folder with the results"):
            name = str(folder / "report.html")
            if page := ask_for_name(self.native, "Save report", name, "Pages (*.html)"):
                self.report(folder, page)
