"""The Process folder widget."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path

from magicgui.widgets import CheckBox, ComboBox, LineEdit, PushButton
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from ...batch import OUTPUT_FORMATS, Batch, Report, Status
from ...batch.adapting import AUTO
from ...core.messages import worded
from ...core.recipe import NAMED_FILES, Recipe
from ..controls import Note, Row, holding, narrow, side_by_side
from ..docking import find_widget
from ..files.dialogs import RECIPES, ask_for_file, ask_for_folder, ask_for_images
from ..remedies import IN_PROCESS_FOLDER
from ..views import Viewer, axis_letter, axis_names
from ..workers import Task, explain
from .base import LayerWidget
from .panel import Panel

RECIPE_FILE = "A recipe file"
_WIDGETS = {"Denoise": "denoise", "Impulse map": "repair_impulses"}
_SEPARATOR = " | "  # no file name on Windows has this
_OFF = "Off"
_AXES = (
    ("As in the settings", None),
    (_OFF, _OFF),
    ("Depth (z)", "Z"),
    ("Time (t)", "T"),
    ("Each file's own", AUTO),
)


class ProcessFolderWidget(Panel):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.inputs, self.output, self.recipe_file = LineEdit(), LineEdit(), LineEdit()
        self.inputs.native.setMaxLength(2**24)  # many files would be cut off without a word
        self.inputs.native.setPlaceholderText("A folder, files, or a pattern")
        self.output.native.setPlaceholderText("Beside each input")
        origins = [(f"As set in {name}", name) for name in _WIDGETS]
        self.settings = narrow(ComboBox(choices=[*origins, (RECIPE_FILE, RECIPE_FILE)]))
        kinds = [("As the input", None), *((kind, kind) for kind in OUTPUT_FORMATS)]
        self.format = narrow(ComboBox(choices=kinds))
        self.along = narrow(ComboBox(choices=_AXES))
        self.along.tooltip = "The axis of the files along which nearby planes are drawn on."
        self.frames = CheckBox(text="Numbered files are one movie")
        self.frames.tooltip = "Each run of single frames gives one result."
        self.overwrite = CheckBox(text="Replace existing files")
        self.for_showing = CheckBox(text="As pictures for showing")
        self.for_showing.tooltip = "8-bit JPEG, PNG or WebP, to look at and not to measure."
        self.error_maps = CheckBox(text="Also write error maps")
        self.error_maps.tooltip = "Each pixel's expected error, in a file beside its result."
        self.summary = Note("font-style: italic")
        self.reports: list[Report] = []
        self.outcomes = QListWidget()
        self.outcomes.setWordWrap(True)
        self.outcomes.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.outcomes.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.outcomes.setMinimumHeight(150)
        self._total = 0
        self._described: object = None
        self.apply_button.text = "Process"

        self._recipe_row = self._row("Recipe", self.recipe_file, {"Choose…": self._ask_for_recipe})
        body = [
            self._row("Input", self.inputs, {}),
            side_by_side(
                *_buttons({"Folder…": self._ask_for_folder, "Files…": self._ask_for_files})
            ),
            self.frames,
            self._row("Output", self.output, {"Folder…": self._ask_for_output}),
            self._row("Format", self.format, {}),
            self.for_showing,
            self.error_maps,
            self._row("Settings", self.settings, {}),
            self._recipe_row,
            self._row("Along", self.along, {}),
            self.summary,
            self.overwrite,
            holding(self.outcomes),
        ]
        self._build(body, [], self.apply_button)
        self._body.native.layout().setStretch(len(body) - 1, 100)
        self._look()

    def recipe(self) -> Recipe:
        recipe = self._chosen_recipe()
        unwanted = ("along", "still") if self.along.value == _OFF else ()
        kept = {name: value for name, value in recipe.settings.items() if name not in unwanted}
        return Recipe(recipe.operation, kept)

    def _axis(self) -> str | int | None:
        """Return the files' letter or place of an axis, where the recipe's number will not do."""
        if self.along.value is not None:
            return None if self.along.value == _OFF else str(self.along.value)
        widget = self._widget_with_settings()
        if widget is None or widget.source is None:
            return None
        view = widget.view()
        # Of several axes, a file may have another order than the layer, or lack its channels.
        if view.along is None or len(view.layout.stack_axes) == 1:
            return None
        letter = axis_letter(axis_names(self._viewer, widget.source)[view.along])
        if letter in "ZT":
            return letter
        # napari's own reader leaves the channels as an axis, which a recipe would not count.
        return view.along if widget.source.source.reader_plugin == "napari" else None

    def _chosen_recipe(self) -> Recipe:
        """A widget that is not open has its defaults."""
        if self.settings.value == RECIPE_FILE:
            if not self.recipe_file.value.strip():
                raise ValueError("Choose a recipe file.")
            return Recipe.load(Path(self.recipe_file.value.strip()).expanduser())
        if (widget := self._widget_with_settings()) is None:
            return Recipe(_WIDGETS[self.settings.value])
        return widget.recipe(widget.view() if widget.source else None)

    def apply(self) -> None:
        if self.busy:
            return
        try:
            batch, paths = self._batch(), self._paths()
        except (ValueError, TypeError, OSError) as error:
            self.status.say(explain(error))
            return

        def work(task: Task) -> None:
            jobs = batch.jobs(paths)
            task.post(len(jobs))
            for report in batch.run(jobs, task):
                task.post(report)

        self.reports, self._total = [], 0
        self.outcomes.clear()
        self.status.say("Looking for images.")
        self._applying.submit(work, self._hear)
        self._look()

    def cancel(self) -> None:
        was_busy = self.busy
        super().cancel()
        if was_busy:
            self.status.say(f"Cancelled. {self._tally()} Process again to do the rest.")

    def _paths(self) -> list[Path]:
        typed = [part.strip() for part in self.inputs.value.split(_SEPARATOR) if part.strip()]
        if not typed:
            raise ValueError("Choose a folder or some files.")
        return [Path(part).expanduser() for part in typed]

    def _batch(self) -> Batch:
        output = Path(text).expanduser() if (text := self.output.value.strip()) else None
        widget = self._widget_with_settings()
        masks = widget.masks() if widget else {}
        kind, overwrite = self.format.value, self.overwrite.value
        options = {"along": self._axis(), "for_showing": self.for_showing.value, **masks}
        options |= {"frames": self.frames.value, "error_maps": self.error_maps.value}
        return Batch(self.recipe(), output, kind, overwrite, **options)

    def _widget_with_settings(self) -> LayerWidget | None:
        widget: LayerWidget | None = find_widget(self._viewer, self.settings.value)
        return widget

    def _hear(self, news: Report | int | None) -> None:
        if isinstance(news, int):
            self._total = news
        elif news is not None:
            self.reports.append(news)
            item = QListWidgetItem(_in_words(news))
            if news.status in (Status.FAILED, Status.REFUSED):
                font = self.outcomes.font()
                font.setBold(True)
                item.setFont(font)
            self.outcomes.addItem(item)
            self.outcomes.scrollToBottom()
        self.status.say(self._tally())

    def _tally(self) -> str:
        counts = Counter(report.status for report in self.reports)
        kinds = ", ".join(f"{counts[status]} {status}" for status in Status if counts[status])
        return f"{len(self.reports)} of {self._total} files" + (f": {kinds}." if kinds else ".")

    def _look(self) -> None:
        is_file = self.settings.value == RECIPE_FILE
        self._recipe_row.native.setVisible(is_file)
        chosen = (self.recipe_file.value, self.along.value) if is_file else None
        if not is_file or self._described != chosen:  # a file is read only once
            self._described = chosen
            try:
                self.summary.say(_describe(self.recipe(), self._axis()))
            except (ValueError, TypeError, OSError) as error:
                self.summary.say(explain(error))
        self.apply_button.enabled = not self.busy
        self._show_progress(self._applying if self.busy else None)

    def _row(self, label: str, control: object, buttons: dict[str, Callable[[], None]]) -> Row:
        row = Row(label, control, short=True)
        row.extend(_buttons(buttons))
        return row

    def _ask_for_folder(self) -> None:
        if path := ask_for_folder(self.native, "The folder with the images"):
            self.inputs.value = str(path)

    def _ask_for_files(self) -> None:
        if paths := ask_for_images(self.native):
            self.inputs.value = _SEPARATOR.join(map(str, paths))

    def _ask_for_output(self) -> None:
        if path := ask_for_folder(self.native, "The folder for the results"):
            self.output.value = str(path)

    def _ask_for_recipe(self) -> None:
        if path := ask_for_file(self.native, "Choose a recipe", RECIPES):
            self.recipe_file.value = str(path)


def _buttons(actions: dict[str, Callable[[], None]]) -> list[PushButton]:
    buttons = [PushButton(text=text) for text in actions]
    for button, action in zip(buttons, actions.values(), strict=True):
        button.clicked.connect(action)
    return buttons


def _describe(recipe: Recipe, axis: str | int | None) -> str:
    settings = {**recipe.settings}
    if (along := settings.get("along") if axis is None else axis) is not None:
        settings["along"] = along.lower() if isinstance(along, str) else f"axis {along}"
    for name in NAMED_FILES.keys() & settings.keys():
        settings[name] = Path(settings[name]["path"]).name
    given = [f"{name} {value}" for name, value in settings.items() if value is not None]
    return f"Will run {recipe.operation}" + (f" with {', '.join(given)}." if given else ".")


def _in_words(report: Report) -> str:
    said = f"wrote {report.output.name}" if report.status is Status.DONE else report.message
    lines = [f"{report.source.name}: {report.status}, {worded(said, IN_PROCESS_FOLDER)}"]
    lines += [f"Its error is in {report.error_map.name}"] if report.error_map else []
    lines += [f"Removed {report.removed}"] * bool(report.removed)
    lines += [f"Warning: {warning}" for warning in report.warnings]
    lines += [f"Not kept: {', '.join(report.losses)}"] * bool(report.losses)
    if report.unused_axes:
        lines.append("Each plane was done alone. Choose an axis under Along for a better result.")
    return "\n".join(lines)
