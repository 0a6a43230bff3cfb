"""Measure how soon the Denoise widget answers, with the default filter on a real frame.

Needs a screen of 1800x1100 or more, or `xvfb-run -s "-screen 0 1800x1100x24"`. Point
NUMBA_CACHE_DIR at an empty folder to include the first compilation.
"""

import argparse
import time
from functools import partial

import dask.array as da
import napari
import numpy as np
from napari.components import LayerList
from napari.layers import Image
from qtpy.QtWidgets import QApplication

import napari_mixnoise as mn
from napari_mixnoise.core.planes.viewport import Finish
from napari_mixnoise.plugin.browsing import Browser
from napari_mixnoise.plugin.launch import PLUGIN, settle
from napari_mixnoise.plugin.widgets.panel import Panel
from napari_mixnoise.plugin.workers import Worker

from . import material

FRAME = "fluorescence/speckles_12bit.tif"
MOVIE = "series/scmos_tyx.tif"
FRAMES_PER_SECOND = 6


class Stopwatch:
    """Times our code on the GUI thread apart from the napari calls that it makes."""

    def __init__(self):
        self._longest, self._in_napari, self._depth = 0.0, 0.0, 0
        for name in ("__init__", "__setattr__", "refresh"):
            setattr(Image, name, self._napari(getattr(Image, name)))
        for name in ("insert", "remove", "move"):
            setattr(LayerList, name, self._napari(getattr(LayerList, name)))
        selection = LayerList.selection
        LayerList.selection = property(selection.fget, self._napari(selection.fset))
        for owner, name in ((Worker, "_receive"), (Panel, "_tick"), (Browser, "read")):
            setattr(owner, name, self._ours(getattr(owner, name)))

    def _napari(self, function):
        def timed(*arguments, **keywords):
            self._depth += 1
            start = time.perf_counter()
            try:
                return function(*arguments, **keywords)
            finally:
                self._depth -= 1
                self._in_napari += 0 if self._depth else time.perf_counter() - start

        return timed

    def _ours(self, function):
        def timed(*arguments):
            before, start = self._in_napari, time.perf_counter()
            result = function(*arguments)
            own = time.perf_counter() - start - (self._in_napari - before)
            self._longest = max(self._longest, own)
            return result

        return timed

    def run(self, label, widget, ours=None, naparis=None):
        """Start with one of our actions or one of napari's, and go on until all is done."""
        self._longest, start = 0.0, time.perf_counter()
        (self._ours(ours) if ours else naparis or (lambda: None))()
        idle_since = time.perf_counter()
        stall = idle_since - start
        while (start := time.perf_counter()) - idle_since < 0.3:
            QApplication.processEvents()
            time.sleep(0.001)
            stall = max(stall, time.perf_counter() - start)
            if widget.busy:
                idle_since = time.perf_counter()
        print(
            f"{label}: our code holds the GUI thread for up to {self._longest * 1e3:.0f} ms; "
            f"with napari's layer handling and drawing, {stall * 1e3:.0f} ms"
        )


def wait_until(condition):
    start = time.perf_counter()
    while not condition():
        QApplication.processEvents()
        time.sleep(0.001)
    return time.perf_counter() - start


def wait(seconds):
    deadline = time.perf_counter() + seconds
    wait_until(lambda: time.perf_counter() > deadline)


def pictures_after(widget, action):
    """Return the seconds from `action` to the first new picture in the layer, and to the last."""
    layer, arrivals = widget.preview.layer, []

    def arrived(_):
        arrivals.append(time.perf_counter())

    layer.events.data.connect(arrived)
    start = time.perf_counter()
    action()
    wait_until(lambda: arrivals)
    settle(widget)
    layer.events.data.disconnect(arrived)
    return arrivals[0] - start, arrivals[-1] - start


def sliders(viewer, widget, repeats):
    strength = widget.settings.controls["strength"]
    moves = [partial(strength.set_value, 1.05 + step / 20) for step in range(repeats)]
    first, final = np.median([pictures_after(widget, move) for move in moves], axis=0)
    height, width = viewer.canvas.size
    print(
        f"Slider, {width}x{height} in view: first picture after {first * 1e3:.0f} ms, "
        f"final after {final * 1e3:.0f} ms ({widget.summary.value})"
    )


def scrubbing(viewer, widget):
    count, drawn = len(viewer.layers[0].data), 0
    for plane in range(count):
        viewer.dims.set_current_step(0, plane)
        wait(1 / FRAMES_PER_SECOND)
        answer = widget.preview.state.answer
        is_own = answer is not None and answer.request.target.plane[1][0] == plane
        drawn += is_own and answer.finish >= Finish.DRAFT
    print(f"Scrubbing at {FRAMES_PER_SECOND} a second: {drawn} of {count} frames got their picture")


def cancelling(widget):
    for method in mn.FILTERS:
        widget.method.value = method
        widget.apply()
        wait(0.15)
        if widget.busy:
            widget.cancel()
            widget.show_bar.switch.value = False
            print(f"{method}: idle {wait_until(lambda: not widget.busy) * 1e3:.0f} ms after Cancel")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer repeats, and no Cancel")
    quick = parser.parse_args().quick
    stopwatch, viewer, frame = Stopwatch(), napari.Viewer(), material.image(FRAME)
    viewer.add_image(frame)
    wait(2)  # napari's own first drawing
    widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Denoise")[1]
    QApplication.processEvents()  # and its laying out of the dock
    stopwatch.run("First preview", widget)
    sides = zip(viewer.window.geometry()[2:], viewer.canvas.size[::-1], (1000, 800), strict=True)
    viewer.window.resize(*(window - canvas + wanted for window, canvas, wanted in sides))
    wait(0.5)
    viewer.scene.camera.zoom = 1
    settle(widget)
    sliders(viewer, widget, 3 if quick else 9)
    stopwatch.run("Slider", widget, partial(widget.settings.controls["strength"].set_value, 1))
    stopwatch.run("Apply", widget, widget.apply)

    viewer.layers.clear()
    viewer.add_image(material.image(MOVIE), axis_labels=tuple("tyx"))
    settle(widget)
    scrubbing(viewer, widget)

    viewer.layers.clear()
    lazy = da.stack([da.from_array(frame[:512, :512])] * 200)
    viewer.add_image(lazy, contrast_limits=(0, int(frame.max())))
    settle(widget)
    stopwatch.run("Lazy stack, Apply", widget, widget.apply)
    stopwatch.run("Lazy result, next plane", widget, naparis=viewer.dims._increment_dims_right)

    if not quick:
        viewer.layers.clear()
        viewer.add_image(np.pad(frame, [(0, 4096 - side) for side in frame.shape], "reflect"))
        stopwatch.run("4096x4096, first preview", widget)
        cancelling(widget)
    viewer.close()


if __name__ == "__main__":
    main()
