"""The one place that sets Numba's options."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels are serial and run in our own threads. With `parallel=True`, Numba's fallback
# threading layer aborts the process when napari draws Labels at the same time.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, and keep the machine code on disk."""
    try:
        return cast("Function", numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder is writable
        return cast("Function", numba.njit(**_OPTIONS)(function))


class _CompileCounter(event.Listener):  # type: ignore[misc]
    running = 0

    def on_start(self, _: Any) -> None:
        self.running += 1

    def on_end(self, _: Any) -> None:
        self.running -= 1


_compilations = _CompileCounter()
event.register("numba:compile", _compilations)


def is_compiling() -> bool:
    return _compilations.running > 0


def inline(function: Function) -> Function:
    """Compile `function` into the kernels that call it."""
    # `njit` would compile it anew for every constant that a caller passes.
    return cast("Function", register_jitable(forceinline=True, **_OPTIONS)(function))
