"""The line on the canvas that parts Before from After."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QFrame, QLabel, QWidget

from ..internals import canvas_of
from ..views import Layer, View, Viewer, data_to_world
from .frames import Line

_GRIP = 15  # pixels in which the pointer catches the line
_HANDLE_STYLE = "background: #f0f0f0; color: black; border-radius: 4px; padding: 3px 8px"


class Divider:
    """It keeps its place on the canvas, while the picture pans and zooms under it."""

    def __init__(self, viewer: Viewer, on_drag: Callable[[], None]) -> None:
        self.position = 0.5
        """As a share of the canvas's width."""
        self.grips: list[QWidget] = []
        self._viewer, self._on_drag = viewer, on_drag

    def line(self, layer: Layer, view: View) -> Line:
        """Return where the divider crosses the plane on show."""
        viewer, camera = self._viewer, self._viewer.scene.camera
        sign = 1 if str(camera.orientation2d[1]) == "right" else -1
        offset = (self.position - 0.5) * viewer.canvas.size[1] / camera.zoom
        to_world = data_to_world(viewer, layer)
        across = sign * to_world[viewer.dims.displayed[-1] - viewer.dims.ndim - 1]
        rest = across @ [*view.place, 1] - sign * camera.center[-1] - offset
        return float(across[view.axes[0]]), float(across[view.axes[1]]), float(rest)

    def show(self, visible: bool) -> None:
        if not visible or (canvas := canvas_of(self._viewer)) is None:
            for grip in self.grips:
                grip.hide()
                grip.deleteLater()
            self.grips = []
            return
        self.grips = self.grips or self._make(canvas)
        line, handle = self.grips
        at = round(self.position * canvas.width())
        line.setGeometry(at - _GRIP // 2, 0, _GRIP, canvas.height())
        line.children()[0].setGeometry(_GRIP // 2, 0, 1, canvas.height())
        handle.move(at - handle.width() // 2, 8)

    def _make(self, canvas: QWidget) -> list[QWidget]:
        line, handle = QWidget(canvas), QLabel("Before  ◂ ▸  After", canvas)
        line.setStyleSheet("background: transparent")
        QFrame(line).setStyleSheet("background: #f0f0f0")
        handle.setStyleSheet(_HANDLE_STYLE)
        handle.adjustSize()

        def drag(event: Any) -> None:
            at: QPoint = canvas.mapFromGlobal(event.globalPosition().toPoint())
            self.position = min(max(at.x() / canvas.width(), 0.01), 0.99)
            self._on_drag()

        for grip in (line, handle):
            grip.setCursor(Qt.CursorShape.SplitHCursor)
            # Taken here, these do not reach the canvas, where they would pan it.
            grip.mousePressEvent = grip.mouseReleaseEvent = lambda event: event.accept()
            grip.mouseMoveEvent = drag
            grip.show()
        return [line, handle]
