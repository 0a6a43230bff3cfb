"""A list of filters, and the settings of the one that is chosen."""

from typing import Any

from magicgui.widgets import Container

from ...core.filters import FILTERS
from ..choices import filter_box
from ..controls import Fold, Row
from ..forms import Form


class FilterPicker(Container[Any]):
    def __init__(self, fold_title: str = "") -> None:
        """With a title, the settings fold away under it."""
        self.method = filter_box(value="pwmf")
        self.settings = Form(FILTERS[self.method.value].parameters, reset="Back to the defaults")
        below = Fold(fold_title, self.settings) if fold_title else self.settings
        super().__init__(widgets=[Row("Filter", self.method, short=True), below], labels=False)
        self.margins = (0, 0, 0, 0)
        self.method.changed.connect(lambda name: self.settings.declare(FILTERS[name].parameters))

    def reset_choices(self, *_: Any) -> None:
        """The filters do not change with the layers."""
