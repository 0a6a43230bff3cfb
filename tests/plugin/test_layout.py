import pytest
from driving import PLUGIN, settle
from npe2 import PluginManager
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import QApplication, QComboBox, QLabel, QScrollArea, QSlider


def test_docks_open_as_tabs_with_their_main_buttons_in_sight(viewer, dock, noisy):
    viewer.window.resize(1366, 768)
    viewer.add_image(noisy, name="a very long name " * 9)
    window = viewer.window._qt_window
    entries = PluginManager.instance().get_manifest(PLUGIN).contributions.widgets
    for number, entry in enumerate(entries):
        widget = dock(entry.display_name)
        assert len(window.tabifiedDockWidgets(widget.native.parent())) == number
        button = getattr(widget, "repair_button", widget.apply_button).native
        assert button.visibleRegion().boundingRect() == button.rect()
        assert window.height() == 768
        assert widget.native.minimumSizeHint().width() <= 350
        assert widget._body.native.minimumSizeHint().width() <= 310
        words = " ".join(label.text() for label in widget.native.findChildren(QLabel))
        assert "struck" not in words
        assert "sound" not in words
        assert sum("preview" in layer.name for layer in viewer.layers) <= 1


def test_strength_comes_first_and_no_filter_s_name_is_cut_off(viewer, dock, noisy):
    viewer.add_image(noisy)
    widget = dock("Denoise")
    sliders = [slider for slider in widget.native.findChildren(QSlider) if slider.isVisible()]
    first = min(sliders, key=lambda slider: slider.mapToGlobal(QPoint()).y())
    assert widget.settings.controls["strength"].native.isAncestorOf(first)
    box = widget.method.native
    assert box.currentText() == "Automatic (auto)"
    names = map(box.itemText, range(box.count()))
    assert max(map(box.fontMetrics().horizontalAdvance, names)) < box.width() - 30


@pytest.mark.parametrize("kind", [QSlider, QComboBox])
def test_the_wheel_scrolls_the_panel_unless_a_control_has_the_focus(viewer, dock, noisy, kind):
    viewer.window.resize(1200, 600)
    viewer.add_image(noisy)
    widget = dock("Denoise", method="pwmf")
    widget.fold.unfold()
    settle(widget)
    holder = widget.amounts.native if kind is QSlider else widget.method.native.parent()
    control, before = holder.findChild(kind), widget.operation()

    def turn():
        at, none = QPointF(5, 5), (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier)
        down = QWheelEvent(
            at, at, QPoint(), QPoint(0, -120), *none, Qt.ScrollPhase.NoScrollPhase, False
        )
        QApplication.sendEvent(control, down)

    turn()
    assert widget.operation() == before
    assert widget.native.findChild(QScrollArea).verticalScrollBar().value() > 0
    control.hasFocus = lambda: True  # with no window manager, no window is active
    turn()
    assert widget.operation() != before


def test_the_sweep_tab_leaves_no_room_for_the_list_of_filters(viewer, dock, noisy):
    viewer.add_image(noisy)
    widget = dock("Compare filters")
    widget.fold.unfold()
    settle(widget)
    tall = widget.tabs.height()
    widget.tabs.setCurrentIndex(1)
    settle(widget)
    assert widget.tabs.height() < tall / 2
