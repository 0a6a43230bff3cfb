"""The buttons that the widgets which work on a layer share: Open, Apply and Save."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox, PushButton

from ...core.recipe import Recipe
from ..channels import new_image_id
from ..controls import Row
from ..files.dialogs import ask_for_image, ask_where_to_save
from ..files.reading import Opened, add_opened, read_file
from ..files.writing import name_for, save_layers, saved
from ..jobs import Task, Work, explain
from ..preview.state import Result, Target
from ..results import Made, Part, add_layer, options_for, with_limits
from ..views import Layer, View, Viewer
from .preview_panel import PreviewPanel

WHOLE_STACK, PLANE_ON_SHOW = "Whole stack", "Plane on show"
_EARLIER_SETTINGS = " It holds the result of earlier settings, not of those set now."


class LayerWidget(PreviewPanel):
    """Subclasses lay out their controls, and say how to preview and how to apply."""

    takes_stacks = True
    """Whether Apply can work on more than the plane on show."""

    def __init__(self, viewer: Viewer, preview_name: str) -> None:
        super().__init__(viewer, preview_name)
        self.open_button = self._picker.open_button
        self.open_button.clicked.connect(self._ask_to_open)
        self.scope = ComboBox(choices=(WHOLE_STACK, PLANE_ON_SHOW))
        self._scope_row = Row("Apply to", self.scope)
        self.save_button = PushButton(text="Save…", enabled=False)
        self.save_button.tooltip = "Save the result, with all its channels and its calibration."
        self.save_button.clicked.connect(self._ask_to_save)
        self._at_work: Sequence[Layer] = ()

    def _lay_out(
        self, *controls: Any, top: Any = None, main_button: PushButton | None = None
    ) -> None:
        """Finish construction."""
        self._main_button = main_button or self.apply_button
        body = [*([] if top is None else [top]), self._picker, *controls]
        self._build(body, [self._scope_row], self._main_button, self.save_button)

    def recipe(self, view: View | None) -> Recipe:
        raise NotImplementedError

    def masks(self) -> dict[str, Any]:
        """Return the masks that a batch needs beside the recipe."""
        return {}

    def adopt(self, recipe: Recipe) -> None:
        raise NotImplementedError

    def open(self, path: str | Path) -> None:
        """Read a file in a worker, and make it the chosen layer."""

        def show(found: Opened) -> None:
            layers = add_opened(self._viewer, found)
            self.layer.value = layers[0]
            self.status.say(" ".join([f"Opened {Path(path).name}.", *found.warnings]))

        self._at_work = ()
        self._applying.submit(lambda _: read_file(Path(path)), show)

    def save(self, path: str | Path) -> None:
        """Write the latest result to a file, in a worker."""
        layers = [layer.as_layer_data_tuple() for layer in self._latest_result()]
        remark = _EARLIER_SETTINGS * self.preview.state.is_result_outdated

        def report(losses: list[str]) -> None:
            self.status.say(saved(Path(path), losses) + remark)

        self._at_work = self._latest_result()
        self._applying.submit(lambda task: save_layers(Path(path), layers, task), report)

    def _latest_result(self) -> list[Layer]:
        result = self.preview.state.latest_result()
        return list(result.layers) if result else []

    def _ask_to_open(self) -> None:
        if path := ask_for_image(self.native):
            self.open(path)

    def _ask_to_save(self) -> None:
        suggested = name_for(self._latest_result()[0], self.sources()[0])
        if path := ask_where_to_save(self.native, suggested):
            self.save(path)

    def attempt(self, action: Callable[[], None]) -> None:
        """Do what a button asks, and say in the widget if that cannot be done."""
        if self.source is not None and not self._applying.busy:
            self._look()
            self.status.say("")
            try:
                action()
            except (ValueError, TypeError) as error:
                self.status.say(explain(error))
            self._show_activity()

    def _parts(self, views: Sequence[View]) -> list[Part]:
        whole = (self.takes_stacks and self.scope.value == WHOLE_STACK) or not views[0].is_stack
        for view in views:
            self.preview.viewport(view)
        return [
            Part(source, view, whole, self.preview.viewports(view))
            for source, view in zip(self.sources(), views, strict=True)
        ]

    def run(self, work: Work[Any], deliver: Callable[[Any], None]) -> None:
        """Run Apply's work, with the cores to itself until the view or a control changes."""
        self.preview.halt()
        self._at_work = self.sources()
        self._applying.submit(work, deliver)

    def _make(
        self,
        suffix: str,
        make: Callable[[Part, Any], Made],
        then: Callable[[Sequence[Part], Sequence[Layer]], None] = lambda parts, layers: None,
    ) -> None:
        """Call `make` in a worker, for each source and the settings, and add what it returns."""
        views = self.views()
        parts, target = self._parts(views), self._target(views, self._settings(views))
        limits = [self.preview.looks(part.source).guessed_limits for part in parts]

        def work(task: Task) -> list[Made]:
            return [
                with_limits(make(part, target.settings), part, old)
                for part, old in task.each(list(zip(parts, limits, strict=True)))
            ]

        def deliver(made: list[Made]) -> None:
            then(parts, self._add(suffix, parts, target, made))
            self._look()

        self.run(work, deliver)

    def _add(
        self, suffix: str, parts: Sequence[Part], target: Target, made: Sequence[Made]
    ) -> list[Layer]:
        stage, frame, image = self.preview.stage, self.preview.final_frame(target), new_image_id()
        patches = frame.patches if frame and not made[0].style else [None] * len(parts)
        layers = []
        for part, each, patch in zip(parts, made, patches, strict=True):
            looks = self.preview.looks(part.source)
            options = options_for(each, part.source, looks, suffix, image)
            layers.append(layer := add_layer(stage, part, each, options, patch))
            if not each.style:
                layer.contrast_limits_range = looks.limits_range
            stage.add_result(layer, part.source, replaces=not each.style, whole=part.whole)
        self.preview.state.add_result(Result(tuple(layers), target, parts[0].whole))
        self.preview.state.resume()
        names = " and ".join(layer.name for layer in layers)
        notes = dict.fromkeys(each.note for each in made if each.note)
        self.status.say(" ".join([f"Added {names}.", *notes]))
        if doubts := [doubt for each in made for doubt in each.warnings]:
            self._warn(doubts)
        self._viewer.layers.selection = set(layers)
        return layers

    def _follow(self, view: View | None) -> None:
        self._scope_row.native.setVisible(view is not None and view.is_stack and self.takes_stacks)

    def _show_activity(self) -> None:
        is_ready = self.source is not None and not self._applying.busy
        self.apply_button.enabled = self._main_button.enabled = is_ready
        self.open_button.enabled = not self._applying.busy
        self.save_button.enabled = is_ready and bool(self._latest_result())
        super()._show_activity()

    def _on_spoilt(self, layer: Layer) -> None:
        if layer in self._at_work:
            self._applying.cancel()
            self._at_work = ()
        super()._on_spoilt(layer)

    def _on_close(self) -> None:
        super()._on_close()
        self._at_work = ()
