"""The buttons that the widgets which work on a layer share: Open, Apply and Save."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakSet

from magicgui.widgets import ComboBox, PushButton

from ...core.recipe import Recipe
from ...figures.panels import Panel
from .. import raws
from ..captions import Caption, Captions
from ..channels import new_image_id
from ..controls import Row
from ..files.dialogs import ask_for_figure_name, ask_for_images_to_open, ask_where_to_save
from ..files.pictures import picture_saver
from ..files.reading import Opened, add_opened, read_any
from ..files.writing import name_for, save_layers, saved
from ..preview.state import Result, Target
from ..results import Made, Part, add_layer, as_shown, options_for, with_limits
from ..views import Layer, View, Viewer
from ..workers import Task, Work, explain
from .preview_panel import PreviewPanel

WHOLE_STACK, PLANE_ON_SHOW = "Whole stack", "Plane on show"
Figure = tuple[Sequence[Panel], str]
"""Its panels and its caption."""
_AS_EXPOSED = " It is as dark as it was exposed. A picture for showing is as bright as here."
_EARLIER_SETTINGS = " It holds the result of earlier settings, not of those set now."


class LayerWidget(PreviewPanel):
    """Subclasses lay out their controls, and say how to preview and how to apply."""

    takes_stacks = True
    """Whether Apply can work on more than the plane on show."""
    makes_figures = False

    def __init__(self, viewer: Viewer, preview_name: str) -> None:
        super().__init__(viewer, preview_name)
        self.open_button = self._picker.open_button
        self.open_button.clicked.connect(self._ask_to_open)
        self.scope = ComboBox(choices=(WHOLE_STACK, PLANE_ON_SHOW))
        self._scope_row = Row("Apply to", self.scope)
        self.save_button = PushButton(text="Save…", enabled=False)
        self.save_button.tooltip = "Save After, with the metadata of its file, or as a picture."
        self.save_button.clicked.connect(self._ask_to_save)
        self.figure_button = PushButton(text="Figure…", enabled=False)
        self.figure_button.tooltip = "Save what the widget shows as a labelled PNG, PDF or SVG."
        self.figure_button.clicked.connect(self._ask_for_figure)
        self.captions = Captions(self._viewer)
        self._keyed: WeakSet[Layer] = WeakSet()
        """Their colour bar is switched on once, and the user may switch it off."""
        self._at_work: Sequence[Layer] = ()
        self._to_save: tuple[Path, bool] | None = None
        """While Save starts Apply: where the result goes, and whether it is for showing."""

    def _lay_out(
        self, *controls: Any, top: Any = None, main_button: PushButton | None = None
    ) -> None:
        """Finish construction."""
        self._main_button = main_button or self.apply_button
        body = [*([] if top is None else [top]), self._picker, *controls]
        buttons = [self.save_button, *[self.figure_button] * self.makes_figures]
        self._build(body, [self._scope_row], self._main_button, *buttons)

    def figure(self) -> Work[Figure]:
        """Look at what is on show, and return the work that makes a figure of it."""
        raise NotImplementedError

    def _caption(self) -> Caption | None:
        """Return the key to what lies over the image."""
        return None

    def recipe(self, view: View | None) -> Recipe:
        raise NotImplementedError

    def masks(self) -> dict[str, Any]:
        """Return the masks that a batch needs beside the recipe."""
        return {}

    def adopt(self, recipe: Recipe) -> None:
        raise NotImplementedError

    def open(self, path: str | Path, *more: str | Path) -> None:
        """Read in a worker, and choose the layer. A folder, pattern or many files are a movie."""

        def show(found: Opened) -> None:
            layers = add_opened(self._viewer, found)
            if images := [layer for layer in layers if layer in self.layer.choices]:
                self.layer.value = images[0]
            self.status.say(" ".join([f"Opened {found.title}.", *found.warnings]))

        self._at_work = ()
        self._applying.submit(lambda _: read_any(list(map(Path, (path, *more)))), show)

    def in_background(self, work: Work[Any], deliver: Callable[[Any], None]) -> None:
        """Run work that needs no chosen layer. It must not cut short an Apply."""
        if self._is_free():
            self._at_work = ()
            self._applying.submit(work, deliver)

    def save(self, path: str | Path, *, for_showing: bool = False) -> None:
        """Write what is on show as After, in a worker. A preview is applied first."""
        if layers := self._result_on_show():
            self._write(Path(path), for_showing, layers)
            return
        self._to_save = Path(path), for_showing
        try:
            self._apply_what_is_shown()
        finally:
            self._to_save = None

    def save_figure(self, path: str | Path) -> None:
        self.attempt(lambda: self._draw(Path(path), self.figure()))

    def _draw(self, path: Path, figure: Work[Figure]) -> None:
        def work(task: Task) -> None:
            from ...figures.drawing import save_figure  # Matplotlib takes half a second

            save_figure(path, *figure(task))

        self.in_background(work, lambda _: self.status.say(saved(path, [])))

    def _ask_for_figure(self) -> None:
        if path := ask_for_figure_name(self.native):
            self.save_figure(path)

    def _apply_what_is_shown(self) -> None:
        self.apply()

    def _result_on_show(self) -> Sequence[Layer]:
        self._look()
        state = self.preview.state
        result, latest = state.result(), state.latest_result()
        if result is None and latest and latest.whole and not state.is_result_outdated:
            result = latest  # the divider is on, or what was removed is on show
        return result.layers if result else ()

    def _write(self, path: Path, for_showing: bool, layers: Sequence[Layer]) -> None:
        remark = _EARLIER_SETTINGS * self.preview.state.is_result_outdated
        if for_showing:
            pairs = zip(layers, self.sources(), strict=False)
            wanted = [layer for layer, source in pairs if self.preview.stage.is_wanted(source)]
            work = picture_saver(path, self._viewer, wanted or layers)
        else:
            work = partial(save_layers, path, [layer.as_layer_data_tuple() for layer in layers])
            remark += _AS_EXPOSED * (raws.behind(layers[0].data) is not None)
        self._at_work = layers
        self._applying.submit(work, lambda losses: self.status.say(saved(path, losses) + remark))

    def _ask_to_open(self) -> None:
        if paths := ask_for_images_to_open(self.native):
            self.open(*paths)

    def _ask_to_save(self) -> None:
        name = name_for(self.sources(), self._tag(), is_like_them=self._keeps_type())
        if answer := ask_where_to_save(self.native, name):
            self.save(answer.path, for_showing=answer.for_showing)

    def _tag(self) -> str:
        """Return what Save adds to the file's name, as the command line does."""
        return "_result"

    def _keeps_type(self) -> bool:
        """Whether the source's own format can hold the result."""
        return self.makes_images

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
        is_picture = self._to_save is not None and self._to_save[1]
        whole = self.takes_stacks and self.scope.value == WHOLE_STACK and not is_picture
        whole = whole or not views[0].is_stack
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

        to_save = self._to_save

        def work(task: Task) -> list[Made]:
            return [
                with_limits(as_shown(make(part, target.settings), part), part, old)
                for part, old in task.each(list(zip(parts, limits, strict=True)))
            ]

        def deliver(made: list[Made]) -> None:
            then(parts, layers := self._add(suffix, parts, target, made))
            self._look()
            if to_save:
                self._write(*to_save, layers)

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
        result = self.preview.state.result()
        overlays: list[Layer] = [self.preview.layer, *(result.layers if result else ())]
        shown = [layer for layer in overlays if layer is not None and layer.visible]
        caption = self._caption() if shown else None
        self.captions.show([caption] if caption else [])
        for layer in shown if caption else ():
            if layer not in self._keyed and (bar := getattr(layer, "colorbar", None)):
                self._keyed.add(layer)
                bar.visible = True

    def _on_sight(self, in_sight: bool) -> None:
        self.captions.show([])
        super()._on_sight(in_sight)

    def _show_activity(self) -> None:
        is_ready = self.source is not None and not self._applying.busy
        self.apply_button.enabled = self._main_button.enabled = self.save_button.enabled = is_ready
        self.figure_button.enabled = is_ready
        self.open_button.enabled = not self._applying.busy
        super()._show_activity()

    def _on_spoilt(self, layer: Layer) -> None:
        if layer in self._at_work:
            self._applying.cancel()
            self._at_work = ()
        super()._on_spoilt(layer)

    def _on_close(self) -> None:
        super()._on_close()
        self._at_work = ()
