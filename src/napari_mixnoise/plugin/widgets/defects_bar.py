"""The controls that find a sensor's fixed defects, save their mask, and load it for other data."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, Container, PushButton

from ...core.arrays import Array
from ...core.operations.defects import defects_of
from ...core.operations.repair import Detection
from ...core.planes.layout import Layout
from ...core.planes.sample import read
from ...files import formats
from ...files.axes import UNNAMED
from ...files.dataset import Series
from ..controls import Row, side_by_side
from ..files.dialogs import ask_for_image, ask_for_name
from ..layers import make_layer, mask_looks, placement
from ..plots import BLUE
from ..views import View, as_image, levels_of
from ..workers import Task
from .base import LayerWidget
from .impulse_steps import pixels_in_words


class DefectsBar(Container[Any]):
    def __init__(
        self, widget: LayerWidget, layer: ComboBox, series: Callable[[], tuple[Detection, View]]
    ) -> None:
        self._served, self.layer, self._series = widget, layer, series
        self.find_button = PushButton(text="Find")
        self.find_button.tooltip = "Find the pixels that are wrong in every plane of this series."
        self.save_button, self.load_button = PushButton(text="Save…"), PushButton(text="Load…")
        row = Row("Known defects", layer, "These pixels are replaced as well, in every plane.")
        buttons = side_by_side(self.find_button, self.save_button, self.load_button)
        super().__init__(widgets=[row, buttons], labels=False)
        self.margins = (0, 0, 0, 0)
        self.find_button.clicked.connect(self.find)
        self.save_button.clicked.connect(self._ask_to_save)
        self.load_button.clicked.connect(self._ask_to_load)

    def find(self) -> None:
        def start() -> None:
            detection, view = self._series()

            def work(_: Task) -> Array:
                series = view.series()
                layout = Layout.of(series.shape, 1, along=0)
                return np.asarray(read(defects_of(detection, series, layout)).any(axis=0))

            self._served.run(work, lambda mask: self._add(mask, "sensor defects"))

        self._served.attempt(start)

    def save(self, path: str | Path) -> None:
        def start() -> None:
            if self.layer.value is None:
                raise ValueError("There are no known defects to save. Press Find first.")
            labels = as_image(levels_of(self.layer.value)[0])

            def work(_: Task) -> None:
                mask = (read(labels) != 0).astype(np.uint8) * np.uint8(255)
                formats.save(Path(path), [Series(mask, UNNAMED * (mask.ndim - 2) + "YX")])

            self._served.run(work, lambda _: self._served.status.say(f"Saved {Path(path).name}."))

        self._served.attempt(start)

    def load(self, path: str | Path) -> None:
        def start() -> None:
            view = self._served.view()
            wanted = tuple(view.shape[axis] for axis in view.axes)

            def work(_: Task) -> Array:
                series = formats.read(Path(path)).series[0]
                planes = series.layout.colour(series.layout.arrange(series.data))
                if planes.shape[-2:] != wanted:
                    raise ValueError(
                        f"The mask has shape {planes.shape[-2:]}, and a plane {wanted}."
                    )
                return np.asarray((read(planes) != 0).reshape(-1, *wanted).any(axis=0))

            self._served.run(work, lambda mask: self._add(mask, Path(path).stem))

        self._served.attempt(start)

    def _add(self, mask: Array, name: str) -> None:
        """The layer has two axes, and so shows on every plane. It is hidden: a repair follows."""
        source, axes = self._served.source, self._served.view().axes
        placed = {
            option: [getattr(source, option)[axis] for axis in axes]
            for option in ("scale", "translate", "units", "axis_labels")
        }
        if source.ndim == 2:  # a raw photo may lie turned
            placed = placement(source, (0, 0))
        layer = make_layer([mask.astype(np.uint8)], placed | mask_looks(BLUE) | {"name": name})
        self._served.viewer.layers.append(layer)
        self.layer.value = layer
        self._served.status.say(f"Added {layer.name}: {pixels_in_words(mask.sum())}.")

    def _ask_to_save(self) -> None:
        if path := ask_for_name(
            self.native, "Save the defects", "defects.tif", "Masks (*.tif *.png)"
        ):
            self.save(path)

    def _ask_to_load(self) -> None:
        if path := ask_for_image(self.native):
            self.load(path)
