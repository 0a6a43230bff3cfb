"""What the widgets that work on a layer share: a preview that follows the view, and Apply."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox, PushButton

from ...core.doubts import first_of_each
from ...core.recipe import Recipe
from ..channels import new_image_id
from ..controls import Note, Row
from ..files.dialogs import ask_for_image, ask_where_to_save
from ..files.reading import Opened, add_opened, read_file
from ..files.writing import name_for, save_layers, saved
from ..jobs import Job, Task, Work, explain
from ..preview.frames import Frame
from ..preview.previewer import Previewer
from ..preview.state import Result, Target
from ..results import Made, Part, add_layer, options_for, with_limits
from ..views import Layer, View, Viewer
from .panel import Panel
from .show_bar import ShowBar
from .source_picker import SourcePicker

WHOLE_STACK, PLANE_ON_SHOW = "Whole stack", "Plane on show"
_NO_IMAGE = "Open an image to begin."
_EARLIER_SETTINGS = " It holds the result of earlier settings, not of those set now."
# A quick preview shows no progress: it would flicker, and each repaint delays the picture.
_QUICK_SECONDS = 0.25


class LayerWidget(Panel):
    """Subclasses lay out their controls, and say how to preview and how to apply."""

    takes_stacks = True
    """Whether Apply can work on more than the plane on show."""

    def __init__(self, viewer: Viewer, preview_name: str) -> None:
        super().__init__(viewer)
        self._picker = SourcePicker(self._viewer)
        self.layer, self.channels = self._picker.layer, self._picker.channels
        self.open_button = self._picker.open_button
        self.preview = Previewer(
            self._viewer,
            preview_name,
            work_for=lambda target: self._preview(self.views(), target.settings),
            on_frame=self._on_frame,
            on_error=self._complain,
            wake=self.refresh,
        )
        self.show_bar = ShowBar(self.preview.state, self._on_show_bar)
        self.show_side = self.show_bar.side
        self.scope = ComboBox(choices=(WHOLE_STACK, PLANE_ON_SHOW))
        self._scope_row = Row("Apply to", self.scope)
        self.warning = Note("border-left: 3px solid #e69f00; padding-left: 4px")
        self.save_button = PushButton(text="Save…", enabled=False)
        self.save_button.tooltip = "Save the result, with all its channels and its calibration."
        self.save_button.clicked.connect(self._ask_to_save)
        self._judging = Job(self.status.say)
        """For what is said about a finished preview, such as its scores."""
        self._at_work: Sequence[Layer] = ()
        self._complaint = self._obstacle = ""

    def _lay_out(
        self, *controls: Any, top: Any = None, main_button: PushButton | None = None
    ) -> None:
        """Finish construction."""
        self._main_button = main_button or self.apply_button
        body = [*([] if top is None else [top]), self._picker, *controls]
        footer = [self.warning, self.show_bar, self._scope_row]
        self._build(body, footer, self._main_button, self.save_button)
        self._picker.picked.connect(self._on_pick)
        self._picker.spoilt.connect(self._on_spoilt)
        self._picker.open_button.clicked.connect(self._ask_to_open)
        self._viewer.dims.events.point.connect(self._on_step)
        self._on_pick()

    # What subclasses provide

    @property
    def takes_channels(self) -> bool:
        """Whether the channels of an image can be worked on together."""
        return False

    @property
    def makes_images(self) -> bool:
        """Whether After replaces the source, rather than lying over it."""
        return True

    def _settings(self, views: Sequence[View]) -> Any:
        """Return all that After depends on but the view, as a value that can be compared."""
        raise NotImplementedError

    def _preview(self, views: Sequence[View], settings: Any) -> Work[Frame]:
        raise NotImplementedError

    def _view_of(self, source: Layer) -> View:
        return View.of(self._viewer, source)

    def _on_frame(self, frame: Frame) -> None:
        """Say what there is to say of a picture that is about to be shown."""

    def _follow(self, view: View | None) -> None:
        """Bring the controls up to date with the view of the chosen layer."""

    def _on_new_source(self) -> None:
        """Forget what was said of the last layer."""

    def recipe(self, view: View | None) -> Recipe:
        raise NotImplementedError

    def masks(self) -> dict[str, Any]:
        """Return the masks that a batch needs beside the recipe."""
        return {}

    def adopt(self, recipe: Recipe) -> None:
        raise NotImplementedError

    # Help for subclasses

    @property
    def busy(self) -> bool:
        return super().busy or self.preview.busy or self._judging.busy

    @property
    def viewer(self) -> Viewer:
        return self._viewer

    @property
    def source(self) -> Layer:
        """The chosen layer, or None."""
        return self._picker.chosen

    def sources(self) -> list[Layer]:
        return self._picker.sources(self.takes_channels)

    def view(self) -> View:
        if self.source is None:
            raise ValueError(_NO_IMAGE)
        return self._view_of(self.source)

    def _chosen_view(self) -> View | None:
        return None if self.source is None else self.view()

    def views(self) -> list[View]:
        return list(map(self._view_of, self.sources()))

    def cancel(self) -> None:
        if self._applying.busy:
            self.preview.state.resume()
        elif self.preview.job.busy:
            self.preview.halt()
        super().cancel()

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

    def _warn(self, doubts: Iterable[Warning]) -> None:
        self.warning.say("\n".join(map(str, first_of_each(doubts))))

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
        looks = [self.preview.looks(part.source) for part in parts]
        limits = [each.after["contrast_limits"] if each.may_tighten else None for each in looks]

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

    # Following the viewer

    def _target(self, views: Sequence[View], settings: Any, obstacle: str = "") -> Target:
        view = views[0]
        source = tuple(sorted((each.layer_id, each.data_id) for each in views))
        plane = view.axes, view.place, view.placement
        return Target(source, settings, plane, view.region, obstacle or view.obstacle)

    def _look(self) -> None:
        sources, views, target = self.sources(), self.views(), None
        if views:
            try:
                views[0].data  # noqa: B018  # an image that we cannot take says so here
                target = self._target(views, self._settings(views))
            except (ValueError, TypeError) as error:
                target = self._target(views, None, explain(error))
        is_new = self.preview.state.target != target
        self.preview.chosen = self.source
        self.preview.update(sources, views, target)
        if is_new and self._complaint and self.preview.state.request is not None:
            self._complain("")
        self._say_obstacle(_NO_IMAGE if target is None else target.obstacle)
        self._picker.follow(views[0] if views else None, self.takes_channels)
        self._follow(views[sources.index(self.source)] if views else None)
        self._scope_row.native.setVisible(bool(views) and views[0].is_stack and self.takes_stacks)
        self.show_bar.follow(self.preview.caption, compares=self.makes_images)
        self._show_activity()

    def _on_show_bar(self) -> None:
        if self._timer.isActive():
            self.preview.claim()
        self._look()

    def _say_obstacle(self, obstacle: str) -> None:
        if obstacle != self._obstacle and (obstacle or self.status.value == self._obstacle):
            self.status.say(obstacle)
        self._obstacle = obstacle

    def _complain(self, message: str) -> None:
        """Say why the preview failed, or with no message take that back."""
        if message or self.status.value == self._complaint:
            self.status.say(message)
        self._complaint = message

    def _show_activity(self) -> None:
        is_ready = self.source is not None and not self._applying.busy
        self.apply_button.enabled = self._main_button.enabled = is_ready
        self.open_button.enabled = not self._applying.busy
        self.save_button.enabled = is_ready and bool(self._latest_result())
        if self._applying.busy:
            self._show_progress(self._applying)
        else:
            is_slow = self.preview.job.seconds > _QUICK_SECONDS
            self._show_progress(self.preview.job if is_slow else None, "Preview %p%")

    def _on_step(self, _: Any) -> None:
        self.refresh()

    def _on_pick(self) -> None:
        stage = self.preview.stage
        if self.source is not None and not stage.is_wanted(self.source):
            stage.rest(self.source, True)
        self._judging.cancel()
        if self.status.value != self._obstacle:
            self.status.say("")
        self.warning.say("")
        self._on_new_source()
        self._show_activity()
        self.refresh()

    def _on_spoilt(self, layer: Layer) -> None:
        if layer in self._at_work:
            self._applying.cancel()
            self._at_work = ()
        self.preview.forget(layer)
        self.refresh()

    def _on_sight(self, in_sight: bool) -> None:
        super()._on_sight(in_sight)
        if in_sight:
            self.preview.claim()
        else:
            self._judging.cancel()
            self.preview.release()

    def _on_close(self) -> None:
        super()._on_close()
        self._at_work = ()

    def _on_destroyed(self) -> None:
        super()._on_destroyed()
        self._judging.close()
        self.preview.close()
        self._picker.release()
        self._viewer.dims.events.point.disconnect(self._on_step)
