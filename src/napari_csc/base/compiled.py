"""The decorator behind every compiled kernel.

Numba compiles each when it is first called, and keeps the machine code: beside the source, or in
the user's cache folder if the source's cannot be written.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they need neither Numba's reference counting nor its rewriting of
# array expressions. Without those they compile sooner.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"nsz", "nnan"}}
_OPTIONS |= {"_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True}


def kernel(function: Function) -> Function:
    """Run a function as machine code, without the GIL. It returns a number or nothing."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        # No folder can be written, so each process compiles for itself.
        return cast(Function, numba.njit(**_OPTIONS)(function))


class _Compilations(event.Listener):
    """Counts those under way. A kernel's callees are compiled within its own compilation."""

    under_way = 0

    def on_start(self, _: Any) -> None:
        _Compilations.under_way += 1

    def on_end(self, _: Any) -> None:
        _Compilations.under_way -= 1


event.register("numba:compile", _Compilations())


def is_compiling() -> bool:
    """Whether Numba is compiling a kernel. Loading machine code from disk does not count."""
    return _Compilations.under_way > 0
