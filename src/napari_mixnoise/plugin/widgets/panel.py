"""What every dock has: controls that scroll, and a main button and Cancel that stay in sight."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import Container, ProgressBar, PushButton
from qtpy.QtCore import QObject, Qt, QTimer, Signal

from ...core.compute.jit import is_compiling
from ..controls import Note, column, side_by_side
from ..docking import DOCK_WIDTH, Docking, scrolling
from ..views import Viewer
from ..workers import Worker

# Looking is simpler than listening: much that matters here changes with no event, or with many.
_LOOK_MS = 40


class _Reminder(QObject):  # type: ignore[misc]
    """Calls back once for any number of `ask`s. Unlike a timer, it comes before Qt's repaint."""

    _asked = Signal()

    def __init__(self, parent: QObject, callback: Callable[[], None]) -> None:
        super().__init__(parent)
        self._callback, self._is_due = callback, False
        self._asked.connect(self._call, Qt.ConnectionType.QueuedConnection)

    def ask(self) -> None:
        if not self._is_due:
            self._is_due = True
            self._asked.emit()

    def _call(self) -> None:
        self._is_due = False
        self._callback()


class Panel(Container[Any]):
    def __init__(self, viewer: Viewer) -> None:
        super().__init__(labels=False)
        # Plugins get a proxy, whose layers are never identical to the real ones.
        self._viewer: Viewer = getattr(viewer, "__wrapped__", viewer)
        self.status = Note()
        self._applying = Worker(self.status.say, self.refresh)
        self.progress = ProgressBar(min=0, max=100)
        policy = self.progress.native.sizePolicy()
        policy.setRetainSizeWhenHidden(True)  # or the controls would jump under the pointer
        self.progress.native.setSizePolicy(policy)
        self.apply_button = PushButton(text="Apply")
        self.cancel_button = PushButton(text="Cancel", enabled=False)
        self.apply_button.clicked.connect(self.apply)
        self.cancel_button.clicked.connect(self.cancel)
        self._timer = QTimer(self.native)
        self._timer.timeout.connect(self._tick)
        self._reminder = _Reminder(self.native, self._tick)

    def _build(
        self, body: list[Any], footer: list[Any], main_button: PushButton, *others: PushButton
    ) -> None:
        self._body = column(*body)
        self._body.native.layout().addStretch()
        self._footer = column(
            *footer,
            self.status,
            self.progress,
            side_by_side(main_button, *others, self.cancel_button),
        )
        main_button.native.setStyleSheet("font-weight: bold")
        self.margins = (6, 4, 6, 4)
        self.native.layout().addWidget(scrolling(self._body.native), 1)
        self.native.layout().addWidget(self._footer.native)
        self.native.setMinimumWidth(DOCK_WIDTH)
        Docking(self.native, self._on_sight, self._on_close)
        # The garbage collector may have emptied the widget before Qt destroys it.
        self.native.destroyed.connect(lambda: self._on_destroyed() if vars(self) else None)
        self._timer.start(_LOOK_MS)

    @property
    def busy(self) -> bool:
        return self._applying.busy

    def apply(self) -> None:
        raise NotImplementedError

    def cancel(self) -> None:
        if self._applying.busy:
            self.status.say("Cancelled.")
        self._applying.cancel()

    def refresh(self) -> None:
        """Look again at once, because something has changed."""
        if self._timer.isActive():
            self._reminder.ask()

    def reset_choices(self, *_: Any) -> None:
        """napari calls this when layers change. Widgets that list layers listen for themselves."""

    def _is_free(self) -> bool:
        """Say so if other work would be cut short."""
        if self._applying.busy:
            self.status.say("Wait for the work in hand, or cancel it.")
        return not self._applying.busy

    def _tick(self) -> None:
        if self._timer.isActive():
            self._timer.start(_LOOK_MS)
            self._look()

    def _look(self) -> None:
        """Bring the controls, and the canvas, up to date."""
        raise NotImplementedError

    def _show_progress(self, worker: Worker | None, text: str = "%p%") -> None:
        self.cancel_button.enabled = worker is not None
        self.progress.native.setVisible(worker is not None)
        # A progress bar repaints at once on a new value, and drags the canvas along with it.
        if worker is not None and self.progress.value != (percent := round(100 * worker.progress)):
            self.progress.native.setUpdatesEnabled(False)
            self.progress.value = percent
            self.progress.native.setUpdatesEnabled(True)
        self.progress.native.setFormat("Compiling, first use only" if is_compiling() else text)

    def _on_sight(self, in_sight: bool) -> None:
        """Out of sight nothing is redrawn, but what the main button started goes on."""
        if in_sight:
            self._timer.start(0)
        else:
            self._timer.stop()

    def _on_close(self) -> None:
        self._applying.cancel()

    def _on_destroyed(self) -> None:
        self._applying.close()
