import gc

import napari
import pytest
from driving import PLUGIN, settle


@pytest.fixture(scope="session")
def _quick_collections(qapp):
    """napari collects garbage as it closes, and would search its own modules every time."""
    napari.Viewer(show=False).close()
    gc.freeze()


@pytest.fixture
def viewer(qtbot, _quick_collections):
    viewer = napari.Viewer()
    viewer.window.resize(1200, 800)
    yield viewer
    if viewer in napari.Viewer._instances:
        viewer.close()
    from napari.qt.threading import WorkerBase

    WorkerBase.await_workers(60_000)


@pytest.fixture
def dock(viewer):
    """Open a widget the way that napari's menu does, and wait for its first preview."""

    def open_widget(name, wait=True, **values):
        widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)[1]
        for control, value in values.items():
            getattr(widget, control).value = value
        if wait:
            settle(widget)
        return widget

    return open_widget
