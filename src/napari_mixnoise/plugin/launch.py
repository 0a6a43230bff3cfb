"""Open napari on an image with Denoise docked: `python -m napari_mixnoise.plugin.launch`."""

import argparse
import sys
import time
from pathlib import Path
from typing import Any

import imageio.v3 as iio
import napari
import numpy as np
from qtpy.QtWidgets import QApplication

from ..core.noise.model import NoiseModel
from ..core.recipe import KEY
from ..files import formats
from .docking import PLUGIN
from .files.reading import add_opened, read_any, read_file
from .views import Viewer
from .widgets.denoise import AFTER, BEFORE

_QUIET_TURNS = 24


def open_viewer(path: Path | None, *, frames: bool = False) -> tuple[Viewer, Any]:
    """Return a viewer that shows the file, or a noisy sample, and its Denoise widget."""
    movie = read_any([path]) if path and frames else None
    if path is not None and not frames and not path.exists():
        raise FileNotFoundError(f"there is no file {path}")
    viewer = napari.Viewer()
    if path is None:
        viewer.open_sample(PLUGIN, "fluorescence")
    elif movie:
        add_opened(viewer, movie)
    else:
        open_file(viewer, path)
    widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Denoise")[1]
    QApplication.processEvents()  # the dock takes its room from the canvas
    viewer.reset_view()
    return viewer, widget


def open_file(viewer: Viewer, path: Path) -> None:
    """Read our formats with their axes and calibration, and leave the rest to reader plugins."""
    if not formats.can_read(path):
        viewer.open(path, plugin=None)
        return
    add_opened(viewer, read_file(path))


def settle(widget: Any) -> None:
    """Let the interface run until the widget has been idle for a moment."""
    idle_turns = 0
    while idle_turns < _QUIET_TURNS:  # counted, not timed: one slow redraw is no quiet moment
        QApplication.processEvents()
        time.sleep(0.005)
        idle_turns = 0 if widget.busy else idle_turns + 1


def demonstrate(viewer: Viewer, widget: Any, picture: Path) -> None:
    """Press Apply as a user would, and save the window before and after."""
    viewer.window.resize(1300, 820)
    settle(widget)
    viewer.reset_view()
    settle(widget)
    widget.apply_button.native.click()
    settle(widget)
    made = next((layer.metadata.get(KEY) for layer in viewer.layers.selection), None)
    if made is None:
        sys.exit(f"Denoising failed: {widget.status.value}")
    shots = []
    for side in (BEFORE, AFTER):
        widget.show_side.value = side
        settle(widget)
        shots.append(viewer.screenshot(canvas_only=False, flash=False))
    picture.parent.mkdir(parents=True, exist_ok=True)
    iio.imwrite(picture, np.hstack(shots))
    if made["noise"]:
        print(f"Noise found: {NoiseModel(**made['noise'][len(made['noise']) // 2])}")
    if widget.scores.value:
        print(widget.scores.value)
    print(f"Picture: {picture.resolve()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path)
    parser.add_argument("--picture", type=Path, help="save a before-and-after picture and quit")
    options = parser.parse_args()
    try:
        viewer, widget = open_viewer(options.file)
    except (OSError, ValueError) as error:
        sys.exit(f"Cannot open {options.file}: {error}")
    if options.picture is None:
        napari.run()
    else:
        demonstrate(viewer, widget, options.picture)
        viewer.close()


if __name__ == "__main__":
    main()
