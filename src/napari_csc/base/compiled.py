"""The decorator behind every compiled kernel.

Numba takes seconds to translate the kernels, so `make kernels` does that beforehand, and
`napari_csc.base.bitcode` runs what it wrote. Numba is imported only for a kernel that has been
edited since, or that is called with other types.
"""

import hashlib
import inspect
import threading
from collections.abc import Callable, Iterator
from functools import cache, cached_property, update_wrapper
from types import CodeType, FunctionType
from typing import Any, ClassVar, TypeVar, cast

import numpy as np

from napari_csc.base import bitcode

Function = TypeVar("Function", bound=Callable[..., Any])
Signature = tuple[Any, ...]

# Kernels allocate nothing, so their code needs nothing of Numba's to run.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"nsz", "nnan"}}
_OPTIONS |= {"_nrt": False, "no_cfunc_wrapper": True}


class Operation:
    """One that kernels may call, written as Numba's ``intrinsic`` asks."""

    def __init__(self, function: Any) -> None:
        self.function = function

    @cached_property
    def for_numba(self) -> Any:
        from numba.extending import intrinsic

        return intrinsic(self.function)

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"{self.function.__name__} can be called only within a kernel.")


class Kernel(Operation):
    every: ClassVar[list["Kernel"]] = []
    _lock = threading.Lock()

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        update_wrapper(self, function, updated=())
        self.code: dict[Signature, Callable[..., Any]] = {}
        self.every.append(self)

    def __call__(self, *arguments: Any) -> Any:
        signature = tuple(map(_type_of, arguments))
        if signature not in self.code:
            with self._lock:
                if signature not in self.code:
                    shipped = bitcode.load(self.name(signature), arguments, self._result)
                    self.code[signature] = shipped or self.for_numba
        return self.code[signature](*arguments)

    def name(self, signature: Signature) -> str:
        """That of its bitcode, which changes with anything that the code depends on."""
        types = [f"{np.dtype(kind).str}{ndim}" for kind, ndim in signature]
        digest = hashlib.sha256(" ".join([self._digest, *types]).encode()).hexdigest()
        return f"{self.function.__name__.strip('_')}-{digest[:16]}"

    @cached_property
    def for_numba(self) -> Any:
        numba, function = _numba(), self.function
        used = {k: v.for_numba for k, v in _used(function).items() if isinstance(v, Operation)}
        function = FunctionType(function.__code__, function.__globals__ | used)
        # Numba's cache goes by the name, and would miss a change to a kernel in another file.
        function.__qualname__ += f"_{self._digest[:16]}"
        try:
            return numba.njit(cache=True, **_OPTIONS)(function)
        except RuntimeError:
            # Neither the install folder nor the user's cache folder can be written.
            return numba.njit(**_OPTIONS)(function)

    @property
    def _result(self) -> type | None:
        return self.function.__annotations__["return"]

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256("\n".join(_sources(self.function)).encode()).hexdigest()


def kernel(function: Function) -> Function:
    """Run a function as machine code, without the GIL. It returns an int, a float or nothing."""
    return cast(Function, Kernel(function))


def _type_of(argument: Any) -> tuple[Any, int | str]:
    if not isinstance(argument, np.ndarray):
        return type(argument), "scalar"
    flags = argument.flags
    return argument.dtype, argument.ndim if flags.c_contiguous and flags.aligned else "strided"


def _used(function: Any) -> dict[str, Any]:
    """The globals that a function names."""

    def names(code: CodeType) -> set[str]:
        inner = (names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
        return set(code.co_names).union(*inner)

    known = function.__globals__
    return {name: known[name] for name in sorted(names(function.__code__)) if name in known}


def _sources(function: Any) -> Iterator[str]:
    """Its own, and those of the functions and numbers that it uses."""
    try:
        yield inspect.getsource(function)
    except OSError:
        # A frozen program has no sources, so no bitcode is known to match.
        yield function.__code__.co_code.hex()
    for name, value in _used(function).items():
        if isinstance(value, Operation | FunctionType):
            yield from _sources(getattr(value, "function", value))
        elif isinstance(value, int | float):
            yield f"{name} = {value}"


_COMPILING: list[Any] = []


def is_compiling() -> bool:
    """Whether Numba is. Loading machine code from disk does not count."""
    return bool(_COMPILING)


@cache
def _numba() -> Any:
    import numba
    from numba.core import event

    class Compilations(event.Listener):
        def on_start(self, started: Any) -> None:
            _COMPILING.append(started)

        def on_end(self, _: Any) -> None:
            del _COMPILING[-1:]

    event.register("numba:compile", Compilations())
    return numba
