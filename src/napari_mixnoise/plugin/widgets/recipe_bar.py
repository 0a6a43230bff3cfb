"""The buttons that save a widget's settings, load them, and copy them as Python."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from magicgui.widgets import Container, PushButton
from qtpy.QtWidgets import QApplication

from ...core.recipe import Recipe
from ..files.dialogs import RECIPES, ask_for_file, ask_for_name
from ..workers import explain
from .base import LayerWidget


class RecipeBar(Container[Any]):
    def __init__(self, widget: LayerWidget, *operations: str) -> None:
        self._widget_served, self._operations = widget, operations
        self.save_button = PushButton(text="Save recipe", tooltip="For the command line, or later.")
        self.load_button = PushButton(text="Load recipe")
        self.copy_button = PushButton(text="Copy code", tooltip="The same call, in Python.")
        buttons = [self.save_button, self.load_button, self.copy_button]
        super().__init__(widgets=buttons, layout="horizontal", labels=False)
        self.margins = (0, 0, 0, 0)
        self.save_button.clicked.connect(self._ask_to_save)
        self.load_button.clicked.connect(self._ask_to_load)
        self.copy_button.clicked.connect(self.copy_code)

    def save(self, path: str | Path) -> None:
        with self._reporting(f"Saved {Path(path).name}.") as widget:
            widget.recipe(widget.view() if widget.source else None).save(path)

    def load(self, path: str | Path) -> None:
        with self._reporting(f"Loaded {Path(path).name}.") as widget:
            recipe = Recipe.load(path)
            if recipe.operation not in self._operations:
                raise ValueError(
                    f"This recipe is for {recipe.operation}, which another widget does."
                )
            if widget.source is not None:
                _show_axes(widget, recipe.settings.get("axes"))
            widget.adopt(recipe)

    def copy_code(self) -> None:
        with self._reporting("Copied the Python call.") as widget:
            view = widget.view()
            recipe, shape = widget.recipe(view), view.levels[0].shape
            layout: dict[str, Any] = {}
            if recipe.operation != "add_noise":
                layout = {
                    "channel_axis": -1 if view.rgb else None,
                    "alpha": view.layout.alpha or None,
                }
                if view.is_rolled or (not view.rgb and shape[-1] in (3, 4)):
                    layout["axes"] = view.axes
            QApplication.clipboard().setText(recipe.code(**layout))

    def _ask_to_save(self) -> None:
        if path := ask_for_name(self.native, "Save recipe", "recipe.json", RECIPES):
            self.save(path)

    def _ask_to_load(self) -> None:
        if path := ask_for_file(self.native, "Load recipe", RECIPES):
            self.load(path)

    @contextmanager
    def _reporting(self, success: str) -> Iterator[LayerWidget]:
        try:
            yield self._widget_served
        except (ValueError, TypeError, OSError) as error:
            success = explain(error)
        self._widget_served.status.say(success)


def _show_axes(widget: LayerWidget, axes: Sequence[int] | None) -> None:
    """Roll the viewer to the picture axes that a recipe names, or else to the last two."""
    ndim, dims = widget.source.ndim, widget.viewer.dims
    if axes and max(axes) >= ndim:
        raise ValueError(f"The recipe is for axes {axes}, and this layer has {ndim} axes.")
    if widget.view().axes != (wanted := tuple(axes or (ndim - 2, ndim - 1))):
        shown = [axis + dims.ndim - ndim for axis in wanted]
        dims.order = (*(axis for axis in range(dims.ndim) if axis not in shown), *shown)
