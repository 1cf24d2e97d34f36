"""Run the kernels that ship as LLVM bitcode, which is fitted to the processor when first called."""

import ctypes
import os
import sys
import zipfile
from collections.abc import Callable, Sequence
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

ARCHIVE = resources.files("napari_csc.base") / "kernels.zip"
# The one function that each module exports. It takes a place for the result, then the arguments.
ENTRY = "kernel"
# It reads an array's address and shape where NumPy keeps them, after this many bytes.
OBJECT_HEADER = 16
# Where this variable is set, Numba compiles every kernel.
SWITCH = "NAPARI_CSC_COMPILE"
# Numba's statuses for having returned a value, and None.
_RETURNED = (0, -2)


def load(name: str, example: Sequence[Any], result: type | None) -> Callable[..., Any] | None:
    """The kernel of that name, for arguments like the ``example``; None if it was not shipped."""
    fits = object.__basicsize__ == OBJECT_HEADER and sys.byteorder == "little"
    if os.environ.get(SWITCH) or not fits or name not in _shipped():
        return None
    engine = _engine(_shipped()[name])
    slot_type = ctypes.c_double if result is float else ctypes.c_int64
    prototype = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.POINTER(slot_type), *map(_c_type, example))
    function = prototype(engine.get_function_address(ENTRY))

    def call(*arguments: Any) -> Any:
        slot = slot_type()
        if function(slot, *arguments) not in _RETURNED:
            raise RuntimeError(f"The kernel {name} failed. Set {SWITCH}=1 to see why.")
        return slot.value if result else None

    # The machine code lives as long as its engine.
    vars(call)["engine"] = engine
    return call


def _c_type(argument: Any) -> Any:
    if isinstance(argument, np.ndarray):
        return ctypes.py_object
    return np.ctypeslib.as_ctypes_type(np.dtype(type(argument)))


@cache
def _shipped() -> dict[str, bytes]:
    with ARCHIVE.open("rb") as file, zipfile.ZipFile(file) as archive:
        return {name.removesuffix(".bc"): archive.read(name) for name in archive.namelist()}


def _engine(code: bytes) -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(
        llvm.get_host_cpu_name(),
        _features(llvm),
        reloc="static" if target.name.startswith("x86") else "default",
        jit=True,
    )
    module = llvm.parse_bitcode(code, llvm.create_context())
    module.triple, module.data_layout = target.triple, str(machine.target_data)
    # Unrolling would make this take half as long again, for next to no gain.
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization, tuning.loop_unrolling = True, False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    engine = llvm.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    return engine


def _features(llvm: Any) -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:
        # On some systems LLVM cannot tell, and goes by the processor's name.
        return ""
