"""How our widgets live in napari's docks: as tabs, in or out of sight, and closed."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QEvent, QObject, QSize, Qt, QTimer
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QDockWidget,
    QFrame,
    QMainWindow,
    QScrollArea,
    QSlider,
    QWidget,
)

PLUGIN = "napari-mixnoise"
DOCK_WIDTH = 340
_OURS = "mixnoise_dock"


class Docking(QObject):  # type: ignore[misc]
    """Reports a widget's coming and going. Closing a dock sends its widget no close event."""

    def __init__(
        self, widget: QWidget, on_sight: Callable[[bool], None], on_close: Callable[[], None]
    ) -> None:
        super().__init__(widget)
        self._on_sight, self._on_close = on_sight, on_close
        self._dock: QDockWidget | None = None
        widget.installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        kind = event.type()
        if kind == QEvent.Type.Show and not event.spontaneous():
            self._on_sight(True)
        elif kind == QEvent.Type.Hide and not event.spontaneous():
            self._on_sight(False)
        elif kind == QEvent.Type.ParentChange:
            if watched.parent() is None:
                self._on_sight(False)
                self._on_close()
            elif isinstance(watched.parent(), QDockWidget):
                self._dock = watched.parent()
                self._dock.setProperty(_OURS, True)
                self._dock.visibilityChanged.connect(self._on_tab)
                QTimer.singleShot(0, self._join_tabs)  # once napari has placed the dock
        return False

    def _on_tab(self, in_front: bool) -> None:
        """A tab behind another counts as visible to Qt, and gets no event but this."""
        dock = self._dock
        if dock is not None and not dock.window().isMinimized():
            self._on_sight(in_front and self.parent().parent() is dock)

    def _join_tabs(self) -> None:
        dock = self.parent().parent()
        window = dock and dock.parent()
        if not isinstance(window, QMainWindow):
            return
        for other in window.findChildren(QDockWidget):
            is_beside = window.dockWidgetArea(other) == window.dockWidgetArea(dock)
            if other is not dock and other.property(_OURS) and is_beside and not other.isFloating():
                window.tabifyDockWidget(other, dock)
                dock.show()
                dock.raise_()
                return


def open_widget(viewer: Any, name: str) -> Any:
    """Bring one of our widgets to the front, and open it if need be."""
    dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)
    dock.show()
    dock.raise_()
    return widget


def find_widget(viewer: Any, name: str) -> Any:
    """Return one of our widgets if it is open, and otherwise None."""
    docked = viewer.window.dock_widgets.items()
    return next((widget for title, widget in docked if title.startswith(f"{name} (")), None)


class _Scrolling(QScrollArea):  # type: ignore[misc]
    def sizeHint(self) -> QSize:
        """A plot would like 600 pixels, and napari would take them from the canvas."""
        return QSize(DOCK_WIDTH - 12, super().sizeHint().height())


def scrolling(content: QWidget) -> QScrollArea:
    area = _Scrolling()
    area.setWidget(content)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    guard_wheel(content)
    return area


def scroll_to(widget: QWidget) -> None:
    if (area := _area_around(widget)) is not None:
        middle = widget.mapTo(area.widget(), widget.rect().center())
        area.ensureVisible(0, middle.y(), 0, widget.height() // 2 + 4)


def _area_around(widget: Any) -> QScrollArea | None:
    while widget is not None and not isinstance(widget, QScrollArea):
        widget = widget.parent()
    return widget


def guard_wheel(parent: QWidget) -> None:
    """Let the wheel scroll the panel over any control in `parent` that lacks the focus."""
    for kind in (QSlider, QComboBox, QAbstractSpinBox):
        for control in parent.findChildren(kind):
            if control.findChild(_WheelGuard) is None:
                control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)  # or the wheel would give it
                control.installEventFilter(_WheelGuard(control))


class _WheelGuard(QObject):  # type: ignore[misc]
    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() != QEvent.Type.Wheel or watched.hasFocus():
            return False
        if (area := _area_around(watched)) is not None:
            QApplication.sendEvent(area.verticalScrollBar(), event)
        event.accept()
        return True
