"""The controls that say how a layer was taken: along which axis, and by what kind of camera."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

from magicgui.widgets import CheckBox, ComboBox, LineEdit
from psygnal import Signal

from ...core.parameters import Settings
from ...core.planes.acquisition import Acquisition
from ...files.axes import UNNAMED, likely_series
from ...files.calibration import METERS, unit_name
from .. import raws
from ..controls import Fold, Row, narrow
from ..layers import FILE
from ..views import Layer, View, Viewer, axis_letter, axis_names

OFF = "Off"
_MOSAICS = (("Find out", None), ("Yes", True), ("No", False))


@dataclass(frozen=True)
class _Told:
    along: int | str | None = None
    """None leaves it to the axes' names."""
    still: bool = False
    nodata: str = ""
    mosaic: bool | str | None = None


class AcquisitionPanel:
    """`row` and `fold` go into a widget. What is set in them is remembered for each layer."""

    edited = Signal()

    def __init__(self, viewer: Viewer, sources: Callable[[], Sequence[Layer]], *more: Any) -> None:
        """An edit is for all the `sources` of the moment."""
        self._viewer, self._sources = viewer, sources
        self._told: WeakKeyDictionary[Layer, _Told] = WeakKeyDictionary()
        self._axes: list[tuple[str, int | str]] = [(OFF, OFF)]
        self.along = narrow(ComboBox(choices=lambda _: self._axes))
        self.still = CheckBox(text="Repeated exposures of a still scene")
        self.still.tooltip = "Whatever shows in one plane only is removed, even if it is real."
        self.nodata = LineEdit()
        self.nodata.native.setPlaceholderText("none")
        self.mosaic = narrow(ComboBox(choices=_MOSAICS))
        tip = "Draw on nearby planes along this axis, and estimate the noise once for all of them."
        self.row = Row("Use neighbours", self.along, tip)
        self.fold = Fold(
            "Camera and missing data",
            self.still,
            Row("No-data value", self.nodata, "Pixels of this value are missing, and stay so."),
            Row("Bayer mosaic", self.mosaic, "Whether this is a colour camera's raw frame."),
            *more,
        )
        for name in ("along", "still", "nodata", "mosaic"):
            getattr(self, name).changed.connect(
                lambda value, name=name: self._tell(**{name: value})
            )
        # magicgui sends no signal for a choice whose value is None.
        self.mosaic.native.activated.connect(lambda _: self._tell(mosaic=self.mosaic.value))

    def with_series(self, source: Layer, view: View) -> View:
        """Give a view the axis that was chosen, or else the one that its names suggest."""
        along, letters = self._of(source).along, self._letters(source, view)
        if along == OFF:
            return view
        if along not in letters:
            names = axis_names(self._viewer, source)
            # A name that we do not know, such as "position", still says that it is no series.
            possible = {a: x for a, x in letters.items() if x != UNNAMED or not names[a]}
            along = likely_series(possible, view.shape)
        return replace(view, along=along) if isinstance(along, int) else view

    def acquisition(self, source: Layer, view: View | None) -> Acquisition:
        told = self._of(source)
        try:
            nodata = float(told.nodata.replace(",", ".")) if told.nodata.strip() else None
        except ValueError:
            raise ValueError(f"The no-data value must be a number, got {told.nodata!r}.") from None
        is_series = view is not None and view.along is not None
        return Acquisition(nodata, told.mosaic, told.still and is_series)

    def adopt(self, settings: Settings, view: View | None) -> None:
        along, nodata = settings.get("along", OFF), settings.get("nodata")
        if along == OFF and settings.get("still") and view is not None and view.is_stack:
            along = view.layout.stack_axes[-1]
        text = "" if nodata is None else repr(nodata)
        self._tell(
            along=along, still="still" in settings, nodata=text, mosaic=settings.get("mosaic")
        )

    def follow(self, source: Layer, view: View | None) -> None:
        """Show what holds for `source`."""
        told, view = self._of(source), view and self.with_series(source, replace(view, along=None))
        axes: list[tuple[str, int | str]] = [(OFF, OFF)]
        if view is not None:
            names = axis_names(self._viewer, source)
            for axis in self._letters(source, view):
                name = names[axis] or f"axis {self._viewer.dims.axis_labels[axis - source.ndim]}"
                axes.append((f"Along {name} ({view.shape[axis]})", axis))
        if axes != self._axes:
            self._axes = axes
            with self.along.changed.blocked():
                self.along.reset_choices()
        along = OFF if view is None or view.along is None else view.along
        shown = [
            (self.along, along),
            (self.still, told.still and along != OFF),
            (self.nodata, told.nodata),
            (self.mosaic, told.mosaic and True),
        ]
        for control, value in shown:
            if control.value != value:
                with control.changed.blocked():
                    control.value = value
        self.still.enabled = along != OFF
        self.row.native.setVisible(len(axes) > 1)

    def _letters(self, source: Layer, view: View) -> dict[int, str]:
        """Return the letters of the axes that a series could run along."""
        names, letters = axis_names(self._viewer, source), {}
        for axis in sorted(view.layout.stack_axes):
            unit = unit_name(source.units[axis])
            letter = axis_letter(names[axis], unit)
            is_depth = letter == UNNAMED and not names[axis] and unit in METERS
            if letter != "C" and view.shape[axis] > 1:
                letters[axis] = "Z" if is_depth and not view.is_rolled else letter
        return letters

    def _of(self, source: Layer) -> _Told:
        if source is not None and source in self._told:
            return self._told[source]
        facts = {} if source is None else source.metadata.get(FILE, {})
        nodata = "" if facts.get("nodata") is None else repr(facts["nodata"])
        is_mosaic = facts.get("mosaic") and (not source.rgb or raws.behind(source.data) is not None)
        return _Told(nodata=nodata, mosaic=is_mosaic or None)

    def _tell(self, **changes: Any) -> None:
        for source in self._sources():
            self._told[source] = replace(self._of(source), **changes)
        self.edited.emit()
