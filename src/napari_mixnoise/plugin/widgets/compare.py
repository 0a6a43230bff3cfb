"""The Compare filters widget."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, PushButton
from qtpy.QtWidgets import QTabWidget

from ...core.arrays import Array
from ...core.noise.model import AMOUNTS, Amounts
from ...core.operations.comparison import Bench, Trial
from ...core.operations.denoising import Denoising
from ...core.operations.sweeping import Point
from ...core.parameters import Settings
from ...figures.panels import Panel, Picture
from ...figures.trials import merit, name_of, noise_of
from ...files.trials import write_trials
from ..benches import Excerpt
from ..controls import Fold, Row, column, holding
from ..docking import open_widget
from ..files.dialogs import ask_for_name
from ..forms import Form
from ..grid import SideBySide
from ..layers import looks
from ..references import clean_copy
from ..sheets import image_sheet
from ..trial_layers import TrialLayers
from ..views import Layer, View, Viewer
from ..workers import Task, Work, Worker, explain
from .base import Figure, LayerWidget
from .filters_panel import FiltersPanel
from .sweep_panel import SweepPanel
from .trial_table import TrialTable

VISIBLE, WHOLE = "Visible region", "Whole layer"
_AMOUNTS = [*(amount.name for amount in AMOUNTS), "value_range"]


class CompareWidget(LayerWidget):
    takes_stacks = False
    makes_figures = True

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, "comparison preview")
        self.preview.state.enabled = False
        self.reference = self._picker.reference_box()
        self.part = ComboBox(choices=(VISIBLE, WHOLE))
        self.is_told = CheckBox(text="Tell the filters the noise")
        self.is_told.tooltip = "The papers do. Otherwise each filter estimates it."
        self.amounts = Form(AMOUNTS, reset="Back to what is known")
        self._amounts_fold = Fold("The noise that they are told", self.amounts)
        self.table = TrialTable(self._open_in_denoise, self._show_removed)
        self.filters, self.sweep = FiltersPanel(self.table), SweepPanel(self._viewer)
        self.ticks, self.fold = self.filters.ticks, self.filters.fold
        self.tabs = QTabWidget()
        self._pages = {"Filters": column(self.filters), "Sweep": column(self.sweep)}
        for title, page in self._pages.items():
            self.tabs.addTab(page.native, title)
        self.export_button = PushButton(text="Export as CSV", enabled=False)
        self.grid = SideBySide(self._viewer)
        self._ran_on: tuple[Excerpt, Bench] | None = None
        self._trials: list[Trial] = []
        self._layers = TrialLayers(self._viewer, lambda: (self.source, self.reference.value))
        self._comparing = Worker(self.status.say)
        self._asked: object = None

        self.export_button.clicked.connect(self._ask_to_export)
        self.sweep.picked.connect(self.show_point)
        self.tabs.currentChanged.connect(self._fit_tabs)
        self.is_told.changed.connect(self._on_told)
        self._fit_tabs()
        self._lay_out(
            Row("Reference", self.reference, "A clean copy of the layer, for PSNR and SSIM."),
            Row("Run on", self.part),
            self.is_told,
            self._amounts_fold,
            holding(self.tabs),
            self.export_button,
        )
        for unused in (self.show_bar, self.save_button):
            unused.native.hide()

    @property
    def is_sweeping(self) -> bool:
        return bool(self.tabs.currentWidget() is self._pages["Sweep"].native)

    @property
    def busy(self) -> bool:
        return super().busy or self._comparing.busy

    def apply(self) -> None:
        self.attempt(self._start)

    def export(self, path: str | Path) -> None:
        """Write the rows in the order shown, or the points of a sweep."""
        order = self.table.numbers() or range(len(self._trials))
        if self._ran_on is not None:
            source = self._ran_on[0].source(self._ran_on[1])
            write_trials(Path(path), [(source, self._trials[number]) for number in order])

    def show_point(self, index: int) -> None:
        """Put the picture of a sweep's point beside its noisy and its clean image."""
        if self._ran_on is None or self.source is None:
            return
        point, (excerpt, bench) = self.sweep.points[index], self._ran_on
        self._remove_layers()
        self._layers.add_originals(excerpt, point.bench, is_new=point.bench is not bench)
        self._add_result(excerpt, point.trial, name_of(point.trial.method, point.values))
        self.sweep.ring(index)

    def figure(self) -> Work[Figure]:
        if self._ran_on is None or not (tiles := self._layers.on_show()):
            raise ValueError("Press Apply first.")
        excerpt, bench = self._ran_on
        shown = [
            (tiles[each], self._layers.plane_of(each, excerpt, bench), looks(each))
            for each in tiles
        ]
        charts: list[Panel] = [self.sweep.chart()] if self.sweep.points else []
        caption = f"{excerpt.name}. {self._conditions(bench)}"

        def work(_: Task) -> Figure:
            pictures = [
                Picture(title, [image_sheet(plane, style)]) for title, plane, style in shown
            ]
            return [*charts, *pictures], caption

        return work

    # From the controls to the work

    def _excerpt(self, *, is_whole: bool) -> Excerpt:
        reference = clean_copy(view := self.view(), self.reference.value)
        known = Amounts()
        if self.is_told.value:
            peak = reference.value_range if reference else None
            known = Amounts(**self.amounts.values, value_range=peak)
        return Excerpt(self.source.name, view, is_whole, reference, known)

    def _start(self) -> None:
        is_told = self.is_told.value
        sweep = self.sweep.sweep(is_told=is_told) if self.is_sweeping else None
        runs = self.filters.runs()
        self.grid.leave()  # the view is that of the whole canvas
        if not self.preview.stage.is_wanted(self.source):
            self.preview.stage.rest(self.source, True)
        excerpt = self._excerpt(is_whole=self.part.value == WHOLE)

        def work(task: Task) -> None:
            bench = excerpt.bench()
            bench.before  # noqa: B018  # or the GUI thread would work it out
            task.post(bench)
            if sweep is None:
                for method, settings in task.each(runs):
                    task.post(bench.trial(method, {**bench.told(is_told), **settings}))
                return
            if bench.reference is None and (objection := bench.referee.objection_to(Denoising())):
                raise ValueError(f"Choose a reference. There is no score without, as {objection}.")
            for point in sweep.points(bench, partial(excerpt.with_noise, bench), task.each):
                point.bench.before  # noqa: B018
                task.post(point)

        self._clear()
        self.filters.fold_away()
        self._amounts_fold.unfold(False)
        self.run(work, partial(self._receive, excerpt))

    # From the results to the canvas

    def _receive(self, excerpt: Excerpt, news: Bench | Trial | Point | None) -> None:
        if isinstance(news, Bench):
            self._ran_on = excerpt, news
        elif isinstance(news, Point):
            self._trials.append(news.trial)
            self.sweep.add(news)
        elif isinstance(news, Trial):
            if not self._trials and self._ran_on:
                self._layers.add_originals(*self._ran_on)
            self._trials.append(news)
            self.table.add(name := name_of(news.method, news.settings, _AMOUNTS), news)
            self._add_result(excerpt, news, name)
        elif self.sweep.points:
            self.show_point(int(np.argmax([merit(trial) or 0 for trial in self._trials])))
        else:
            said = self._trials[0].why_no_score, "Click a row to open that filter in Denoise."
            self.status.say(" ".join(said).strip())
        self.export_button.enabled = bool(self._trials)

    def _add_result(self, excerpt: Excerpt, trial: Trial, name: str) -> None:
        self._layers.add_result(excerpt, trial, name)
        self._show_tiles()

    def _show_tiles(self) -> None:
        if (tiles := self._layers.on_show()) and self._timer.isActive():
            self.grid.show(tiles)

    def _remove_layers(self) -> None:
        self._comparing.cancel()
        self._layers.clear()

    def _clear(self) -> None:
        self._remove_layers()
        self._ran_on, self._trials = None, []
        self.table.setRowCount(0)
        self.sweep.clear()

    def _conditions(self, bench: Bench) -> str:
        told = self._trials[0].settings.keys() >= {"sigma", "impulse"}
        blind = "The filters were told the noise." if told else "The filters estimated the noise."
        return f"{noise_of(bench.added)} {blind}".strip()

    def _show_removed(self) -> None:
        """In the place of each ticked result, show what its filter took from the plane on show."""
        if self._ran_on is None or self.source is None:
            return
        excerpt, bench = self._ran_on
        ticked = self.table.numbers(ticked=True)
        wanted = {self._layers.results[n]: self._trials[n].result for n in ticked}

        def show(pictures: dict[Layer, Array]) -> None:
            self._layers.show_removed(excerpt, pictures)
            self._show_tiles()

        def work(_: Task) -> dict[Layer, Array]:
            return {layer: excerpt.removed(bench.image, after) for layer, after in wanted.items()}

        self._comparing.submit(work, show)

    def _open_in_denoise(self, number: int) -> None:
        if self.source is not None:
            trial, denoise = self._trials[number], open_widget(self._viewer, "Denoise")
            denoise.layer.value, denoise.method.value = self.source, trial.method
            denoise.settings.give(trial.settings)
            denoise.amounts.give(trial.settings)

    def _ask_to_export(self) -> None:
        name = "sweep.csv" if self.sweep.points else "filters.csv"
        if path := ask_for_name(self.native, "Export", name, "*.csv"):
            try:
                self.export(path)
            except OSError as error:
                self.status.say(explain(error))

    # Following the viewer

    def _settings(self, views: Sequence[View]) -> None:
        """There is no preview, and so nothing that one depends on."""

    def _say_obstacle(self, obstacle: str) -> None:
        super()._say_obstacle("" if self.source else obstacle)

    def _follow(self, view: View | None) -> None:
        super()._follow(view)
        self.grid.follow()
        self._amounts_fold.native.setVisible(self.is_told.value)
        self.sweep.offer(can_add_noise=self._picker.has_reference(self.reference))
        if view is not None:
            self._show_defaults(view)

    def _show_defaults(self, view: View) -> None:
        """Untouched sliders show the noise that was added or found, and what follows from it."""
        picker = self.sweep.picker if self.is_sweeping else self.filters.picker
        method, told = picker.method.value, self.is_told.value and self.amounts.values
        key = view, method, told, self.is_sweeping
        if key == self._asked or not (told or picker.settings.native.isVisible()):
            return
        self._asked, planes = key, self.preview.viewport(view).planes
        added = self._added(view)

        def show(found: Settings) -> None:
            unit = np.ptp(found["value_range"]) / 255
            picker.settings.follow(found, unit)
            self.amounts.follow({**found, **added}, unit)

        self.amounts.follow(added)
        operation = Denoising.of(
            method, self.amounts.values if told and added else self.amounts.given
        )
        self._judging.submit(lambda _: operation.defaults(planes.sample), show)

    def _on_told(self) -> None:
        """The sliders need a look, unless the noise is known from adding it."""
        self._amounts_fold.unfold(self.source is None or not self._added(self.view()))
        self._look()

    def _added(self, view: View) -> Settings:
        return reference.added if (reference := clean_copy(view, None)) else {}

    def _on_new_source(self) -> None:
        self.amounts.reset()

    def _on_sight(self, in_sight: bool) -> None:
        if not in_sight:
            self.grid.leave()
        self._asked = None
        super()._on_sight(in_sight)
        if in_sight:
            self._show_tiles()

    def _on_destroyed(self) -> None:
        super()._on_destroyed()
        self._comparing.close()

    def _fit_tabs(self) -> None:
        """Qt would leave room for the taller tab."""
        self.filters.native.setVisible(not self.is_sweeping)
        self.sweep.native.setVisible(self.is_sweeping)
        self.refresh()
