"""Measure how the Denoise widget treats the GUI thread. Needs a screen, or xvfb-run.

Point NUMBA_CACHE_DIR at an empty folder to include the first compilation.
"""

import time
from functools import partial

import napari
import numpy as np
from napari.components import LayerList
from napari.layers import Image
from qtpy.QtWidgets import QApplication
from skimage import data

import napari_mixnoise as mn
from napari_mixnoise.plugin.jobs import Job
from napari_mixnoise.plugin.launch import PLUGIN, settle
from napari_mixnoise.plugin.widgets.base import LayerWidget


class Stopwatch:
    """Times our code on the GUI thread apart from the napari calls that it makes."""

    def __init__(self):
        self._longest, self._in_napari, self._depth = 0.0, 0.0, 0
        for name in ("__init__", "__setattr__"):
            setattr(Image, name, self._napari(getattr(Image, name)))
        for name in ("insert", "remove"):
            setattr(LayerList, name, self._napari(getattr(LayerList, name)))
        LayerList.selection = property(
            LayerList.selection.fget, self._napari(LayerList.selection.fset)
        )
        Job._receive, LayerWidget._look = self._ours(Job._receive), self._ours(LayerWidget._look)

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
            self._in_napari, start = 0.0, time.perf_counter()
            function(*arguments)
            self._longest = max(self._longest, time.perf_counter() - start - self._in_napari)

        return timed

    def run(self, label, action, widget):
        self._longest, stall = 0.0, 0.0
        self._ours(action)()
        idle_since = time.perf_counter()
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


def first_picture(widget, action):
    layer, arrivals = widget.preview.layer, []

    def arrived(_):
        arrivals.append(time.perf_counter())

    layer.events.data.connect(arrived)
    start = time.perf_counter()
    action()
    wait_until(lambda: arrivals)
    layer.events.data.disconnect(arrived)
    widget.cancel()
    settle(widget)
    return arrivals[0] - start


def main():
    stopwatch = Stopwatch()
    viewer = napari.Viewer()
    viewer.add_image(mn.add_noise(np.tile(data.camera(), (8, 8)), sigma=10, impulse=0.2, rng=0))
    opened = time.perf_counter()
    wait_until(lambda: time.perf_counter() > opened + 2)  # napari's own first drawing
    widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Denoise")[1]
    widget.method.value = "pwmf"
    QApplication.processEvents()  # and its laying out of the dock
    stopwatch.run("4096x4096, first preview", lambda: None, widget)
    sigma = widget.amounts.controls["sigma"]
    stopwatch.run("4096x4096, slider", lambda: sigma.set_value(12), widget)
    stopwatch.run("4096x4096, Apply", widget.apply, widget)
    for method in mn.FILTERS:
        widget.method.value = method
        widget.apply()
        deadline = time.perf_counter() + 0.15
        wait_until(lambda deadline=deadline: time.perf_counter() > deadline)
        if widget.busy:
            widget.cancel()
            print(f"{method}: idle {wait_until(lambda: not widget.busy) * 1e3:.0f} ms after Cancel")
    settle(widget)
    sides = zip(viewer.window.geometry()[2:], viewer.canvas.size[::-1], (1000, 800), strict=True)
    viewer.window.resize(*(window - canvas + wanted for window, canvas, wanted in sides))
    viewer.scene.camera.zoom = 1
    for method in ("pwmf", "bayes"):
        widget.method.value = method
        settle(widget)
        waits = [first_picture(widget, partial(sigma.set_value, 9 + step / 4)) for step in range(7)]
        print(f"{method}: {np.median(waits) * 1e3:.0f} ms to a picture of {viewer.canvas.size}")
    viewer.close()


if __name__ == "__main__":
    main()
