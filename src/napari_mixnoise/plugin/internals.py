"""All that we use of napari's private interfaces. If one goes, only its feature goes too."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QWidget

from .views import Layer, Viewer

_MAKE_REQUEST = "_make_slice_request_internal"


def canvas_of(viewer: Viewer) -> QWidget | None:
    """Without it there is no divider, and no caption on the canvas."""
    with suppress(AttributeError, RuntimeError):  # also if there is no window, or it has closed
        return viewer.window._qt_viewer.canvas.native
    return None


def claim_gl_context(viewer: Viewer) -> None:
    with suppress(AttributeError, RuntimeError):
        if (canvas := canvas_of(viewer)) is not None:
            canvas.makeCurrent()


def forget_extent(layer: Layer) -> None:
    with suppress(AttributeError):
        layer._clear_extent()


def undone_strokes(labels: Layer) -> int:
    """Undoing has no event. Without this, a mask is read again only at its next stroke."""
    return len(getattr(labels, "_redo_history", ()))


def as_read_from(path: Path) -> AbstractContextManager[Any]:
    """Make the layers that are added within name this file as their source."""
    try:
        from napari.layers._source import layer_source

        source: AbstractContextManager[Any] = layer_source(path=str(path))
    except (ImportError, TypeError):
        return nullcontext()
    return source


class Diversion:
    """Stands between a layer and its data, for what napari reads for the canvas.

    Without it, napari computes a lazy result on the GUI thread.
    """

    def __init__(
        self, layer: Layer, owner: Any, begin: Callable[[], None], stand_in: Callable[[Any], Any]
    ) -> None:
        """`begin` is called for each new view, and `stand_in` for each level that it needs."""
        self.owner, self._begin, self._stand_in = owner, begin, stand_in
        self._make_request = getattr(layer._slicing_state, _MAKE_REQUEST)
        setattr(layer._slicing_state, _MAKE_REQUEST, self)
        layer._level_materializer = None  # it would compute the coarsest level on the spot

    @staticmethod
    def suits(layer: Layer) -> bool:
        return hasattr(getattr(layer, "_slicing_state", None), _MAKE_REQUEST)

    @classmethod
    def of(cls, layer: Layer) -> "Diversion | None":
        found = getattr(getattr(layer, "_slicing_state", None), _MAKE_REQUEST, None)
        return found if isinstance(found, cls) else None

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        request = self._make_request(*arguments, **keywords)
        self._begin()
        with suppress(AttributeError, TypeError):
            return replace(request, **self._sources(request), dask_indexer=nullcontext)
        return request

    def _sources(self, request: Any) -> dict[str, Any]:
        if hasattr(request, "data_at_data_level"):  # before napari 0.10.1
            names = "data_at_data_level", "data_at_thumbnail_level"
            return {name: self._stand_in(getattr(request, name)) for name in names}
        levels, cache = request.data, request.thumbnail_plane_cache
        data = list(map(self._stand_in, levels)) if request.multiscale else self._stand_in(levels)
        # A new cache, since the layer's own would keep a plane that is still black.
        return {"data": data, "thumbnail_plane_cache": type(cache)(data, cache._project)}
