"""The tab of Compare that chooses filters, each as often as wanted with other settings."""

from itertools import groupby
from typing import Any

from magicgui.widgets import CheckBox, Container, PushButton

from ...core.filters import DEFAULT_FILTER, FILTERS, GAUSSIAN_BLUR
from ...core.parameters import Settings
from ...figures.trials import name_of
from ..choices import by_group, group_of, plain_name
from ..controls import Fold, Note, column, holding, shrinkable
from .filter_picker import FilterPicker
from .trial_table import TrialTable

_FIRST_CHOICE = (DEFAULT_FILTER, "pwmf", "median", GAUSSIAN_BLUR.name)


class FiltersPanel(Container[Any]):
    def __init__(self, table: TrialTable) -> None:
        self.ticks = {
            name: CheckBox(text=plain_name(name), value=name in _FIRST_CHOICE, tooltip=entry.title)
            for name, entry in FILTERS.items()
        }
        blur = self.ticks[GAUSSIAN_BLUR.name]
        blur.enabled, blur.tooltip = False, "It always runs: a filter that loses to it has failed."
        self.fold = Fold("Filters", *self._grouped_ticks())
        self.fold.unfold()
        self.picker, self.add_button = FilterPicker(), PushButton(text="Add to the comparison")
        self.add_button.clicked.connect(self._add)
        self.more_fold = Fold("A filter with other settings", self.picker, self.add_button)
        self._more: list[tuple[CheckBox, str, Settings]] = []
        self._more_ticks = column()
        rows = [self.fold, self.more_fold, self._more_ticks, holding(table)]
        super().__init__(widgets=rows, labels=False)
        self.margins = (0, 4, 0, 0)

    def reset_choices(self, *_: Any) -> None:
        """The filters do not change with the layers."""

    def runs(self) -> list[tuple[str, Settings]]:
        plain: list[tuple[str, Settings]] = [(n, {}) for n, box in self.ticks.items() if box.value]
        runs = plain + [(method, settings) for box, method, settings in self._more if box.value]
        return list({name_of(*run): run for run in runs}.values())

    def fold_away(self) -> None:
        self.fold.unfold(False)
        self.more_fold.unfold(False)

    def _add(self) -> None:
        method, settings = self.picker.method.value, self.picker.settings.given
        name = name_of(method, settings)
        boxes = {box.text: box for box, _, _ in self._more} | self.ticks
        if name not in boxes:
            boxes[name] = shrinkable(CheckBox(text=name, tooltip=name))
            self._more.append((boxes[name], method, settings))
            self._more_ticks.append(boxes[name])
        boxes[name].value = True

    def _grouped_ticks(self) -> list[Note | CheckBox]:
        rows: list[Note | CheckBox] = []
        for group, names in groupby(by_group(FILTERS), group_of):
            rows.append(heading := Note("font-weight: bold"))
            heading.say(group)
            rows += [self.ticks[name] for name in names]
        return rows
